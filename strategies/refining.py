"""Climb a criterion from its best candidates, to a precision that no fixed set of candidates has.

Each leader draws steps from a Gaussian, moves to the best, and reshapes the Gaussian after the steps that did well. So
it follows a narrow valley or the corner between two constraints. This needs no gradient, copes with integers and
constraints, and calls the models once a round.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from emulators.arrays import Matrix, Vector
from strategies.base import Candidates, Criterion
from strategies.distances import gaps

_LEADERS = 4
_STEPS = 32  # of each leader in each round
_ELITE = 5
_MEMORY = 0.3  # the share of a leader's covariance that outlasts a round


def refine(
    score: Criterion,
    offer: Candidates,
    scores: Vector,
    *,
    runnable: Callable[[Matrix], Candidates],
    runs: Matrix,
    rounds: int,
    rng: np.random.Generator,
) -> tuple[Candidates, Vector]:
    """The candidates and their scores, with all that were tried on the way.

    runnable: the nearest points that may be run, without those that have none.
    runs: their distance sets the first steps.
    """
    leaders = _leaders(offer.points, scores, gaps(offer.points, runs))
    centres, heights, width = offer.points[leaders], scores[leaders], offer.points.shape[1]
    covariances = [np.eye(width) * (0.4 * gap) ** 2 / width for gap in gaps(centres, runs).clip(1e-6, 1)]
    for _ in range(rounds):
        trials = []
        for centre, covariance in zip(centres, covariances, strict=True):
            root = np.linalg.cholesky(covariance + 1e-6 * np.trace(covariance) * np.eye(width))
            lengths = np.exp(rng.uniform(-1.2, 0.8, (_STEPS, 1)))
            trials.append(runnable(centre + lengths * rng.standard_normal((_STEPS, width)) @ root.T))
        tried = reduce(Candidates.join, trials)
        if not len(tried.rows):
            break
        found = score(tried)
        offer, scores = offer.join(tried), np.concatenate([scores, found])
        for k, own in enumerate(np.split(found, np.cumsum([len(each.rows) for each in trials])[:-1])):
            covariances[k] = _MEMORY * covariances[k]
            if len(own):
                elite = np.argsort(-own)[:_ELITE]
                steps = trials[k].points[elite] - centres[k]
                covariances[k] += steps.T @ steps / len(steps)
                if own[elite[0]] > heights[k]:
                    centres[k], heights[k] = trials[k].points[elite[0]], own[elite[0]]
    return offer, scores


def _leaders(points: Matrix, scores: Vector, reach: Vector) -> list[int]:
    """The best candidates that are not on one hill: none is as near to a better one as that is to a run."""
    leaders, left = list[int](), np.argsort(-scores)
    while len(left) and len(leaders) < _LEADERS:
        leaders.append(best := int(left[0]))
        left = left[gaps(points[left], points[[best]]) > max(reach[best], 0.02 * (len(leaders) - 1))]
    return leaders
