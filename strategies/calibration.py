"""Run where the likelihood of the measurements would become best known, over the inputs that may explain them.

This is ALC over the plausible inputs r, with each output's variance weighed against its measurement's noise σ²:

    score(x) = mean over r of  Σ  (fall in variance at r from a run at x) / (σ² + variance at r)
                            outputs

So an output that is already predicted well within its noise attracts no more runs. It is a cheap relative of the
expected integrated variance of the posterior (Sürer, Plumlee and Wild 2023).
"""

import numpy as np
from scipy.spatial.distance import cdist

from emulators.arrays import Matrix, Vector
from emulators.posterior import Posterior, Process
from strategies.alc import variance_reduction
from strategies.base import Candidates, Criterion, Situation
from strategies.distances import gaps
from strategies.pending import PendingProcess

_COMPONENTS = 2  # of each output's posterior: they agree on where to run far better than on what it will give


def few_components(posterior: Posterior, count: int) -> tuple[Vector, list[Process]]:
    """The weights and components of a cheaper stand-in for a mixture: at most `count`, at even steps of its weight."""
    chosen = np.searchsorted(np.cumsum(posterior.weights)[:-1], (np.arange(count) + 0.5) / count)
    distinct, times = np.unique(chosen, return_counts=True)
    return times / count, [posterior.components[k] for k in distinct]


def likelihood_gain(situation: Situation, reference: Matrix, doubt: Vector) -> Criterion:
    """One output's part of the score.

    doubt: at each reference point, variance / (σ² + variance), summed over a curve's measured values.
    """
    if "covariance" not in situation.model.offers:
        return _nearby_doubt(situation, reference, doubt)
    parts = []
    for share, component in zip(*few_components(situation.posterior, _COMPONENTS), strict=True):
        weights = share * doubt / len(doubt) / np.maximum(component.moments(reference)[1], 1e-14)
        parts.append((PendingProcess(component, situation.expected), weights))

    def score(candidates: Candidates) -> Vector:
        falls = sum(variance_reduction(process, candidates.points, reference, weights) for process, weights in parts)
        return np.nan_to_num(falls) * situation.room(candidates.points)

    return score


def _nearby_doubt(situation: Situation, reference: Matrix, doubt: Vector) -> Criterion:
    """For a model without covariances, whose variance is taken to grow as the squared distance to the nearest run."""
    before = gaps(reference, situation.taken) ** 2 + 1e-300
    weights = doubt if doubt.any() else before

    def score(candidates: Candidates) -> Vector:
        return np.maximum(1 - cdist(candidates.points, reference, "sqeuclidean") / before, 0) @ weights / len(weights)

    return score
