"""The covariance Q + D of Meng and Ng's eq. 17 and of its relatives, up to the factor σ².

With G the global correlation and Gₘ = L Lᵀ that of the inducing points, v(x) = L⁻¹g(x) and Q(x, x′) = v(x)·v(x′).
A rate is one over the square of a length: the paper's θ for the global process, and α for a local one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.expression import Expression, distances
from emulators.kriging.conditional import NUGGET
from emulators.kriging.correlation import Family, correlation_matrix, cross_correlation
from emulators.kriging.linalg import cholesky, forward_rows, row_squares
from emulators.training import SAME_SITE

OWN_LEVEL = 100.0
"""Without a global process each region has a constant of its own, with this many times its process's variance."""


class Form(NamedTuple):
    """Which terms a model has."""

    inducing: bool  # a global process
    local: bool  # a process of its own in each region
    blocks: bool = False  # keep G − Q between runs, and not only its diagonal


class Parameters(NamedTuple):
    """The parameters of the global process, of each region's own, and of the noise."""

    rates: Vector  # θ
    local_rates: Matrix  # α, (regions, inputs)
    local_variances: Vector  # τ²/σ², (regions,)
    ratio: float  # the typical variance of a run over σ²


class Located(NamedTuple):
    """Points with their v(x), (points, inducing)."""

    points: Matrix
    basis: Matrix

    def part(self, index: Indices | slice) -> "Located":
        return Located(self.points[index], self.basis[index])


def features(points: Matrix, rates: Vector) -> Matrix:
    return np.ascontiguousarray((points * np.sqrt(rates)).T)


def wendland(points: Matrix, others: Matrix, inverse_ranges: Vector) -> Matrix:
    """Wendland's twice differentiable taper, of the order that is positive definite in the inputs that it tapers."""
    power = max(int(np.count_nonzero(inverse_ranges)), 2) // 2 + 3
    if isinstance(points, Expression):
        distance = np.minimum(distances(points * inverse_ranges, (others * inverse_ranges).T) ** 0.5, 1.0)
    else:
        distance = np.minimum(cdist(points * inverse_ranges, others * inverse_ranges), 1.0)
    return (1 - distance) ** power * (1 + power * distance)


@dataclass(frozen=True)
class Additive:
    """The covariance Q + D, at given parameters and inducing points."""

    form: Form
    family: Family
    inducing: Matrix
    parameters: Parameters
    taper: Vector | None = None  # one over its range along each input, or 0

    @cached_property
    def inducing_features(self) -> Matrix:
        return features(self.inducing, self.parameters.rates)

    @cached_property
    def inducing_factor(self) -> Matrix:
        return cholesky(correlation_matrix(self.family, self.inducing_features, np.full(len(self.inducing), NUGGET)))[0]

    def locate(self, points: Matrix) -> Located:
        basis = cross_correlation(self.family, features(points, self.parameters.rates), self.inducing_features)
        forward_rows(self.inducing_factor, basis)
        return Located(points, basis)

    def missed(self, at: Located) -> Vector:
        """The diagonal of G − Q: the paper's Λ."""
        return np.maximum(1 - row_squares(at.basis), 0.0) * self.form.inducing

    def nugget(self, region: int) -> float:
        return NUGGET * (self.form.inducing + self.form.local * float(self.parameters.local_variances[region]))

    def local(self, region: int, points: Matrix, others: Matrix) -> Matrix:
        """The covariance of the region's own process."""
        rates = self.parameters.local_rates[region]
        result = cross_correlation(self.family, features(points, rates), features(others, rates))
        if not self.form.inducing:
            result += OWN_LEVEL
        result *= self.parameters.local_variances[region]
        return result

    def remainder(self, region: int, at: Located, others: Located) -> Matrix:
        """D between points of one region."""
        if self.form.blocks:
            rates = self.parameters.rates
            result = cross_correlation(self.family, features(at.points, rates), features(others.points, rates))
            result -= at.basis @ others.basis.T
            return result if self.taper is None else result * wendland(at.points, others.points, self.taper)
        shape = len(at.points), len(others.points)
        result = self.local(region, at.points, others.points) if self.form.local else np.zeros(shape)
        if self.form.inducing:
            rows, columns = np.nonzero(cdist(at.points, others.points, "chebyshev") <= SAME_SITE / 4)
            result[rows, columns] += self.missed(at.part(rows))
        return result

    def formula(self, point: Expression, rates: Vector, others: Matrix) -> Expression:
        """One point's correlations with other points, at these rates."""
        return self.family.formula(point * np.sqrt(rates), features(others, rates))

    def remainder_variance(self, region: int, at: Located) -> Vector:
        own = self.parameters.local_variances[region] * (1.0 if self.form.inducing else 1 + OWN_LEVEL)
        return self.missed(at) + self.form.local * own
