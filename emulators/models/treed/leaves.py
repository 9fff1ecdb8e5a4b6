"""The process in one leaf: its covariance, its prior and its marginal likelihood.

    y = β₀ + βᵀ(x − ½) + a stationary process + noise,    σ² ~ IG(a/2, b/2),  β₀ ~ N(0, σ²τ₀²),  β ~ N(0, σ²τ₁² I)

The coefficients and σ² are integrated out. What remains are the logs of a length for each input, of τ₀ and τ₁ and,
for noisy runs, of the noise over σ². Each has a normal prior.
"""

import math
from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.expression import Expression
from emulators.kriging.correlation import Family, correlation_matrix, cross_correlation
from emulators.kriging.likelihood import Marginal, evidence, with_replicates
from emulators.kriging.linalg import add_multiple, factorise
from emulators.kriging.native import compiled
from emulators.training import TrainingData

VARIANCE_PRIOR = (1.0, 1e-2)  # a and b
NUGGET = 1e-8  # The trend's variance is part of the matrix, so it is rounded more coarsely than a correlation.


class Leaves(NamedTuple):
    """The runs, and what every leaf has in common."""

    family: Family
    columns: Matrix  # the sites, (inputs, sites)
    outputs: Vector
    counts: Vector
    scatter: Vector
    keys: Vector  # a random number for each site, so that a sum identifies a set of them
    centre: Vector  # of the parameters' prior
    spread: Vector

    @classmethod
    def of(cls, family: Family, runs: TrainingData) -> "Leaves":
        count, width = runs.sites.shape
        priors = [(np.log(0.7 * width**0.5), 1.2)] * width + [(0.5, 1.0), (0.0, 1.0)] + [(-3.0, 2.5)] * bool(runs.noisy)
        arrays = runs.sites.T, runs.outputs, runs.counts, runs.scatter, 1 + np.random.default_rng(0).random(count)
        return cls(family, *map(np.ascontiguousarray, (*arrays, *np.transpose(priors))))


@compiled
def log_normal(values: Vector, centre: Vector, spread: Vector, narrowing: float) -> float:
    """The log density of independent normals, whose sds are `narrowing` × `spread`."""
    total, scale = 0.0, 1.0
    for k in range(len(spread)):
        total += ((values[k] - centre[k]) / (narrowing * spread[k])) ** 2
        scale *= spread[k]
    return -0.5 * total - np.log(scale) - len(spread) * np.log(narrowing * 2.5066282746310002)


@compiled
def leaf_likelihood(parameters: Vector, sites: Indices, leaves: Leaves) -> tuple[float, float]:
    """The log marginal likelihood of these sites, but for a constant for each run, and the posterior mean of 1/σ²."""
    width, n = len(leaves.columns), len(sites)
    level, slope = np.exp(2.0 * parameters[width]), np.exp(parameters[width + 1])
    noise = np.exp(parameters[width + 2]) if len(parameters) > width + 2 else 0.0
    space = np.empty((2 * width + 2, n))
    features, terms, rows, diagonal = space[:width], space[width:-2], space[-2:-1], space[-1]
    for k in range(width):
        rate = np.exp(-parameters[k])
        for i in range(n):
            value = leaves.columns[k, sites[i]]
            features[k, i], terms[k, i] = rate * value, slope * (value - 0.5)
    repeats, scatter = 0, 0.0
    for i in range(n):
        rows[0, i], diagonal[i] = leaves.outputs[sites[i]], NUGGET + noise / leaves.counts[sites[i]]
        repeats, scatter = repeats + int(leaves.counts[sites[i]]) - 1, scatter + leaves.scatter[sites[i]]
    matrix = correlation_matrix(leaves.family, features, diagonal)
    for i in range(n):
        row = matrix[i, : i + 1]
        for j in range(i + 1):
            row[j] += level
        for k in range(width):
            add_multiple(row, terms[k, i], terms[k])
    if not factorise(matrix):
        return -np.inf, 1.0
    a, b = VARIANCE_PRIOR
    marginal, extra = with_replicates(Marginal(a, b, False), noise, repeats, scatter)
    value, precision = evidence(matrix, rows, marginal)
    return value + extra + math.lgamma((marginal.a + n) / 2) - math.lgamma(a / 2) + a / 2 * np.log(b), precision


class LeafCovariance(NamedTuple):
    """The correlation plus the trend's prior covariance. A point's features are its inputs, less a half."""

    family: Family
    lengths: Vector
    level: float  # τ₀²
    slope: float  # τ₁²

    @classmethod
    def of(cls, family: Family, parameters: Vector, width: int) -> "LeafCovariance":
        return cls(family, np.exp(parameters[:width, None]), *np.exp(2 * parameters[width : width + 2]))

    def features(self, points: Matrix) -> Matrix:
        return np.ascontiguousarray(points.T - 0.5)

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        result = cross_correlation(self.family, features / self.lengths, others / self.lengths)
        _add_trend(result, features, others, self.level, self.slope)
        return result

    def diagonal(self, features: Matrix) -> Vector:
        return 1 + self.level + self.slope * (features**2).sum(axis=0)

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        centred = point - 0.5
        cross = self.family.formula(centred / self.lengths, others / self.lengths) + self.level
        return cross + centred @ (self.slope * others), 1 + self.level + self.slope * (centred @ centred)


@compiled
def _add_trend(result: Matrix, features: Matrix, others: Matrix, level: float, slope: float) -> None:
    for i in range(len(result)):
        row = result[i]
        for j in range(len(row)):
            row[j] += level
        for k in range(len(features)):
            add_multiple(row, slope * features[k, i], others[k])
