"""Universal kriging: a polynomial trend, or one of your own, plus a stationary process.

The trend's coefficients come from generalised least squares, and the process interpolates what the trend leaves.
Away from the runs it follows the trend, where ordinary kriging returns to a constant. That helps if the trend has the
right form, and can hurt if it has not; `blind` chooses the terms from the data.

    model = emulators.UniversalKriging(trend=lambda X: 1 / X[:, 0]).fit(X, y)
    mean, std = model.predict(XX, return_std=True)
    model.predict_trend(XX)
"""

from typing import Any, cast

import numpy as np

from emulators.arrays import Vector
from emulators.emulator import Bounds
from emulators.kriging.conditional import Kriging
from emulators.kriging.linalg import row_dots
from emulators.kriging.trends import TrendOption
from emulators.models.stationary import StationaryGP
from emulators.transforms import Limits


class TrendedKriging(StationaryGP):
    """What universal and blind kriging share: a view of the trend."""

    def predict_trend(self, X: Any) -> Vector:
        """The fitted trend alone, at the rows of X."""
        self._fitted()
        process = cast(Kriging, self._build().components[0])
        return self._link(row_dots(np.ascontiguousarray(process.trend(self._encode(X))), process.coefficients))


class UniversalKriging(TrendedKriging):
    """A trend of known form plus a stationary process. The error bars include the uncertainty of its coefficients.

    trend:       "linear", "quadratic", "constant", or a function from points (n, inputs), in your units, to terms
                 (n, terms). A constant is always added.
    correlation: "matern52", "matern32" or "squared-exponential".
    starts:      how many times the likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:       also estimate the variance of a run.
    """

    name = "universal"

    def __init__(
        self,
        *,
        trend: TrendOption = "linear",
        correlation: str = "matern52",
        starts: int = 10,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(
            trend=trend,
            correlation=correlation,
            starts=starts,
            bounds=bounds,
            noisy=noisy,
            seed=seed,
            transform=transform,
            limits=limits,
        )
