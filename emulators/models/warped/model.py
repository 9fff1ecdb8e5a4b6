"""The warped emulator: its options, and its views of the densities and the mapped points."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from emulators.arrays import FitState, Indices, Matrix, Vector
from emulators.emulator import Bounds, Emulator
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import Family
from emulators.kriging.covariance import Embedded
from emulators.kriging.mixture import Mixture
from emulators.kriging.trends import TrendOption, resolve_trend, runs_for_trend
from emulators.models.warped.densities import Warp
from emulators.models.warped.fitting import Fit, Problem, Stage, fit_densities
from emulators.options import check_count, check_number
from emulators.training import TrainingData
from emulators.transforms import Limits


class Density(NamedTuple):
    """An input's density, linear between the knots, in correlation lengths per unit of the input or of its log."""

    knots: Vector
    values: Vector


class WarpedGP(Emulator):
    """A stationary process on inputs that are each mapped by the integral of a piecewise-linear density.

    pieces:      K, for all inputs or for each; 0 leaves an input unwarped. By default it is chosen from the data.
    trend:       "constant", "linear", "quadratic" or a function, as in `UniversalKriging`.
    roughness:   the prior sd of a log density's change across its input. Larger values allow rougher densities.
    draws:       how many posterior draws of the densities predictions average over. With 0 they use the most
                 probable densities alone, as the paper does, and the error bars are often too narrow.
    correlation: "squared-exponential", "matern52" or "matern32"; or several, which predictions average over. The first
                 chooses the pieces, and is the one that `densities` and `warp` show.
    starts:      how many times the unwarped likelihood is climbed in `fit`. `update` climbs from the last optimum.
    noisy:       also estimate the variance of a run.
    """

    name = "warped"

    def __init__(
        self,
        *,
        pieces: int | Sequence[int] | None = None,
        trend: TrendOption = "constant",
        roughness: float = 1.5,
        draws: int = 16,
        correlation: str | Sequence[str] = ("matern52", "squared-exponential"),
        starts: int = 10,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.pieces, self.trend, self.roughness, self.draws = pieces, trend, roughness, draws
        self.correlation, self.starts = correlation, starts

    def _check_options(self) -> None:
        super()._check_options()
        if self.pieces is not None:
            for count in np.asarray(self.pieces, dtype=object).ravel():
                check_count("pieces", count, 0)
                check_number("pieces", count, high=101)
        check_number("roughness", self.roughness, 0)
        check_count("draws", self.draws, 0)
        check_count("starts", self.starts)
        self._families()
        self.least_runs(1)

    def _families(self) -> list[Family]:
        several = isinstance(self.correlation, list | tuple) and self.correlation
        return [Family.named(name) for name in (self.correlation if several else [cast(str, self.correlation)])]

    def least_runs(self, width: int) -> int:
        return runs_for_trend(self.trend, width)

    def _problem(self, runs: TrainingData) -> Problem:
        trend = resolve_trend(self.trend, self.scaling_, runs.sites)
        return Problem(self._families()[0], trend, runs, self.roughness)

    def _options(self, runs: TrainingData) -> list[Indices]:
        """The pieces for each column of the cube that may be chosen from. A choice is never warped."""
        inputs = self.scaling_.inputs
        widths, numeric = [len(item.choices or "1") for item in inputs], [not item.choices for item in inputs]
        if self.pieces is not None:
            if np.ndim(self.pieces) and np.shape(self.pieces) != (len(inputs),):
                raise ValueError(
                    f"pieces is {self.pieces!r}. Pass one number, or one for each of {len(inputs)} inputs."
                )
            return [np.repeat(np.multiply(self.pieces, numeric), widths)]
        # Two values of an input show one distance, and no density.
        warped = np.repeat(numeric, widths) & [len(np.unique(column)) > 2 for column in runs.sites.T]
        fitting = [count for count in (1, 2, 4, 8, 16) if 0 < 2 * count * warped.sum() <= min(len(runs.sites), 200)]
        return [count * warped for count in [0, *fitting]]

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        problem = self._problem(runs)
        return self._around(fit_densities(problem, self._options(runs), self.starts, rng), problem, rng)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        problem, options = self._problem(runs), self._options(runs)
        stage = Stage(problem, state["pieces"] if self.pieces is None else options[0])
        start = stage.point(Fit(_warp(state), float(state["noise"]), 0.0))
        fits = [stage.climb([start], around=start)]
        # Each time the runs grow by a fifth, a new fit may choose other pieces, or find a higher peak.
        if int(np.log(len(runs.sites)) * 5) > int(np.log(known) * 5):
            fits.append(fit_densities(problem, options, min(self.starts, 2), rng))
            fits.sort(key=lambda fit: Stage(problem, fit.warp.pieces).evidence(fit))
        return self._around(fits[-1], problem, rng)

    def _around(self, mode: Fit, problem: Problem, rng: np.random.Generator) -> FitState:
        """The state: the mode under the first correlation, and for each correlation its share of the draws."""
        families, draws = self._families(), []
        for index, family in enumerate(families):
            stage, own = Stage(problem._replace(family=family), mode.warp.pieces), mode
            if index > 0:
                own = stage.climb([stage.point(mode)], around=stage.point(mode))
            fits = stage.draws(own, -(-self.draws // len(families)), rng) if self.draws else [own]
            draws += [np.r_[fit.warp.logs, fit.noise, family.kind] for fit in fits]
        state = {"pieces": mode.warp.pieces, "logs": mode.warp.logs}
        return state | {"noise": np.array(mode.noise), "draws": np.array(draws)}

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        trend, components = self._problem(runs).trend, []
        for *logs, noise, kind in state["draws"].tolist():
            warp = Warp(state["pieces"], np.array(logs))
            covariance = Embedded(Family(int(kind), 2.0), warp.features, warp.formula)
            components.append(Kriging(covariance, trend, runs, noise=noise))
        return Mixture(components, runs)

    def densities(self) -> dict[str, Density]:
        """The most probable density of each input that is a number, by name. It is high where the response is rough."""
        each, result = _warp(self._fitted()).each(), {}
        for j, (item, columns) in enumerate(zip(self.inputs_, self.scaling_.columns, strict=True)):
            if not item.choices:
                values = np.resize(each[columns.start], max(2, len(each[columns.start])))
                points = np.outer(np.linspace(0, 1, len(values)), np.ones(self.scaling_.width))
                knots = self.scaling_.decode(points)[:, j].astype(float)
                result[item.name] = Density(knots, values / self.scaling_.spans[columns.start])
        return result

    def warp(self, X: Any) -> Matrix:
        """The rows of X in the space where the process is stationary, with unit lengths. The lower bounds map to 0.

        There is a column for each input, and for a choice one for each of its values.
        """
        return _warp(self._fitted()).features(self._encode(X)).T

    @property
    def pieces_(self) -> dict[str, int]:
        """The number of pieces of each input's density, by name."""
        pieces = self._fitted()["pieces"]
        return {
            name: int(pieces[at.start]) for name, at in zip(self.scaling_.names, self.scaling_.columns, strict=True)
        }


def _warp(state: FitState) -> Warp:
    return Warp(state["pieces"], state["logs"])
