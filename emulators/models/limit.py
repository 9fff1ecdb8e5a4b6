"""Limit kriging (Joseph 2006): kriging whose mean, at each point, is the prediction there.

    ŷ(x) = rᵀR⁻¹y / rᵀR⁻¹1

Far from the runs it stays near the closest ones, where ordinary kriging returns to the overall mean. So it suffers
less when the correlation lengths are too short for part of the space.

    model = emulators.LimitKriging().fit(X, y)
    mean, std = model.predict(XX, return_std=True)
"""

from typing import Any

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.emulator import Bounds
from emulators.formulas.expression import Expression, Moments, solve
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import Family
from emulators.kriging.covariance import stationary
from emulators.kriging.lengths import Lengths
from emulators.kriging.linalg import forward_rows, invert, row_dots, row_squares
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import constant, data_rows
from emulators.models.stationary import StationaryGP
from emulators.training import TrainingData
from emulators.transforms import Limits

_LARGEST_SWING = 3.0  # the predictor's own sd, over the process's, at which it starts to give way


def _gain(total: Vector, explained: Vector) -> Vector:
    """1 / rᵀR⁻¹1, but falling to 0 where that nears a pole. total: rᵀR⁻¹1. explained: rᵀR⁻¹r."""
    return np.maximum(total, 0.0) / (np.maximum(total**2, explained / _LARGEST_SWING**2) + 1e-300)


class Limit(Kriging):
    """The predictor, and the covariance of its errors under the stationary process.

    It is linear in the outputs, with weights g R⁻¹r + (1 − g rᵀR⁻¹1) R⁻¹1 / 1ᵀR⁻¹1 that sum to one for any gain g:
    ordinary kriging has g = 1, and limit kriging the g that leaves nothing to the second term. Its error is that of
    kriging with a known mean, plus an independent part from the gap between the two sets of weights.
    """

    covariance_formula: Any = None  # its errors are not those of kriging

    def __init__(self, family: Family, found: Lengths, runs: TrainingData) -> None:
        super().__init__(stationary(family, found.lengths), constant, runs, noise=found.noise)
        white = data_rows(constant, runs.sites, runs.outputs - self.coefficients[0])
        forward_rows(self.factor, white)
        self._ones, self._residuals = white

    def _gains(self, points: Matrix) -> tuple[Matrix, Matrix, Vector, Vector]:
        """The points' features, L⁻¹r, g and 1 − g rᵀR⁻¹1."""
        features = self.kernel.features(points)
        white = self.kernel.between(features, self.features)
        forward_rows(self.factor, white)
        total = row_dots(white, self._ones)
        gain = _gain(total, row_squares(white))
        return features, white, gain, 1 - gain * total

    def _gaps(self, white: Matrix, gain: Vector, rest: Vector) -> Matrix:
        return (gain - 1)[:, None] * white + rest[:, None] * (self._ones / (self._ones @ self._ones))

    def mean(self, points: Matrix) -> Vector:
        _, white, gain, _ = self._gains(points)
        return self.coefficients[0] + gain * row_dots(white, self._residuals)

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        _, white, gain, rest = self._gains(points)
        variance = np.maximum(1 - row_squares(white), 0.0) + row_squares(self._gaps(white, gain, rest))
        return self.coefficients[0] + gain * row_dots(white, self._residuals), self.variance * variance

    def formula(self, point: Expression) -> Moments:
        white = solve(self.factor, self.kernel.formula(point, self.features)[0])
        total, explained = white @ self._ones, white @ white
        gain: Any = _gain(total, explained)
        gaps = self._gaps(white, gain, 1 - gain * total)
        variance = self.variance * (np.maximum(1 - explained, 0.0) + gaps @ gaps)
        return Moments(self.coefficients[0] + gain * (white @ self._residuals), super().formula(point).noise, variance)

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        left = self._gains(points)
        right = left if others is points else self._gains(others)
        result = self.kernel.between(left[0], right[0])
        result -= left[1] @ right[1].T
        result += self._gaps(*left[1:]) @ self._gaps(*right[1:]).T
        return self.variance * result

    def loo(self) -> tuple[Vector, Vector]:
        """Row i of R⁻¹, over minus its diagonal entry, holds the weights R⁻¹r that the other sites give site i."""
        inverse, outputs = self.factor.copy(), self.runs.outputs
        invert(inverse)
        precision, below = inverse.diagonal(), np.tril(inverse, -1)
        weights = -(below + below.T) / precision[:, None]
        total = weights.sum(axis=1)
        explained = np.einsum("ij,ij->i", weights, self.kernel.between(self.features, self.features))
        gain = _gain(total, explained)
        rest, pull = 1 - gain * total, precision * (1 - total)  # pull: R⁻¹1
        size = self._ones @ self._ones - pull**2 / precision  # 1ᵀR⁻¹1 without the site
        level = self.coefficients[0] - pull * self.weights / precision / size  # and the mean
        gaps = (gain - 1) ** 2 * explained + (2 * (gain - 1) * total + rest) * rest / size
        return gain * (weights @ outputs) + rest * level, self.variance * (1 / precision + np.maximum(gaps, 0.0))


class LimitKriging(StationaryGP):
    """A stationary process, fitted as ordinary kriging is, that predicts without returning to its mean.

    correlation: "matern52", "matern32" or "squared-exponential".
    starts:      how many times the likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:       also estimate the variance of a run.
    """

    name = "limit"

    def __init__(
        self,
        *,
        correlation: str = "matern52",
        starts: int = 10,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(
            correlation=correlation,
            starts=starts,
            bounds=bounds,
            noisy=noisy,
            seed=seed,
            transform=transform,
            limits=limits,
        )

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        return Mixture([Limit(self._family(), Lengths.of(state), runs)], runs)
