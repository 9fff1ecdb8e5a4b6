"""Finished trials on disk: one JSON file each, named by a fingerprint of everything that decides the result.

So a study that is stopped goes on from where it was, one with more repeats or methods runs only those, and one with
changed settings never takes an old result for its own.
"""

import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from seqdesign.problems import Problem
from seqdesign.simulators.command import Command
from seqdesign.simulators.table import Table
from seqdesign.space import Space
from seqdesign.system.files import read_json, write_json

VERSION = 1


def fingerprint(thing: Any) -> str:
    """The same in every process for equal settings. A function counts with its code, not with all it reaches."""
    return hashlib.sha256(repr(_plain(thing, 0)).encode()).hexdigest()[:20]


def read(path: Path) -> dict[str, Any] | None:
    """A stored result; None if there is none, or if it is damaged, so that it is worked out again."""
    stored = read_json(path)
    try:
        version, rows, said = stored["version"], stored["rows"], stored["warnings"]
    except (KeyError, TypeError):
        return None
    if version != VERSION:
        raise ValueError(f"{path} has format {version}, not {VERSION}. Upgrade seqdesign, or use another directory.")
    return {"rows": [{k: np.nan if v is None else v for k, v in row.items()} for row in rows], "warnings": said}


def write(path: Path, result: Mapping[str, Any], label: Mapping[str, Any]) -> None:
    rows = [{key: value if np.isfinite(value) else None for key, value in row.items()} for row in result["rows"]]
    write_json(path, {"version": VERSION, **label, **result, "rows": rows}, durable=False)


def _plain(thing: Any, depth: int) -> Any:
    def each(things: Any) -> list[Any]:
        return [_plain(item, depth + 1) for item in things]

    if thing is None or isinstance(thing, str | bytes | int | float | PurePath):
        return thing
    if depth > 16:
        return type(thing).__qualname__
    if isinstance(thing, np.ndarray | np.generic):
        return thing.shape, thing.tolist()
    if isinstance(thing, Mapping):
        return each(thing.items())
    if isinstance(thing, list | tuple):
        return each(thing)
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, each(thing)))
    if isinstance(thing, Problem):
        return thing.name, repr(thing.bounds)
    if isinstance(thing, Table):
        return each([thing.space, thing.X, thing.y])
    if isinstance(thing, Command):
        return type(thing).__qualname__, _plain(thing.settings(), depth + 1)
    if isinstance(thing, Space):
        return thing.to_json(), each([thing.constraint])
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, each(thing.co_consts)
    if isinstance(thing, FunctionType):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        constants = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        # A list or dict that a function can reach is as likely a log of its calls as a setting.
        settings = [value for value in cells + constants if not isinstance(value, list | dict | set | FunctionType)]
        inner = [value.__code__ for value in cells if isinstance(value, FunctionType)]
        return each([thing.__code__, thing.__defaults__, thing.__kwdefaults__, settings, inner])
    if isinstance(thing, MethodType):
        return each([thing.__func__, thing.__self__])
    if isinstance(thing, functools.partial):
        return each([thing.func, thing.args, thing.keywords])
    if isinstance(thing, type | ModuleType) or (callable(thing) and hasattr(thing, "__name__")):
        return thing.__name__
    if hasattr(thing, "to_numpy"):
        return each([list(getattr(thing, "columns", ())), thing.to_numpy()])
    options = thing.get_params() if hasattr(thing, "get_params") else getattr(thing, "__dict__", {})
    return type(thing).__qualname__, _plain(options, depth + 1)
