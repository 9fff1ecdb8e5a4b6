"""What runs cost: as their `Fidelity` states, or else their own seconds."""

from collections.abc import Iterable, Mapping
from statistics import median
from typing import Any, Protocol

from seqdesign.space.space import Space

ASSUMED_RATIO = 10.0
"""Of a level's cost to that of the next coarser, while no run of one of them has been timed."""


class Priced(Protocol):
    """What is needed of a run."""

    @property
    def inputs(self) -> Mapping[str, Any]: ...
    @property
    def status(self) -> str: ...
    @property
    def seconds(self) -> float | None: ...


class Costs:
    """The cost of one more run at each level, and what the runs so far have cost. A plain space has one level.

    A run counts unless it was cancelled. One that is pending, or was not timed, costs what is typical of its level.
    """

    def __init__(self, space: Space, runs: Iterable[Priced]) -> None:
        stated, self._space = space.fidelity and space.fidelity.costs, space
        by_level: list[list[Priced]] = [[] for _ in range(space.top + 1)]
        for run in runs:
            if run.status != "cancelled":
                by_level[space.level_of(run.inputs)].append(run)
        # The median, as a first run may also load libraries, and of finished runs, as a failure may come at once.
        times = [[run.seconds for run in own if run.status == "done" and run.seconds is not None] for own in by_level]
        timed = {level: max(median(seconds), 1e-6) for level, seconds in enumerate(times) if seconds}
        self.known = bool(stated or timed)
        self.each = list(stated or (_guess(level, timed) for level in range(len(by_level))))
        self.spent = [
            sum(
                typical * self.known if stated or run.seconds is None or run.status == "pending" else run.seconds
                for run in own
            )
            for typical, own in zip(self.each, by_level, strict=True)
        ]

    @property
    def total(self) -> float:
        return float(sum(self.spent))

    def of(self, point: Mapping[str, Any]) -> float:
        """The expected cost of a run at this point; nothing, while no cost is known."""
        return self.each[self._space.level_of(point)] * self.known


def _guess(level: int, timed: Mapping[int, float]) -> float:
    nearest = min(timed, key=lambda other: abs(other - level), default=0)
    return timed.get(nearest, 1.0) * ASSUMED_RATIO ** (level - nearest)
