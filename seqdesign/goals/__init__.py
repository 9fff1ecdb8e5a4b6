"""What a campaign's runs are for. Each goal is one file, named in `_GOALS` so that a stored campaign finds it again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seqdesign.goals.calibrate import Calibrate
from seqdesign.goals.goal import Ending, Findings, Goal
from seqdesign.goals.optimum import Maximize, Minimize
from seqdesign.goals.pareto import Pareto
from seqdesign.goals.surface import Surface
from seqdesign.goals.threshold import Threshold
from seqdesign.names import find, fold, hint, listed, quoted

__all__ = ["Ending", "Findings", "Goal", "default", "from_json", "from_table", "resolve"]

_GOALS: list[type[Goal]] = [Surface, Minimize, Maximize, Pareto, Threshold, Calibrate]
_KINDS = {kind.name: kind for kind in _GOALS}


def default() -> Goal:
    """The goal of a campaign that names none."""
    return Surface()


def resolve(given: Any, stored: Mapping[str, Any] | None) -> Goal:
    """What the user's `goal=` means. None keeps the stored goal, and "surface" gives it up."""
    if given is None:
        return from_json(stored)
    if isinstance(given, str) and find(given, [Surface.name]):
        return default()
    if not isinstance(given, Goal):
        raise TypeError(f'goal must be a goal, such as Minimize("drag"), or "surface" for none; not {given!r}.')
    return given


def from_json(stored: Mapping[str, Any] | None) -> Goal:
    """The goal whose `to_json` gave this, or the default for None."""
    if stored is None:
        return default()
    if stored["name"] not in _KINDS:
        raise ValueError(f"This campaign's goal is {stored['name']!r}, which this seqdesign lacks. Upgrade seqdesign.")
    return _KINDS[stored["name"]].from_json(stored)


def from_table(table: Mapping[str, Any], folder: Path) -> Goal:
    """The goal that a campaign file's [goal], or `--goal`, describes. Paths start from `folder`."""
    known = list(dict.fromkeys(key for kind in _KINDS.values() for key in kind.table_keys))
    spelt: dict[str, Any] = {}
    for key, value in table.items():
        own = find(fold(key).replace("-", "_").replace(" ", "_").replace("imise", "imize"), known)
        if own is None:
            raise ValueError(f"A goal has no key {quoted(key)}. {hint(key, known)}")
        if own in spelt:
            raise ValueError(f"The goal's {own} is given twice. Remove one.")
        spelt[own] = value
    meant = [kind for kind in _KINDS.values() if kind.is_meant_by(spelt)]
    if len(meant) > 1:
        raise ValueError(f"That is more than one goal: {listed(kind.name for kind in meant)}. Pursue them in turn.")
    if not meant:
        openers = dict.fromkeys(kind.table_keys[0] for kind in _KINDS.values() if kind.table_keys)
        raise ValueError(f"The goal does not say what the runs are for. Give it one of the keys {listed(openers)}.")
    (kind,) = meant
    if stray := [key for key in spelt if key not in kind.table_keys]:
        raise ValueError(f"The goal {kind.name} takes no {stray[0]}. Its keys are {listed(kind.table_keys)}.")
    return kind.from_table(spelt, folder)
