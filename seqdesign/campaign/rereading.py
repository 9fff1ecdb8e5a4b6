"""Read outputs again from the folders of a program's finished runs, so that a changed rule costs no run."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from seqdesign.journal.journal import Journal
from seqdesign.journal.state import Run, State
from seqdesign.names import numbered
from seqdesign.outputs import Output
from seqdesign.running.runner import Task
from seqdesign.setup import Setup
from seqdesign.simulators.simulator import Simulator
from seqdesign.stderr import say


def reread(
    journal: Journal, setup: Setup, simulator: Simulator, runs: Collection[Run], names: Collection[str]
) -> list[int]:
    """Record the new values that the runs' folders give of these outputs, and return the ids of the runs that changed.

    A failed run becomes done if its program ended well and every output that it was run for can be read. What cannot
    be read stays as it was, with a warning.
    """
    state, root, records, revived = journal.state, journal.workspace().runs, [], 0
    unread: dict[tuple[str, str], dict[int, str]] = {}
    for run in runs:
        failed = run.status == "failed"
        wanted = {name: setup.output(name) for name in state.outputs if name in names or failed}
        try:
            values, errors = _read(simulator, root, state, run, wanted)
        except ValueError as obstacle:
            if failed:
                continue
            values, errors = {}, dict.fromkeys(wanted, str(obstacle))
        if failed and (owed := [name for name in errors if name in state.outputs_owed(run.id)]):
            unread.setdefault((owed[0], "stay failed"), {})[run.id] = errors[owed[0]]
            continue
        for name, error in errors.items():
            if name not in run.outputs:
                unread.setdefault((name, "lack it, and count for the other outputs only"), {})[run.id] = error
            elif run.id not in state.by_hand:  # a value that was told or imported never came from a rule
                fate = "keep the value that was read before; exclude them if it is wrong"
                unread.setdefault((name, fate), {})[run.id] = error
        if news := {name: value for name, value in values.items() if run.outputs.get(name) != value}:
            records.append({"event": "reread", "id": run.id, "outputs": news})
            revived += failed
    for (name, fate), errors_by_run in unread.items():
        id, error = next(iter(errors_by_run.items()))
        warnings.warn(
            f'"{name}" could not be read again for {numbered("run", list(errors_by_run))}. Such runs {fate}. '
            f"Run {id}: {error.removesuffix('.')}. Correct the rule, or restore the folders and use reread.",
            stacklevel=3,
        )
    journal.record(*records)
    if ids := [run.id for run in runs if state.runs[run.id] is not run]:
        now_done = f" {revived} had failed, and are now done." if revived else ""
        say(f"Read new values from the folders of {numbered('run', ids)}.{now_done}")
    return ids


def _read(
    simulator: Simulator, root: Path, state: State, run: Run, outputs: dict[str, Output]
) -> tuple[dict[str, Any], dict[str, str]]:
    if run.id in state.by_hand:
        raise ValueError("It was made outside the campaign.")
    task = Task(run.id, state.attempts[run.id])
    found, errors = simulator.reread(root, task, run.inputs, outputs, failed=run.status == "failed")
    values = {}
    for name, value in found.items():
        try:
            values[name] = outputs[name].check(value)
        except ValueError as error:
            errors[name] = f'Output "{name}" is {error}.'
    return values, errors
