"""VIGF: the variance of the improvement for global fit (Mohammadi and Challenor).

The improvement at x is (f(x) − y*)², where y* is the output of the nearest run. For a Gaussian f(x) its variance is

    4 s² (m − y*)² + 2 s⁴

The first term is large where the response is both steep and uncertain, and the second explores. So it follows jumps
and peaks even with an emulator whose variance does not.
"""

from collections.abc import Callable

import numpy as np

from emulators.arrays import Matrix, Vector
from strategies.base import Criterion, Situation, Strategy
from strategies.distances import nearest


def improvement_variance(mean: Vector, variance: Vector, y_star: Vector) -> Vector:
    return 4 * variance * (mean - y_star) ** 2 + 2 * variance**2


def nearest_output(situation: Situation) -> Callable[[Matrix], Vector]:
    """The function y* of points: the output of the nearest run, or the prediction there if that run is pending."""
    posterior, pending = situation.posterior, situation.pending
    # A noisy output differs from the prediction beside it by its noise, which must not look like a slope.
    outputs = posterior.mean(posterior.sites) if situation.noisy else posterior.outputs
    if len(pending):
        outputs = np.concatenate([outputs, posterior.mean(pending)])
    sites = np.vstack([posterior.sites, pending])
    return lambda points: outputs[nearest(points, sites)[1]]


class VIGF(Strategy):
    """The largest variance of the improvement for global fit."""

    name = "vigf"
    needs = frozenset({"variance"})
    degree = 2

    def criterion(self, situation: Situation) -> Criterion:
        y_star = nearest_output(situation)
        return lambda candidates: improvement_variance(*situation.moments(candidates.points), y_star(candidates.points))
