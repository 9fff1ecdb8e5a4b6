"""Checks of a stored record's shape, so that damage is reported when the journal is read and not as a later crash."""

import math
from collections.abc import Iterable
from types import NoneType
from typing import Any

from seqdesign.journal.file import Record
from seqdesign.journal.state import State

_SETUP: dict[str, Any] = {
    "space": dict,
    "emulator": (str, dict),
    "strategy": (str, dict),
    "noisy": (bool, NoneType),
    "seed": int,
    "initial": (int, str, NoneType),
    "candidates": (str, NoneType),
    "validation": (str, NoneType),
    "simulator": (dict, NoneType),
}
_FIT: dict[str, Any] = {"fit": str, "fresh": bool, "runs": int, "seconds": (int, float), "outputs": dict}
_ANYWHERE: dict[str, Any] = {
    "id": int,
    "seconds": (int, float, NoneType),
    "error": (str, NoneType),
    "reason": str,
    "budget": (int, NoneType),
    "cost": (int, float),
    "helps": list,
    "design": int,
    "names": list,
    "points": list,
}
_VALUES = {int, float, str, bool, NoneType}


def is_sound(record: Record, state: State) -> bool:
    """Whether the record can come next. One that lacks a field may raise instead, as `State.apply` would."""
    for key, value in record.items():
        if key in _ANYWHERE and not isinstance(value, _ANYWHERE[key]):
            return False
    if record.get("id", 0) < 0:
        return False
    match record["event"]:
        case "setup":
            return _has(record, _SETUP) and all(isinstance(each["name"], str) for each in record["space"]["inputs"])
        case "fit":
            return _has(record, _FIT) and all(isinstance(scores, dict) for scores in record["outputs"].values())
        case "outputs":
            return all(isinstance(name, str) for name in record["names"])
        case "plan":
            return all(_is_point(point, state) for point in record["points"])
        case "ask" | "add" if not _is_point(record["inputs"], state):
            return False
    kinds = (state.setup or {}).get("outputs", {})
    curves = {name: value for name, value in record.get("outputs", {}).items() if "grid" in kinds.get(name, ())}
    on_grid = all(isinstance(value, list) and len(value) == len(kinds[name]["grid"]) for name, value in curves.items())
    return on_grid and are_finite(record.get("outputs", {}).values())


def are_finite(values: Iterable[Any]) -> bool:
    """Whether each is a finite number, or a list of them."""
    return all(all(map(math.isfinite, value)) if isinstance(value, list) else math.isfinite(value) for value in values)


def _has(record: Record, kinds: dict[str, Any]) -> bool:
    return all(isinstance(record[key], kind) for key, kind in kinds.items())


def _is_point(point: dict[str, Any], state: State) -> bool:
    inputs = state.setup["space"]["inputs"] if state.setup else []
    return isinstance(point, dict) and all(type(point[each["name"]]) in _VALUES for each in inputs)
