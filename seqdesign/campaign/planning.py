"""The records that say which points to run next, and how far ahead of the workers to make them.

Points are first recorded as a plan, and become runs one by one as they start. So a batch or a first design that
is cut short leaves no pending runs behind, and a resume goes on with the very same points.
"""

import functools
import itertools
import math
import warnings
from collections import Counter, deque
from collections.abc import Mapping
from statistics import fmean, median
from typing import Any

import numpy as np

from emulators import Emulator
from emulators.arrays import Rows
from emulators.inputs import Scaling
from seqdesign.campaign import levels
from seqdesign.campaign.stopping import Allowance
from seqdesign.choosing import Chooser
from seqdesign.choosing.levels import verdicts
from seqdesign.journal.file import Record
from seqdesign.journal.state import State
from seqdesign.names import numbered
from seqdesign.setup import Setup
from seqdesign.space import Space
from seqdesign.space.costs import Costs

TOLERATED_WAIT = 0.02
"""The share of a run's time that a worker may spend waiting for a pick made from every result."""

_TIMED = 2  # runs of each level that come first, to learn what a run costs


def plan_first_design(setup: Setup, state: State, whole: Allowance) -> Record:
    """The plan of whatever the first design lacks. Imported runs count towards its size.

    If that size depends on seconds that are not known yet, a few runs are planned to time, and the design stays open.
    """
    space, initial, taken = setup.space, setup.initial, _taken(setup.space, state)
    if isinstance(initial, np.ndarray):
        left, points = Counter(map(tuple, taken.tolist())), []
        for point in map(space.as_dict, _rounded(space, initial)):
            if left[key := tuple(point.values())] <= 0:
                points.append(point)
            left[key] = left[key] - 1 if setup.noisy else 1
        return {"event": "plan", "design": state.spent + len(points), "points": points}
    costs, least = Costs(space, state.runs), setup.emulator.least_runs(Scaling(space.finest.inputs).width)
    if initial is None and whole.cost < math.inf and not costs.known:
        if points := _first_points(setup, state, [_TIMED] * (space.top + 1)):
            return {"event": "plan", "points": points}
        whole = whole._replace(cost=math.inf)
    if space.fidelity:
        sizes = levels.first_sizes(setup, costs, whole, least)
    else:
        sizes = [
            _default_size(setup, min(whole.runs, whole.cost / costs.each[0]), least) if initial is None else initial
        ]
    points = _first_points(setup, state, sizes)
    return {"event": "plan", "design": state.spent + len(points), "points": points}


def _first_points(setup: Setup, state: State, sizes: list[int]) -> list[dict[str, Any]]:
    space, rng = setup.space, _generator(setup, state)
    if space.fidelity:
        return levels.first_points(setup, state, sizes, functools.partial(_chooser, setup, state), rng)
    if (lacking := sizes[0] - state.spent) <= 0:
        return []
    chooser = _chooser(setup, state, 0) or setup.chooser
    return list(map(space.as_dict, chooser.initial(lacking, taken=_taken(space, state), rng=rng)))


def awaits_costs(setup: Setup, state: State, whole: Allowance) -> bool:
    """Whether the runs that are under way to be timed have to end before the first design can be sized."""
    if state.design is not None or setup.initial is not None or math.isinf(whole.cost):
        return False
    return state.spent >= _TIMED * (setup.space.top + 1) and not Costs(setup.space, state.runs).known


def plan_next(setup: Setup, state: State, models: Mapping[str, Emulator], n: int, left: Allowance) -> list[Record]:
    """The plan of `n` more points, and of any coarser runs that go with them; of none if the space is used up."""
    space, chooser = setup.space, _chooser(setup, state, setup.space.top)
    if chooser is None:
        return []
    if space.fidelity:
        helps = verdicts(chooser.goal.steering(models), space.top)
        sizes = levels.survey_sizes(setup, state, helps, left)
        survey = _first_points(setup, state, sizes) if any(sizes) else []
        points = levels.next_points(setup, state, chooser, models, helps, survey, n, left, _generator(setup, state))
        return [{"event": "plan", "points": points}] if points else []
    # An excluded run is neither known nor failed. Counted as pending, its very inputs are not run again.
    pending = [*(run.inputs for run in state.having("pending", "excluded")), *state.planned]
    rows = chooser.choose(
        models,
        n,
        done=space.rows(run.inputs for run in state.having("done")),
        pending=space.rows(pending),
        failed=space.rows(run.inputs for run in state.having("failed")),
        rng=_generator(setup, state),
    )
    return [{"event": "plan", "points": list(map(space.as_dict, rows))}] if len(rows) else []


def new_runs(state: State, n: int, *, by_hand: bool) -> list[Record]:
    """The records that make pending runs of the next `n` planned points."""
    mark: dict[str, Any] = {"by_hand": True} if by_hand else {}
    points = itertools.islice(state.planned, n)
    return [{"event": "ask", "id": id, "inputs": point} | mark for id, point in enumerate(points, len(state.runs))]


class Pace:
    """Whether to pick runs before a worker is free: that keeps it from waiting, but the pick knows a result less."""

    def __init__(self) -> None:
        self.thinking: deque[float] = deque(maxlen=5)  # seconds of the latest fits, each with its picks
        self.running: deque[float] = deque(maxlen=50)  # seconds of the latest runs

    def spare_points(self, workers: int) -> int:
        """How many points to have ready: as many as runs are likely to end during one fit."""
        if workers == 1 or not self.thinking or not any(self.running):
            return 0
        share = median(self.thinking) / fmean(self.running)
        # Where a fit outlasts a run, workers wait whatever is done, so the picks may as well be the best.
        return math.ceil(workers * share) if TOLERATED_WAIT < share < 1 else 0


def _rounded(space: Space, given: Rows) -> Rows:
    """A given design as the deck says it, without the points that rounding makes infeasible or merges."""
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


def _default_size(setup: Setup, budget: float, least: int) -> int:
    size = setup.chooser.goal.first_size(setup.space)
    return size if math.isinf(budget) else int(min(max(min(size, budget // 2), least), budget))


def _chooser(setup: Setup, state: State, level: int) -> Chooser | None:
    """The one for a level, unless it has no candidates. Where each can be run only once, it has those that are left."""
    if setup.candidates is None or (not setup.replays and level == setup.space.top):
        return setup.chooser
    used, unused = Counter(map(tuple, _taken(setup.space, state).tolist())), []
    for row in map(tuple, setup.candidates.tolist()):
        used[row] -= 1
        unused.append(used[row] < 0)
    candidates = setup.space.of_level(setup.candidates[unused], level)
    return setup.chooser_among(candidates) if len(candidates) else None


def _taken(space: Space, state: State) -> Rows:
    return space.rows(run.inputs for run in state.runs if run.status != "cancelled")


def _generator(setup: Setup, state: State) -> np.random.Generator:
    return np.random.default_rng([setup.seed, len(state.runs) + len(state.planned)])
