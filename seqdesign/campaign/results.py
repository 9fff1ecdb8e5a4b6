"""Turn results into records, with each value under the name of one of the campaign's outputs."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

from seqdesign.journal.file import Record
from seqdesign.journal.state import Run, State
from seqdesign.outputs import check_values, outputs_of
from seqdesign.outputs.columns import default_names, output_columns
from seqdesign.outputs.rows import output_rows
from seqdesign.running.outcome import Outcome
from seqdesign.space import Space

ELSEWHERE = "or start a campaign in another directory. Nothing was changed."


def outcome_records(state: State, run: int, outcome: Outcome, *, strict: bool) -> list[Record]:
    """The record of how a run ended, after any that names the outputs.

    `strict` refuses outputs that the campaign does not know; otherwise they are kept aside.
    """
    seconds = {} if outcome.seconds is None else {"seconds": round(outcome.seconds, 6)}
    if outcome.values is None:
        return [{"event": "lost" if outcome.lost else "fail", "id": run, "error": outcome.error} | seconds]
    try:
        also = list(outcome.values) if isinstance(outcome.values, dict) else []  # a curve may have been set aside
        values = check_values(outcome.values, outputs_of(state.setup, [*state.outputs, *also]))
    except ValueError as reason:
        return [{"event": "fail", "id": run, "error": str(reason)} | seconds]
    names, naming = _settle_names(state, list(values) if isinstance(values, dict) else None, len(values))
    owed = names if naming else state.outputs_owed(run) or names
    if not isinstance(values, dict) and len(values) == len(owed):
        values = dict(zip(owed, values, strict=True))
    if not isinstance(values, dict):
        if len(values) != len(names):
            error = f"It gave {len(values)} outputs, but the campaign has {len(names)}: {', '.join(names)}."
            if strict and len(values) > len(names):
                raise ValueError(f"Run {run}: {error} To add an output, name them all with outputs=.")
            return [{"event": "fail", "id": run, "error": error} | seconds]
        values = dict(zip(names, values, strict=True))
    further = {name: value for name, value in values.items() if name not in names}
    if strict and set(further) - state.ignored:
        _refuse_other_outputs(names, list(values))
    if missing := [name for name in owed if name not in values]:
        error = f"Output {', '.join(missing)} is missing: it gave only {', '.join(values)}."
        return [{"event": "fail", "id": run, "error": error} | seconds]
    outputs = {name: values[name] for name in names if name in values}
    record = {"event": "done", "id": run, "outputs": outputs} | seconds
    return [*naming, record | {"ignored": further} if further else record]


def _settle_names(
    state: State, given: Sequence[str] | None, count: int, *, imported: bool = False
) -> tuple[Sequence[str], list[Record]]:
    """The campaign's output names once it has seen these, and the record that fixes them if they are new.

    Runs imported as a bare array say how many outputs there are, but leave the naming to the simulator.
    """
    provisional = imported and given is None
    if state.outputs and (not state.provisional or provisional or count != len(state.outputs)):
        return state.outputs, []
    names = list(given or default_names(count))
    return names, [{"event": "outputs", "names": names} | ({"provisional": True} if provisional else {})]


def declared_records(state: State, declared: Sequence[str]) -> list[Record]:
    """The record that names the outputs that are known before any run, unless the campaign has those already."""
    if not declared:
        return []
    if state.outputs and not (state.counts["done"] or state.counts["excluded"]):
        return [] if state.outputs == tuple(declared) else [{"event": "outputs", "names": list(declared)}]
    names, naming = _settle_names(state, declared, len(declared))
    if set(names) != set(declared) and set(names) & set(declared):
        return [{"event": "outputs", "names": list(declared), "by_name": True}]
    _refuse_other_outputs(names, declared)
    return naming


def _completion_records(state: State, run: Run, values: dict[str, Any]) -> list[Record]:
    """The record that gives a finished run those outputs, added after it was made, that `values` has."""
    lacking = [name for name in state.outputs if name not in run.outputs]
    news = {name: value for name in lacking if (value := _stored(state, name, values.get(name))) is not None}
    return [{"event": "reread", "id": run.id, "outputs": news}] if news else []


def _stored(state: State, name: str, value: Any) -> Any:
    """A value as the journal would hold it, or None if it is no result."""
    try:
        return outputs_of(state.setup, [name])[name].check(value)
    except ValueError:
        return None


def _imported(state: State, y: Any, runs: int) -> tuple[Sequence[str], list[dict[str, Any]], list[Record]]:
    """The outputs' names, each run's values under them, and any record that names the outputs."""
    kinds = outputs_of(state.setup, state.outputs)
    if any(kind.shape for kind in kinds.values()):
        return state.outputs, output_rows(y, runs, kinds), []
    given, values = output_columns(y, runs, state.outputs)
    if runs == 1 and values.shape[1] == 1 and given is None:
        values = values.T
    if len(values) != runs:
        raise ValueError(f"X has {runs} rows but y has {len(values)}. Give one row of outputs for each run.")
    if not runs:
        return (), [], []
    names, records = _settle_names(state, given, values.shape[1], imported=True)
    if given is not None:
        _refuse_other_outputs(names, given)
        values = values[:, [given.index(name) for name in names]]
    elif values.shape[1] != len(names):
        raise ValueError(f"y has {values.shape[1]} columns, but the campaign's outputs are {', '.join(names)}.")
    return names, [dict(zip(names, row, strict=True)) for row in values.tolist()], records


def import_records(space: Space, state: State, X: Any, y: Any, *, repeatable: int) -> list[Record]:
    """Records for runs made elsewhere. A row that equals one of the first `repeatable` runs is not added again,
    but gives that run any output that it lacks."""
    points = [space.as_dict(row) for row in space.check(X)]
    names, results, records = _imported(state, y, len(points))

    def key(inputs: dict[str, Any], outputs: Any) -> tuple[Any, ...]:
        return (*(inputs[name] for name in space.names), *(tuple(v) if isinstance(v, list) else v for v in outputs))

    known = Counter(key(run.inputs, run.outputs.values()) for run in state.runs[:repeatable])
    lacking: dict[tuple[Any, ...], list[Run]] = {}
    for run in state.runs[:repeatable]:
        if 0 < len(run.outputs) < len(names):
            lacking.setdefault(key(run.inputs, ()), []).append(run)
    next_id, failed, kinds = len(state.runs), [], outputs_of(state.setup, names)
    for row, (inputs, result) in enumerate(zip(points, results, strict=True)):
        alike = lacking.get(key(inputs, ()), [])
        stored = {name: _stored(state, name, value) for name, value in result.items()} if alike else {}
        if same := next((run for run in alike if run.outputs.items() <= stored.items()), None):
            alike.remove(same)
            records += _completion_records(state, same, result)
            continue
        try:
            ending: Record = {"outputs": check_values(result, kinds)}
        except ValueError as reason:
            ending = {"error": str(reason)}
        if known[identity := key(inputs, ending.get("outputs", {}).values())] > 0:
            known[identity] -= 1
            continue
        records.append({"event": "add", "id": next_id, "inputs": inputs} | ending)
        next_id += 1
        failed += [row] if "error" in ending else []
    if failed:
        rows = ", ".join(map(str, failed[:10])) + (", …" if len(failed) > 10 else "")
        warnings.warn(f"Rows without a finite output were added as failed runs: row {rows}.", stacklevel=3)
    return records


def _refuse_other_outputs(stored: Sequence[str], given: Sequence[str]) -> None:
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
            f"This campaign's outputs are {', '.join(stored)}, not {', '.join(given)}. {remedy}, {ELSEWHERE}"
        )
