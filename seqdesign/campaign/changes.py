"""What may change when a campaign is resumed, and the records that bring its journal up to date."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from seqdesign.campaign.grids import changed_grids
from seqdesign.campaign.rereading import reread
from seqdesign.campaign.results import ELSEWHERE, declared_records
from seqdesign.journal.file import Record
from seqdesign.journal.journal import Journal
from seqdesign.journal.state import State
from seqdesign.names import hint, numbered, quoted
from seqdesign.setup import Setup
from seqdesign.simulators.command.fingerprint import RULE, changed_parts
from seqdesign.simulators.simulator import Simulator
from seqdesign.space import Space
from seqdesign.stderr import say


def are_due(setup: Setup, state: State, outputs: Sequence[str], earlier: Mapping[str, Any]) -> bool:
    """Whether the journal lacks anything of this set-up, these outputs or these earlier values."""
    renamed = declared_records(state, outputs) and set(outputs) != set(state.outputs)
    return bool(not setup.matches(state.setup) or renamed or _input_records(setup, state, earlier))


def record(
    journal: Journal, setup: Setup, simulator: Simulator | None, outputs: Sequence[str], earlier: Mapping[str, Any]
) -> None:
    """As the writer, record whatever has changed. A change that is refused leaves the journal as it was."""
    state, before = journal.state, journal.state.outputs
    naming, widening = declared_records(state, outputs), _input_records(setup, state, earlier)
    old, new = state.setup and state.setup["simulator"], setup.record["simulator"]
    parts = changed_parts(old, new) if old and new else []
    rereadable = bool(journal.folder and simulator is not None and simulator.keeps_folders)
    regridded: list[str] = []
    if changed := not setup.matches(state.setup):
        regridded = changed_grids(setup, state, rereadable=rereadable)
        _check_runs(setup.space, state, earlier)
        _warn_of_simulator(state, [part for part in parts if not part.startswith(RULE)])
        if journal.folder:
            setup.store_points(journal.folder)
            if state.setup is None:
                journal.folder.disown_results()
    journal.record(*widening, *naming)
    if regridded:  # curves that are read again are on the new grid, so the journal must know of it first
        journal.record(setup.record)
    if naming and naming[0].get("by_name") and (dropped := [name for name in before if name not in outputs]):
        say(f"No longer emulated: {', '.join(dropped)}. The values stay on record, and return with the name.")
    added = [name for name in state.outputs if name not in before and name in state.added_outputs]
    if stale := [name for name in state.outputs if name in (*added, *regridded) or RULE + name in parts]:
        if rereadable and simulator is not None:
            reread(journal, setup, simulator, state.having("done", "failed"), stale)
        else:
            _remark_on_gaps(state, stale)
    # The set-up comes last: until it is recorded, a resume finds the same changes and finishes the job.
    if changed and not regridded:
        journal.record(setup.record)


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


def _input_records(setup: Setup, state: State, earlier: Mapping[str, Any]) -> list[Record]:
    """Records that give the stored runs their value of each new input, or correct the value that they were given."""
    if state.setup is None or not state.runs:
        return []
    stored, given = Space.from_json(state.setup["space"]).names, setup.space.names
    mismatch = f"This campaign's inputs are {', '.join(stored)}, not {', '.join(given)}."
    if gone := [name for name in stored if name not in given]:
        raise ValueError(f'{mismatch} An input can be added, but not removed: restore "{gone[0]}", {ELSEWHERE}')
    if unknown := [name for name in given if name not in stored and name not in earlier]:
        raise ValueError(
            f'{mismatch} To add "{unknown[0]}", give the value that the runs so far had: '
            f"earlier={{{unknown[0]!r}: VALUE}} in Python, or earlier = VALUE beside its range in a campaign file. "
            "Nothing was changed."
        )
    records = []
    for name, value in earlier.items():
        otherwise = [id for id, assumed in state.assumed.items() if assumed.get(name, value) != value]
        if ids := otherwise if name in stored else list(range(len(state.runs))):
            records.append({"event": "input", "name": name, "value": value, "ids": ids})
    return records


def _check_runs(space: Space, state: State, earlier: Mapping[str, Any]) -> None:
    """Refuse a space in which the stored runs would lose their meaning."""
    for column in space.inputs:
        for run in state.runs:
            given = column.name in run.inputs and column.name not in state.assumed.get(run.id, ())
            if column.name in earlier and not given:
                continue
            value = run.inputs[column.name]
            if column.choices is not None:
                allowed = value in column.choices
            else:
                allowed = isinstance(value, int | float) and (value > 0 or not column.log)
            if not allowed:
                raise ValueError(
                    f'Run {run.id} has {column.name} = {value!r}, which the input "{column.name}" can no longer '
                    f"take. Restore that input, {ELSEWHERE}"
                )


def _warn_of_simulator(state: State, changed: list[str]) -> None:
    if changed and state.runs:
        warnings.warn(
            f"The simulator has changed since this campaign's {len(state.runs)} runs were made: "
            f"{', '.join(changed)}. They are kept. If a constant became an input, that is all; if its results differ "
            "now, exclude them or start in another directory."
            + " Use reread for failed runs whose exit code is now allowed."
            * ("ok_exit_codes" in changed),
            stacklevel=6,
        )


def _remark_on_gaps(state: State, names: list[str]) -> None:
    for name in names:
        if lacking := [run.id for run in state.having("done") if name not in run.outputs]:
            say(
                f'No value of "{name}" is on record for {numbered("run", lacking)}; the other outputs still count. '
                "Use reread if a program's folders hold the values, or add if you have them."
            )


def warn_of_unrounded(space: Space, state: State) -> None:
    """Warn of pending runs that were chosen before the deck had its formats, as they keep their inputs."""
    waiting = [run for run in state.having("pending") if run.id not in state.by_hand] if space.grids else []
    rows = space.check([run.inputs for run in waiting])
    if off := [run.id for run, same in zip(waiting, space.round(rows) == rows, strict=True) if not same.all()]:
        warnings.warn(
            f"The deck now rounds {', '.join(space.grids)}, but {numbered('run', off)} had been chosen before, and "
            "will be recorded unrounded. If the difference matters, cancel or exclude them.",
            stacklevel=3,
        )
