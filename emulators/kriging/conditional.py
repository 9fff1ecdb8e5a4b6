"""One Gaussian process conditioned on the runs: universal kriging, with the trend's own uncertainty."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, Moments, constant, solve
from emulators.kriging.covariance import Covariance
from emulators.kriging.linalg import backward, cholesky, forward_rows, invert, row_dots, row_squares
from emulators.kriging.trends import Trend, data_rows
from emulators.training import TrainingData

NUGGET = 1e-10
"""On the diagonal of an exact model. A likelihood that met the jitter only now and then would have steps in it."""


class Kriging:
    """A Gaussian process conditioned on the runs.

    y = h(x)ᵀβ + a process with covariance σ² k(x, x′) + noise, with a flat prior on β.

    nugget:      steadies the factorisation, and is no part of any prediction's variance.
    noise:       the variance of one run over σ², or a function of the points that gives it.
    site_noise:  the variance of each site's mean over σ², if that is not noise / count.
    variance:    σ². By default it is estimated, as the residual sum of squares over its degrees of freedom.
    prior:       (a, b), to integrate over σ² ~ IG(a/2, b/2) instead; predictions are then Student-t.
    features:    the sites' features, if they are not `covariance.features(sites)`.
    """

    def __init__(
        self,
        covariance: Covariance,
        trend: Trend,
        runs: TrainingData,
        *,
        nugget: float = NUGGET,
        noise: float | Callable[[Matrix], Vector] = 0.0,
        site_noise: Vector | None = None,
        variance: float | None = None,
        prior: tuple[float, float] | None = None,
        features: Matrix | None = None,
    ) -> None:
        self.kernel, self.trend, self.runs, self._noise = covariance, trend, runs, noise
        self.features = covariance.features(runs.sites) if features is None else features
        matrix = covariance.between(self.features, self.features)
        if site_noise is None:
            site_noise = self._relative_noise(runs.sites) / runs.counts
        matrix.flat[:: len(matrix) + 1] += nugget + site_noise
        self.factor, self.jitter = cholesky(matrix)
        if not math.isfinite(self.jitter):
            raise np.linalg.LinAlgError("The covariance of the runs cannot be factorised. Try another emulator.")

        white = data_rows(trend, runs.sites, runs.outputs)
        forward_rows(self.factor, white)
        basis, triangle = np.linalg.qr(white[:-1].T)
        self._basis = np.ascontiguousarray(basis.T)  # orthonormal rows that span L⁻¹H
        self._unmix = np.ascontiguousarray(np.linalg.inv(triangle).T)  # takes h(x) to that basis
        projection = self._basis @ white[-1]
        self.coefficients = projection @ self._unmix
        self.weights = white[-1] - projection @ self._basis
        squares, freedom = float(self.weights @ self.weights), float(len(matrix) - len(projection))
        backward(self.factor, self.weights)  # now K⁻¹(y − Hβ)

        if runs.repeats and not callable(noise) and noise > 0:
            squares, freedom = squares + runs.scatter.sum() / noise, freedom + runs.repeats
        self.dof = math.inf
        if prior is not None:
            self.dof = max(prior[0] + freedom, 2.5)
            variance = (prior[1] + squares) / (self.dof - 2)
        self.variance = squares / max(freedom, 1.0) if variance is None else variance

    def mean(self, points: Matrix) -> Vector:
        return self._mean(self.kernel.between(self.kernel.features(points), self.features), self._terms(points))

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        features, mean, white, trend_error = self._project(points)
        unexplained = self.kernel.diagonal(features) - row_squares(white)
        return mean, self.variance * (np.maximum(unexplained, 0.0) + row_squares(trend_error))

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        left = self._project(points)
        right = left if others is points else self._project(others)
        result = self.kernel.between(left[0], right[0])
        result -= np.hstack([left[2], -left[3]]) @ np.hstack(right[2:]).T
        result *= self.variance
        return result

    def against(self, others: Matrix) -> Callable[[Matrix], tuple[Vector, Vector, Matrix]]:
        """A function of points that gives their `moments` and their `covariance` with `others`, in one pass."""
        right = self._project(others)

        def joint(points: Matrix) -> tuple[Vector, Vector, Matrix]:
            features, mean, white, trend_error = self._project(points)
            variance = np.maximum(self.kernel.diagonal(features) - row_squares(white), 0.0) + row_squares(trend_error)
            cross = self.kernel.between(features, right[0]) - white @ right[2].T + trend_error @ right[3].T
            return mean, self.variance * variance, self.variance * cross

        return joint

    def noise(self, points: Matrix) -> Vector:
        return self.variance * self._relative_noise(points)

    def loo(self) -> tuple[Vector, Vector]:
        """Dubrule's (1983) closed form. It estimates β again without each site, and holds σ²."""
        return self.runs.outputs - self.weights / self._loo_precision, self.variance / self._loo_precision

    def formula(self, point: Expression) -> Moments:
        """The mean, the noise and the variance at one point. Trends and noise are recorded as they are written."""
        (cross, own), terms = self.kernel.formula(point, self.features), constant(self.trend(point))
        white = solve(self.factor, cross)
        variance = (own - white @ white).clip(0.0, math.inf)
        if terms.size:
            trend_error = terms @ self._unmix.T - white @ self._basis.T
            variance += trend_error @ trend_error
        mean = terms @ self.coefficients + cross @ self.weights
        return Moments(mean, constant(self.variance * self._relative_noise(point)), variance * self.variance)

    def covariance_formula(self, point: Expression, others: Matrix) -> Expression:
        """One point's row of `covariance`."""
        features, _, white, trend_error = self._project(others)
        solved = solve_triangular(self.factor, (white + trend_error @ self._basis).T, trans="T", lower=True)
        row = self.kernel.formula(point, features)[0] - self.kernel.formula(point, self.features)[0] @ solved
        if trend_error.size:
            row += constant(self.trend(point)) @ (trend_error @ self._unmix).T
        return row * self.variance

    @cached_property
    def _loo_precision(self) -> Vector:
        """The diagonal of K⁻¹ − K⁻¹H (HᵀK⁻¹H)⁻¹ HᵀK⁻¹."""
        inverse, basis = self.factor.copy(), self._basis.copy()
        invert(inverse)
        for row in basis:
            backward(self.factor, row)
        return np.maximum(inverse.diagonal() - (basis**2).sum(axis=0), 1e-12 * inverse.diagonal())

    def _relative_noise(self, points: Matrix) -> Vector:
        return self._noise(points) if callable(self._noise) else np.full(len(points), self._noise)

    def _terms(self, points: Matrix) -> Matrix:
        return np.ascontiguousarray(self.trend(points))

    def _mean(self, cross: Matrix, terms: Matrix) -> Vector:
        return row_dots(terms, self.coefficients) + row_dots(cross, self.weights)

    def _project(self, points: Matrix) -> tuple[Matrix, Vector, Matrix, Matrix]:
        """The points' features and means, L⁻¹k(x), and the whitened error that estimating β adds."""
        features, terms = self.kernel.features(points), self._terms(points)
        cross = self.kernel.between(features, self.features)
        mean = self._mean(cross, terms)
        forward_rows(self.factor, cross)
        trend_error = np.empty(terms.shape)
        for k, (unmix, basis) in enumerate(zip(self._unmix, self._basis, strict=True)):
            trend_error[:, k] = row_dots(terms, unmix) - row_dots(cross, basis)
        return features, mean, cross, trend_error
