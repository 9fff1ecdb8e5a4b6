"""What the letters in a campaign's inbox add to its journal. Readers and the writer work it out alike."""

import copy
import math
from collections import deque
from collections.abc import Collection, Mapping

from seqdesign.campaign.state import State
from seqdesign.storage.inbox import NAMES
from seqdesign.storage.journal import Record


class Intake:
    """The `records` that the letters stand for, and the `state` that they lead to. The given state is not changed.

    `receipts`: those of the letters that the journal already has.
    """

    def __init__(self, state: State, letters: Mapping[str, Record], receipts: Collection[str]) -> None:
        self.state = _copied(state) if letters else state
        self.records: list[Record] = []
        self.receipts: set[str] = set()
        self.misfits: list[str] = []  # the letters that are damaged, or whose run has another result
        for name, letter in letters.items():
            try:
                records = self._naming(letter) if name == NAMES else self._result(letter, receipts)
            except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
                self.misfits.append(name)
                continue
            for record in records:
                self.state.apply(record)
            self.records += records

    def _naming(self, letter: Record) -> list[Record]:
        state, names = self.state, letter["names"]
        if not state.entries or (state.outputs and not (state.provisional and len(names) == len(state.outputs))):
            return []
        if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
            raise ValueError
        state.entries = [copy.copy(entry) for entry in state.entries]
        return [{"event": "outputs", "names": names}]

    def _result(self, letter: Record, recorded: Collection[str]) -> list[Record]:
        record, receipt = letter["record"], letter["receipt"]
        if receipt in recorded:
            return []
        entry = self.state.entries[record["id"]]
        same_run = entry.id == record["id"] and letter["inputs"].items() <= entry.inputs.items()
        # A run may be cancelled in the instant in which its result is accepted. The result is paid for, so it wins.
        given_up = entry.status == "cancelled" or (entry.status != "done" and letter["attempt"] > entry.attempt)
        if not (same_run and (entry.status == "pending" or given_up) and self._is_result(record)):
            raise ValueError
        self.receipts.add(receipt)
        self.state.entries[entry.id] = copy.copy(entry)
        revival = [] if entry.status == "pending" else [{"event": "retry", "id": entry.id}]
        return [*revival, record | {"receipt": receipt}]

    def _is_result(self, record: Record) -> bool:
        numbers = [record.get("seconds", 0), *record.get("ignored", {}).values()]
        if record["event"] == "done":
            whole = bool(self.state.outputs) and record["outputs"].keys() >= set(self.state.outputs_owed(record["id"]))
            numbers += record["outputs"].values()
        else:
            whole = record["event"] == "fail" and isinstance(record["error"], str)
        return whole and all(map(math.isfinite, numbers))


def _copied(state: State) -> State:
    """A state with containers of its own. The runs in them are shared, so each is copied before it is changed."""
    twin = copy.copy(state)
    for name, value in vars(state).items():
        if isinstance(value, list | set | dict | deque):
            setattr(twin, name, copy.copy(value))
    return twin
