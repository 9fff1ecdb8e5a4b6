"""When a campaign has done enough, and when it is plainly wasting its budget."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from seqdesign.arguments import check_positive
from seqdesign.goals import Ending, Goal
from seqdesign.journal.state import State
from seqdesign.space import Space
from seqdesign.space.costs import Costs

FIRST_FAILURES = 5
FAILURES_IN_A_ROW = 10

ENDINGS = {
    "budget": Ending("The budget is spent.", "It stopped at its budget."),
    "cost": Ending("The cost allows no further run.", "It stopped at its limit on the cost."),
    "time_limit": Ending("The time limit is reached.", "It stopped at its time limit."),
    "callback": Ending("The callback ended the campaign.", "Its callback stopped it."),
    "exhausted": Ending("The space is used up: no point is left to run.", "It used up the space."),
    "failures": Ending("", "It stopped because its runs kept failing."),
    "interrupted": Ending("", "It was interrupted."),
}
"""By `stop_reason`. A goal has the words for its own."""


class Allowance(NamedTuple):
    """So many runs, for so much cost."""

    runs: float = math.inf
    cost: float = math.inf

    @classmethod
    def of(cls, budget: int | None, cost: float | None) -> "Allowance":
        # A sum of costs such as 0.1 must not pass the limit by its rounding.
        return cls(math.inf if budget is None else budget, math.inf if cost is None else cost * (1 + 1e-9))


class Rules:
    """What may end one call of `run`: its budget of runs or of cost, its goal, its time limit or its callback."""

    def __init__(
        self,
        space: Space,
        *,
        budget: int | None,
        cost: float | None,
        goal: Goal,
        time_limit: float | None,
        callback: Callable[[], Any] | None,
    ) -> None:
        if budget is None and cost is None and time_limit is None and callback is None and not goal.can_be_reached:
            raise ValueError("run needs a way to stop: give a budget, cost, target, max_sd, time_limit or callback.")
        if time_limit != 0:
            check_positive("time_limit", time_limit)
        check_positive("cost", cost)
        self.space, self.budget, self.goal, self.callback = space, budget, goal, callback
        self.cost = None if cost is None or math.isinf(cost) else float(cost)
        self.whole = Allowance.of(budget, self.cost)
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit

    def left(self, state: State) -> Allowance:
        spent = 0.0 if self.cost is None else Costs(self.space, state.runs).total
        return Allowance(self.whole.runs - state.spent, self.whole.cost - spent)

    def room(self, state: State) -> float:
        """How many more runs may be started: the next one that is planned, and then runs of the finest level."""
        runs, cost = self.left(state)
        if self.cost is None or not (costs := Costs(self.space, state.runs)).known:
            return runs
        cost -= costs.of(state.planned[0]) if state.planned else costs.each[0 if state.design is None else -1]
        return 0 if cost < 0 else min(runs, 1 + cost // costs.each[-1])

    def used_up(self, state: State) -> str:
        """The `stop_reason`, once there is no room."""
        return "budget" if self.cost is None or self.left(state).runs <= 0 else "cost"

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def goal_reached(self, state: State) -> str | None:
        """The goal's reason to stop, by the fits that still say something of it."""
        return self.goal.reached(state.fits[state.outdated_fits :], state.outputs) if state.chain else None


def hopeless(state: State, started: Sequence[int]) -> str | None:
    """Why to give up, if the runs that this call started keep failing.

    They are taken in the order of their starts: with several workers the failures often come back first.
    """
    streak = 0
    for position, run in enumerate((state.runs[id] for id in started), 1):
        streak = streak + 1 if run.status == "failed" else 0
        first = streak == position == FIRST_FAILURES and not state.counts["done"]
        if first or streak == FAILURES_IN_A_ROW:
            which = f"The first {streak} runs" if first else f"{streak} runs in a row"
            return (
                f"{which} failed, so the campaign stopped. Mend the simulator or narrow the bounds, then run it "
                f"again; retry gives the failed runs another go. Run {run.id}, at {run.inputs}: {run.error}"
            )
    return None
