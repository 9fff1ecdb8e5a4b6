"""The layout of a campaign's folder; docs/formats.md describes it for users."""

import contextlib
import hashlib
import itertools
import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from seqdesign.journal.file import JournalFile
from seqdesign.journal.inbox import Inbox
from seqdesign.journal.writer import WriterLock
from seqdesign.system.files import read_json, write_json

POINTS_VERSION = 1

LARGEST_POINTS = 2**30
"""Bytes in a file of points: some fifty million numbers."""

# The folder may be the user's own, with a checkpoints/ of theirs in it. Only these names are ever deleted.
_CHECKPOINT = re.compile(r"\.?([0-9a-f]{12})\.\d+\.npz(\.\w+\.part)?")


class Folder:
    """A campaign's directory, and the parts that it holds."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = JournalFile(path / "journal.jsonl")
        self.inbox = Inbox(path / "inbox")
        self.lock = WriterLock(path)

    @property
    def runs(self) -> Path:
        return self.path / "runs"

    @property
    def spool(self) -> Path:
        return self.path / "spool"

    def create(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"{self.path} is a file, so a campaign cannot be kept there. Name a folder.")
        self.path.mkdir(parents=True, exist_ok=True)

    def checkpoint(self, fit: str, output: int) -> Path:
        return self.path / "checkpoints" / f"{fit}.{output}.npz"

    def drop_checkpoints(self, *, keep: Collection[str]) -> None:
        with contextlib.suppress(OSError):
            for path in (self.path / "checkpoints").iterdir():
                if (ours := _CHECKPOINT.fullmatch(path.name)) and ours[1] not in keep:
                    path.unlink()

    def disown_results(self) -> None:
        """For a new journal in an old folder, whose runs may have the same ids and inputs but another simulator."""
        spooled = [path for path in self.spool.glob("*.json") if re.fullmatch(r"\d+\.\d+", path.stem)]
        for path in [*spooled, *self.runs.glob("*/.seqdesign/job.json")]:
            path.unlink()

    def store_points(self, name: str, content: dict[str, Any]) -> None:
        path = self.path / name
        if not path.exists() or not _are_points(read_json(path, largest=LARGEST_POINTS)):
            path.parent.mkdir(exist_ok=True)
            write_json(path, {"version": POINTS_VERSION} | content)

    def load_points(self, name: str) -> dict[str, Any]:
        path = self.path / "points" / Path(name).name
        content: dict[str, Any] = read_json(path, largest=LARGEST_POINTS) or {}
        if isinstance(version := content.get("version"), int) and version > POINTS_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this seqdesign reads up to {POINTS_VERSION}. "
                "Upgrade seqdesign."
            )
        if not _are_points(content):
            raise ValueError(
                f"{path} is missing, damaged or too large for memory. Run the campaign's script to write it again."
            )
        return content


def _are_points(content: dict[str, Any] | None) -> bool:
    if content is None or not isinstance(names := content.get("inputs"), list):
        return False
    X = content.get("X")
    if not _is_table(X, len(names), {int, float, str, bool, type(None)}):
        return False
    y = content.get("y")
    if y is None:
        return "outputs" not in content
    width = len(y[0]) if isinstance(y, list) and y and isinstance(y[0], list) else 0
    return "outputs" in content and _is_table(y, width, {int, float}) and len(y) == len(content["X"])


def _is_table(rows: Any, width: int, kinds: set[type]) -> bool:
    shaped = isinstance(rows, list) and all(isinstance(row, list) and len(row) == width for row in rows)
    return shaped and set(map(type, itertools.chain.from_iterable(rows))) <= kinds


def points_name(kind: str, content: dict[str, Any]) -> str:
    """A file name that follows from the content, so that a changed set-up overwrites nothing."""
    return f"points/{kind}-{hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]}.json"
