"""The process on the network's features: its covariance, its likelihood, and a chain over its parameters.

k(x, x′) = a(x) a(x′) [(1 − w) exp(−r²) + w Matérn₃⸝₂(c r²)], where r is the distance between the features
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas import expression
from emulators.formulas.expression import Expression
from emulators.kriging.blend import Blend, blended
from emulators.kriging.correlation import (
    MATERN32,
    SQUARED_EXPONENTIAL,
    correlate_with_slopes,
    feature_gradient,
    pair_distances,
)
from emulators.kriging.langevin import langevin_walk
from emulators.kriging.likelihood import Marginal, pair_likelihood, with_replicates
from emulators.kriging.linalg import dot
from emulators.kriging.native import compiled
from emulators.models.deep.network import FINE, NOISE, ROUGH, backward_pass, forward_formula, forward_pass


class Model(NamedTuple):
    """The runs, and independent normal priors on the network's parameters."""

    columns: Matrix  # the sites less ½, (inputs, sites)
    rows: Matrix  # the trend's terms, then the outputs
    counts: Vector
    repeats: int
    scatter: float
    noisy: bool
    mean: Vector
    sd: Vector


class DeepCovariance:
    """The covariance on the features of one sampled network.

    Amplitudes are relative to their geometric mean over the sites, as σ² sets the overall size.
    """

    def __init__(self, values: Vector, columns: Matrix) -> None:
        self.values, self.level = values, forward_pass(values, columns)[0][-1].mean()
        share = _share(values)
        self.blend = Blend(len(columns) + 1, 1 - share, share, float(np.exp(values[FINE])), swelling=True)

    def features(self, points: Matrix) -> Matrix:
        features = forward_pass(self.values, np.ascontiguousarray(points.T - 0.5))[0]
        features[-1] = np.exp(features[-1] - self.level)
        return features

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        return blended(self.blend, features, others)

    def diagonal(self, features: Matrix) -> Vector:
        return features[-1] ** 2

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        places, swell = forward_formula(self.values, point - 0.5)
        distances, amplitude = expression.distances(places, others[:-1]), expression.decay(self.level - swell)
        share, fine = _share(self.values), np.exp(self.values[FINE])
        blend = (1 - share) * SQUARED_EXPONENTIAL.at(distances) + share * MATERN32.at(fine * distances)
        return blend * others[-1] * amplitude, amplitude**2


@compiled
def _share(values: Vector) -> float:
    return 1.0 / (1.0 + np.exp(-values[ROUGH]))


@compiled
def whitened_likelihood(white: Vector, given: tuple[Model, float]) -> tuple[float, Vector]:
    """The log likelihood and its gradient, at parameters `white` prior sds from their means. given: model, nugget."""
    model, nugget = given
    values, n = model.mean.copy(), len(model.counts)
    for i in range(len(values)):
        values[i] += model.sd[i] * white[i]
    layers = forward_pass(values, model.columns)
    places, swells = layers[0][:-1], layers[0][-1]
    share, fine, noise = _share(values), np.exp(values[FINE]), np.exp(values[NOISE]) if model.noisy else 0.0

    pairs = pair_distances(SQUARED_EXPONENTIAL, places)
    distances, rough = pairs.copy(), pairs.copy()
    for i in range(len(rough)):
        rough[i] *= fine
    slopes, rough_slopes = correlate_with_slopes(SQUARED_EXPONENTIAL, pairs), correlate_with_slopes(MATERN32, rough)
    for i in range(len(pairs)):
        rough[i] -= pairs[i]
        pairs[i] += share * rough[i]

    # Dividing the data by the amplitudes leaves a correlation matrix. Their logs sum to zero, so there is no Jacobian.
    ones, rows, diagonal = np.full(n, 1.0), model.rows.copy(), np.empty(n)
    level = dot(swells, ones) / n
    for i in range(n):
        shrink = np.exp(level - swells[i])
        diagonal[i] = nugget + noise * shrink**2 / model.counts[i]
        for k in range(len(rows)):
            rows[k, i] *= shrink
    marginal, extra = with_replicates(Marginal(0.0, 0.0, True), noise, model.repeats, model.scatter)
    value, precision, by_pair, by_diagonal, by_swell = pair_likelihood(pairs, diagonal, rows, marginal)

    by_noise = 0.5 * (precision * model.scatter / noise - model.repeats) if model.noisy else 0.0
    for i in range(n):
        by_noise += by_diagonal[i] * (diagonal[i] - nugget)
        by_swell[i] -= 2.0 * by_diagonal[i] * (diagonal[i] - nugget)
    level = dot(by_swell, ones) / n
    for i in range(n):
        by_swell[i] -= level
    for i in range(len(pairs)):
        rough_slopes[i] *= share * fine * by_pair[i]
        slopes[i] = (1.0 - share) * slopes[i] * by_pair[i] + rough_slopes[i]
    gradient = backward_pass(values, model.columns, layers, feature_gradient(MATERN32, places, slopes), by_swell)
    gradient[ROUGH], gradient[FINE] = share * (1.0 - share) * dot(by_pair, rough), dot(rough_slopes, distances)
    gradient[NOISE] = by_noise
    for i in range(len(gradient)):
        gradient[i] *= model.sd[i]
    return value + extra, gradient


@compiled
def advance(
    model: Model, nugget: float, white: Vector, curvature: Vector, step: float, count: int, rng: np.random.Generator
) -> tuple[Matrix, Vector, float]:
    """`count` steps of a chain: see `langevin_walk`."""
    return langevin_walk(whitened_likelihood, (model, nugget), white, curvature, step, count, rng)
