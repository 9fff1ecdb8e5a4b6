"""What users may say of a run by hand, checked before anything is recorded: its result, or what to do with it."""

import contextlib
import functools
import math
import operator
from collections.abc import Iterable
from typing import Any

from seqdesign.campaign.results import outcome_records
from seqdesign.journal.file import Record
from seqdesign.journal.journal import Journal
from seqdesign.journal.state import Run, State
from seqdesign.running.outcome import Outcome, describe_exception, plain_values, shorten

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


def find_runs(state: State, ids: Any, verb: str) -> list[Run]:
    """The one or several runs that `verb` is to act on. If the status of any forbids that, all are refused."""
    several = isinstance(ids, Iterable) and not isinstance(ids, str)
    return list({run.id: run for run in (_find_run(state, id, verb) for id in (ids if several else [ids]))}.values())


def _find_run(state: State, id: Any, verb: str) -> Run:
    try:
        number = operator.index(id.id if isinstance(id, Run) else id)
    except TypeError:
        raise TypeError(f"A run's id is a whole number, not {id!r}.") from None
    if not 0 <= number < len(state.runs):
        known = f"the ids go from 0 to {len(state.runs) - 1}" if state.runs else "the campaign has no runs"
        remedy = " Use add for runs that were not asked for." if verb == "tell" else ""
        raise ValueError(f"There is no run {number}: {known}.{remedy}")
    run = state.runs[number]
    if run.status not in _ALLOWED[verb]:
        remedy = _REMEDIES.get(run.status, "Use retry to make it pending again.")
        raise ValueError(f"Run {number} is {run.status}, but {verb} takes {' or '.join(_ALLOWED[verb])} runs. {remedy}")
    return run


def told_outcome(outputs: Any, error: str | Exception | None, seconds: float | None) -> Outcome:
    if outputs is not None and error is not None:
        raise ValueError("Give tell a run's outputs or its error, not both.")
    if seconds is not None and not 0 <= (seconds := float(seconds)) < math.inf:
        raise ValueError(f"seconds must be a number, zero or more, not {seconds!r}.")
    if error is None:
        return Outcome(plain_values(outputs), seconds=seconds)
    text = describe_exception(error) if isinstance(error, BaseException) else shorten(str(error))
    return Outcome(error=text or "No reason was given.", seconds=seconds)


def tell(journal: Journal, id: Any, outcome: Outcome, *, late: bool = False) -> None:
    """Record a pending run's outcome. Any number of jobs may do so at once.

    `late`, for a campaign with a folder, also takes it for a run that was given up, as if that had been retried.
    """
    if journal.folder is None:
        with journal.writing() as state:
            journal.record(*told_records(id, outcome, state, strict=True)[1])
        return
    state = journal.recorded()
    run = _told_run(state, id, late=late)
    # `run` makes the pending runs that ask did not hand out, so those can be told only while it is not going.
    with journal.writing() if run.status == "pending" and run.id not in state.by_hand else contextlib.nullcontext():
        journal.post(run.id, functools.partial(told_records, id, outcome, strict=True, late=late))


def told_records(
    id: Any, outcome: Outcome, state: State, *, strict: bool, late: bool = False
) -> tuple[int, list[Record]]:
    """The attempt at the run that the outcome belongs to, and its records."""
    run = _told_run(state, id, late=late)
    return state.attempts[run.id] + (run.status != "pending"), outcome_records(state, run.id, outcome, strict=strict)


def _told_run(state: State, id: Any, *, late: bool) -> Run:
    return state.runs[id] if late and state.runs[id].status != "done" else _find_run(state, id, "tell")
