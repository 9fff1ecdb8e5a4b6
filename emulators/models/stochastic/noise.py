"""How the variance of a run changes over the inputs: a Gaussian process for its logarithm.

Each site gives a sum of squares S that is its variance times a χ² with ν degrees of freedom. Replicates give theirs
directly. A site's mean adds its squared residual, with one less its leverage as the degrees of freedom (Smyth 2002),
which is what lets a design without replicates work. Neighbours are pooled until log(S/ν) is close to normal, and the
process is fitted to that.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.emulator import Emulator
from emulators.formulas.expression import Expression
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN52, cross_correlation
from emulators.kriging.covariance import stationary
from emulators.kriging.linalg import row_dots
from emulators.kriging.trends import constant
from emulators.models.stochastic.cells import centroids, subdivide
from emulators.models.stochastic.weighted import RATIO_RANGE, SiteNoise, Weighted
from emulators.posterior import Process
from emulators.training import TrainingData

_MOST_CELLS = 400
_LEAST_FREEDOM = 2.5  # of a cell
_CERTAIN = 10**6  # replicates that would tell a variance as well as being given it
_LEAST_KNOWN = 1e-10


class NoiseShape(NamedTuple):
    """The variance of a run, up to a factor. It averages 1 over the sites."""

    centres: Matrix
    lengths: Vector
    weights: Vector
    level: float

    @classmethod
    def even(cls, width: int) -> "NoiseShape":
        return cls(np.empty((0, width)), np.ones(width), np.empty(0), 0.0)

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "NoiseShape":
        return cls(state["noise_centres"], state["noise_lengths"], state["noise_weights"], float(state["noise_level"]))

    def state(self) -> FitState:
        return {f"noise_{key}": np.asarray(value) for key, value in self._asdict().items()}

    def __call__(self, points: Matrix) -> Vector:
        if len(self.centres) == 0:
            return np.ones(len(points))
        kernel = stationary(MATERN52, self.lengths)
        centres = kernel.features(self.centres)
        if isinstance(points, Expression):
            return np.exp(self.level + kernel.formula(points, centres)[0] @ self.weights)
        blocks = np.array_split(points, len(points) // 4096 + 1)
        logs = [
            row_dots(cross_correlation(MATERN52, kernel.features(block), centres), self.weights) for block in blocks
        ]
        return np.exp(self.level + np.concatenate(logs))

    def at_sites(self, runs: TrainingData) -> SiteNoise:
        shape = self(runs.sites)
        if runs.known_noise is not None:
            typical = max(float(np.mean(runs.known_noise * runs.counts)), _LEAST_KNOWN)
            return SiteNoise(runs.known_noise / typical, _CERTAIN, _CERTAIN * typical)
        scatter = float((runs.scatter / shape).sum())
        # Repeats that all agree would make the likelihood unbounded.
        return SiteNoise(shape / runs.counts, runs.repeats if scatter > 0 else 0, scatter)


def needs_residuals(runs: TrainingData) -> bool:
    """Whether the replicates are too few to tell the noise by themselves."""
    return runs.known_noise is None and (runs.repeats < 3 * len(runs.sites) or np.mean(runs.counts == 1) > 0.1)


def noise_is_evident(gain: float, sites: int) -> bool:
    """Whether a nugget that adds `gain` to the log likelihood shows noise, and not a sharp feature or luck."""
    return bool(gain > max(3.0, 2 * np.log(sites)))


def overconfidence(fitted: Process, runs: TrainingData) -> float:
    """The factor, at least 1, by which σ² must grow for the leave-one-out errors to be as large as predicted.

    Where the response is not what the covariance assumes, the likelihood's σ² is too small (Bachoc 2013) and the
    errors have heavy tails. So their 95% intervals must hold too, with a margin of one standard error for the luck of
    the design and for the parameters' having seen every site.
    """
    mean, variance = fitted.loo()
    squares = np.minimum((runs.outputs - mean) ** 2 / variance, 25.0)
    level = min(0.95 + np.sqrt(0.95 * 0.05 / len(squares)), 0.96)
    return max(1.0, float(squares.mean()), float(np.quantile(squares, level)) / 1.96**2)


def fit_noise_shape(runs: TrainingData, fitted: Process | None = None) -> NoiseShape:
    """From the replicates or the given variances, and from the residuals of a `fitted` model if there is one."""
    from scipy.special import digamma, polygamma

    squares, freedom = _evidence(runs, fitted)
    even, told = NoiseShape.even(runs.sites.shape[1]), freedom > 1e-6
    if not squares[told].any():
        return even
    sites, squares, freedom = runs.sites[told], squares[told], freedom[told]
    cells = subdivide(sites, freedom, np.zeros(len(sites), np.intp), _MOST_CELLS, _LEAST_FREEDOM)
    if cells.max() < 2:
        return even
    centres, half = centroids(sites, freedom, cells), np.bincount(cells, freedom) / 2
    # Outputs that are whole numbers, or that stop at a limit, can agree exactly.
    variances = np.maximum(np.bincount(cells, squares) / (2 * half), 1e-6 * squares.sum() / freedom.sum())
    logs = np.log(variances) + np.log(half) - digamma(half)

    # The χ² law counts as ten replicates: noise with heavy tails scatters the logs more than it says.
    errors = SiteNoise(polygamma(1, half), 10, 10.0)
    likelihood = Weighted(MATERN52, centres, logs, errors, spread=1.5)
    best, value = likelihood.climb([np.append(likelihood.typical - 0.5, 0.0)])
    if value < likelihood.evaluate(np.append(likelihood.typical, np.log(RATIO_RANGE[1])))[0] + 2.0:
        return even
    lengths, site_noise = np.exp(best[:-1]), np.exp(best[-1]) * errors.shape
    process = Kriging(stationary(MATERN52, lengths), constant, TrainingData.exact(centres, logs), site_noise=site_noise)
    shape = NoiseShape(centres, lengths, process.weights, 0.0)
    return shape._replace(level=-float(np.log(shape(runs.sites).mean())))


def _evidence(runs: TrainingData, fitted: Process | None) -> tuple[Vector, Vector]:
    """Each site's sum of squares, and its degrees of freedom."""
    if runs.known_noise is not None:
        return 100 * runs.known_noise * runs.counts, np.full(len(runs.sites), 100.0)
    if fitted is None:
        return runs.scatter, runs.counts - 1
    mean, variance = fitted.loo()
    share = np.minimum(fitted.noise(runs.sites) / runs.counts / variance, 1.0)  # one less the leverage
    return runs.scatter + runs.counts * (share * (runs.outputs - mean)) ** 2, runs.counts - 1 + share


class VaryingNoise(Emulator):
    """An emulator that fits a `NoiseShape`."""

    _takes_noise_variance = True

    def noise_std(self, X: Any) -> Vector:
        """The standard deviation of one run around the mean response; zero for a deterministic simulator."""
        points = self._encode(X)
        return self.output_scale_ * np.sqrt(self.posterior_.noise(points))
