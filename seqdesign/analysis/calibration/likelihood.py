"""How likely the measurements are at given inputs, allowing for what the emulators do not know.

    measured = predicted + the emulators' error + noise

Both errors are Gaussian. The noise is independent. The emulators' error has their variance, and the correlation that
their leave-one-out errors show: along a curve, and among similar outputs, it does not average away as noise does.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Rows, Vector
from seqdesign.analysis.calibration.measurements import Measurement
from strategies.calibration import few_components

if TYPE_CHECKING:
    from emulators import Emulator

_DIRECTIONS = 8  # in which errors may go together
_INDEPENDENT = 0.2  # the least share of an error's variance that is its own, as the correlation is only an estimate
_NOISE_PRIOR = (np.log(0.03), 2.0)  # of the log of an unknown sd, over the size of what it belongs to


class Prediction(NamedTuple):
    """The emulators' means and sds of all measured values, (points, values)."""

    mean: Matrix
    sd: Matrix


class Likelihood:
    """The likelihood of matched measurements, whose values stand side by side in `observed`."""

    def __init__(self, measurements: Sequence[Measurement], models: Mapping[str, "Emulator"]) -> None:
        self.measurements, self.models = measurements, models
        self.observed = np.concatenate([each.values for each in measurements])
        ends = np.cumsum([len(each.values) for each in measurements])
        self.columns = {m.output: slice(end - len(m.values), end) for m, end in zip(measurements, ends, strict=True)}
        self.ranges = {each.output: float(np.ptp(each.of(models[each.output].y_))) for each in measurements}
        self.noise = Noise(measurements, self.ranges)
        self._loadings = _loadings(measurements, models)

    def predict(self, rows: Rows, components: int | None = None) -> Prediction:
        """From every component of each emulator, or more cheaply from at most so many."""
        found = [map(each.of, _predict(self.models[each.output], rows, components)) for each in self.measurements]
        return Prediction(*map(np.hstack, zip(*found, strict=True)))

    def misfit(self, predicted: Prediction, noise: Matrix) -> tuple[Vector, Vector]:
        """At each point χ², and the log determinant of the errors' covariance. The log likelihood is −½ their sum.

        That covariance is diagonal plus low rank, so Woodbury's identity leaves one small system for each point.
        """
        loadings, rank = self._loadings, self._loadings.shape[1]
        own = noise**2 + predicted.sd**2 * (1 - np.sum(loadings**2, axis=1))
        residual = self.observed - predicted.mean
        squares, determinant = np.sum(residual**2 / own, axis=1), np.sum(np.log(own), axis=1)
        if not rank:
            return squares, determinant
        products = (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
        inner = np.eye(rank) + ((predicted.sd**2 / own) @ products).reshape(-1, rank, rank)
        shared = (residual * predicted.sd / own) @ loadings
        explained = np.sum(shared * np.linalg.solve(inner, shared[:, :, None])[:, :, 0], axis=1)
        return np.maximum(squares - explained, 0), determinant + np.linalg.slogdet(inner)[1]


class Noise:
    """The sd of each measured value: as given, or a function of `unknowns` standard normals that are sampled too.

    A curve has an unknown sd of its own. One number cannot tell its own, so all numbers share a level, and a power
    that says how the sd grows with their size: 0 if it is the same for all, and 1 if it is the same share of each.
    """

    def __init__(self, measurements: Sequence[Measurement], ranges: Mapping[str, float]) -> None:
        self._measurements = measurements
        unknown = [each for each in measurements if each.noise is None]
        self._log_size = {each.output: np.log(_size(each, ranges[each.output])) for each in unknown}
        self._curves = [each.output for each in unknown if each.grid is not None]
        numbers = [self._log_size[each.output] for each in unknown if each.grid is None]
        self._typical = np.mean(numbers) if numbers else 0.0
        self.unknowns = len(self._curves) + 2 * bool(numbers)

    def __call__(self, normals: Matrix) -> Matrix:
        """(points, values), from (points, unknowns)."""
        shapes = [(len(normals), len(each.values)) for each in self._measurements]
        sds = [
            self.estimated(each.output, normals) if each.noise is None else each.noise for each in self._measurements
        ]
        return np.hstack([np.broadcast_to(sd, shape) for sd, shape in zip(sds, shapes, strict=True)])

    def estimated(self, output: str, normals: Matrix) -> Matrix:
        """(points, 1), of an output whose sd is not given."""
        levels = _NOISE_PRIOR[0] + _NOISE_PRIOR[1] * np.clip(normals, -12, 12)
        if output in self._curves:
            return np.exp(self._log_size[output] + levels[:, [self._curves.index(output)]])
        power = np.clip(0.5 + normals[:, -1:], 0, 1)  # each end has three tenths of the prior
        return np.exp(power * self._log_size[output] + (1 - power) * self._typical + levels[:, -2:-1])


def _size(measurement: Measurement, reach: float) -> float:
    """A measurement's magnitude, held near its output's range: an offset, or a value of 0, says nothing of noise."""
    magnitude = float(np.sqrt(np.mean(measurement.values**2)))
    return float(np.clip(magnitude, reach / 100, reach)) or magnitude or 1.0


def _predict(model: "Emulator", rows: Rows, components: int | None) -> tuple[Matrix, Matrix]:
    if "variance" not in model.offers:
        return (mean := model.predict(rows)), np.zeros_like(mean)
    if components is None or model.y_.ndim > 1 or len((posterior := model.posterior_).components) <= components:
        return model.predict(rows, return_std=True)
    points, (weights, parts) = model.scaling_.encode(rows), few_components(posterior, components)
    means, variances = np.array([part.moments(points) for part in parts]).swapaxes(0, 1)
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)
    return model.output_mean_ + model.output_scale_ * mean, model.output_scale_ * np.sqrt(variance)


def _loadings(measurements: Sequence[Measurement], models: Mapping[str, "Emulator"]) -> Matrix:
    """L, (values, directions), with L Lᵀ the correlation between the emulators' errors, off the diagonal."""
    count, fitted = sum(len(each.values) for each in measurements), [models[each.output] for each in measurements]
    if count == 1 or not all("loo" in model.offers and np.array_equal(model.X_, fitted[0].X_) for model in fitted):
        return np.empty((count, 0))
    columns = []
    for each, model in zip(measurements, fitted, strict=True):
        mean, sd = model.loo()
        columns.append(each.of(model.y_ - mean) / np.maximum(each.of(sd), 1e-100))
    errors = np.clip(np.nan_to_num(np.hstack(columns)), -3, 3)
    errors /= np.maximum(np.linalg.norm(errors, axis=0), 1e-100)
    _, strengths, directions = np.linalg.svd(errors, full_matrices=False)
    # Shrunk by as much of the squared correlations as chance would give: one over the number of runs, for each pair.
    by_chance = count * (count - 1) / len(errors) / max(np.sum(strengths**4) - np.sum(errors**2), 1e-100)
    shared = 1 - np.clip(by_chance, _INDEPENDENT, 1)
    return np.sqrt(shared) * (directions.T * strengths)[:, : _DIRECTIONS if shared else 0]
