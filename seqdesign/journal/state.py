"""All that a campaign knows, built from its journal's records and from nothing else.

Each `_on_<event>` method is the meaning of one kind of record; docs/formats.md lists them.
"""

import copy
from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from seqdesign.journal.file import Record

Status: TypeAlias = Literal["pending", "done", "failed", "cancelled", "excluded"]

MODEL_SETTINGS = ("space", "emulator", "noisy", "seed", "goal", "outputs")
"""The parts of a set-up that a fitted model depends on."""

PLAN_SETTINGS = ("space", "candidates", "initial")


@dataclass(frozen=True, slots=True)
class Run:
    """One run of the simulator, as it stood when it was asked for; `campaign.runs[run.id]` is how it stands now.

    `outputs` is empty unless the run is done or excluded; a curve is a list of its values on the grid. `error` says
    why it failed or was excluded, or why a pending run has to start again. `seconds` is the simulator's time, if known.
    """

    id: int
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    status: Status
    error: str | None = None
    seconds: float | None = None


def detached(run: Run) -> Run:
    """A copy to hand to the user, who may change its dicts."""
    outputs = {name: copy.copy(value) for name, value in run.outputs.items()}
    return Run(run.id, dict(run.inputs), outputs, run.status, run.error, run.seconds)


class State:
    """A campaign's set-up, runs, plans and fits. What its containers hold is replaced, and never changed in place."""

    def __init__(self) -> None:
        self.setup: Record | None = None
        self.budget: int | None = None
        self.cost: float | None = None  # the limit on it in the latest `run`
        self.stop_reason: str | None = None

        self.runs: list[Run] = []
        self.counts: Counter[Status] = Counter()
        self.by_hand: set[int] = set()  # the runs that someone else makes: handed out by `ask`, or imported
        self.attempts: Counter[int] = Counter()  # each run's retries, which tell its result from an earlier try's
        self.assumed: dict[int, dict[str, Any]] = {}  # each run's values of the inputs that were added after it
        self.receipts: set[str] = set()  # of the results that came through the inbox
        self.planned: deque[dict[str, Any]] = deque()  # points chosen but not yet made into runs
        self.design: int | None = None  # the first design's size, once it is planned

        self.outputs: tuple[str, ...] = ()
        self.provisional = False  # the outputs' names stand in until the simulator gives its own
        self.added_outputs: dict[str, int] = {}  # for each output that was added midway, the runs made before that
        self.aside: dict[int, dict[str, Any]] = {}  # each run's values that are not among the outputs
        self.ignored: set[str] = set()  # their names
        self.regridded: dict[tuple[int, str], tuple[list[float], list[float]]] = {}  # curves as they were recorded

        self.fits: list[Record] = []
        self.outdated_fits = 0  # those made under another set-up, which say nothing of today's goal
        self.chain: list[list[int]] = []  # the runs that the model was fitted to, then those of each update
        self.unfitted: set[int] = set()
        self.ever_fitted: set[int] = set()  # the runs whose present values a fit has seen, with today's outputs
        self.revision = 0  # counts the changes to finished runs' values, each of which outdates any model in hand

    @property
    def spent(self) -> int:
        """The runs that count against a budget."""
        return len(self.runs) - self.counts["cancelled"]

    def having(self, *statuses: Status) -> list[Run]:
        return [run for run in self.runs if run.status in statuses]

    def outputs_owed(self, run: int) -> list[str]:
        """The outputs without which a run has failed: all but those that were added after it was asked for."""
        return [name for name in self.outputs if run >= self.added_outputs.get(name, 0)]

    def curve_as_recorded(self, run: int, name: str) -> tuple[list[float], list[float]]:
        """The grid on which a run's curve was recorded, and its values there; none if it has no such curve."""
        values = (self.aside.get(run, {}) | self.runs[run].outputs).get(name, [])
        return self.regridded.get((run, name), (_grid(self.setup, name), values))

    def fork(self) -> "State":
        """A state to which records can be applied without changing this one."""
        twin = State()
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def apply(self, record: Record) -> None:
        getattr(self, f"_on_{record['event']}")(record)
        if "receipt" in record:
            self.receipts.add(record["receipt"])

    def _on_setup(self, record: Record) -> None:
        for name in record.get("outputs", {}):
            if (before := _grid(self.setup, name)) and (grid := _grid(record, name)) and grid != before:
                self._regrid(name, grid)
        old, self.setup = self.setup, record
        if old is None:
            return
        changed = {key for key in old | record if old.get(key) != record.get(key)}
        if changed.intersection(["emulator", "outputs"]):
            self.ever_fitted = set()
        if changed.intersection(MODEL_SETTINGS):
            self._forget_model()
            self.outdated_fits = len(self.fits)
        if _without(old.get("goal", {}), "tolerance") != _without(record.get("goal", {}), "tolerance"):
            self.fits = [_without(fit, "goal") for fit in self.fits]  # they answer another question
        if changed.intersection([*PLAN_SETTINGS, "goal"]):
            # What was planned may no longer be allowed or wanted. What the first design lacks is planned afresh.
            self.planned.clear()
            if "initial" in changed or _levels(old) != _levels(record) or self.spent < (self.design or 0):
                self.design = None

    def _regrid(self, name: str, grid: list[float]) -> None:
        """Interpolate each run's curve from its record, so that a coarser grid loses nothing for good."""
        import numpy as np  # here, as `tell` should not wait for it

        slack = 0.1 * min(grid[1] - grid[0], grid[-1] - grid[-2])
        for run in self.runs:
            steps, values = self.curve_as_recorded(run.id, name)
            if values:
                self.regridded[run.id, name] = steps, values
                held = self.aside.pop(run.id, {}) | run.outputs | {name: np.interp(grid, steps, values).tolist()}
                if steps[0] > grid[0] + slack or steps[-1] < grid[-1] - slack:
                    del held[name]
                self.runs[run.id] = replace(run, outputs=self._sort_values(run.id, held))
        self._revise()

    def _on_outputs(self, record: Record) -> None:
        old, self.outputs, self.provisional = self.outputs, tuple(record["names"]), record.get("provisional", False)
        if record.get("by_name"):
            self.added_outputs |= {name: len(self.runs) for name in self.outputs if name not in old}
            for run in self.runs:
                self._amend(run, {})
            self._revise()
        elif old and old != self.outputs:
            renamed = dict(zip(old, self.outputs, strict=False))  # the count changes only while no run has any
            self.runs = [replace(run, outputs=_rename(run.outputs, renamed)) for run in self.runs]
            self.fits = [fit | {"outputs": _rename(fit["outputs"], renamed)} for fit in self.fits]
            self._forget_model()

    def _on_input(self, record: Record) -> None:
        value = {record["name"]: record["value"]}
        for run in (self.runs[id] for id in record["ids"]):
            self.runs[run.id] = replace(run, inputs=run.inputs | value)
            self.assumed[run.id] = self.assumed.get(run.id, {}) | value
        self._revise()

    def _on_plan(self, record: Record) -> None:
        self.planned.extend(record["points"])
        self.design = record.get("design", self.design)

    def _on_ask(self, record: Record) -> None:
        if self.planned and self.planned[0] == record["inputs"]:
            self.planned.popleft()
        self._create(record, by_hand=record.get("by_hand", False))

    def _on_add(self, record: Record) -> None:
        self._create(record, by_hand=True)
        (self._on_done if "outputs" in record else self._on_fail)(record)

    def _on_done(self, record: Record) -> None:
        id = record["id"]
        self._move(record, "done", self._sort_values(id, record.get("ignored", {}) | record["outputs"]))
        if not self.runs[id].outputs.keys() >= set(self.outputs_owed(id)):
            raise ValueError("an output is missing")
        self.unfitted.add(id)
        if id not in self.by_hand:
            self.assumed.pop(id, None)

    def _on_fail(self, record: Record) -> None:
        self._move(record, "failed")

    def _on_lost(self, record: Record) -> None:
        self._move(record, "pending")

    def _on_cancel(self, record: Record) -> None:
        self._move(record, "cancelled")

    def _on_retry(self, record: Record) -> None:
        id = record["id"]
        self._move(record, "pending", {})
        self.attempts[id] += 1
        self.regridded = {key: curve for key, curve in self.regridded.items() if key[0] != id}
        self.ever_fitted.discard(id)
        self.by_hand.discard(id)
        self.aside.pop(id, None)
        self.assumed.pop(id, None)
        self.stop_reason = None

    def _on_exclude(self, record: Record) -> None:
        run = self.runs[record["id"]]
        fitted = run.status == "done" and run.id not in self.unfitted
        self._move({"id": run.id, "error": record["reason"], "seconds": run.seconds}, "excluded")
        self.unfitted.discard(run.id)
        if fitted:
            self._forget_model()

    def _on_reread(self, record: Record) -> None:
        run = self.runs[record["id"]]
        if run.status == "failed":
            self._move({"id": run.id, "seconds": run.seconds}, "done")
            self.unfitted.add(run.id)
            self.stop_reason = None
        self._amend(self.runs[run.id], record["outputs"])
        self.ever_fitted.discard(run.id)
        for name in record["outputs"]:
            self.regridded.pop((run.id, name), None)
        self._revise()

    def _on_fit(self, record: Record) -> None:
        if record["fresh"]:
            self._forget_model()
        self.chain.append(sorted(self.unfitted))
        self.ever_fitted |= self.unfitted
        self.unfitted = set()
        self.fits.append(record)

    def _on_start(self, record: Record) -> None:
        self.budget, self.cost, self.stop_reason = record["budget"], record.get("cost"), None

    def _on_stop(self, record: Record) -> None:
        self.stop_reason = record["reason"]

    def _create(self, record: Record, *, by_hand: bool) -> None:
        if record["id"] != len(self.runs):
            raise ValueError(f"run {len(self.runs)} should come next")
        self.runs.append(Run(record["id"], record["inputs"], {}, "pending"))
        self.counts["pending"] += 1
        if by_hand:
            self.by_hand.add(record["id"])
        self.stop_reason = None

    def _move(self, record: Record, status: Status, outputs: dict[str, Any] | None = None) -> None:
        run = self.runs[record["id"]]
        self.counts[run.status] -= 1
        self.counts[status] += 1
        outputs = run.outputs if outputs is None else outputs
        self.runs[run.id] = Run(run.id, run.inputs, outputs, status, record.get("error"), record.get("seconds"))

    def _amend(self, run: Run, news: dict[str, Any]) -> None:
        values = self.aside.pop(run.id, {}) | run.outputs | news
        self.runs[run.id] = replace(run, outputs=self._sort_values(run.id, values))

    def _sort_values(self, run: int, values: dict[str, Any]) -> dict[str, Any]:
        """Those of a run's values that are outputs. The rest are kept aside."""
        outputs = {name: _floats(values[name]) for name in self.outputs if name in values}
        if len(outputs) < len(values):
            self.aside[run] = {name: value for name, value in values.items() if name not in outputs}
            self.ignored.update(self.aside[run])
        return outputs

    def _revise(self) -> None:
        self.revision += 1
        self.outdated_fits = len(self.fits)
        if self.chain:
            self._forget_model()

    def _forget_model(self) -> None:
        self.chain = []
        self.unfitted = {run.id for run in self.having("done")}


def _levels(setup: Record) -> list[Any]:
    return [each["choices"] for each in setup["space"]["inputs"] if each.get("fidelity")]


def _without(record: Record, key: str) -> Record:
    return {name: value for name, value in record.items() if name != key}


def _grid(setup: Record | None, name: str) -> list[float]:
    """Empty unless the output is a curve."""
    return (setup or {}).get("outputs", {}).get(name, {}).get("grid", [])


def _rename(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


def _floats(value: Any) -> Any:
    return list(map(float, value)) if isinstance(value, list) else float(value)
