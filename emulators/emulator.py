"""The base class of every emulator, which checks, scales and merges the runs before a model sees them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulators import archive
from emulators.accuracy import ErrorEstimate, estimate_rmse, left_out_floor, reference_points, with_interval
from emulators.archive import Snapshot
from emulators.arrays import FitState, Indices, Matrix, Rows, Vector
from emulators.estimator import Estimator, not_fitted
from emulators.formulas.differences import differences
from emulators.formulas.evaluation import linearise
from emulators.formulas.expression import Expression, Formula, NoFormula, constant, trace
from emulators.formulas.inputs import slopes_in_units
from emulators.inputs import Input, Scaling, as_numbers, describe
from emulators.kriging.flat import Flat
from emulators.kriging.mixture import Mixture
from emulators.kriging.transformed import Link, TransformedMixture
from emulators.options import check_count, check_number
from emulators.scales import next_scale
from emulators.threads import serial_blas
from emulators.training import TrainingData, collapse, output_scaling
from emulators.transforms import Limits, Transform, check_scale, warn_of_runs_outside

Bounds: TypeAlias = Sequence[Input] | ArrayLike | None


class Emulator(Estimator):
    """A model of a simulator's response, fitted to runs.

    bounds: one (low, high) or `Input` for each input; by default the range of the runs.
    noisy:  whether runs at the same inputs may differ.
    seed:   fixes every random choice of `fit` and `update`; None draws a new one at each `fit`.
    transform: the scale that the output is modelled on: "log", "logit", "auto" to find one, or None for its own.
    limits: (low, high), which no prediction, interval or draw leaves. Either may be None.

    A model subclasses this with keyword-only options, which `__init__` stores unchanged, and writes `_fit`, `_update`
    and `_posterior`. They see only `TrainingData`, and change nothing: checks, scales and saving are done here.
    """

    name: ClassVar[str] = ""
    """What `emulators.create` and saved files call the model."""

    offers: frozenset[str] = frozenset({"variance", "covariance", "loo"})
    """What strategies may ask of it."""

    _most_sites: ClassVar[int | None] = 10_000
    _takes_noise_variance: ClassVar[bool] = False

    X_: Rows
    y_: Vector
    scaling_: Scaling
    output_name_: str
    output_mean_: float  # an output is this, plus `output_scale_` times a value of `posterior_`
    output_scale_: float
    _link: Link  # from the model's values to outputs
    _variances: Vector | None  # of each run, where the user gave them
    _runs: TrainingData  # as the model sees them
    _untransformed: TrainingData
    _site_of_run: Indices
    _entropy: int  # with the number of runs, it seeds each fit and update
    _forecasts: Matrix  # the error and the predicted sd of each run that `update` took in
    _state: FitState  # empty while all outputs are equal
    _built: Mixture | None
    _carried: TransformedMixture | None = None  # that posterior on the output's own scale, if there is a transform
    _formula: Formula | None = None
    _file: Path | None = None  # where the state was read from, if it was

    def __init__(
        self,
        *,
        bounds: Bounds = None,
        noisy: bool | None = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        self.bounds, self.noisy, self.seed, self.transform, self.limits = bounds, noisy, seed, transform, limits

    @property
    def transform(self) -> str | None:
        """The option cannot be read here, as scikit-learn takes whatever has this attribute for a transformer."""
        raise AttributeError('Read this option as get_params()["transform"], and the scale that was taken as scale_.')

    @transform.setter
    def transform(self, option: str | None) -> None:
        self.__dict__["transform"] = option

    @property
    def transform_option(self) -> str | None:
        """Internal: the option `transform`."""
        return self.__dict__["transform"]

    # What a model writes

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        raise NotImplementedError

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        """The state for `runs`, from the one for their first `known` sites. The outputs are standardised afresh."""
        return self._fit(runs, rng)

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        raise NotImplementedError

    def _check_options(self) -> None:
        if self.seed is not None:
            check_count("seed", self.seed, 0)
        if self.noisy not in (True, False, None):
            raise ValueError(f"noisy is {self.noisy!r}. Pass True for a stochastic simulator, or False.")
        check_scale(self.transform_option, self.limits)

    def least_runs(self, width: int) -> int:
        """The fewest distinct runs that the model can fit, with this many inputs."""
        return 2

    # Fitting

    def fit(self, X: Any, y: Any, *, name: str | None = None, noise_variance: ArrayLike | None = None) -> Self:
        """Fit to runs. X: (n, inputs). y: (n,). name: the output's. noise_variance: each run's, where it is known."""
        self._check_options()
        draft = self._draft()
        draft.scaling_ = Scaling(describe(X, self.bounds))
        label = getattr(y, "name", None)
        draft.output_name_ = name or (label if isinstance(label, str) else "y")
        draft._entropy = int(np.random.default_rng().integers(2**63) if self.seed is None else self.seed)
        draft._forecasts = np.empty((0, 2))
        X, y, variances = draft._checked(X, y, noise_variance)
        draft._take(X, y, variances, draft._scale_for(X, y, Transform(), 0))
        return self._adopt(draft, {}, 0)

    def update(self, X: Any, y: Any, *, noise_variance: ArrayLike | None = None) -> Self:
        """Add runs, starting from the last fit. If this raises, the model stays as it was."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, noise_variance=noise_variance)
        self._check_options()
        X, y, variances = self._checked(X, y, noise_variance)
        if len(y) == 0:
            return self
        if (variances is None) != (self._variances is None):
            raise ValueError(
                "Only some runs would have a noise_variance. Pass it to both fit and update, or to neither."
            )
        draft, state = self._draft(), self._state
        if state:
            draft._forecasts = np.vstack([self._forecasts, self._forecast_errors(X, y)])
        X, y = np.vstack([self.X_, X]), np.concatenate([self.y_, y])
        if self.bounds is None and self._outgrown(X):
            spanning = zip(self.scaling_.names, X.min(axis=0), X.max(axis=0), strict=True)
            draft.scaling_, state = Scaling([Input(*item) for item in spanning]), {}
        variances = None if variances is None or self._variances is None else np.r_[self._variances, variances]
        draft._take(X, y, variances, draft._scale_for(X, y, self._link.transform, len(self.y_)))
        same_scale = self._link.transform.is_like(draft._link.transform, y.ravel())
        same_kind = draft._runs.noisy == self._runs.noisy and same_scale
        return self._adopt(draft, state if same_kind else {}, len(self._runs.sites))

    def _forecast_errors(self, X: Rows, y: Vector) -> Matrix:
        """The error and the predicted sd of each new run."""
        mean, std = self.predict(X, return_std=True, noise=True)
        return np.column_stack([y - mean, std])

    def refitted(self, kept: NDArray[np.bool_]) -> Self:
        """Internal: a new fit to some of the runs, for cross-validation."""
        return self.clone(bounds=self.inputs_).fit(self.X_[kept], self.y_[kept])

    def _scale_for(self, X: Rows, y: Vector, last: Transform, known: int) -> Transform:
        """The transform for these runs, from the `last` one, which was for the first `known` of them."""
        if len(y) == 0:
            raise ValueError(f"There are no runs to fit. At least {self.least_runs(self.scaling_.width)} are needed.")
        limited = check_scale(self.transform_option, self.limits)
        warn_of_runs_outside(self.output_name_, self.transform_option, limited, y, known)
        last = last._replace(floor=limited.floor, ceiling=limited.ceiling)
        with serial_blas:
            return next_scale(self.transform_option, last, self.scaling_.encode(X), y, known, self._entropy)

    def _checked(self, X: Any, y: Any, noise_variance: ArrayLike | None) -> tuple[Rows, Vector, Vector | None]:
        count = len(self.scaling_.encode(X))
        if y is None:
            raise ValueError("A fit requires y to be passed, but the target y is None. Give one output for each row.")
        outputs = np.atleast_1d(np.asarray(y))
        if outputs.shape not in ((count,), (count, 1)):
            remedy = "Fit one emulator to each output." if outputs.ndim > 1 else "Give one output for each row."
            raise ValueError(f"X has {count} rows, but y has shape {outputs.shape}. {remedy}")
        variances = None
        if noise_variance is not None:
            if not self._takes_noise_variance:
                raise ValueError(
                    f'"{self.name}" takes no noise_variance. Use "composite", or estimate it with noisy=True.'
                )
            variances = as_numbers(np.ravel(noise_variance), "noise_variance")
            if len(variances) not in (1, count) or (variances < 0).any():
                raise ValueError(
                    f"noise_variance must be one variance, or one for each of the {count} runs, none negative."
                )
            variances = np.resize(variances, count)
        return self.scaling_.rows(X), as_numbers(outputs.ravel(), "y"), variances

    def _outgrown(self, X: Rows) -> bool:
        """Whether the runs now reach so far beyond those of the first fit that its scaling no longer suits."""
        reach = np.array([item.high - item.low for item in self.inputs_])
        return bool((np.ptp(X, axis=0) > 2 * reach).any())

    def _take(self, X: Rows, y: Vector, variances: Vector | None, transform: Transform) -> None:
        self.X_, self.y_, self._variances = X, y, variances
        self.output_mean_, self.output_scale_ = output_scaling(y)
        points = self.scaling_.encode(X)
        runs, self._site_of_run = collapse(points, y, self.noisy, variances)
        self._runs = self._untransformed = runs
        self._link = Link(transform, self.output_mean_, self.output_scale_)
        if transform.bends:
            if not runs.noisy:  # repeats that agree to rounding need not do so on another scale
                y = y[np.unique(self._site_of_run, return_index=True)[1]][self._site_of_run]
            z, variances = transform.forward(y), None if variances is None else variances * transform.slope(y) ** 2
            self._runs, self._link = collapse(points, z, runs.noisy, variances)[0], Link(transform, *output_scaling(z))
        if transform != Transform():
            # Without a centre to add back, a small output keeps its digits.
            means = np.bincount(self._site_of_run, y) / np.bincount(self._site_of_run)
            self.output_mean_, self._untransformed = 0.0, runs._replace(outputs=means / self.output_scale_)
        self._built = self._carried = self._formula = self._file = None

    def _draft(self) -> Self:
        draft = object.__new__(type(self))
        draft.__dict__.update(self.__dict__)
        return draft

    def _adopt(self, draft: Self, state: FitState, known: int) -> Self:
        """Fit the draft, and become it only if that works."""
        runs, least = draft._runs, self.least_runs(draft.scaling_.width)
        if len(runs.sites) < least:
            raise ValueError(
                f'"{self.name}" needs at least {least} distinct runs here, but got {len(runs.sites)}. Add runs.'
            )
        draft._check_size()
        rng = np.random.default_rng([draft._entropy, len(draft.y_)])
        with serial_blas:
            if runs.constant:
                draft._state = {}
            elif state:
                draft._state = draft._update(state, runs.rounded(), known, rng)
            else:
                draft._state = draft._fit(runs.rounded(), rng)
            draft._build()
        self.__dict__.update(draft.__dict__)
        return self

    def _check_size(self) -> None:
        if self._most_sites and len(self._runs.sites) > self._most_sites:
            raise ValueError(
                f'"{self.name}" holds at most {self._most_sites:,} distinct runs, but got {len(self._runs.sites):,}. '
                'Use "aglgp", which is made for large tables.'
            )

    def _build(self) -> Mixture:
        """The posterior on the model's own scale."""
        if self._built is None:
            state, runs = self._state, self._runs
            try:
                with serial_blas:
                    self._built = self._posterior(state, runs) if state else Mixture([Flat(runs)], runs)
            except (LookupError, TypeError, ValueError) as error:
                # A function of the user's may be what raised, and then the file is not to blame.
                if self._file is None or any(map(callable, self.get_params().values())):
                    raise
                raise archive.damaged(self._file, "its parameters do not fit its model and runs") from error
        return self._built

    # The fitted model

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(f"This {type(self).__name__} is not fitted. Call fit(X, y) first.")

    def _fitted(self) -> FitState:
        """The state, for a model's own views of it."""
        self._require_fit()
        if not self._state:
            raise not_fitted("All outputs are equal, so no parameters were fitted. Add runs whose outputs differ.")
        return self._state

    def _encode(self, X: Any) -> Matrix:
        self._require_fit()
        return self.scaling_.encode(X)

    def _in_units(self, standard: Matrix) -> Matrix:
        return self._link.transform.clip(self.output_mean_ + self.output_scale_ * standard)

    @property
    def posterior_(self) -> Mixture:
        """What strategies see: a `Posterior` on the unit cube, with outputs in units of their sd."""
        self._require_fit()
        if self._link.transform == Transform():
            return self._build()
        if self._carried is None or self._carried.latent is not self._build():
            link = self._link._replace(unit=self.output_scale_)
            self._carried = TransformedMixture(self._build(), link, self._untransformed, self.noisy_)
        return self._carried

    @property
    def scale_(self) -> str:
        """The scale that the output is modelled on, as a formula such as "log(drag)"."""
        self._require_fit()
        return self._link.transform.describe(self.output_name_)

    @property
    def inputs_(self) -> tuple[Input, ...]:
        self._require_fit()
        return self.scaling_.inputs

    @property
    def n_features_in_(self) -> int:
        return len(self.inputs_)

    @property
    def noisy_(self) -> bool:
        """Whether the fit treats the runs as noisy."""
        self._require_fit()
        return bool(self._state.get("noisy", False) if self._runs.noisy is None else self._runs.noisy)

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False, *, noise: bool = False) -> Vector: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True], *, noise: bool = False) -> tuple[Vector, Vector]: ...
    @overload
    def predict(self, X: Any, return_std: bool, *, noise: bool = False) -> Vector | tuple[Vector, Vector]: ...
    def predict(self, X: Any, return_std: bool = False, *, noise: bool = False) -> Vector | tuple[Vector, Vector]:
        """The mean response, and with `return_std` its uncertainty; with `noise`, that of one new run instead."""
        points = self._encode(X)
        if not return_std:
            return self._in_units(self.posterior_.mean(points))
        mean, variance = self.posterior_.moments(points)
        if noise and self.noisy_:
            variance = variance + self.posterior_.noise(points)
        return self._in_units(mean), self.output_scale_ * np.sqrt(variance)

    def gradient(self, X: Any) -> Matrix:
        """The mean's derivatives by the inputs, (n, inputs), in your units. A choice has NaN.

        A model of curves gives (n, grid, inputs).
        """
        points, scaling, slopes = self._encode(X), self.scaling_, None
        with serial_blas:
            if self.y_.ndim == 1:  # a curve's formula would have to be swept once for each of its values
                with suppress(NoFormula):
                    slopes = linearise(self.formula(), points)[1]
            if slopes is None:
                slopes = differences(lambda moved: self.predict(scaling.decode(moved)), points, scaling)
        slopes = slopes_in_units(scaling, scaling.rows(X), slopes)
        return slopes[0] if self.y_.ndim == 1 else slopes.swapaxes(0, 1)

    def formula(self) -> Formula:
        """The mean in the user's units, as a formula of a point of the unit cube. It is internal."""
        self._require_fit()
        if self._formula is None:
            self._formula = trace(self.mean_formula, self.scaling_.width)
        return self._formula

    def mean_formula(self, point: Expression) -> Expression:
        """What `formula` records. A model that predicts in another way than by `posterior_` writes its own."""
        return constant(self._in_units(self.posterior_.mean_formula(point)))

    def interval(self, X: Any, level: float = 0.95, *, noise: bool = False) -> tuple[Vector, Vector]:
        """The central interval of the predictive distribution: of the response, or with `noise` of one new run."""
        check_number("level", level, 0, 1)
        low, high = self.posterior_.quantiles(self._encode(X), [(1 - level) / 2, (1 + level) / 2], noise=noise)
        return self._in_units(low), self._in_units(high)

    def covariance(self, X: Any, X2: Any = None) -> Matrix:
        """The posterior covariance of the response between the rows of X, or between those and the rows of X2."""
        points = self._encode(X)
        return self.output_scale_**2 * self.posterior_.covariance(points, points if X2 is None else self._encode(X2))

    def sample(self, X: Any, n: int = 1, *, seed: int | np.random.Generator | None = None) -> Matrix:
        """Joint draws of the response, (n, len(X))."""
        check_count("The number of draws", n, 0)
        points = self._encode(X)
        if len(points) > 20_000:
            raise ValueError(f"Joint draws at {len(points):,} points do not fit in memory. Draw at 20,000 or fewer.")
        with serial_blas:
            return self._in_units(self.posterior_.draws(points, n, np.random.default_rng(seed)))

    def loo(self) -> tuple[Vector, Vector]:
        """Mean and sd of each run predicted from the others, with the fitted parameters held.

        Repeats of a run are left out with it. The parameters have seen every run, so this flatters a flexible model:
        `emulators.diagnose` refits instead.
        """
        mean, variance = self.posterior_.loo()
        if self._runs.repeats:
            variance = variance + self.posterior_.noise(self._runs.sites) * (1 - 1 / self._runs.counts)
        return self._in_units(mean[self._site_of_run]), self.output_scale_ * np.sqrt(variance[self._site_of_run])

    def rmse_estimate(self, points: Any = None) -> float:
        """The RMSE over the inputs' bounds, or over `points`, estimated from the runs alone."""
        return self.rmse_interval(points).value

    def rmse_interval(self, points: Any = None) -> ErrorEstimate:
        """That estimate as (value, low, high), at 95%. The ends are NaN while the runs are too few to support one."""
        self._require_fit()
        where = reference_points(self.scaling_) if points is None else self._encode(points)
        if len(where) == 0:
            raise ValueError("There are no points to estimate the RMSE over. Give some, or none to use the bounds.")
        return with_interval(*self._rmse(where), self.y_, len(self.inputs_))

    def _rmse(self, points: Matrix) -> tuple[float, float]:
        """The estimated RMSE over points of the unit cube, and the sd of its logarithm."""
        posterior = self.posterior_
        rmse, doubt = estimate_rmse(posterior, points, self._forecasts / self.output_scale_)
        if len(posterior.components) == 1 and posterior.exact and len(posterior.sites) <= 2_000:
            rmse = max(rmse, left_out_floor(posterior, points))
        return self.output_scale_ * rmse, doubt

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the runs and the fit to a file that `emulators.load` opens. A failed write leaves an old file whole."""
        archive.write(Path(path), self.name, self.get_params(), self.snapshot())

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the mean to one file that stands alone: "drag.py" needs only NumPy, and "drag.c" only libm.

        The file's header gives the inputs, and its measured distance from `predict`.
        """
        from emulators.export.writing import export

        self._require_fit()
        export(self, Path(path).expanduser())

    def snapshot(self) -> Snapshot:
        """The runs and the fit, for `restore`. Both are internal: users have `save` and `load`."""
        self._require_fit()
        fit = self._variances, self._forecasts, self._entropy, self._state, self._link.transform
        return Snapshot(self.inputs_, self.output_name_, self.X_, self.y_, *fit)

    def restore(self, fit: Snapshot, file: Path | None = None) -> Self:
        """Take on a fit that a model with these options made. file: where it was read, for messages."""
        self.scaling_, self.output_name_, self._entropy = Scaling(fit.inputs), fit.output, fit.entropy
        self._take(fit.X, fit.y, fit.variances, fit.transform)
        self._check_size()
        if not (fit.state or self._runs.constant):
            raise ValueError("The outputs differ, but the fit has no parameters. Fit the model again.")
        self._forecasts, self._state, self._file = fit.forecasts, fit.state, file
        return self

    def score(self, X: Any, y: Any) -> float:
        """R² of the predictions."""
        y = as_numbers(np.ravel(y), "y")
        error, spread = float(np.mean((self.predict(X) - y) ** 2)), float(np.var(y))
        return 1 - error / spread if spread else float(error == 0)

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in self.__dict__

    def __getstate__(self) -> dict[str, Any]:
        """The posterior holds closures, and is rebuilt on first use."""
        return self.__dict__ | (
            dict.fromkeys(["_built", "_carried", "_formula"]) if self.__sklearn_is_fitted__() else {}
        )

    def _summary(self) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return {"runs": "not fitted"}
        facts = {"output": self.output_name_, "inputs": ", ".join(self.scaling_.names), "runs": str(len(self.y_))}
        facts |= {"scale": self.scale_} if self._link.transform.bends else {}
        return facts | {"estimated RMSE": f"{self.rmse_estimate():.3g}"}
