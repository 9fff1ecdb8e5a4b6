"""`CurveGP`: the door through which curves come in and go out."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from emulators.arrays import FitState, Indices, Matrix, Rows, Vector
from emulators.emulator import Bounds, Emulator
from emulators.formulas.expression import Expression, Formula, constant
from emulators.kriging.mixture import Mixture
from emulators.kriging.transformed import Link
from emulators.models.curve import alignment, selection
from emulators.models.curve.ensemble import Ensemble
from emulators.models.curve.formula import mean_curve, rougher_curves
from emulators.models.curve.member import Member
from emulators.models.curve.shared import SharedProcess, evenly
from emulators.models.curve.summary import WholeCurve
from emulators.options import check_count, check_grid, check_number
from emulators.threads import parallel_map, serial_blas
from emulators.training import TrainingData, group
from emulators.transforms import Limits, Transform, check_scale, cleared, named_poles, warn_of_runs_outside

_GROWTH = 1.25  # of the runs, between one search for alignments and the next
_BLOCK = 2**17  # values predicted at a time


class CurveGP(Emulator):
    """An emulator of curves on one grid. `fit` takes, and `predict` gives, a row of values for each run.

    grid:  the rising times, angles or frequencies of a curve's values; by default 0, 1, 2, …
    align: whether to try warps of that axis, which follow fronts and peaks as they move.
    """

    name = "curve"
    _most_sites = 3_000

    _values: Matrix  # each site's curve as the members see it
    _first_runs: Indices  # of each site

    def __init__(
        self,
        *,
        grid: ArrayLike | None = None,
        align: bool = True,
        bounds: Bounds = None,
        noisy: bool | None = None,
        seed: int | None = 0,
        transform: str | None = "auto",
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.grid, self.align = grid, align

    def _check_options(self) -> None:
        super()._check_options()
        if self.grid is not None:
            check_grid(self.grid)
        if self.align not in (True, False):
            raise ValueError(f"align is {self.align!r}. Pass True or False.")

    # The way in

    def _checked(self, X: Any, y: Any, noise_variance: ArrayLike | None) -> tuple[Rows, Matrix, None]:
        count = len(self.scaling_.encode(X))
        if noise_variance is not None:
            raise ValueError('"curve" takes no noise_variance. Estimate it with noisy=True.')
        try:
            curves = np.array(np.ma.filled(y, np.nan) if np.ma.isMA(y) else np.real_if_close(y), ndmin=2)
            curves = curves.astype(float, order="C", casting="same_kind" if curves.dtype.kind == "c" else "unsafe")
        except (TypeError, ValueError):
            raise ValueError("y must hold real numbers, with the same count for each run: one curve a row.") from None
        if curves.ndim != 2 or len(curves) != count or curves.shape[1] < 2:
            remedy = 'Give one curve for each row, or use "auto" for single numbers.'
            raise ValueError(f"X has {count} rows, but y has shape {np.shape(y)}. {remedy}")
        if self.grid is not None and curves.shape[1] != np.size(self.grid):
            found = f"The grid has {np.size(self.grid)} points, but each curve has {curves.shape[1]}"
            raise ValueError(f"{found}. Give a value for each, interpolated if need be.")
        if len(bad := np.argwhere(~np.isfinite(curves))):
            found = f"Row {bad[0, 0]} of y is {curves[tuple(bad[0])]} in column {bad[0, 1]}, not a finite number"
            raise ValueError(f"{found}. Fill it in or remove the row.")
        return self.scaling_.rows(X), curves, None

    def _scale_for(self, X: Rows, y: Matrix, last: Transform, known: int) -> Transform:
        if len(y) == 0:
            raise ValueError("There are no runs to fit. At least 2 are needed.")
        limited = check_scale(self.transform_option, self.limits)
        excess = np.maximum(limited.floor - y, y - limited.ceiling) if self.limits else -y
        warn_of_runs_outside(
            self.output_name_, self.transform_option, limited, y[range(len(y)), excess.argmax(1)], known
        )
        plain, flat = limited.with_poles(-math.inf, math.inf, y), y.ravel()
        if self.transform_option is None or np.ptp(y) <= 1e-15 * np.abs(y).max():
            return plain
        if self.transform_option != "auto":
            return limited.with_poles(*cleared(*named_poles(self.transform_option, limited, flat), flat), y)
        if known and last.covers(y) and self._state and len(y) <= _GROWTH * self._state["searched"]:
            return limited.with_poles(last.low, last.high, y)
        with serial_blas:
            points = alignment.rounded(self.scaling_.encode(X))
            return selection.choose_scale(self._grid_for(y), points, y, plain, align=self.align)

    def _take(self, X: Rows, y: Matrix, variances: Vector | None, transform: Transform) -> None:
        """A noisy run is a site of its own, even beside a replicate, as it has its own warp."""
        if y.ndim != 2 or (self.grid is not None and y.shape[1] != len(check_grid(self.grid))):
            raise ValueError("The curves do not match the grid.")
        self.X_, self.y_, self._variances, points = X, y, None, self.scaling_.encode(X)
        self.output_mean_, self.output_scale_ = 0.0, _spread(y) or float(np.abs(y).max()) or 1.0
        noisy = bool(self.noisy) or self._has_conflicts(points)
        self._first_runs, self._site_of_run = (np.arange(len(y)),) * 2 if noisy else group(points)
        z = transform.forward(y[self._first_runs])
        self._link = Link(transform, float(z.mean()), _spread(z) or 1.0)
        self._values = alignment.rounded((z - self._link.centre) / self._link.spread)
        outputs = self._projection()(y[self._first_runs][:, self._judged]) if _spread(z) else np.zeros(len(z))
        self._runs = self._untransformed = TrainingData.exact(points[self._first_runs], outputs)._replace(noisy=noisy)
        self._built = self._formula = self._file = None

    def _has_conflicts(self, points: Matrix) -> bool:
        first, twin = group(points, 0.0)
        gaps = np.abs(self.y_ - self.y_[first[twin]]).max(axis=1)
        differing = np.flatnonzero(gaps > 1e-8 * self.output_scale_ + 1e-14 * np.abs(self.y_).max())
        if len(differing) and self.noisy is not None:
            raise ValueError(
                f"Runs {first[twin[differing[0]]]} and {differing[0]} have the same inputs but different curves. "
                "If the simulator is stochastic, pass noisy=True."
            )
        return bool(len(differing))

    def _grid_for(self, y: Matrix) -> Vector:
        return np.arange(float(y.shape[1])) if self.grid is None else np.array(self.grid, dtype=float)

    @property
    def _judged(self) -> Indices:
        return evenly(self.y_.shape[1], selection.JUDGED_POINTS)

    def _projection(self) -> Callable[[Matrix], Vector]:
        """From curves at the judged points to their first principal component, in units of the runs' spread."""
        curves, unit = self.y_[:, self._judged] / self.output_scale_, self.output_scale_
        centre = curves.mean(axis=0)
        direction = np.linalg.svd(curves - centre, full_matrices=False)[2][0]
        direction = direction * np.sign(direction[np.abs(direction).argmax()]) / np.sqrt(len(direction))
        return lambda rows: (rows / unit - centre) @ direction

    # The model

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return selection.first_state(self._grid_for(self.y_), self._values, runs, self._link, rng, align=self.align)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        if len(runs.sites) == known:
            return state
        if len(runs.sites) > _GROWTH * state["searched"]:
            return self._fit(runs, rng)
        return selection.next_state(state, self._values, runs, self._link, rng)

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        parts = selection.member_states(state)
        members = [Member(each, runs, self._values) for each in parts]
        ensemble = Ensemble(members, state["weights"], float(state["widening"]), self._link)
        shared = SharedProcess(parts[int(state["weights"].argmax())]["of_shapes"], runs.sites)
        truth = self.y_[self._first_runs][:, self._judged]
        whole = WholeCurve(ensemble.thinned(self._judged), shared, self._projection(), self.output_scale_, truth)
        return CurvePosterior(whole, runs, ensemble)

    def _forecast_errors(self, X: Rows, y: Matrix) -> Matrix:
        mean, std = self.predict(X, return_std=True, noise=True)
        return np.sqrt(np.mean(np.square([y - mean, std]), axis=2)).T

    # The way out

    @property
    def posterior_(self) -> Mixture:
        """What strategies see: a process whose variance is the mean squared error along the whole curve."""
        self._require_fit()
        return self._build()

    @property
    def ensemble_(self) -> Ensemble | None:
        """The posterior of whole curves, or None while all are equal. It is internal."""
        return posterior.ensemble if isinstance(posterior := self.posterior_, CurvePosterior) else None

    @property
    def grid_(self) -> Vector:
        """Where a curve's values lie."""
        self._require_fit()
        return self._grid_for(self.y_)

    @property
    def alignments_(self) -> dict[str, float]:
        """Each alignment's share of the prediction. It is empty while all curves are equal."""
        if (ensemble := self.ensemble_) is None:
            return {}
        linear = alignment.axes(self.grid_)[0]
        names = [
            alignment.NAMES[m.family] + " on a log axis" * (not np.allclose(m.axis, linear)) for m in ensemble.members
        ]
        return dict(zip(names, ensemble.weights.tolist(), strict=True))

    def excerpt(self, columns: Indices) -> Self:
        """This fit at some of its grid points, to predict from and for nothing else. It is internal."""
        view, posterior = self._draft(), self.posterior_
        view.y_, view.grid = self.y_[:, columns], self.grid_[columns]
        if isinstance(posterior, CurvePosterior):
            view._built = thin = copy.copy(posterior)
            thin.ensemble = posterior.ensemble.thinned(columns)
        return view

    def predict(self, X: Any, return_std: bool = False, *, noise: bool = False) -> Any:
        """The mean curves, (len(X), grid), and with `return_std` their sd; with `noise`, that of one new run."""
        mean, variance = self._by_blocks(X, lambda each, points: each.moments(each.forecasts(points, noise)), False)
        return (mean, np.sqrt(variance)) if return_std else mean

    def interval(self, X: Any, level: float = 0.95, *, noise: bool = False) -> tuple[Matrix, Matrix]:
        """A band that holds each point of a curve with this probability: of the response, or of one new run."""
        check_number("level", level, 0, 1)
        sds = float(ndtri((1 + level) / 2))
        low, high = self._by_blocks(X, lambda each, points: each.band(each.forecasts(points, noise), sds), True)
        return low, self._link.transform.clip(high)

    def _by_blocks(self, X: Any, work: Callable[[Ensemble, Matrix], Sequence[Matrix]], is_band: bool) -> Matrix:
        """A mean and a variance, or a band's two ends. A run's own curve is known exactly."""
        points, ensemble = self._encode(X), self.ensemble_
        result, size = np.empty((2, len(points), self.y_.shape[1])), max(_BLOCK // max(self.y_.shape[1], 256), 8)
        if ensemble is None:
            result[:] = self.y_[0]
            result[1] = result[0] if is_band else self.output_scale_**2 * self.posterior_.moments(points)[1][:, None]
        else:

            def fill(start: int) -> None:
                result[:, start : start + size] = work(ensemble, points[start : start + size])

            parallel_map(fill, range(0, len(points), size))
            known, curves = self._known(points)
            result[0, known], result[1, known] = curves, curves if is_band else 0.0
        result[0] = self._link.transform.clip(result[0])
        return result

    def _known(self, points: Matrix) -> tuple[Indices, Matrix]:
        """Which points are runs without noise, and their curves."""
        posterior = self.posterior_
        assert isinstance(posterior, CurvePosterior)
        known, sites = posterior.known(points)
        return known, self.y_[self._first_runs[sites]]

    def sample(self, X: Any, n: int = 1, *, seed: int | np.random.Generator | None = None) -> Matrix:
        """Joint draws of whole curves, (n, len(X), grid)."""
        check_count("The number of draws", n, 0)
        points, ensemble = self._encode(X), self.ensemble_
        if len(points) > 20_000:
            raise ValueError(f"Joint draws at {len(points):,} points do not fit in memory. Draw at 20,000 or fewer.")
        if ensemble is None:
            return np.tile(self.predict(X), (n, 1, 1))
        with serial_blas:
            draws = ensemble.draws(points, n, np.random.default_rng(seed))
        known, curves = self._known(points)
        draws[:, known] = curves
        return self._link.transform.clip(draws)

    def mean_formula(self, point: Expression) -> Expression:
        return constant(self.y_[0]) if self.ensemble_ is None else mean_curve(self.ensemble_, point)

    def rougher_formulas(self) -> Iterable[Formula]:
        """Internal: ever shorter formulas of the mean, for a page that has no room for the whole."""
        return () if self.ensemble_ is None else rougher_curves(self.ensemble_, self.scaling_.width)

    def covariance(self, X: Any, X2: Any = None) -> NoReturn:
        raise TypeError("Curves have no one covariance matrix. Draw them with sample, and take that of the draws.")

    def loo(self) -> tuple[Matrix, Matrix]:
        """Mean and sd of each run's curve predicted from the others, with the warps and the parameters held."""
        if (ensemble := self.ensemble_) is None:
            return self.predict(self.X_, return_std=True)
        with serial_blas:
            mean, variance = ensemble.moments(ensemble.loo())
        return mean[self._site_of_run], np.sqrt(variance[self._site_of_run])

    def _rmse(self, where: Matrix) -> tuple[float, float]:
        """The RMSE along the whole curve, and the sd of its logarithm.

        The error that the model expects is corrected by how its last twenty forecasts turned out.
        """
        errors, sds = self._forecasts[-20:].T
        correction = (np.minimum(errors / np.maximum(sds, 1e-300), 5.0).sum() + 3) / (len(errors) + 3)
        variance = self.posterior_.moments(where[evenly(len(where), 4096)])[1]
        expected, typical = np.sqrt(variance.mean()) + 1e-300, np.sqrt(variance).mean() + 1e-300
        return float(self.output_scale_ * expected * correction), 0.45 + 0.7 * float(np.log(expected / typical))

    def score(self, X: Any, y: Any) -> float:
        """R² of the predictions, about the mean curve."""
        truth = self._checked(X, y, None)[1]
        error, spread = float(np.mean((self.predict(X) - truth) ** 2)), _spread(truth) ** 2
        return 1 - error / spread if spread else float(error == 0)

    def _summary(self) -> dict[str, str]:
        shares = self.alignments_ if self.__sklearn_is_fitted__() else {}
        text = ", ".join(f"{name} {weight:.0%}" for name, weight in shares.items())
        return super()._summary() | ({"alignment": text} if text else {})


class CurvePosterior(Mixture):
    """The posterior that strategies see, which also holds that of the curves."""

    def __init__(self, whole: WholeCurve, runs: TrainingData, ensemble: Ensemble) -> None:
        super().__init__([whole], runs)
        self.ensemble = ensemble

    def known(self, points: Matrix) -> tuple[Indices, Indices]:
        return self._known(points)


def _spread(curves: Matrix) -> float:
    """The curves' sd about their mean curve; 0 if that is only rounding."""
    size = float(np.abs(curves).max()) or 1.0
    spread = float(np.sqrt(np.var(curves / size, axis=0).mean()))
    return spread * size if spread > 1e-15 else 0.0
