"""Turn results into records, with each value under the name of one of the campaign's outputs."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from seqdesign.campaign.changes import refuse_other_outputs
from seqdesign.campaign.setup import Setup
from seqdesign.campaign.state import Entry, State
from seqdesign.outputs import default_names, output_columns
from seqdesign.simulators.outcome import Outcome, interpret
from seqdesign.storage.journal import Record


def outcome_records(state: State, run: int, outcome: Outcome, *, strict: bool) -> list[Record]:
    """`strict` refuses outputs that the campaign does not know; otherwise they are kept aside."""
    seconds = {} if outcome.seconds is None else {"seconds": round(outcome.seconds, 6)}
    if outcome.values is None:
        return [{"event": "lost" if outcome.lost else "fail", "id": run, "error": outcome.error} | seconds]
    given = list(outcome.values) if isinstance(outcome.values, dict) else None
    names, naming = settle_names(state, given, len(outcome.values))
    values, owed = outcome.values, names if naming else state.outputs_owed(run) or names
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
        refuse_other_outputs(names, list(values))
    if missing := [name for name in owed if name not in values]:
        error = f"Output {', '.join(missing)} is missing: it gave only {', '.join(values)}."
        return [{"event": "fail", "id": run, "error": error} | seconds]
    outputs = {name: values[name] for name in names if name in values}
    record = {"event": "done", "id": run, "outputs": outputs} | seconds
    return [*naming, record | {"ignored": further} if further else record]


def settle_names(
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
    """For outputs whose names are known before any run."""
    if state.outputs and not (state.counts["done"] or state.counts["excluded"]):
        return [] if state.outputs == tuple(declared) else [{"event": "outputs", "names": list(declared)}]
    names, naming = settle_names(state, declared, len(declared))
    if set(names) != set(declared) and set(names) & set(declared):
        return [{"event": "outputs", "names": list(declared), "by_name": True}]
    refuse_other_outputs(names, declared)
    return naming


def completion_records(state: State, entry: Entry, values: dict[str, float]) -> list[Record]:
    """The record that gives a finished run those outputs, added after it was made, that `values` has."""
    lacking = [name for name in state.outputs if name not in entry.outputs]
    news = {name: values[name] for name in lacking if np.isfinite(values.get(name, np.nan))}
    return [{"event": "reread", "id": entry.id, "outputs": news}] if news else []


def import_records(setup: Setup, state: State, X: Any, y: Any, *, repeatable: int) -> list[Record]:
    """Records for runs made elsewhere. A row that equals one of the first `repeatable` runs is not added again,
    but gives that run any output that it lacks."""
    points = [setup.space.as_dict(row) for row in setup.space.check(X)]
    given, values = output_columns(y, len(points), state.outputs)
    if len(points) == 1 and values.shape[1] == 1 and given is None:
        values = values.T
    if len(values) != len(points):
        raise ValueError(f"X has {len(points)} rows but y has {len(values)}. Give one row of outputs for each run.")
    if not points:
        return []
    names, records = settle_names(state, given, values.shape[1], imported=True)
    if given is not None:
        refuse_other_outputs(names, given)
        values = values[:, [given.index(name) for name in names]]
    elif values.shape[1] != len(names):
        raise ValueError(f"y has {values.shape[1]} columns, but the campaign's outputs are {', '.join(names)}.")

    def key(inputs: dict[str, Any], outputs: Any) -> tuple[Any, ...]:
        return (*(inputs[name] for name in setup.space.names), *outputs)

    known = Counter(key(entry.inputs, entry.outputs.values()) for entry in state.entries[:repeatable])
    lacking: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in state.entries[:repeatable]:
        if 0 < len(entry.outputs) < len(names):
            lacking.setdefault(key(entry.inputs, ()), []).append(entry)
    next_id, failed = len(state.entries), []
    for row, (inputs, outputs) in enumerate(zip(points, values, strict=True)):
        finite = bool(np.isfinite(outputs).all())
        result, alike = dict(zip(names, outputs.tolist(), strict=True)), lacking.get(key(inputs, ()), [])
        if same := next((entry for entry in alike if entry.outputs.items() <= result.items()), None):
            alike.remove(same)
            records += completion_records(state, same, result)
            continue
        if known[identity := key(inputs, outputs.tolist() if finite else ())] > 0:
            known[identity] -= 1
            continue
        ending = {"outputs": result} if finite else {"error": interpret(result).error}
        records.append({"event": "add", "id": next_id, "inputs": inputs} | ending)
        next_id += 1
        failed += [] if finite else [row]
    if failed:
        rows = ", ".join(map(str, failed[:10])) + (", …" if len(failed) > 10 else "")
        warnings.warn(f"Rows without a finite output were added as failed runs: row {rows}.", stacklevel=3)
    return records
