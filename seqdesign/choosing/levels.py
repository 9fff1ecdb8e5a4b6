"""At which level of a `Fidelity` to run. The goal picks a point on the finest level's posterior, and knows of no other.

A run at the finest level would inform the neighbourhood of that point, as far as the runs nearest to it. Coarser runs
in the neighbourhood come first, while each removes about as much of the finest level's variance there for its cost.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Rows
from seqdesign.choosing.candidates import Search, untaken
from seqdesign.space import Space
from strategies.base import Candidates
from strategies.distances import SAME, gaps
from strategies.failures import Hazard

if TYPE_CHECKING:
    from emulators import Emulator, MultiFidelityGP

_NEIGHBOURS = 96
_BREAK_EVEN = 0.6  # of the finest run's value for its cost: coarser runs also teach the coarse model its parameters
_CHEAPEST = 0.01  # of the finest level's cost: however quick a run is, it has to be fitted


class Level(NamedTuple):
    """What is known of one level before a pick. Points are on the unit cube of the space without its fidelity."""

    cost: float
    done: Matrix
    pending: Matrix
    failed: Matrix
    pool: Rows | None  # the candidates, if the level has only those


def with_levels(models: Mapping[str, "Emulator"]) -> list["MultiFidelityGP"]:
    """The models that know of coarser levels. A stand-in does not."""
    from emulators import MultiFidelityGP

    return [model for model in models.values() if isinstance(model, MultiFidelityGP)]


def verdicts(models: Mapping[str, "Emulator"], count: int) -> list[bool | None]:
    """For each of so many coarser levels, whether it helps with any output; None if it is too early to tell."""
    found = [[model.helps_.get(level) for model in with_levels(models)] for level in range(count)]
    return [True if True in each else None if None in each or not each else False for each in found]


class LevelChooser:
    """Chooses coarser runs in place of one that a goal wants. Rows go in and come out without the fidelity.

    repeats: whether a point may be run again at a level.
    """

    def __init__(self, space: Space, levels: Sequence[Level], *, repeats: bool) -> None:
        self.space, self.levels, self.repeats = space, list(levels), repeats

    def runnable(self, level: int, rows: Rows) -> Candidates:
        """Those of these rows that can be run at a level, are not likely to fail there, and would be news."""
        own, finest = self.levels[level], self.space.finest
        offer = Candidates(rows, finest.encode(rows)).take(self.space.feasible(self.space.at_level(rows, level)))
        if own.pool is not None:
            offer = offer.take(gaps(offer.points, finest.encode(own.pool)) <= SAME)
        offer = untaken(offer, own.failed if self.repeats else np.vstack([own.done, own.pending, own.failed]))
        if len(own.failed) > len(own.done) + 2:
            return offer.take([])
        return offer.take(Hazard(own.done, own.failed).risk(offer.points) < 0.5)

    def partner(self, level: int, wanted: Rows) -> Rows:
        """One row, or none: where to run a level so that it can be compared with the finest at the row `wanted`."""
        point = self.space.finest.encode(wanted[None])
        return self.runnable(level, self._near(level, Candidates(wanted[None], point), point)).rows[:1]

    def instead(
        self,
        wanted: Rows,
        models: Sequence["MultiFidelityGP"],
        rng: np.random.Generator,
        *,
        most: int,
        cost: float,
        free: bool,
    ) -> list[tuple[int, Rows]]:
        """Up to `most` coarser runs, within `cost`, that are better value than the finest level at the row `wanted`.

        free: whether that cost would otherwise go unspent, so that any gain is worth having.
        """
        top, point = self.space.top, self.space.finest.encode(wanted[None])
        useful = [level for level in range(top) if any(model.helps_.get(level) for model in models)]
        if not useful or most < 1:
            return []
        around = self._neighbourhood(wanted, point, rng)
        offers = {level: self.runnable(level, self._near(level, around, point)) for level in useful}
        # Each output counts in units of what the finest run would remove.
        scales = [model.variance_removed(top, point, around.points).sum() + 1e-300 for model in models]

        def falls(level: int, points: Matrix) -> Matrix:
            total = np.zeros((len(around.points), len(points)))
            for model, scale in zip(models, scales, strict=True):
                if len(points) and model.helps_.get(level):
                    total += model.variance_removed(level, points, around.points) / scale / len(models)
            return total

        each = [(level, row) for level, offer in offers.items() for row in offer.rows]
        if not each:
            return []
        gains = np.hstack([falls(level, offer.points) for level, offer in offers.items()])
        prices = np.array([self.levels[level].cost for level, _ in each])
        shares, removable = np.maximum(prices / self.levels[top].cost, _CHEAPEST), gains.max(axis=1) + 1e-300
        left = np.ones(len(gains))  # of what coarser runs can remove at each neighbour
        for level in useful:
            for column in falls(level, self.levels[level].pending).T:
                left *= np.maximum(1 - column / removable, 0.0)
        picks: list[int] = []
        while len(picks) < most:
            values = np.where(prices <= cost - prices[picks].sum(), left @ gains / shares, 0.0)
            values[picks] = 0.0
            if values.max() <= (0.05 if free else _BREAK_EVEN):
                break
            picks.append(int(values.argmax()))
            left *= 1 - gains[:, picks[-1]] / removable
        return [each[pick] for pick in picks]

    def _neighbourhood(self, wanted: Rows, point: Matrix, rng: np.random.Generator) -> Candidates:
        """The point, and distinct others as far from it as the nearest finest run is."""
        done = self.levels[-1].done
        reach = gaps(point, done[gaps(done, point) > SAME]).clip(max=np.sqrt(point.size) / 2)
        radii = reach * rng.uniform(0.3, 1.2, (_NEIGHBOURS, 1))
        found = Candidates(wanted[None], point).join(
            Search(self.space.finest).around(point.repeat(_NEIGHBOURS, 0), radii, rng)
        )
        return found.take(np.sort(np.unique(found.points, axis=0, return_index=True)[1]))

    def _near(self, level: int, around: Candidates, point: Matrix) -> Rows:
        """Where a level could be run in the neighbourhood, or its nearest candidates that have not been."""
        own = self.levels[level]
        if own.pool is None:
            return around.rows
        pool = Candidates(own.pool, self.space.finest.encode(own.pool))
        pool = pool.take(np.sort(np.unique(pool.points, axis=0, return_index=True)[1]))
        pool = pool if self.repeats else untaken(pool, own.done)
        return pool.rows[np.argsort(gaps(pool.points, point), kind="stable")[:_NEIGHBOURS]]
