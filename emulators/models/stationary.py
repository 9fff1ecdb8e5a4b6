"""The stationary Gaussian process, or ordinary kriging: one correlation length for each input, by maximum likelihood.

The response is a trend plus a process whose correlation falls with distance alone, each input counted in its own
lengths. For given lengths the trend and the variance have closed forms, so only the lengths are searched for, by
climbing the likelihood from several starts. A prediction is that process's mean and variance, given the runs.

It is the quickest model, and hard to beat on a smooth response. Near a jump it rings, and its error bars are too
narrow there and too wide elsewhere.

    model = emulators.StationaryGP().fit(X, y)
    mean, std = model.predict(XX, return_std=True)
    model.lengths_
"""

import numpy as np

from emulators.arrays import FitState, Vector
from emulators.emulator import Bounds, Emulator
from emulators.kriging.correlation import Family
from emulators.kriging.lengths import Lengths, fit_lengths
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import Trend, TrendOption, resolve_trend, runs_for_trend
from emulators.options import check_count, check_number
from emulators.training import TrainingData
from emulators.transforms import Limits


class StationaryGP(Emulator):
    """A trend plus a stationary process.

    correlation: "matern52", "matern32", "squared-exponential" or "power-exponential".
    power:       the power-exponential's exponent, above 0 and at most 2.
    trend:       "constant", "linear", "quadratic" or a function, as in `UniversalKriging`.
    starts:      how many times the likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:       also estimate the variance of a run.
    """

    name = "stationary"

    def __init__(
        self,
        *,
        correlation: str = "matern52",
        power: float = 1.9,
        trend: TrendOption = "constant",
        starts: int = 10,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.correlation, self.power, self.trend, self.starts = correlation, power, trend, starts

    def _check_options(self) -> None:
        super()._check_options()
        check_number("power", self.power, 0, np.nextafter(2, 3))
        check_count("starts", self.starts)
        self._family()
        self.least_runs(1)

    def _family(self) -> Family:
        return Family.named(self.correlation, self.power)

    def _trend(self, runs: TrainingData) -> Trend:
        return resolve_trend(self.trend, self.scaling_, runs.sites)

    def least_runs(self, width: int) -> int:
        return runs_for_trend(self.trend, width)

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return fit_lengths(self._family(), self._trend(runs), runs, rng, starts=self.starts).state()

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        # One fresh start beside the last optimum lets a campaign leave a peak that its first few runs favoured.
        return fit_lengths(self._family(), self._trend(runs), runs, rng, starts=1, last=Lengths.of(state)).state()

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        return Mixture([Lengths.of(state).kriging(self._family(), self._trend(runs), runs)], runs)

    @property
    def lengths_(self) -> Vector:
        """The correlation lengths, in the inputs' own units."""
        return Lengths.of(self._fitted()).lengths * self.scaling_.spans

    @property
    def log_likelihood_(self) -> float:
        """The maximised log likelihood of the standardised outputs."""
        return Lengths.of(self._fitted()).log_likelihood
