"""What a campaign's runs are for. Each goal is one file, named in `_KINDS` so that a stored campaign finds it again."""

from collections.abc import Mapping
from typing import Any

from seqdesign.goals.goal import Ending, Findings, Goal
from seqdesign.goals.surface import Surface

__all__ = ["Ending", "Findings", "Goal", "default", "from_json"]

_KINDS: dict[str, type[Goal]] = {kind.name: kind for kind in [Surface]}


def default() -> Goal:
    """The goal of a campaign that names none."""
    return Surface()


def from_json(stored: Mapping[str, Any] | None) -> Goal:
    """The goal whose `to_json` gave this, or the default for None."""
    if stored is None:
        return default()
    if stored["name"] not in _KINDS:
        raise ValueError(f"This campaign's goal is {stored['name']!r}, which this seqdesign lacks. Upgrade seqdesign.")
    return _KINDS[stored["name"]].from_json(stored)
