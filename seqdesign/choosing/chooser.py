"""Pick points one at a time, each in the knowledge of those before it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import strategies
from emulators.arrays import Matrix, Rows, Vector
from seqdesign import designs, goals
from seqdesign.choosing.candidates import Pool, Search, source_of, untaken
from seqdesign.choosing.first_design import even_subset
from seqdesign.goals.goal import SpaceUnits
from seqdesign.space import Space
from strategies.base import Candidates, Criterion, Situation
from strategies.distances import SAME, gaps, nearest
from strategies.failures import Hazard
from strategies.refining import refine

if TYPE_CHECKING:
    from emulators import Emulator

# Space-filling candidates for each pick of a search.
_FRESH = 768
# Scores within this share of the best are tied.
_TIE = 1e-9
# A replicate that scores this share of the best new site wins: it also measures the noise, and adds no site to fit.
_REPLICATE = 0.95


class Chooser:
    """Chooses runs in a space. It keeps no state: the same arguments give the same picks.

    goal: whose criterion the strategy "auto" stands for. Any other strategy is followed as it is.
    candidates: a finite set to choose from; those outside the bounds or the constraint are left out.
    noisy: whether a point may be run more than once.
    """

    def __init__(
        self,
        space: Any,
        strategy: Any = "auto",
        *,
        goal: goals.Goal | None = None,
        candidates: Any = None,
        noisy: bool = False,
    ) -> None:
        self.space = Space.of(space)
        self.strategy = strategies.wrap(strategy)
        self.goal = goal if goal is not None and self.strategy.name == "auto" else goals.default()
        self.noisy = bool(noisy)
        try:
            self.candidates = None if candidates is None else self.space.check(candidates)
        except ValueError as error:
            raise ValueError(f"In the candidates: {error}") from None
        self._units = SpaceUnits(self.space)
        self.strategy.check_units(self._units)

    @cached_property
    def _source(self) -> Pool | Search:
        return source_of(self.space, self.candidates, reaches_faces=self.goal.reaches_faces)

    def initial(self, n: int, *, taken: Any = (), rng: np.random.Generator) -> Rows:
        """A first design, the goal's or an even one: `n` distinct points away from `taken`, or as many as are left."""
        taken = self._encoded(taken).points
        wanted = self.goal.first_points(self.space, n, rng)
        if wanted is None or not len(wanted):
            return self._even(n, taken, rng)
        own = self._runnable(self.space.encode(self.space.check(wanted))[:n], taken)
        if len(own.rows) == n:
            return own.rows
        return np.vstack([own.rows, self._even(n - len(own.rows), np.vstack([taken, own.points]), rng)])

    def _runnable(self, points: Matrix, taken: Matrix) -> Candidates:
        """The distinct points nearest to these that can be run and are not taken."""
        source = self._source
        found = (
            source.all.take(nearest(points, source.all.points)[1]) if isinstance(source, Pool) else source.snap(points)
        )
        return untaken(found.take(np.sort(np.unique(found.points, axis=0, return_index=True)[1])), taken)

    def _even(self, n: int, taken: Matrix, rng: np.random.Generator) -> Rows:
        if self.candidates is None and not len(taken):
            rows = self.space.round(self.space.place(designs.latin_hypercube(n, len(self.space.names), seed=rng)))
            if len(np.unique(self.space.encode(rows), axis=0)) == n and self.space.feasible(rows).all():
                return rows
        offer = self._source.fill(max(2048, 8 * n), taken, rng)
        return offer.rows[even_subset(offer.points, n, taken, rng)]

    def sample(self, n: int, *, rng: np.random.Generator) -> Rows:
        """Up to `n` distinct feasible points, spread evenly in the cheap way that suits thousands."""
        offer = self._source.fill(n, self._encoded(()).points, rng)
        for _ in range(8):
            if isinstance(self._source, Search) and len(offer.rows) < n:
                offer = offer.join(self._source.fill(n, offer.points, rng))
        distinct = np.sort(np.unique(offer.points, axis=0, return_index=True)[1])
        return offer.rows[rng.permutation(distinct)[:n]]

    def choose(
        self,
        models: Mapping[str, "Emulator"],
        n: int,
        *,
        done: Any,
        pending: Any = (),
        failed: Any = (),
        rng: np.random.Generator,
    ) -> Rows:
        """The next `n` points, or fewer when the space is used up.

        models: fitted emulators by output, with this space's inputs as their bounds; or none, to fill the space.
        pending: runs that the models have not seen, whether running or finished.
        """
        finished, waiting, failures = self._encoded(done), self._encoded(pending), self._encoded(failed).points
        strategy, steering = self._steering(models)
        hazard = Hazard(finished.points, failures)
        reference = cache(lambda: self._safe_reference(hazard, rng))
        first = len(waiting.rows)
        for _ in range(n):
            blind = Situation(None, finished.points, waiting.points, failures, reference, self._units, self.noisy, rng)
            situations = {name: replace(blind, emulator=model) for name, model in steering.items()}
            pick = self._pick(strategy, blind, situations, finished.join(waiting), hazard)
            if pick is None:
                break
            waiting = waiting.join(pick)
        return waiting.rows[first:]

    def _encoded(self, X: Any) -> Candidates:
        rows = self.space.check(X)
        return Candidates(rows, self.space.encode(rows))

    def _steering(self, models: Mapping[str, "Emulator"]) -> tuple[strategies.Strategy, Mapping[str, "Emulator"]]:
        """The strategy to use now, and the models that it listens to."""
        if not self.strategy.adaptive:
            return self.strategy, {}
        steering = self.goal.steering(models) if self.strategy.needs else models
        return (self.strategy if steering else strategies.SpaceFill()), steering

    def _safe_reference(self, hazard: Hazard, rng: np.random.Generator) -> Matrix:
        points = self._source.reference(rng)
        return points[hazard.screen(points)[0]]

    def _pick(
        self,
        strategy: strategies.Strategy,
        blind: Situation,
        situations: dict[str, Situation],
        runs: Candidates,
        hazard: Hazard,
    ) -> Candidates | None:
        """The best candidate, if there is any. `blind` is the situation without a model, and the rest are by output."""
        rng, taken, failed = blind.rng, blind.taken, blind.failed
        search = self._source if strategy.adaptive and isinstance(self._source, Search) else None
        offer = self._source.fill(_FRESH, taken, rng)
        if search:
            for points in self.goal.proposals(situations):
                offer = offer.join(untaken(search.snap(points), taken))
        if self.noisy and (strategy.adaptive or not len(offer.rows)):
            repeats = self._source.repeats(runs)
            if not strategy.adaptive:
                return _least_repeated(repeats, taken)
            offer = offer.join(untaken(repeats, failed) if len(offer.rows) else repeats)
        if not len(offer.rows):
            return None
        safe, limit = hazard.screen(offer.points)
        offer = offer.take(safe)

        logarithmic = strategy.adaptive and self.goal.logarithmic
        if strategy.adaptive:
            score = self.goal.criterion(strategy, situations, self.space if search else None)
        else:
            score = strategy.criterion(blind)
        scores = score(offer)
        if search and self.goal.refining_rounds and situations:

            def runnable(points: Matrix) -> Candidates:
                found = untaken(search.snap(points), taken)
                return found.take(hazard.risk(found.points) <= limit)

            rounds = self.goal.refining_rounds
            offer, scores = refine(score, offer, scores, runnable=runnable, runs=taken, rounds=rounds, rng=rng)
        elif search and (logarithmic or np.ptp(scores) > _TIE * scores.max()):
            offer, scores = _polish(
                search, offer, scores, score, taken, lambda points: hazard.risk(points) <= limit, rng
            )
        if logarithmic:
            scores = np.exp(scores - scores.max()) if np.isfinite(scores.max()) else np.ones(len(scores))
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


def _least_repeated(repeats: Candidates, taken: Matrix) -> Candidates | None:
    if not len(repeats.rows):
        return None
    return repeats.take([np.argmin([np.sum(gaps(taken, point[None]) <= SAME) for point in repeats.points])])
