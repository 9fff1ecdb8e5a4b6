"""How far to trust an emulator: cross-validation on its own runs, and errors on a test set.

    found = emulators.diagnose(model, X_test, y_test)
    print(found)                                # Q², coverage, flagged runs, and the test set's figures
    model.X_[found.flagged]                     # where it is more wrong than it thinks

Cross-validation refits the model without each fold. `model.loo()` is much quicker, but holds parameters that have seen
the left-out run, and so can flatter a flexible model many times over.
"""

import warnings
from dataclasses import dataclass, field
from numbers import Integral
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from emulators.arrays import Indices, Vector
from emulators.transforms import LimitWarning

if TYPE_CHECKING:
    from emulators.emulator import Emulator

__all__ = ["Accuracy", "Diagnostics", "diagnose"]

# An error below this share of the outputs' sd is rounding, and does not count as a miss.
_ROUNDING = 1e-6


class Prediction(NamedTuple):
    """The predicted mean, sd and interval of some runs."""

    mean: Vector
    std: Vector
    low: Vector
    high: Vector


@dataclass(frozen=True)
class Accuracy:
    """Predictions against outputs that the model had not seen. What cannot be known is NaN.

    rmse: in the output's units.
    r2: 1 − MSE / variance of the outputs.
    rame: the largest error over the outputs' sd (Xiong and others 2007, eq. B3).
    coverage: the share of outputs inside their intervals.
    interval_score: the mean width, plus 2 / (1 − level) times the distance of each miss (Gneiting and Raftery 2007).
    """

    rmse: float
    r2: float
    rame: float
    coverage: float
    interval_score: float


@dataclass(frozen=True)
class Diagnostics:
    """What `diagnose` found. The arrays have an entry for each run, in the order of `model.X_`.

    predicted, std: of each run, from a model that had not seen it.
    residuals: (output − predicted) / std. For a curve, the root mean square of the one over that of the other.
    flagged: indices of the runs whose residuals are too large, worst first.
    cross_validation, test: the figures on the runs, and on the test set if there was one.
    """

    predicted: Vector = field(repr=False)
    std: Vector = field(repr=False)
    residuals: Vector = field(repr=False)
    flagged: Indices
    cross_validation: Accuracy
    test: Accuracy | None
    folds: int | Literal["loo"]
    level: float

    @property
    def q2(self) -> float:
        """The share of the outputs' variance that cross-validation predicts."""
        return self.cross_validation.r2

    @property
    def coverage(self) -> float:
        """The share of runs inside their cross-validated intervals."""
        return self.cross_validation.coverage

    def __str__(self) -> str:
        method = "Leave-one-out with the parameters held" if self.folds == "loo" else f"{self.folds}-fold refits"
        worst = ", ".join(map(str, self.flagged[:10])) + (", …" if len(self.flagged) > 10 else "")
        lines = [
            f"{method}: {self._describe(self.cross_validation, 'Q²')}",
            f"Flagged: {len(self.flagged)} of {len(self.residuals)} runs" + (f" ({worst})" if worst else ""),
        ]
        if self.test is not None:
            lines.append(f"Test set: {self._describe(self.test, 'R²')}")
        return "\n".join(lines)

    def _describe(self, found: Accuracy, r2: str) -> str:
        text = f"RMSE {found.rmse:.3g}, {r2} {found.r2:.3f}, RAME {found.rame:.3g}"
        if np.isnan(found.coverage):
            return text
        intervals = f"{100 * self.level:g}% intervals cover {found.coverage:.0%}"
        return f"{text}; {intervals}, interval score {found.interval_score:.3g}"


def diagnose(
    model: "Emulator",
    X_test: Any = None,
    y_test: Any = None,
    *,
    folds: int | Literal["loo"] = 10,
    level: float = 0.95,
    threshold: float = 2.0,
    seed: int | None = 0,
) -> Diagnostics:
    """Cross-validate a fitted emulator, and score it on a test set if one is given. The model is not changed.

    folds: how many refits; replicates of a site stay in one fold. "loo" takes `model.loo()` instead, with no refit.
    level: of the intervals. For a noisy model they are those of one new run.
    threshold: the size of standardised residual above which a run is flagged.
    """
    if not hasattr(model, "posterior_"):
        raise ValueError(
            "diagnose needs a fitted emulator. Call fit(X, y) first; for another package's, on wrap(model)."
        )
    if (X_test is None) != (y_test is None):
        raise ValueError("A test set needs both X_test and y_test.")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if not threshold > 0:
        raise ValueError(f"threshold is a number of standard deviations and must be positive, not {threshold!r}.")
    if folds != "loo" and not (isinstance(folds, Integral) and folds >= 2):
        raise ValueError(f'folds must be a whole number from 2 up, or "loo", not {folds!r}.')
    test = None if X_test is None else accuracy(model, X_test, y_test, level=level)
    if folds == "loo":
        mean, std = model.loo()
        half = NormalDist().inv_cdf((1 + level) / 2) * std
        held_out = Prediction(mean, std, mean - half, mean + half)
    else:
        fold = _assign_folds(model, folds, np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore", category=LimitWarning):  # the fit itself has named those runs
            held_out, folds = _refit(model, fold, level), int(fold.max()) + 1
    errors, std = model.y_ - held_out.mean, held_out.std
    if errors.ndim == 2:
        errors, std = np.sqrt(np.mean(np.square([errors, std]), axis=2))
    residuals = errors / np.maximum(std, _slack(model.y_))
    worst = np.argsort(-np.abs(residuals), kind="stable")
    flagged = worst[np.abs(residuals[worst]) > threshold]
    figures = _score(model.y_, held_out, level)
    return Diagnostics(held_out.mean, held_out.std, residuals, flagged, figures, test, folds, level)


def accuracy(model: "Emulator", X: Any, y: Any, *, level: float = 0.95, noise: bool | None = None) -> Accuracy:
    """Score a model on a test set. `noise` says whether the outputs are noisy runs; by default, if the model is."""
    prediction = _predict(model, X, level, noise)
    y = np.asarray(y, dtype=float)
    if y.shape not in (prediction.mean.shape, (*prediction.mean.shape, 1)) or not len(y):
        raise ValueError(
            f"The test set has {len(prediction.mean)} points but outputs of shape {y.shape}. Give one each."
        )
    if len(bad := np.argwhere(~np.isfinite(y))):
        raise ValueError(f"Row {bad[0, 0]} of the test set has the output {y[*bad[0]]}. Correct it or remove the row.")
    return _score(y.reshape(prediction.mean.shape), prediction, level)


def _predict(model: "Emulator", X: Any, level: float, noise: bool | None = None) -> Prediction:
    if "variance" not in model.offers:
        mean = model.predict(X)
        return Prediction(mean, *np.full((3, len(mean)), np.nan))
    noise = bool(model.noisy_) if noise is None else noise
    mean, std = model.predict(X, return_std=True, noise=noise)
    return Prediction(mean, std, *model.interval(X, level=level, noise=noise))


def _assign_folds(model: "Emulator", folds: int, rng: np.random.Generator) -> Indices:
    """Each run's fold. There are more folds than asked for where fewer would leave too little to fit."""
    points = model.scaling_.encode(model.X_)
    site = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    sites, least = int(site.max()) + 1, model.least_runs(points.shape[1])
    if sites <= least:
        raise ValueError(f"Cross-validation needs at least {least + 1} distinct runs, but there are {sites}. Add runs.")
    folds = min(max(folds, -(-sites // (sites - least))), sites)
    return (rng.permutation(sites) % folds)[site]


def _refit(model: "Emulator", fold: Indices, level: float) -> Prediction:
    columns = np.empty((4, *model.y_.shape))
    for index in range(fold.max() + 1):
        out = fold == index
        refitted = model.refitted(~out)
        columns[:, out] = _predict(refitted, model.X_[out], level)
    return Prediction(*columns)


def _score(y: Vector, prediction: Prediction, level: float) -> Accuracy:
    errors = np.abs(y - prediction.mean)
    rmse, spread = float(np.sqrt(np.mean(errors**2))), output_sd(y) if np.ptp(y, axis=0).any() else np.nan
    miss = np.maximum(prediction.low - y, 0) + np.maximum(y - prediction.high, 0)
    return Accuracy(
        rmse=rmse,
        r2=1 - (rmse / spread) ** 2,
        rame=float(errors.max()) / spread,
        coverage=np.nan if np.isnan(miss).any() else float(np.mean(miss <= _slack(y))),
        interval_score=float(np.mean(prediction.high - prediction.low + 2 / (1 - level) * miss)),
    )


def output_sd(y: Vector) -> float:
    """The outputs' standard deviation; for curves, that about their mean curve."""
    return float(np.sqrt(np.mean(np.var(y, axis=0))))


def _slack(y: Vector) -> float:
    return max(_ROUNDING * output_sd(y), 1e-14 * float(np.abs(y).max()), 1e-300)
