"""What the five models share: laying out regions and inducing points, and the stages of a fit."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.kriging.correlation import NAMES, Family
from emulators.kriging.mixture import Mixture
from emulators.models.additive.conditional import Conditional
from emulators.models.additive.covariance import Form
from emulators.models.additive.estimation import Estimate
from emulators.models.additive.inducing import contour_centres
from emulators.models.additive.likelihood import Likelihood
from emulators.models.additive.regions import Regions, divide
from emulators.models.additive.starts import candidates, fit_pilot, shows_noise
from emulators.models.stochastic.cells import thin
from emulators.models.stochastic.noise import (
    NoiseShape,
    VaryingNoise,
    fit_noise_shape,
    needs_residuals,
    overconfidence,
)
from emulators.options import check_choice, check_count
from emulators.training import TrainingData

_PILOT = 400  # sites of the stationary fit that says which inputs matter
_SCREENED = 1000  # sites, in whole regions, on which starts and correlations are compared
_SETTLED = 3000  # sites, in whole regions, on which the likelihood is climbed at length
_LARGEST_MATRIX = 10_000


class Woodbury(VaryingNoise):
    """A model with the covariance Q + D. Those of the options below that a model lacks keep these values."""

    _form: ClassVar[Form]
    _most_sites: ClassVar[int | None] = None

    regions: int | None = None
    inducing: int | None = None
    correlation: str | None = None
    local_lengths: str = "free"

    def _check_options(self) -> None:
        super()._check_options()
        for option, least in (("regions", 1), ("inducing", 1)):
            if getattr(self, option) is not None:
                check_count(option, getattr(self, option), least)
        if self.correlation is not None:
            check_choice("correlation", self.correlation, NAMES[:3])
        check_choice("local_lengths", self.local_lengths, ("free", "offset"))

    # The layout

    def _region_size(self, width: int) -> int:
        """With more inputs more of a region lies near its boundary, so it must be larger to do as well."""
        return int(np.clip(50 * width, 250, 400))

    def _divide(self, runs: TrainingData, scale: Vector) -> Regions:
        count, size = len(runs.sites), self._region_size(runs.sites.shape[1])
        if self.regions is None:
            return divide(runs.sites, scale, -(-count // size), 2 * size)
        regions = divide(runs.sites, scale, self.regions)
        if (largest := _largest(regions, runs)) > _LARGEST_MATRIX:
            raise ValueError(
                f"With regions={self.regions} one region has {largest:,} distinct runs, and it can hold "
                f"{_LARGEST_MATRIX:,}. Pass more regions, or leave the option out."
            )
        return regions

    def _inducing_points(self, runs: TrainingData, regions: Regions, scale: Vector) -> Matrix:
        if not self._form.inducing:
            return runs.sites[:0]
        count = self.inducing or int(np.clip(5 * np.sqrt(len(runs.sites)), 100, 200))
        if min(count, len(runs.sites)) > _LARGEST_MATRIX:
            raise ValueError(f"inducing is {count:,}. Pass at most {_LARGEST_MATRIX:,}, or leave the option out.")
        return contour_centres(runs, regions, scale, count)

    # Fitting

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        shape = fit_noise_shape(runs) if runs.noisy else NoiseShape.even(runs.sites.shape[1])
        few = thin(runs, _PILOT, rng)
        first = fit_pilot(few, shape)
        noisy = shows_noise(runs, 1 / first.lengths, rng) if runs.noisy is None else bool(runs.noisy)
        if runs.noisy is None and not noisy:
            few = few._replace(noisy=False)
            first = fit_pilot(few, shape)
        if noisy and needs_residuals(runs):
            shape = first.noise_shape(few, shape)
        scale = 1 / first.lengths
        regions = self._divide(runs, scale)
        inducing, blank = self._inducing_points(runs, regions, scale), np.zeros((2 + regions.number, 2 + len(scale)))
        offset = self.local_lengths == "offset"
        starts = [
            Estimate(self._form, pilot.family, inducing, blank, noisy, offset).started(*guess)
            for pilot in candidates(first, few, shape, self.correlation)
            for guess in pilot.guesses(self._form)
        ]
        order = rng.permutation(regions.number)
        screen = _likelihood(runs, regions, shape, order, _SCREENED)
        estimate = max((start.climbed(screen, 12, alike=True) for start in starts), key=lambda found: found.value)
        settle = _likelihood(runs, regions, shape, order, _SETTLED)
        estimate = estimate.climbed(settle, 30)
        if settle.count < len(runs.sites):
            estimate = estimate.climbed(_likelihood(runs, regions, shape), 10)
        layout = {"scale": scale, "laid_out": np.array([len(runs.sites), _largest(regions, runs)])}
        return self._finish(estimate, regions, shape, runs, rounds=2) | layout

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        regions, count = Regions.of(state), len(runs.sites)
        laid_out, largest = state["laid_out"]
        if count > 1.25 * laid_out or _largest(regions, runs) > 2 * largest or not self._suits(state):
            return self._fit(runs, rng)
        if count > _SCREENED and runs.counts.sum() < 1.02 * state["climbed"]:
            return state
        shape = NoiseShape.of(state)
        if runs.noisy and not needs_residuals(runs):
            shape = fit_noise_shape(runs)
        estimate = replace(self._estimate(state), inducing=self._inducing_points(runs, regions, state["scale"]))
        estimate = estimate.climbed(_likelihood(runs, regions, shape), 10)
        return state | self._finish(estimate, regions, shape, runs, rounds=1)

    def _suits(self, state: FitState) -> bool:
        """Whether the options are still those that the state was fitted with."""
        return str(state["options"]) == self._options()

    def _options(self) -> str:
        counts = (int(count or 0) for count in (self.regions, self.inducing))
        return " ".join(map(str, (*counts, self.correlation, self.local_lengths)))

    def _finish(
        self, estimate: Estimate, regions: Regions, shape: NoiseShape, runs: TrainingData, rounds: int
    ) -> FitState:
        """Let the residuals shape the noise, and then check σ² against the leave-one-out errors."""
        fitted = Conditional(estimate.kernel(), regions, runs, shape)
        for _ in range(rounds if estimate.noisy and needs_residuals(runs) else 0):
            found = fit_noise_shape(runs, fitted)
            if len(found.centres) == len(shape.centres) == 0:
                break
            del fitted  # It is the largest thing in memory.
            shape, estimate = found, estimate.climbed(_likelihood(runs, regions, found), 6)
            fitted = Conditional(estimate.kernel(), regions, runs, shape)
        facts = {
            "correlation": NAMES[estimate.family.kind],
            "inducing": estimate.inducing,
            "logs": estimate.logs,
            "noisy": estimate.noisy,
            "offset": estimate.offset,
            "options": self._options(),
            "climbed": runs.counts.sum(),
        }
        state = {key: np.asarray(value) for key, value in facts.items()} | regions.state() | shape.state()
        return state | self._calibrate(fitted)

    def _calibrate(self, fitted: Conditional) -> FitState:
        factor = overconfidence(fitted, fitted.runs)
        return {
            "variance": np.array(factor * fitted.variance),
            "ratio": np.array(fitted.kernel.parameters.ratio / factor),
        }

    # The fitted model

    def _estimate(self, state: FitState) -> Estimate:
        family = Family.named(str(state["correlation"]))
        return Estimate(
            self._form, family, state["inducing"], state["logs"], bool(state["noisy"]), bool(state["offset"])
        )

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        kernel, regions = self._estimate(state).kernel(), Regions.of(state)
        kernel = replace(kernel, parameters=kernel.parameters._replace(ratio=float(state["ratio"])))
        if "taper" in state:
            kernel, regions = replace(kernel, taper=state["taper"]), Regions.whole(len(state["taper"]))
        fitted = Conditional(kernel, regions, runs, NoiseShape.of(state), float(state["variance"]))
        return Mixture([fitted], runs, exact=not state["noisy"])

    @property
    def correlation_(self) -> str:
        """The correlation function that was used."""
        return str(self._fitted()["correlation"])


def _largest(regions: Regions, runs: TrainingData) -> int:
    return int(np.bincount(regions.locate(runs.sites)).max())


def _likelihood(
    runs: TrainingData, regions: Regions, shape: NoiseShape, order: np.ndarray | None = None, enough: float = np.inf
) -> Likelihood:
    """Of as many regions, taken in `order`, as hold `enough` sites."""
    groups, chosen, count = regions.split(runs.sites), {}, 0
    for region in range(regions.number) if order is None else order:
        if count < enough and len(groups[region]):
            chosen[int(region)] = groups[region]
            count += len(groups[region])
    return Likelihood(runs, chosen, shape.at_sites(runs))
