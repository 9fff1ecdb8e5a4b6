"""Pick points one at a time, each in the knowledge of those before it."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import strategies
from emulators.arrays import Matrix, Rows, Vector
from seqdesign import designs
from seqdesign.choosing.first import even_subset
from seqdesign.choosing.supply import Pool, Search, supply_for, untaken
from seqdesign.space import Space
from strategies.base import Candidates, Criterion, Situation
from strategies.distances import SAME, gaps
from strategies.failures import Hazard

if TYPE_CHECKING:
    from emulators import Emulator

# Scores within this share of the best are tied.
_TIE = 1e-9
# A replicate that scores this share of the best new site wins: it also measures the noise, and adds no site to fit.
_REPLICATE = 0.95


class Chooser:
    """Chooses runs in a space. It keeps no state: the same arguments give the same picks.

    candidates: a finite set to choose from; those outside the bounds or the constraint are left out.
    noisy: whether a point may be run more than once.
    """

    def __init__(self, space: Any, strategy: Any = "auto", *, candidates: Any = None, noisy: bool = False) -> None:
        self.space = Space.of(space)
        self.strategy = strategies.wrap(strategy)
        self.noisy = bool(noisy)
        try:
            self.candidates = None if candidates is None else self.space.check(candidates)
        except ValueError as error:
            raise ValueError(f"In the candidates: {error}") from None
        self._units = _Units(self.space)
        self.strategy.check_units(self._units)

    @cached_property
    def _supply(self) -> Pool | Search:
        return supply_for(self.space, self.candidates)

    def check(self, emulator: "Emulator") -> None:
        """Raise if the strategy needs more than the emulator offers."""
        self.strategy.check(emulator)

    def initial(self, n: int, *, taken: Any = (), rng: np.random.Generator) -> Rows:
        """A space-filling design of `n` distinct points away from `taken`, or as many as are left."""
        taken = self._encoded(taken).points
        if self.candidates is None and not len(taken):
            rows = self.space.round(self.space.place(designs.latin_hypercube(n, len(self.space.names), seed=rng)))
            if len(np.unique(self.space.encode(rows), axis=0)) == n and self.space.feasible(rows).all():
                return rows
        offer = self._supply.fill(max(2048, 8 * n), taken, rng)
        return offer.rows[even_subset(offer.points, n, taken, rng)]

    def sample(self, n: int, *, rng: np.random.Generator) -> Rows:
        """Up to `n` distinct feasible points, spread evenly in the cheap way that suits thousands."""
        offer = self._supply.fill(n, self._encoded(()).points, rng)
        for _ in range(8):
            if isinstance(self._supply, Search) and len(offer.rows) < n:
                offer = offer.join(self._supply.fill(n, offer.points, rng))
        distinct = np.sort(np.unique(offer.points, axis=0, return_index=True)[1])
        return offer.rows[rng.permutation(distinct)[:n]]

    def choose(
        self,
        models: Sequence["Emulator"],
        n: int,
        *,
        done: Any,
        pending: Any = (),
        failed: Any = (),
        rng: np.random.Generator,
    ) -> Rows:
        """The next `n` points, or fewer when the space is used up.

        models: a fitted emulator for each output, with this space's inputs as its bounds; or none, to fill the space.
        pending: runs that the models have not seen, whether running or finished.
        """
        finished, waiting, lost = self._encoded(done), self._encoded(pending), self._encoded(failed).points
        strategy, steering = self._steering(models)
        hazard = Hazard(finished.points, lost)
        reference = cache(lambda: self._safe_reference(hazard, rng))
        first = len(waiting.rows)
        for _ in range(n):
            situations = [
                Situation(model, finished.points, waiting.points, lost, reference, self._units, self.noisy, rng)
                for model in steering or [None]
            ]
            pick = self._pick(strategy, situations, finished.join(waiting), hazard)
            if pick is None:
                break
            waiting = waiting.join(pick)
        return waiting.rows[first:]

    def _encoded(self, X: Any) -> Candidates:
        rows = self.space.check(X)
        return Candidates(rows, self.space.encode(rows))

    def _steering(self, models: Sequence["Emulator"]) -> tuple[strategies.Strategy, list[Any]]:
        """The strategy to use now, and the models that it listens to."""
        if not self.strategy.adaptive:
            return self.strategy, []
        # While an output has never varied, its variance says nothing of where to look.
        steering = [model for model in models if not self.strategy.needs or np.ptp(model.posterior_.outputs) > 0]
        return (self.strategy if steering else strategies.SpaceFill()), steering

    def _safe_reference(self, hazard: Hazard, rng: np.random.Generator) -> Matrix:
        points = self._supply.reference(rng)
        return points[hazard.screen(points)[0]]

    def _pick(
        self,
        strategy: strategies.Strategy,
        situations: list[Situation],
        runs: Candidates,
        hazard: Hazard,
    ) -> Candidates | None:
        rng, taken, failed = situations[0].rng, situations[0].taken, situations[0].failed
        offer = self._supply.offer([s.posterior for s in situations if strategy.adaptive], taken, rng)
        if self.noisy and (strategy.adaptive or not len(offer.rows)):
            repeats = self._supply.repeats(runs)
            if not strategy.adaptive:
                return _least_repeated(repeats, taken)
            offer = offer.join(untaken(repeats, failed) if len(offer.rows) else repeats)
        if not len(offer.rows):
            return None
        safe, limit = hazard.screen(offer.points)
        offer = offer.take(safe)

        criteria = [strategy.criterion(situation) for situation in situations]

        def score(candidates: Candidates) -> Vector:
            total = np.sum([np.nan_to_num(each(candidates)) ** (1 / strategy.degree) for each in criteria], axis=0)
            if strategy.adaptive and strategy.pointwise and not self.noisy:
                return total * self._supply.reach(candidates.points, taken)
            return total

        scores = score(offer)
        if strategy.adaptive and isinstance(self._supply, Search) and np.ptp(scores) > _TIE * scores.max():
            offer, scores = _polish(
                self._supply, offer, scores, score, taken, lambda points: hazard.risk(points) <= limit, rng
            )
        if self.noisy:
            scores = np.where(gaps(offer.points, taken) <= SAME, scores / _REPLICATE, scores)
        tied = offer.take(scores >= scores.max() * (1 - _TIE))
        gap = gaps(tied.points, taken)
        return tied.take([np.argmax(gap)]) if gap.max() > SAME else _least_repeated(tied, taken)


def _polish(
    search: Search,
    offer: Candidates,
    scores: Vector,
    score: Criterion,
    taken: Matrix,
    is_safe: Callable[[Matrix], Rows],
    rng: np.random.Generator,
) -> tuple[Candidates, Vector]:
    """Add ever shorter random steps from the best candidates.

    This needs no gradient, copes with integers and constraints, and calls the model only once a round.
    """
    for stride in (0.3, 0.1):
        leaders = np.repeat(offer.points[np.argsort(-scores)[:4]], 12, axis=0)
        trials = untaken(search.around(leaders, stride * gaps(leaders, taken)[:, None], rng), taken)
        trials = trials.take(is_safe(trials.points))
        if len(trials.rows):
            offer, scores = offer.join(trials), np.concatenate([scores, score(trials)])
    return offer, scores


class _Units:
    """A space's scaling, for points in any form that users give."""

    def __init__(self, space: Space) -> None:
        self.space, self.decode = space, space.decode

    def encode(self, X: Any) -> Matrix:
        return self.space.encode(self.space.check(X))


def _least_repeated(repeats: Candidates, taken: Matrix) -> Candidates | None:
    if not len(repeats.rows):
        return None
    return repeats.take([np.argmin([np.sum(gaps(taken, point[None]) <= SAME) for point in repeats.points])])
