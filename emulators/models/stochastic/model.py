"""The stochastic kriging emulator: the mean response and the shape of the noise, each fitted given the other."""

import numpy as np

from emulators.arrays import FitState, Vector
from emulators.emulator import Bounds
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import NAMES, Family
from emulators.kriging.covariance import stationary
from emulators.kriging.lengths import Lengths, fit_lengths
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import constant
from emulators.models.stochastic.cells import thin
from emulators.models.stochastic.noise import (
    NoiseShape,
    VaryingNoise,
    fit_noise_shape,
    needs_residuals,
    noise_is_evident,
    overconfidence,
)
from emulators.models.stochastic.weighted import Weighted
from emulators.options import check_choice, check_count
from emulators.training import TrainingData
from emulators.transforms import Limits

_SEARCHED = 300  # sites on which the likelihood is climbed from many starts
_CLIMBED = 2000  # sites on which it is climbed from the best of them


class StochasticKriging(VaryingNoise):
    """A constant plus a stationary process, plus noise whose log variance is a second process.

    correlation: of the mean response: "matern52", "matern32" or "squared-exponential".
    starts:      how many times the likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:       None decides from the data: by repeats that differ, or else by the likelihood.
    """

    name = "stochastic"

    def __init__(
        self,
        *,
        correlation: str = "matern52",
        starts: int = 6,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.correlation, self.starts = correlation, starts

    def _check_options(self) -> None:
        super()._check_options()
        check_choice("correlation", self.correlation, NAMES[:3])
        check_count("starts", self.starts)

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return self._estimate(runs, rng, None)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        return self._estimate(runs, rng, state)

    def _estimate(self, runs: TrainingData, rng: np.random.Generator, last: FitState | None) -> FitState:
        sample = thin(runs, _CLIMBED, rng)
        previous = None if last is None else Lengths(last["lengths"], float(last["ratio"]), 0.0)
        if runs.noisy:
            start = self._search(sample, rng, previous)
        else:
            exact = start = self._search(sample._replace(noisy=False), rng, previous, polish=True)
            if runs.noisy is None:
                start = self._search(sample._replace(noisy=True), rng, previous, polish=True)
            if not noise_is_evident(start.log_likelihood - exact.log_likelihood, len(sample.sites)):
                return {"noisy": np.array(False), "lengths": exact.lengths, "ratio": np.array(0.0)}

        starts = [_logs(start.lengths, start.noise)]
        if last is not None and last["noisy"]:
            starts.append(_logs(last["lengths"], float(last["ratio"])))
        elif len(runs.sites) > _SEARCHED:
            # Detail that the searched sites took for noise may show among all of them.
            starts += [_logs(start.lengths / shrink, start.noise * shrink) for shrink in (3, 9)]
        state = self._alternate(runs, sample, starts, NoiseShape.of(last) if last and last["noisy"] else None)
        factor = overconfidence(self._kriging(state, sample), sample)
        return state | {"variance": np.array(state["variance"] * factor), "ratio": np.array(state["ratio"] / factor)}

    def _alternate(
        self, runs: TrainingData, sample: TrainingData, starts: list[Vector], last: NoiseShape | None
    ) -> FitState:
        """Fit the process to the sample and the noise to all the runs, in turn."""
        if not needs_residuals(runs):
            return self._given(fit_noise_shape(runs), sample, starts)
        state = self._given(last or NoiseShape.even(runs.sites.shape[1]), sample, starts)
        for _ in range(1 if last else 4):
            shape = fit_noise_shape(runs, self._kriging(state, runs))
            if len(shape.centres) == len(state["noise_centres"]) == 0:
                break
            state = self._given(shape, sample, [_logs(state["lengths"], float(state["ratio"]))])
        return state

    def _search(
        self, runs: TrainingData, rng: np.random.Generator, last: Lengths | None, polish: bool = False
    ) -> Lengths:
        """A fit with even noise, or none. Without `polish` it may have seen only some of the sites."""
        family, few = Family.named(self.correlation), thin(runs, _SEARCHED, rng)
        if last is None or few is runs:
            last = fit_lengths(family, constant, few, rng, starts=self.starts if last is None else 1, last=last)
        if few is runs or not polish:
            return last
        return fit_lengths(family, constant, runs, rng, starts=0, last=last)

    def _given(self, shape: NoiseShape, runs: TrainingData, starts: list[Vector]) -> FitState:
        """The process, given the shape of the noise. It is climbed from the likeliest start."""
        likelihood = Weighted(
            Family.named(self.correlation), runs.sites, runs.outputs, shape.at_sites(runs), spread=2.5
        )
        if len(starts) > 1 and len(runs.sites) > _SEARCHED:
            starts = [max(starts, key=lambda logs: likelihood.evaluate(logs)[0])]
        logs, _ = likelihood.climb(starts)
        found = {"lengths": np.exp(logs[:-1]), "ratio": np.exp(logs[-1]), "variance": likelihood.evaluate(logs)[2]}
        return {key: np.asarray(value) for key, value in found.items()} | shape.state() | {"noisy": np.array(True)}

    def _kriging(self, state: FitState, runs: TrainingData) -> Kriging:
        kernel = stationary(Family.named(self.correlation), state["lengths"])
        if not state["noisy"]:
            return Kriging(kernel, constant, runs)
        shape, ratio = NoiseShape.of(state), float(state["ratio"])
        return Kriging(
            kernel,
            constant,
            runs,
            noise=lambda points: ratio * shape(points),
            site_noise=ratio * shape.at_sites(runs).shape,
            variance=float(state["variance"]),
        )

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        return Mixture([self._kriging(state, runs)], runs, exact=not state["noisy"])

    @property
    def lengths_(self) -> Vector:
        """The mean response's correlation lengths, in the inputs' own units."""
        return self._fitted()["lengths"] * self.scaling_.spans


def _logs(lengths: Vector, ratio: float) -> Vector:
    return np.log(np.append(lengths, max(ratio, 1e-9)))
