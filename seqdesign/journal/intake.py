"""What the letters in a campaign's inbox add to its journal. Readers and the writer work it out alike."""

from collections.abc import Mapping

from seqdesign.journal.file import Record
from seqdesign.journal.inbox import NAMES
from seqdesign.journal.soundness import are_finite
from seqdesign.journal.state import State


class Intake:
    """The `records` that the letters stand for, and the `state` that they lead to. The given state is not changed."""

    def __init__(self, state: State, letters: Mapping[str, Record]) -> None:
        self.state = state.fork() if letters else state
        self.records: list[Record] = []
        self.misfits: list[str] = []  # the letters that are damaged, or whose run has another result
        for name, letter in letters.items():
            try:
                records = self._naming(letter) if name == NAMES else self._result(letter)
            except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
                self.misfits.append(name)
                continue
            for record in records:
                self.state.apply(record)
            self.records += records

    def _naming(self, letter: Record) -> list[Record]:
        state, names = self.state, letter["names"]
        if not state.runs or (state.outputs and not (state.provisional and len(names) == len(state.outputs))):
            return []
        if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
            raise ValueError
        return [{"event": "outputs", "names": names}]

    def _result(self, letter: Record) -> list[Record]:
        record, receipt = letter["record"], letter["receipt"]
        if receipt in self.state.receipts:
            return []
        run = self.state.runs[record["id"]]
        same_run = run.id == record["id"] and letter["inputs"].items() <= run.inputs.items()
        # A run may be cancelled in the instant in which its result is accepted. The result is paid for, so it wins.
        given_up = run.status == "cancelled" or (
            run.status != "done" and letter["attempt"] > self.state.attempts[run.id]
        )
        if not (same_run and (run.status == "pending" or given_up) and self._is_result(record)):
            raise ValueError
        revival = [] if run.status == "pending" else [{"event": "retry", "id": run.id}]
        return [*revival, record | {"receipt": receipt}]

    def _is_result(self, record: Record) -> bool:
        numbers = [record.get("seconds", 0), *record.get("ignored", {}).values()]
        if record["event"] == "done":
            whole = bool(self.state.outputs) and record["outputs"].keys() >= set(self.state.outputs_owed(record["id"]))
            numbers += record["outputs"].values()
        else:
            whole = record["event"] == "fail" and isinstance(record["error"], str)
        return whole and are_finite(numbers)
