"""One Gaussian process for many columns at once. They share a correlation, and so one factorisation serves them all."""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from emulators.arrays import Indices, Matrix, Vector

LEVEL = 10.0  # the prior variance of a column's own mean, over that of the process
_MOST_FITTED = 150  # sites that the lengths are fitted to
_LENGTH_SD, _NUGGET_PRIOR = 1.5, (-9.0, 5.0)  # of their logs
_MOST_COUNTED = 4.0  # columns are far from independent, so the likelihood counts no more than this many


def evenly(count: int, most: int) -> Indices:
    """Up to `most` of so many positions, at even steps."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


class SharedProcess:
    """Matérn 5/2 kriging about a constant. logs: of each input's length, and then of the nugget."""

    def __init__(self, logs: Vector, sites: Matrix) -> None:
        self.logs, self.sites, self.nugget = logs, sites, float(np.exp(logs[-1]))
        self.matrix = self.between(sites, sites) + self.nugget * np.eye(len(sites))
        self.factor = cholesky(self.matrix, lower=True, check_finite=False)

    @classmethod
    def fit(cls, sites: Matrix, columns: Matrix, last: "SharedProcess | None" = None) -> "SharedProcess":
        """The most probable lengths for these columns, in which the large ones count most."""
        width, some = sites.shape[1], evenly(len(sites), _MOST_FITTED)
        middle = np.r_[np.full(width, 0.5 * np.log(width)), _NUGGET_PRIOR[0]]
        centred = columns[some] - columns[some].mean(axis=0)
        gram = centred @ centred.T
        if not np.trace(gram) > 1e-24:
            return cls(middle, sites)
        gram /= np.trace(gram)
        counted, sds = min(1 / np.sum(gram**2), _MOST_COUNTED), np.r_[np.full(width, _LENGTH_SD), _NUGGET_PRIOR[1]]

        def loss(logs: Vector) -> tuple[float, Vector]:
            value, gradient = _deviance(logs, sites[some], gram)
            white = (logs - middle) / sds
            return (counted * value + white @ white) / len(some), (counted * gradient + 2 * white / sds) / len(some)

        start = np.r_[middle[:-1] - 0.5, -5.0] if last is None else last.logs
        bounds = [(-4.0, 5.0)] * width + [(-18.0, 2.0)]
        options = {"maxfun": 25 if last is None else 8, "ftol": 1e-4}
        return cls(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x, sites)

    def between(self, points: Matrix, others: Matrix) -> Matrix:
        return _matern(_reach(self.logs, points, others)) + LEVEL

    def variance(self, points: Matrix) -> Vector:
        """What the runs leave of a variance of 1."""
        return np.maximum(1 + LEVEL - np.sum(self._whitened(points) ** 2, axis=0), 1e-15)

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        return self.between(points, others) - self._whitened(points).T @ self._whitened(others)

    def _whitened(self, points: Matrix) -> Matrix:
        """L⁻¹k(x), (sites, points)."""
        return solve_triangular(self.factor, self.between(self.sites, points), lower=True, check_finite=False)

    def solve(self, columns: Matrix) -> Matrix:
        return cho_solve((self.factor, True), columns, check_finite=False)

    @cached_property
    def precision(self) -> Matrix:
        return self.solve(np.eye(len(self.sites)))

    def loo(self, columns: Matrix) -> Matrix:
        """Each row, predicted from the others."""
        return columns - self.precision @ (columns - columns.mean(axis=0)) / self.precision.diagonal()[:, None]


def _reach(logs: Vector, points: Matrix, others: Matrix) -> Matrix:
    rates = np.sqrt(5.0) * np.exp(-logs[:-1])
    return cdist(points * rates, others * rates)


def _matern(reach: Matrix) -> Matrix:
    return (1 + reach + reach**2 / 3) * np.exp(-reach)


def _deviance(logs: Vector, sites: Matrix, gram: Matrix) -> tuple[float, Vector]:
    """−2 log likelihood of one column, with the variance profiled out, and its gradient. gram: YYᵀ."""
    n, reach, nugget = len(sites), _reach(logs, sites, sites), np.exp(logs[-1])
    factor = cholesky(_matern(reach) + LEVEL + nugget * np.eye(n), lower=True, check_finite=False)
    precision = cho_solve((factor, True), np.eye(n), check_finite=False)
    squares = np.sum(precision * gram)
    by_entry = precision - n / squares * precision @ gram @ precision
    by_square = by_entry * (1 + reach) * np.exp(-reach) * 5 / 3
    scaled = sites * np.exp(-logs[:-1])
    by_length = 2 * (by_square.sum(axis=1) @ scaled**2 - np.sum(scaled * (by_square @ scaled), axis=0))
    value = n * np.log(squares) + 2 * np.log(factor.diagonal()).sum()
    return float(value), np.r_[by_length, nugget * np.trace(by_entry)]
