"""Runs that settle which side of a threshold the output lies on, where that matters most.

If p is the chance that a point is beyond the threshold, p(1 − p) is the doubt about it. The criterion is the expected
fall in that doubt, added over reference points that are spread as the inputs are: stepwise uncertainty reduction (Bect
et al. 2012). Criteria that look only at the candidate, such as U, spend runs on parts of the boundary that the inputs
never reach.

Let a point's mean lie z sds from the threshold, and let runs explain a share r of its variance. Then its doubt is
expected to fall by the integral of exp(−z² / (1 + sin θ)) / 2π over θ from 0 to arcsin r. Pending runs raise the lower
end of that integral, which is all that batches take.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from emulators.arrays import Matrix, Vector
from emulators.posterior import Process
from strategies.base import Candidates, Criterion, Situation
from strategies.distances import gaps, spacing
from strategies.pending import PendingProcess

_OFF_BOUNDARY = 0.25  # the weight of a run far from the boundary: what it tells of it rests on the model's smoothness
_BLOCK = 2048  # candidates at a time, so that memory stays flat


@dataclass(frozen=True)
class Event:
    """That a value is outside the range from `low` to `high`, or else `inside` it. One end may be infinite."""

    low: float
    high: float
    inside: bool = False

    def opposite(self) -> Self:
        return replace(self, inside=not self.inside)

    def margin(self, values: Matrix) -> Matrix:
        """How far each value is beyond the threshold; negative where it is not."""
        outside = np.maximum(self.low - values, values - self.high)
        return np.asarray(-outside if self.inside else outside)

    def holds(self, values: Matrix) -> NDArray[np.bool_]:
        """Whether each value is beyond the threshold. One that lies on it is never outside the range."""
        return self.margin(values) >= 0 if self.inside else self.margin(values) > 0

    def standardised(self, mean: Vector, variance: Vector) -> Vector:
        """The margin in sds, which is huge where there is no variance."""
        size = np.abs(self.margin(mean)).clip(1e-15, 1e15) / np.sqrt(np.fmax(variance, 1e-40))
        return np.where(self.holds(mean), size, -size)


@dataclass(frozen=True)
class Blend:
    """A few of a posterior's components that stand for it, at a fraction of the cost."""

    parts: Sequence[Process]
    weights: Vector

    @classmethod
    def of(cls, components: Sequence[Process], weights: Vector, count: int) -> Self:
        """Components at even steps through the weights, so that every kind of model in a mixture has its share."""
        picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
        chosen, times = np.unique(picks, return_counts=True)
        return cls([components[k] for k in chosen], times / count)

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        means, variances = np.array([part.moments(points) for part in self.parts]).swapaxes(0, 1)
        mean = self.weights @ means
        return mean, self.weights @ (variances + (means - mean) ** 2)


def doubt(z: Vector) -> Vector:
    """p(1 − p), for margins in sds."""
    return np.asarray(ndtr(z) * ndtr(-z))


def doubt_removed(z: Vector, before: Vector, after: Matrix) -> Matrix:
    """The expected fall in each point's doubt as the explained share of its variance goes from `before` to `after`."""
    start = np.arcsin(before)
    span = np.arcsin(after) - start
    nodes = (0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12))  # Gauss's rule with two
    return np.asarray(sum(np.exp(-(z**2) / (1 + np.sin(start + node * span))) for node in nodes) * span / (4 * np.pi))


def uncertainty_reduction(
    situation: Situation, blend: Blend, event: Event, reference: Matrix, z: Vector, weights: Vector, caution: float
) -> Criterion:
    """The expected fall in the weighted doubt at the reference points, whose margins in sds are `z`.

    caution: a factor on every sd. Correlations are taken within each component, as those between a few are chance.
    """
    processes = [PendingProcess(part, situation.expected) for part in blend.parts]
    variances = [part.moments(reference)[1] + 1e-30 for part in blend.parts]
    explained = [process.explained(reference) for process in processes]
    shares = [np.sum(each**2, axis=1) / variance for each, variance in zip(explained, variances, strict=True)]
    before = np.minimum(blend.weights @ np.array(shares), 1)

    def block(points: Matrix) -> Vector:
        after, nearness = np.tile(before, (len(points), 1)), np.zeros(len(points))
        for weight, process, variance, known in zip(blend.weights, processes, variances, explained, strict=True):
            (mean, own), told = process.process.moments(points), process.explained(points)
            left = np.maximum(own - np.sum(told**2, axis=1), 0) + process.process.noise(points) + 1e-6 * own + 1e-14
            after += (
                weight
                * (process.process.covariance(points, reference) - told @ known.T) ** 2
                / (left[:, None] * variance)
            )
            nearness += weight * np.exp(-((event.standardised(mean, own) / caution) ** 2) / 4)
        falls = doubt_removed(z / caution, before, np.minimum(after, 1)) @ weights
        return np.asarray(np.maximum(falls, 0) * (_OFF_BOUNDARY + (1 - _OFF_BOUNDARY) * nearness))

    def score(candidates: Candidates) -> Vector:
        points = candidates.points
        falls = [block(points[start : start + _BLOCK]) for start in range(0, len(points), _BLOCK)]
        return np.concatenate(falls) * situation.room(points)

    return score


def local_doubt(
    situation: Situation, blend: Blend, event: Event, caution: float, near: Matrix | None = None
) -> Criterion:
    """Nearness to the threshold in sds, as the U function has it (Echard et al. 2011). It needs no covariances.

    near: points that matter; candidates that are further from them than they are from each other score less.
    """

    def score(candidates: Candidates) -> Vector:
        z = event.standardised(*blend.moments(candidates.points)) / caution
        far = 0 if near is None else gaps(candidates.points, near) / spacing(near)
        return np.asarray(situation.room(candidates.points) / (1 + z**2) / (1 + far**2))

    return score
