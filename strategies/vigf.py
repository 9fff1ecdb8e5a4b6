"""VIGF: the variance of the improvement for global fit (Mohammadi and Challenor).

The improvement at x is (f(x) − y*)², where y* is the output of the nearest run. For a Gaussian f(x) its variance is

    4 s² (m − y*)² + 2 s⁴

The first term is large where the response is both steep and uncertain, and the second explores. So it follows jumps
and peaks even with an emulator whose variance does not.
"""

import numpy as np

from emulators.arrays import Vector
from strategies.base import Candidates, Criterion, Situation, Strategy
from strategies.distances import nearest


def improvement_variance(mean: Vector, variance: Vector, nearest_output: Vector) -> Vector:
    return 4 * variance * (mean - nearest_output) ** 2 + 2 * variance**2


class VIGF(Strategy):
    """The largest variance of the improvement for global fit."""

    name = "vigf"
    needs = frozenset({"variance"})
    degree = 2

    def criterion(self, situation: Situation) -> Criterion:
        posterior, pending = situation.posterior, situation.pending
        # A noisy output differs from the prediction beside it by its noise, which must not look like a slope.
        outputs = posterior.mean(posterior.sites) if situation.noisy else posterior.outputs
        if len(pending):
            outputs = np.concatenate([outputs, posterior.mean(pending)])
        sites = np.vstack([posterior.sites, pending])

        def score(candidates: Candidates) -> Vector:
            mean, variance = situation.moments(candidates.points)
            return self._score(mean, variance, outputs[nearest(candidates.points, sites)[1]])

        return score

    def _score(self, mean: Vector, variance: Vector, nearest_output: Vector) -> Vector:
        return improvement_variance(mean, variance, nearest_output)
