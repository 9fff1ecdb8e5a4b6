"""All that a campaign knows, built from its journal's records and from nothing else.

Each `_on_<event>` method is the meaning of one kind of record; docs/formats.md lists them.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from seqdesign.campaign.runs import Run, Status
from seqdesign.storage.journal import Record

MODEL_SETTINGS = ("space", "emulator", "noisy", "seed")
"""The parts of a set-up that a fitted model depends on."""

PLAN_SETTINGS = ("space", "candidates", "initial")


@dataclass(slots=True)
class Entry:
    id: int
    inputs: dict[str, Any]
    status: Status = "pending"
    outputs: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    seconds: float | None = None
    by_hand: bool = False  # handed out by `ask`, or imported, so someone else makes it
    attempt: int = 0  # retries so far, which tell a result left on disk from that of an earlier try
    ignored: dict[str, float] = field(default_factory=dict)  # values that are not among the campaign's outputs
    assumed: dict[str, Any] = field(default_factory=dict)  # its value of each input that was added after it

    def snapshot(self) -> Run:
        return Run(self.id, dict(self.inputs), dict(self.outputs), self.status, self.error, self.seconds)


class State:
    def __init__(self) -> None:
        self.setup: Record | None = None
        self.entries: list[Entry] = []
        self.counts: Counter[Status] = Counter()
        self.outputs: tuple[str, ...] = ()
        self.provisional = False  # the outputs' names stand in until the simulator gives its own
        self.ignored: set[str] = set()  # further outputs that some runs gave
        self.added_outputs: dict[str, int] = {}  # for each output that was added midway, the runs made before that
        self.revision = 0  # counts the changes to finished runs' values, each of which outdates any model in hand
        self.planned: deque[dict[str, Any]] = deque()  # points chosen but not yet made into runs
        self.design: int | None = None  # the first design's size, once it is planned
        self.fits: list[Record] = []
        self.outdated_fits = 0  # those made under another set-up, which say nothing of today's accuracy
        self.chain: list[list[int]] = []  # the runs that the model was fitted to, then those of each update
        self.unfitted: set[int] = set()
        self.budget: int | None = None
        self.stop_reason: str | None = None

    @property
    def spent(self) -> int:
        """The runs that count against a budget."""
        return len(self.entries) - self.counts["cancelled"]

    def having(self, *statuses: Status) -> list[Entry]:
        return [entry for entry in self.entries if entry.status in statuses]

    def outputs_owed(self, run: int) -> list[str]:
        """The outputs without which a run has failed: all but those that were added after it was asked for."""
        return [name for name in self.outputs if run >= self.added_outputs.get(name, 0)]

    def apply(self, record: Record) -> None:
        getattr(self, f"_on_{record['event']}")(record)

    def _on_setup(self, record: Record) -> None:
        old, self.setup = self.setup, record
        if old and any(old[key] != record[key] for key in MODEL_SETTINGS):
            self._forget_model()
            self.outdated_fits = len(self.fits)
        if old and any(old[key] != record[key] for key in PLAN_SETTINGS):
            # What was planned may no longer be allowed. What the first design lacks is planned afresh.
            self.planned.clear()
            if old["initial"] != record["initial"] or self.spent < (self.design or 0):
                self.design = None

    def _on_outputs(self, record: Record) -> None:
        old, self.outputs, self.provisional = self.outputs, tuple(record["names"]), record.get("provisional", False)
        if record.get("by_name"):
            self.added_outputs |= {name: len(self.entries) for name in self.outputs if name not in old}
            for entry in self.entries:
                self._give(entry, entry.ignored | entry.outputs)
            self._revise()
        elif old and old != self.outputs:
            renamed = dict(zip(old, self.outputs, strict=False))  # the count changes only while no run has any
            for entry in self.entries:
                entry.outputs = {renamed[name]: value for name, value in entry.outputs.items()}
            self.fits = [
                fit | {"outputs": {renamed.get(name, name): score for name, score in fit["outputs"].items()}}
                for fit in self.fits
            ]
            self._forget_model()

    def _on_input(self, record: Record) -> None:
        for run in record["ids"]:
            entry = self.entries[run]
            entry.inputs = entry.inputs | {record["name"]: record["value"]}
            entry.assumed[record["name"]] = record["value"]
        self._revise()

    def _on_reread(self, record: Record) -> None:
        entry = self.entries[record["id"]]
        if entry.status == "failed":
            self._move({"id": entry.id, "seconds": entry.seconds}, "done")
            self.unfitted.add(entry.id)
            self.stop_reason = None
        self._give(entry, entry.ignored | entry.outputs | record["outputs"])
        self._revise()

    def _on_plan(self, record: Record) -> None:
        self.planned.extend(record["points"])
        self.design = record.get("design", self.design)

    def _on_ask(self, record: Record) -> None:
        if self.planned and self.planned[0] == record["inputs"]:
            self.planned.popleft()
        self._create(record).by_hand = record.get("by_hand", False)

    def _on_add(self, record: Record) -> None:
        self._create(record).by_hand = True
        (self._on_done if "outputs" in record else self._on_fail)(record)

    def _on_done(self, record: Record) -> None:
        entry = self._move(record, "done")
        self._give(entry, record.get("ignored", {}) | record["outputs"])
        if not entry.outputs.keys() >= set(self.outputs_owed(entry.id)):
            raise ValueError("an output is missing")
        if not entry.by_hand:
            entry.assumed = {}
        self.unfitted.add(entry.id)

    def _on_fail(self, record: Record) -> None:
        self._move(record, "failed")

    def _on_lost(self, record: Record) -> None:
        self._move(record, "pending")

    def _on_cancel(self, record: Record) -> None:
        self._move(record, "cancelled")

    def _on_retry(self, record: Record) -> None:
        entry = self._move(record, "pending")
        entry.outputs, entry.by_hand, entry.attempt = {}, False, entry.attempt + 1
        entry.ignored, entry.assumed = {}, {}
        self.stop_reason = None

    def _on_exclude(self, record: Record) -> None:
        entry = self.entries[record["id"]]
        fitted = entry.status == "done" and entry.id not in self.unfitted
        self._move({"id": entry.id, "error": record["reason"], "seconds": entry.seconds}, "excluded")
        self.unfitted.discard(entry.id)
        if fitted:
            self._forget_model()

    def _on_fit(self, record: Record) -> None:
        if record["fresh"]:
            self._forget_model()
        self.chain.append(sorted(self.unfitted))
        self.unfitted = set()
        self.fits.append(record)

    def _on_start(self, record: Record) -> None:
        self.budget, self.stop_reason = record["budget"], None

    def _on_stop(self, record: Record) -> None:
        self.stop_reason = record["reason"]

    def _create(self, record: Record) -> Entry:
        if record["id"] != len(self.entries):
            raise ValueError(f"run {len(self.entries)} should come next")
        self.entries.append(Entry(record["id"], record["inputs"]))
        self.counts["pending"] += 1
        self.stop_reason = None
        return self.entries[-1]

    def _move(self, record: Record, status: Status) -> Entry:
        entry = self.entries[record["id"]]
        self.counts[entry.status] -= 1
        self.counts[status] += 1
        entry.status, entry.error, entry.seconds = status, record.get("error"), record.get("seconds")
        return entry

    def _give(self, entry: Entry, values: dict[str, float]) -> None:
        entry.outputs = {name: float(values[name]) for name in self.outputs if name in values}
        entry.ignored = {name: value for name, value in values.items() if name not in self.outputs}
        self.ignored.update(entry.ignored)

    def _revise(self) -> None:
        self.revision += 1
        self.outdated_fits = len(self.fits)
        if self.chain:
            self._forget_model()

    def _forget_model(self) -> None:
        self.chain = []
        self.unfitted = {entry.id for entry in self.having("done")}
