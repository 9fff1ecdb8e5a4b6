"""A few components that stand for the whole mixture.

A prediction costs each component a solve with all the runs. With many runs the components also agree more closely, so
a few of them, with new weights, predict nearly what all would.
"""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.mixture import Mixture
from emulators.kriging.search import spread_points
from emulators.threads import parallel_map

_BUDGET = 1320  # components × sites
_FEWEST = (4, 12)  # one for each input, within this range: more inputs leave more ways to disagree
_POINTS = 512  # at which the few must agree with the many


def thinned(mixture: Mixture, effort: float) -> tuple[Vector, float]:
    """New weights for the components, most of them 0, and a factor on their variance for what is lost with the rest."""
    sites, width = mixture.sites.shape
    count = round(max(effort, 1) * max(_BUDGET / sites, float(np.clip(width, *_FEWEST))))
    if len(mixture.weights) <= count:
        return mixture.weights, 1.0
    points = _between_sites(mixture.sites)
    means = np.array(parallel_map(lambda part: part.mean(points), mixture.components))
    weights = _greedy_weights(means - mixture.weights @ means, mixture.weights, count)

    some, kept = slice(_POINTS // 8), np.flatnonzero(weights)
    within = weights[kept] @ [mixture.components[k].moments(points[some])[1] for k in kept] + 1e-300
    before, after = (within + _spread(means[:, some], each) for each in (mixture.weights, weights))
    return weights, float(np.clip(np.median(before / after), 1, 2))


def _between_sites(sites: Matrix) -> Matrix:
    """Points where predictions are likely to be asked: the values that the runs have, in new combinations."""
    ranks = spread_points(_POINTS, sites.shape[1]) * len(sites)
    mixed = np.take_along_axis(np.sort(sites, axis=0), ranks.astype(np.intp), axis=0)
    return mixed.round(8)  # so that other units choose the same components


def _spread(means: Matrix, weights: Vector) -> Vector:
    return weights @ (means - weights @ means) ** 2


def _greedy_weights(deviations: Matrix, old: Vector, count: int) -> Vector:
    """Add the component that brings the weighted mean of the deviations nearest to 0, until there are `count`.

    A ridge keeps the weights near to even, as one component with most of them would leave no spread.
    """
    gram = deviations @ deviations.T
    gram += np.diag(0.1 * np.diag(gram) + 1e-6 * (old @ np.diag(gram)) + 1e-300)

    def solved(chosen: list[int]) -> tuple[float, Vector]:
        weights = np.zeros(len(old))
        weights[chosen] = np.maximum(np.linalg.solve(gram[np.ix_(chosen, chosen)], np.ones(len(chosen))), 0)
        weights /= weights.sum()
        return float(weights @ gram @ weights), weights

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(min((k for k in range(len(old)) if k not in chosen), key=lambda k: solved([*chosen, k])[0]))
    return solved(chosen)[1]
