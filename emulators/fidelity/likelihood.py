"""The likelihood of one level's runs with its gradient, and a chain over its parameters.

K = a(x) a(x′) S(x, x′) + κ × inherited + τ × trend, where S is the structured covariance and a = σ exp(γ u).
The parameters are the structured process's, and then log σ, γ, log κ and log τ.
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
from emulators.kriging.likelihood import Marginal, evidence, sensitivity
from emulators.kriging.linalg import dot, factorise
from emulators.kriging.native import compiled
from emulators.structured.features import FINE, NOISE, ROUGH, pull_back, push_forward

SIZE, TILT, TRUST, SLACK = -4, -3, -2, -1  # where log σ, γ, log κ and log τ are
NUGGET = 1e-10
_HELD = 1e6  # the weight of a prior that holds the factor on K at 1, as the inherited part has a known size


class Problem(NamedTuple):
    """One level's runs, what the coarser level says at their sites, and independent normal priors."""

    curves: Matrix  # the `bends` of the sites, with u as a further input
    outputs: Vector
    counts: Vector
    scatter: Vector
    coarse: Vector  # u
    inherited: Matrix  # the covariance that the coarser level's error brings
    trend: Matrix  # and that of β₁ u + β₂ u²
    mean: Vector
    sd: Vector


@compiled
def whitened_likelihood(white: Vector, problem: Problem) -> tuple[float, Vector]:
    """The log likelihood and its gradient, at parameters `white` prior sds from their means."""
    values, n = problem.mean.copy(), len(problem.counts)
    for i in range(len(values)):
        values[i] += problem.sd[i] * white[i]
    features = push_forward(values[:SIZE], problem.curves)
    share, fine, volatility = np.exp(values[ROUGH]), np.exp(values[FINE]), features.volatility
    noise, trust, slack = np.exp(values[NOISE]), np.exp(values[TRUST]), np.exp(values[SLACK])
    distances = pair_distances(SQUARED_EXPONENTIAL, features.places)
    smooth, rough = distances.copy(), distances.copy()
    for k in range(len(rough)):
        rough[k] *= fine
    slopes, rough_slopes = correlate_with_slopes(SQUARED_EXPONENTIAL, smooth), correlate_with_slopes(MATERN32, rough)

    own, matrix = np.dot(features.terms.T, features.terms), np.empty((n, n))
    sizes, rows = np.empty(n), np.ones((2, n))
    for i in range(n):
        sizes[i], rows[1, i] = np.exp(values[SIZE] + values[TILT] * problem.coarse[i]), problem.outputs[i]
        for j in range(i):
            k = i * (i - 1) // 2 + j
            rough[k] *= share * volatility[i] * volatility[j]
            own[i, j] += smooth[k] + rough[k]
        own[i, i] += 1.0 + (share + noise / problem.counts[i]) * volatility[i] ** 2
        for j in range(i + 1):
            own[i, j] *= sizes[i] * sizes[j]
            matrix[i, j] = own[i, j] + trust * problem.inherited[i, j] + slack * problem.trend[i, j]
        matrix[i, i] *= 1.0 + NUGGET
    if not factorise(matrix):
        return -np.inf, np.zeros(len(values))
    marginal = Marginal(_HELD, _HELD, True)
    value, precision = evidence(matrix, rows, marginal)
    value += 0.5 * (_HELD + n - 1) * np.log(_HELD)

    weights, by_size, by_swell = sensitivity(matrix, rows, precision, marginal), np.zeros(n), np.zeros(n)
    by_noise = by_trust = by_slack = by_share = 0.0
    for i in range(n):
        for j in range(i):
            k, weight = i * (i - 1) // 2 + j, weights[i, j]
            by_size[i], by_size[j] = by_size[i] + weight * own[i, j], by_size[j] + weight * own[i, j]
            by_trust += weight * problem.inherited[i, j]
            by_slack += weight * problem.trend[i, j]
            weights[i, j] = weights[j, i] = weight = weight * sizes[i] * sizes[j]
            by_swell[i], by_swell[j] = by_swell[i] + weight * rough[k], by_swell[j] + weight * rough[k]
            by_share += weight * rough[k]
            rough_slopes[k] *= share * volatility[i] * volatility[j] * fine * weight
            slopes[k] = slopes[k] * weight + rough_slopes[k]
        repeats, of_a_run = problem.counts[i] - 1.0, noise * (sizes[i] * volatility[i]) ** 2
        value -= 0.5 * (problem.scatter[i] / of_a_run + repeats * np.log(of_a_run))
        by_scatter = problem.scatter[i] / of_a_run - repeats
        by_size[i] += weights[i, i] * own[i, i] + by_scatter
        by_trust += 0.5 * weights[i, i] * problem.inherited[i, i]
        by_slack += 0.5 * weights[i, i] * problem.trend[i, i]
        own_noise = weights[i, i] * of_a_run / problem.counts[i] + by_scatter
        weights[i, i] *= sizes[i] ** 2
        own_rough = weights[i, i] * share * volatility[i] ** 2
        by_swell[i] += own_rough + own_noise
        by_noise, by_share = by_noise + 0.5 * own_noise, by_share + 0.5 * own_rough
    by_place, by_term = feature_gradient(MATERN32, features.places, slopes), np.dot(features.terms, weights)
    gradient = np.zeros(len(values))
    for i, slope in enumerate(pull_back(values[:SIZE], problem.curves, features, by_place, by_term, by_swell)):
        gradient[i] = slope
    gradient[ROUGH], gradient[FINE] = by_share, dot(rough_slopes, distances)
    gradient[NOISE], gradient[TRUST], gradient[SLACK] = by_noise, trust * by_trust, slack * by_slack
    gradient[SIZE], gradient[TILT] = dot(by_size, np.ones(n)), dot(by_size, problem.coarse)
    for i in range(len(gradient)):
        gradient[i] *= problem.sd[i]
    return value, gradient


@compiled
def advance(
    problem: Problem, white: Vector, curvature: Vector, step: float, count: int, rng: np.random.Generator
) -> tuple[Matrix, Vector, float]:
    """`count` steps of a chain: see `langevin_walk`."""
    return langevin_walk(whitened_likelihood, problem, white, curvature, step, count, rng)
