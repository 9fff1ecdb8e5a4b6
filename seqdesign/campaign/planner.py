"""Decide the next points, and make runs of them.

Points are first recorded as a plan, and become runs one by one as they start. So a batch or a first design that
is cut short leaves no pending runs behind, and a resume goes on with the very same points.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np

import emulators
from emulators.arrays import Rows
from emulators.inputs import Scaling
from seqdesign.campaign.learner import Learner
from seqdesign.campaign.ledger import Ledger
from seqdesign.campaign.setup import Setup
from seqdesign.campaign.state import Entry, State
from seqdesign.choosing import Chooser
from seqdesign.names import numbered
from seqdesign.storage.journal import Record

RUNS_PER_INPUT = 10


class Planner:
    def __init__(self, setup: Setup, ledger: Ledger, learner: Learner, *, finite: bool = False) -> None:
        """`finite`: each candidate is a stored result, so even a noisy campaign can run it only once."""
        self._setup, self._ledger, self._learner, self._finite = setup, ledger, learner, finite

    def plan_first_design(self, budget: int | None) -> None:
        """Plan whatever the first design lacks, unless that has been done. Imported runs count towards its size."""
        state, initial = self._ledger.refresh(), self._setup.initial
        if state.design is not None:
            return
        if isinstance(initial, np.ndarray):
            taken = Counter(self._key(entry.inputs) for entry in self._taken(state))
            points = []
            for point in self._dicts(self._rounded(initial)):
                key = self._key(point)
                if taken[key] <= 0:
                    points.append(point)
                taken[key] = taken[key] - 1 if self._setup.record["noisy"] else 1
        else:
            lacking = (self._default_size(budget) if initial is None else initial) - state.spent
            taken_rows = self._setup.rows(entry.inputs for entry in self._taken(state))
            rng = self._generator(state)
            points = (
                self._dicts(self._chooser(state).initial(lacking, taken=taken_rows, rng=rng)) if lacking > 0 else []
            )
        self._ledger.record({"event": "plan", "design": state.spent + len(points), "points": points})

    def _rounded(self, given: Rows) -> Rows:
        """A given design as the deck says it, without the points that rounding makes infeasible or merges."""
        space = self._setup.space
        if not space.grids or not len(given):
            return given
        rows, inside = given.copy(), space.contains(given)
        rows[inside] = space.round(given[inside])
        first: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        pairs = zip(map(tuple, rows.tolist()), map(tuple, given.tolist()), strict=True)
        keep = np.array([first.setdefault(row, original) == original for row, original in pairs]) & space.feasible(rows)
        if not keep.all():
            warnings.warn(
                f"initial: left out {numbered('row', np.flatnonzero(~keep).tolist())}. Once the deck has rounded "
                f"{', '.join(space.grids)}, each is infeasible or the same as an earlier row.",
                stacklevel=2,
            )
        return rows[keep]

    def _default_size(self, budget: int | None) -> int:
        size = RUNS_PER_INPUT * len(self._setup.space.names)
        if budget is None:
            return size
        least = self._setup.emulator.least_runs(Scaling(self._setup.space.inputs).width)
        return min(max(min(size, budget // 2), least), budget)

    def steering_models(self) -> list["emulators.Emulator"]:
        """The models, brought up to date; or none while most of the first design is still out."""
        state = self._ledger.refresh()
        early = state.counts["pending"] and not state.chain and state.counts["done"] < (state.design or 0) / 2
        return [] if early else self._learner.advance()

    def choose(self, models: list["emulators.Emulator"], n: int) -> list[dict[str, Any]]:
        """Up to `n` new points: fewer if the space is used up."""
        state, rows = self._ledger.refresh(), self._setup.rows
        # An excluded run is neither known nor failed. Counted as pending, its very inputs are not run again.
        pending = [*(entry.inputs for entry in state.having("pending", "excluded")), *state.planned]
        if self._finite and not len(self._unused(state)):
            return []
        points = self._chooser(state).choose(
            models,
            n,
            done=rows(entry.inputs for entry in state.having("done")),
            pending=rows(pending),
            failed=rows(entry.inputs for entry in state.having("failed")),
            rng=self._generator(state),
        )
        return self._dicts(points)

    def plan(self, points: list[dict[str, Any]]) -> None:
        if points:
            self._ledger.record({"event": "plan", "points": points})

    def issue(self, n: int, *, by_hand: bool) -> list[Entry]:
        """Make runs of the next `n` planned points."""
        state = self._ledger.refresh()
        first, points = len(state.entries), [state.planned[k] for k in range(min(n, len(state.planned)))]
        mark: Record = {"by_hand": True} if by_hand else {}
        self._ledger.record(
            *({"event": "ask", "id": first + k, "inputs": point} | mark for k, point in enumerate(points))
        )
        return self._ledger.state.entries[first:]

    def _chooser(self, state: State) -> Chooser:
        if self._finite and len(unused := self._unused(state)):
            return self._setup.chooser_among(unused)
        return self._setup.chooser

    def _unused(self, state: State) -> Rows:
        candidates = self._setup.candidates
        assert candidates is not None
        used = Counter(self._key(entry.inputs) for entry in self._taken(state))
        keep = []
        for row in map(tuple, candidates.tolist()):
            used[row] -= 1
            keep.append(used[row] < 0)
        return candidates[keep]

    def _generator(self, state: State) -> np.random.Generator:
        return np.random.default_rng([self._setup.seed, len(state.entries) + len(state.planned)])

    def _taken(self, state: State) -> list[Entry]:
        return state.having("pending", "done", "failed", "excluded")

    def _key(self, inputs: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(inputs[name] for name in self._setup.space.names)

    def _dicts(self, rows: Rows) -> list[dict[str, Any]]:
        return [self._setup.space.as_dict(row) for row in rows]
