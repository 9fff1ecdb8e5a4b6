"""Accept the result of a run that was made elsewhere, from any number of jobs at once."""

import contextlib
import functools
from typing import Any

from seqdesign.campaign.amendments import find_run
from seqdesign.campaign.ledger import Ledger
from seqdesign.campaign.results import outcome_records
from seqdesign.campaign.state import Entry, State
from seqdesign.simulators.outcome import Outcome
from seqdesign.storage.journal import Record


def tell(ledger: Ledger, run: Any, outcome: Outcome, *, late: bool = False) -> None:
    """Record a pending run's outcome.

    `late`, for a campaign with a folder, also takes it for a run that was given up, as if that had been retried.
    """
    if ledger.folder is None:
        with ledger.writing() as state:
            ledger.record(*told_records(run, outcome, state, strict=True)[1])
        return
    entry = _entry(ledger.recorded(), run, late=late)
    # `run` makes the pending runs that ask did not hand out, so those can be told only while it is not going.
    with ledger.writing() if entry.status == "pending" and not entry.by_hand else contextlib.nullcontext():
        ledger.post(entry.id, functools.partial(told_records, run, outcome, strict=True, late=late))


def told_records(
    run: Any, outcome: Outcome, state: State, *, strict: bool, late: bool = False
) -> tuple[int, list[Record]]:
    """The attempt at the run that the outcome belongs to, and its records."""
    entry = _entry(state, run, late=late)
    return entry.attempt + (entry.status != "pending"), outcome_records(state, entry.id, outcome, strict=strict)


def _entry(state: State, run: Any, *, late: bool) -> Entry:
    if late and state.entries[run].status != "done":
        return state.entries[run]
    return find_run(state, run, "tell")
