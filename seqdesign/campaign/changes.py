"""What may change when a campaign is resumed, and what may not."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from seqdesign.campaign.setup import Setup
from seqdesign.campaign.state import State
from seqdesign.names import hint, quoted
from seqdesign.simulators.fingerprint import changed_parts
from seqdesign.space import Space
from seqdesign.storage.journal import Record

_RULE = "the rule for "
_ELSEWHERE = "or start a campaign in another directory. Nothing was changed."


def check_earlier(space: Space, earlier: Any) -> dict[str, Any]:
    """The user's `earlier=`, with each value as its input holds it."""
    if not isinstance(earlier, Mapping | None):
        raise TypeError(f"earlier must be a dict such as {{'flap': 0.0}}, not {earlier!r}.")
    values: dict[str, Any] = {}
    for name, value in (earlier or {}).items():
        if name not in space.names:
            raise ValueError(f"earlier names {quoted(name)}, which is not an input. {hint(str(name), space.names)}")
        alone = Space({name: space.variables[name]})
        try:
            (row,) = alone.check([[value]])
        except ValueError as error:
            raise ValueError(f"earlier: {str(error).removeprefix('Row 0: ')}") from None
        values |= alone.as_dict(row)
    return values


def input_records(setup: Setup, state: State, earlier: Mapping[str, Any]) -> list[Record]:
    """Records that give the stored runs their value of each new input, or correct the value that they were given."""
    if state.setup is None or not state.entries:
        return []
    stored, given = Space.from_json(state.setup["space"]).names, setup.space.names
    mismatch = f"This campaign's inputs are {', '.join(stored)}, not {', '.join(given)}."
    if gone := [name for name in stored if name not in given]:
        raise ValueError(f'{mismatch} An input can be added, but not removed: restore "{gone[0]}", {_ELSEWHERE}')
    if unknown := [name for name in given if name not in stored and name not in earlier]:
        raise ValueError(
            f'{mismatch} To add "{unknown[0]}", give the value that the runs so far had: '
            f"earlier={{{unknown[0]!r}: VALUE}} in Python, or earlier = VALUE beside its range in a campaign file. "
            "Nothing was changed."
        )
    return [
        {"event": "input", "name": name, "value": value, "ids": ids}
        for name, value in earlier.items()
        if (ids := [e.id for e in state.entries if name not in stored or e.assumed.get(name, value) != value])
    ]


def check_change(setup: Setup, state: State, earlier: Mapping[str, Any]) -> None:
    """Refuse a set-up under which the stored runs would lose their meaning, and warn of one where they might."""
    if state.setup is None or not state.entries:
        return
    for column in setup.space.inputs:
        for entry in state.entries:
            if column.name in earlier and (column.name in entry.assumed or column.name not in entry.inputs):
                continue
            value = entry.inputs[column.name]
            if column.choices is not None:
                allowed = value in column.choices
            else:
                allowed = isinstance(value, int | float) and (value > 0 or not column.log)
            if not allowed:
                raise ValueError(
                    f'Run {entry.id} has {column.name} = {value!r}, which the input "{column.name}" can no longer '
                    f"take. Restore that input, {_ELSEWHERE}"
                )
    if changed := [part for part in _changed_parts(setup, state) if not part.startswith(_RULE)]:
        warnings.warn(
            f"The simulator has changed since this campaign's {len(state.entries)} runs were made: "
            f"{', '.join(changed)}. They are kept. If a constant became an input, that is all; if its results differ "
            "now, exclude them or start in another directory.",
            stacklevel=5,
        )


def changed_rules(setup: Setup, state: State) -> list[str]:
    """The outputs that a program now has another rule for, or its first."""
    return [part.removeprefix(_RULE) for part in _changed_parts(setup, state) if part.startswith(_RULE)]


def _changed_parts(setup: Setup, state: State) -> list[str]:
    old, new = state.setup and state.setup["simulator"], setup.record["simulator"]
    return changed_parts(old, new) if old and new else []


def refuse_other_outputs(stored: Sequence[str], given: Sequence[str]) -> None:
    """Raise unless these are the campaign's outputs, in any order."""
    if set(stored) != set(given):
        both = [*stored, *(name for name in given if name not in stored)]
        remedy = (
            f"To add an output, name them all: outputs={both} in Python, or under [outputs] in a campaign file. "
            "Otherwise use the same outputs"
            if len(both) > len(stored)
            else "Give them all"
        )
        raise ValueError(
            f"This campaign's outputs are {', '.join(stored)}, not {', '.join(given)}. {remedy}, {_ELSEWHERE}"
        )
