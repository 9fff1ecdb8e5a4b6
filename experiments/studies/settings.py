"""How a study is to be run, and the two ways to do its work: both seeded, parallel and resumable."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed

import seqdesign as sd
from seqdesign import Comparison

Size = TypeVar("Size")
Arrays = dict[str, Any]


class DataError(Exception):
    """A study lacks its outside data, or cannot use what it was given."""


@dataclass(frozen=True)
class Settings:
    """folder: keeps finished work. repeats: in place of each study's own. data, inputs, output: outside tables."""

    folder: Path
    quick: bool = False
    repeats: int | None = None
    workers: int = 1
    seed: int = 0
    data: tuple[Path, ...] = ()
    inputs: tuple[str, ...] | None = None
    output: str | None = None

    def size(self, full: Size, quick: Size) -> Size:
        return quick if self.quick else full

    def count(self, full: int) -> int:
        """How many repeats to make of a study whose full size is `full`."""
        return self.repeats or self.size(full, 1)

    def compare(self, problems: Any, methods: Any, *, repeats: int = 1, **options: Any) -> Comparison:
        shared: dict[str, Any] = {"seed": self.seed, "workers": self.workers, "directory": self.folder}
        return sd.compare(problems, methods, repeats=repeats, **shared, **options)

    def each(self, work: Callable[..., Mapping[str, Any]], jobs: Iterable[tuple[Any, ...]]) -> list[Arrays]:
        """`work(*job)` for each job, for what `compare` cannot give. A job's `repr` must tell it from any other."""
        self.folder.mkdir(parents=True, exist_ok=True)
        name = getattr(work, "func", work).__name__  # what a `partial` holds is not part of the job
        paths = [(job, self.folder / f"{name}-{_digest(job)}.npz") for job in jobs]
        Parallel(self.workers)(delayed(_keep)(work, job, path) for job, path in paths if not path.exists())
        return [_recall(path) for _, path in paths]


def _digest(job: tuple[Any, ...]) -> str:
    return hashlib.sha256(repr((sd.__version__, job)).encode()).hexdigest()[:20]


def _keep(work: Callable[..., Mapping[str, Any]], job: tuple[Any, ...], path: Path) -> None:
    found, draft = work(*job), path.with_suffix(f".{os.getpid()}.part")
    with draft.open("wb") as file:
        np.savez(file, **found)
    draft.replace(path)


def _recall(path: Path) -> Arrays:
    with np.load(path) as stored:
        return {name: stored[name][()] for name in stored.files}
