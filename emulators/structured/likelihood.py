"""The structured process's likelihood with its gradient, and a chain over its parameters.

    k(x, x′) = exp(−r²) + v(x) v(x′) [w Matérn₃⸝₂(c r²) + noise] + Σ terms(x) terms(x′)

where r is the distance between the places, and v the volatility. The noise of replicated runs is the same everywhere.
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.correlation import (
    MATERN32,
    SQUARED_EXPONENTIAL,
    correlate_with_slopes,
    feature_gradient,
    pair_distances,
)
from emulators.kriging.langevin import langevin_walk
from emulators.kriging.likelihood import Marginal, evidence, sensitivity, with_replicates
from emulators.kriging.linalg import dot, factorise
from emulators.kriging.native import compiled
from emulators.structured.features import FINE, GAPS, NOISE, ROUGH, pull_back, push_forward

NUGGET = 1e-10


class Problem(NamedTuple):
    """The runs, and independent normal priors on the parameters."""

    curves: Matrix  # the sites' `bends`
    outputs: Matrix  # one row; or, to sample their transform too, their distances from the least and from the greatest
    counts: Vector
    repeats: int
    scatter: float
    mean: Vector
    sd: Vector


@compiled
def _transformed(distances: Matrix, low_gap: float, high_gap: float) -> Matrix:
    """log(y − a) − log(b − y) over its slope's geometric mean, which leaves no Jacobian; its slopes by the log gaps."""
    n = distances.shape[1]
    rows, level, stretch, by_low, by_high = np.empty((3, n)), 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        low, high = 1.0 / (distances[0, i] + low_gap), 1.0 / (distances[1, i] + high_gap)
        rows[0, i], rows[1, i], rows[2, i] = np.log(high / low), low_gap * low, -high_gap * high
        level, stretch = level + rows[0, i] / n, stretch + np.log(low + high) / n
        by_low, by_high = by_low + low * low / (low + high) / n, by_high + high * high / (low + high) / n
    shrink = np.exp(-stretch)
    for i in range(n):
        rows[0, i] = shrink * (rows[0, i] - level)
        rows[1, i] = shrink * rows[1, i] + rows[0, i] * low_gap * by_low
        rows[2, i] = shrink * rows[2, i] + rows[0, i] * high_gap * by_high
    return rows


@compiled
def whitened_likelihood(white: Vector, problem: Problem) -> tuple[float, Vector]:
    """The log likelihood and its gradient, at parameters `white` prior sds from their means."""
    values, n = problem.mean.copy(), len(problem.counts)
    for i in range(len(values)):
        values[i] += problem.sd[i] * white[i]
    features = push_forward(values, problem.curves)
    share, fine, noise = np.exp(values[ROUGH]), np.exp(values[FINE]), np.exp(values[NOISE])

    smooth = pair_distances(SQUARED_EXPONENTIAL, features.places)
    distances, rough = smooth.copy(), smooth.copy()
    for i in range(len(rough)):
        rough[i] *= fine
    slopes, rough_slopes = correlate_with_slopes(SQUARED_EXPONENTIAL, smooth), correlate_with_slopes(MATERN32, rough)
    volatility, noises = features.volatility, np.empty(n)
    matrix, rows, outputs = np.dot(features.terms.T, features.terms), np.ones((2, n)), problem.outputs
    if len(outputs) == 2:
        outputs = _transformed(outputs, np.exp(values[GAPS]), np.exp(values[GAPS + 1]))
    for i in range(n):
        start, size = i * (i - 1) // 2, share * volatility[i]
        row, own, local, local_slopes = matrix[i], smooth[start:], rough[start:], rough_slopes[start:]
        for j in range(i):
            local[j] *= size * volatility[j]
            local_slopes[j] *= size * volatility[j] * fine
        for j in range(i):
            row[j] += own[j] + local[j]
        noises[i] = noise / problem.counts[i] if problem.repeats else noise * volatility[i] ** 2
        row[i], rows[1, i] = (row[i] + 1.0 + size * volatility[i]) * (1.0 + NUGGET) + noises[i], outputs[0, i]
    if not factorise(matrix):
        return -np.inf, np.zeros(len(values))
    marginal, extra = with_replicates(Marginal(0.0, 0.0, True), noise, problem.repeats, problem.scatter)
    value, precision = evidence(matrix, rows, marginal)

    weights, by_pair = sensitivity(matrix, rows, precision, marginal), smooth
    by_noise, by_rough, by_swell = 0.5 * (precision * problem.scatter / noise - problem.repeats), 0.0, np.zeros(n)
    for i in range(n):
        row, target, local = weights[i], by_pair[i * (i - 1) // 2 :], rough[i * (i - 1) // 2 :]
        for j in range(i):
            target[j] = weights[j, i] = row[j]
        for j in range(i):
            by_swell[j] += row[j] * local[j]
        across, own_rough = dot(row[:i], local), row[i] * share * volatility[i] ** 2
        by_swell[i] += across + own_rough + (0.0 if problem.repeats else row[i] * noises[i])
        by_noise, by_rough = by_noise + 0.5 * row[i] * noises[i], by_rough + across + 0.5 * own_rough
    for i in range(len(by_pair)):
        rough_slopes[i] *= by_pair[i]
        slopes[i] = slopes[i] * by_pair[i] + rough_slopes[i]
    by_place, by_term = feature_gradient(MATERN32, features.places, slopes), np.dot(features.terms, weights)
    gradient = pull_back(values, problem.curves, features, by_place, by_term, by_swell)
    gradient[ROUGH], gradient[FINE] = by_rough, dot(rough_slopes, distances)
    gradient[NOISE] = by_noise
    for side in range(1, len(outputs)):
        gradient[GAPS + side - 1] = -precision * dot(rows[1], outputs[side])
    for i in range(len(gradient)):
        gradient[i] *= problem.sd[i]
    return value + extra, gradient


@compiled
def advance(
    problem: Problem, white: Vector, curvature: Vector, step: float, count: int, rng: np.random.Generator
) -> tuple[Matrix, Vector, float]:
    """`count` steps of a chain: see `langevin_walk`."""
    return langevin_walk(whitened_likelihood, problem, white, curvature, step, count, rng)
