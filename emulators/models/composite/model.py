"""The composite emulator: its options, and its views in the user's units."""

from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from emulators.arrays import FitState, Vector
from emulators.emulator import Bounds, Emulator
from emulators.kriging.mixture import Mixture
from emulators.models.composite.fitting import BANDWIDTH, RATIO, Search
from emulators.models.composite.process import CompositeKriging
from emulators.options import check_count
from emulators.training import TrainingData
from emulators.transforms import Limits


class Parts(NamedTuple):
    """A prediction split into its global and local parts, with the volatility v(x).

    `trend` and `local` are in the output's units, and sum to the prediction. v(x) has mean 1 over the runs.
    """

    trend: Vector
    local: Vector
    volatility: Vector


class CompositeGP(Emulator):
    """A smooth global process, plus a local one whose variance follows the response's roughness.

    variance_ratio: λ, the local variance over the global, from 0 to 1.
    theta, alpha:   the rates in the global and the local correlation, exp(−Σ rate × distance²), in the inputs' own
                    units; one number, or one for each input.
    bandwidth:      b, from 0 (a constant volatility) to 1 (one that changes as fast as the global trend).
    free_alpha:     estimate α for each input, instead of α = θ + κ with one κ.
    starts:         how many times the likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:          also estimate the variance of a run. Where it is known, pass `noise_variance` to `fit` instead.

    Each of the first four is estimated unless it is given.
    """

    name = "composite"
    _most_sites = 4_000
    _takes_noise_variance = True

    def __init__(
        self,
        *,
        variance_ratio: float | None = None,
        theta: ArrayLike | None = None,
        alpha: ArrayLike | None = None,
        bandwidth: float | None = None,
        free_alpha: bool = False,
        starts: int = 6,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.variance_ratio, self.theta, self.alpha, self.bandwidth = variance_ratio, theta, alpha, bandwidth
        self.free_alpha, self.starts = free_alpha, starts

    def _check_options(self) -> None:
        super()._check_options()
        check_count("starts", self.starts)
        if self.free_alpha not in (True, False):
            raise ValueError(f"free_alpha is {self.free_alpha!r}. Pass True or False.")
        for option in ("variance_ratio", "bandwidth"):
            value = getattr(self, option)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
                raise ValueError(f"{option} is {value!r}. Pass a number from 0 to 1, or None to estimate it.")
        for option in ("theta", "alpha"):
            value = getattr(self, option)
            rates = np.asarray(value, dtype=object).ravel()
            if value is not None and not all(isinstance(rate, Real) and 0 < float(rate) < np.inf for rate in rates):
                raise ValueError(f"{option} is {value!r}. Pass numbers above 0, or None to estimate them.")

    def _given(self) -> Vector:
        """The parameters on the unit cube, with NaN for those to estimate."""
        spans, rates = self.scaling_.spans, []
        for option in ("theta", "alpha"):
            values = np.ravel(np.array(getattr(self, option), dtype=float))
            if len(values) not in (1, len(spans)):
                raise ValueError(
                    f"{option} has {len(values)} values. Pass one, or one for each of the {len(spans)} inputs."
                )
            rates.append(values * spans**2)
        return np.concatenate([*rates, np.array([self.variance_ratio, self.bandwidth, None], dtype=float)])

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        search = Search(runs, self._given(), free_alpha=self.free_alpha)
        if not np.isnan(search.fixed).any():
            return {"parameters": search.fixed}
        return {"parameters": search.climb(search.screen(20 * self.starts, self.starts, rng))}

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        search = Search(runs, self._given(), free_alpha=self.free_alpha)
        if not np.isnan(search.fixed).any():
            return {"parameters": search.fixed}
        start = search.point(state["parameters"])
        start[RATIO] = max(start[RATIO], np.log(1e-6))  # Below this the likelihood is often flat in log λ.
        # A fresh start each time the runs grow by a tenth lets a campaign leave a peak that its first few favoured.
        grown = int(np.log(len(runs.sites)) * 10) > int(np.log(known) * 10)
        return {"parameters": search.climb([start, *(search.screen(20, 1, rng) if grown else [])])}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        return Mixture([CompositeKriging(state["parameters"], runs)], runs)

    def _process(self) -> CompositeKriging:
        self._fitted()
        return cast(CompositeKriging, self._build().components[0])

    def parts(self, X: Any) -> Parts:
        """The global trend, the local adjustment and the volatility at the rows of X."""
        process, points = self._process(), self._encode(X)
        blocks = np.array_split(points, len(points) // 1024 + 1)
        trend = self._link(np.concatenate([process.global_trend(block) for block in blocks]))
        volatility = np.concatenate([process.kernel.volatility(block) for block in blocks])
        return Parts(trend, self.predict(X) - trend, volatility)

    @property
    def parameters_(self) -> dict[str, Any]:
        """λ, θ, α and b, under the names and in the units of the options that fix them."""
        values = self._fitted()["parameters"]
        theta, alpha = values[:RATIO].reshape(2, -1) / self.scaling_.spans**2
        ratio, bandwidth = float(values[RATIO]), float(values[BANDWIDTH])
        return {"variance_ratio": ratio, "theta": theta, "alpha": alpha, "bandwidth": bandwidth}

    @property
    def objective_(self) -> float:
        """What the fit minimises, log det Q + n log τ² (eq. 23), with τ in the output's units."""
        count = len(self._runs.sites) + (self._runs.repeats if self._runs.known_noise is None else 0)
        return float(2 * (count * np.log(self._link.spread) - self._process().log_likelihood))
