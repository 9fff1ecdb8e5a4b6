"""The default strategy: the geometric mean of ALM's and VIGF's criteria, and with many inputs a run's reach.

VIGF follows a jump more closely than ALM does, but stays with the first feature that it finds. Their product is small
wherever the variance is, so it moves on to look for the next.

Both look at one point alone, and with many inputs the variance is largest in the corners, where little of the space
lies. So there the score also counts the reach of a run: the variance that it would remove elsewhere, as in ALC, over
its own.
"""

import numpy as np

from emulators.arrays import Matrix, Vector
from strategies.base import Candidates, Criterion, Situation, Strategy
from strategies.distances import SAME, gaps
from strategies.vigf import improvement_variance, nearest_output

_FEW_INPUTS = 3  # with no more than these, runs belong on the feature wherever it lies
_SHORTLIST = 160  # candidates whose reach is worked out, and reference points that it is measured at
_COMPONENTS = 3  # of the posterior, that measure it


class Auto(Strategy):
    """The strategy to use when there is no reason to choose another."""

    name = "auto"
    needs = frozenset({"variance"})
    degree = 2
    spaced = True

    def criterion(self, situation: Situation) -> Criterion:
        y_star = nearest_output(situation)

        def pointwise(candidates: Candidates) -> Vector:
            mean, variance = situation.moments(candidates.points)
            return variance * np.sqrt(improvement_variance(mean, variance, y_star(candidates.points)))

        if len(situation.model.inputs_) <= _FEW_INPUTS or "covariance" not in situation.model.offers:
            return pointwise
        reach = _Reach(situation)

        def score(candidates: Candidates) -> Vector:
            scores = pointwise(candidates)
            order = np.argsort(-scores, kind="stable")
            reaches = reach(candidates.points[order[:_SHORTLIST]])
            return scores * np.pad(reaches, (0, len(scores) - len(reaches)), "minimum")[np.argsort(order)]

        return score


class _Reach:
    """The variance that a run would remove over the space, as a share of its own."""

    def __init__(self, situation: Situation) -> None:
        posterior, reference = situation.posterior, situation.reference()
        # Most of the variance may lie in a few points, so they are sampled by their sd and weighted back.
        chance = np.sqrt(posterior.moments(reference)[1]) + 1e-12
        drawn = situation.rng.choice(len(reference), _SHORTLIST, p=chance / chance.sum())
        self._reference, self._weights = reference[drawn], chance.mean() / chance[drawn] / _SHORTLIST
        steps = (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS
        self._components = [
            posterior.components[k] for k in np.unique(np.cumsum(posterior.weights).searchsorted(steps))
        ]

    def __call__(self, points: Matrix) -> Vector:
        falls, variances = np.zeros(len(points)), np.full(len(points), 1e-300)
        among = np.flatnonzero(gaps(points, self._reference) <= SAME)
        itself = np.abs(points[among, None] - self._reference).max(axis=2) <= SAME
        for component in self._components:
            cross, variance = component.covariance(points, self._reference), component.moments(points)[1]
            cross[among] *= ~itself  # a candidate that is also a reference point must not count itself
            falls += cross**2 @ self._weights / (variance + component.noise(points) + 1e-14)
            variances += variance
        return falls / variances + 1e-6
