"""The composite covariance, and the kriging conditional that it gives (Ba and Joseph, eq. 13, 18 and 27)."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, Moments, distances
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import SQUARED_EXPONENTIAL, cross_correlation
from emulators.kriging.linalg import row_dots
from emulators.kriging.trends import constant
from emulators.models.composite.fitting import BANDWIDTH, NOISE, RATIO, prepare
from emulators.models.composite.likelihood import likelihood
from emulators.training import TrainingData


def _gaussian(rates: Vector, columns: Matrix, others: Matrix) -> Matrix:
    roots = np.sqrt(rates)[:, None]
    return cross_correlation(
        SQUARED_EXPONENTIAL, np.ascontiguousarray(roots * columns), np.ascontiguousarray(roots * others)
    )


class Composite(NamedTuple):
    """The composite covariance: a global correlation plus a local one of varying size.

    g(x, x′) + λ √(v(x) v(x′)) l(x, x′). A point's features are its inputs, and then √(λv).
    """

    theta: Vector
    alpha: Vector
    ratio: float
    bandwidth: float
    sites: Matrix
    squares: Vector

    def volatility(self, points: Matrix) -> Vector:
        kernel = _gaussian(self.bandwidth * self.theta, points.T, self.sites.T)
        return row_dots(kernel, self.squares) / row_dots(kernel, np.ones(len(self.sites)))

    def features(self, points: Matrix) -> Matrix:
        return np.vstack([points.T, np.sqrt(self.ratio * self.volatility(points))])

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        result = _gaussian(self.alpha, features[:-1], others[:-1])
        result *= features[-1][:, None]
        result *= others[-1]
        result += _gaussian(self.theta, features[:-1], others[:-1])
        return result

    def diagonal(self, features: Matrix) -> Vector:
        return 1 + features[-1] ** 2

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        wide, narrow = (distances(point * roots, roots[:, None] * others[:-1]) for roots in np.sqrt(self[:2]))
        roots = np.sqrt(self.bandwidth * self.theta)
        kernel = SQUARED_EXPONENTIAL.formula(point * roots, (self.sites * roots).T)
        size = self.ratio * (kernel @ self.squares) / kernel.sum()
        return SQUARED_EXPONENTIAL.at(wide) + SQUARED_EXPONENTIAL.at(narrow) * others[-1] * size**0.5, 1 + size


class CompositeKriging(Kriging):
    """The conditional at given parameters. The volatility and τ² follow from them and the runs."""

    kernel: Composite
    rowwise = True

    def __init__(self, values: Vector, runs: TrainingData) -> None:
        data = prepare(runs)
        while not np.isfinite((found := likelihood(values, data, False)).value) and data.nugget < 1:
            data = data._replace(nugget=10 * data.nugget)
        self.log_likelihood = found.value
        theta, alpha = np.split(values[:RATIO], 2)
        super().__init__(
            Composite(theta, alpha, values[RATIO], values[BANDWIDTH], runs.sites, found.squares),
            constant,
            runs,
            nugget=data.nugget,
            noise=0.0 if data.known else values[NOISE],
            site_noise=values[NOISE] * data.shares,
            variance=1 / found.precision,
        )

    def global_trend(self, points: Matrix) -> Vector:
        return self.coefficients[0] + row_dots(_gaussian(self.kernel.theta, points.T, self.runs.sites.T), self.weights)

    def noise(self, points: Matrix) -> Vector:
        """Known variances are carried to other points by inverse-distance weights."""
        from scipy.spatial.distance import cdist

        if self.runs.known_noise is None:
            return super().noise(points)
        squares = cdist(points, self.runs.sites, "sqeuclidean") + 1e-30
        weights = (squares.min(axis=1, keepdims=True) / squares) ** (1 + points.shape[1] / 2)
        return row_dots(weights, self.runs.known_noise * self.runs.counts) / weights.sum(axis=1)

    def formula(self, point: Expression) -> Moments:
        moments = super().formula(point)
        if self.runs.known_noise is None:
            return moments
        squares = distances(point, self.runs.sites.T) + 1e-30
        weights = (squares[squares.argmin()] / squares) ** (1 + point.size / 2)
        return moments._replace(noise=weights @ (self.runs.known_noise * self.runs.counts) / weights.sum())
