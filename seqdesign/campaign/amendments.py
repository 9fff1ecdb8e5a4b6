"""What users may say of a run by hand, checked before anything is recorded."""

import math
import operator
from collections.abc import Iterable
from typing import Any

from seqdesign.campaign.runs import Run
from seqdesign.campaign.state import Entry, State
from seqdesign.simulators.outcome import Outcome, describe_exception, interpret, shorten
from seqdesign.storage.journal import Record

_ALLOWED = {
    "tell": ("pending",),
    "cancel": ("pending",),
    "exclude": ("done", "failed"),
    "reread": ("done", "failed"),
    "retry": ("failed", "cancelled", "excluded", "pending"),
}
_REMEDIES = {
    "pending": "Use cancel to withdraw it.",
    "done": "To replace its result, exclude it and then retry it.",
}


def find_run(state: State, run: Any, verb: str) -> Entry:
    """The run that `verb` is to act on, if its status allows that."""
    try:
        number = operator.index(run.id if isinstance(run, Run) else run)
    except TypeError:
        raise TypeError(f"A run's id is a whole number, not {run!r}.") from None
    if not 0 <= number < len(state.entries):
        known = f"the ids go from 0 to {len(state.entries) - 1}" if state.entries else "the campaign has no runs"
        remedy = " Use add for runs that were not asked for." if verb == "tell" else ""
        raise ValueError(f"There is no run {number}: {known}.{remedy}")
    entry = state.entries[number]
    if entry.status not in _ALLOWED[verb]:
        remedy = _REMEDIES.get(entry.status, "Use retry to make it pending again.")
        raise ValueError(
            f"Run {number} is {entry.status}, but {verb} takes {' or '.join(_ALLOWED[verb])} runs. {remedy}"
        )
    return entry


def amendment(state: State, runs: Any, verb: str, **details: Any) -> list[Record]:
    """A record for each of one or several runs; if any is refused, all are."""
    several = isinstance(runs, Iterable) and not isinstance(runs, str)
    entries = {entry.id: entry for entry in (find_run(state, run, verb) for run in (runs if several else [runs]))}
    # An interrupted run starts again as it is. Retrying it would disown a result that its program left behind.
    wanted = [entry for entry in entries.values() if verb != "retry" or entry.status != "pending" or entry.by_hand]
    return [{"event": verb, "id": entry.id} | details for entry in wanted]


def told_outcome(outputs: Any, error: str | Exception | None, seconds: float | None) -> Outcome:
    if outputs is not None and error is not None:
        raise ValueError("Give tell a run's outputs or its error, not both.")
    if seconds is not None and not 0 <= (seconds := float(seconds)) < math.inf:
        raise ValueError(f"seconds must be a number, zero or more, not {seconds!r}.")
    if error is None:
        return interpret(outputs)._replace(seconds=seconds)
    text = describe_exception(error) if isinstance(error, BaseException) else shorten(str(error))
    return Outcome(error=text or "No reason was given.", seconds=seconds)
