"""Maximum likelihood for a stationary process: a length for each input and, if the runs are noisy, a nugget."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.conditional import NUGGET, Kriging
from emulators.kriging.correlation import Family
from emulators.kriging.covariance import stationary
from emulators.kriging.likelihood import Marginal, likelihood_gradient, with_replicates
from emulators.kriging.linalg import dot
from emulators.kriging.native import compiled
from emulators.kriging.search import maximise, spread_points
from emulators.kriging.trends import Trend, data_rows
from emulators.training import TrainingData

LENGTH_RANGE = (2e-3, 1e3)
NOISE_RANGE = (1e-9, 1e3)


class Lengths(NamedTuple):
    """The fitted parameters of a stationary process, and their log likelihood."""

    lengths: Vector
    noise: float  # the variance of a run over σ²
    log_likelihood: float

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "Lengths":
        return cls(state["lengths"], float(state["noise"]), float(state["log_likelihood"]))

    def state(self) -> dict[str, Any]:
        return {key: np.asarray(value) for key, value in self._asdict().items()}

    def kriging(self, family: Family, trend: Trend, runs: TrainingData) -> Kriging:
        return Kriging(stationary(family, self.lengths), trend, runs, noise=self.noise)


@compiled
def profile_likelihood(
    logs: Vector, family: Family, columns: Matrix, rows: Matrix, counts: Vector, scatter: float
) -> tuple[float, Vector]:
    """The log likelihood and its gradient, at the logs of the lengths and then, if there is one more, of the noise.

    columns: the sites, (inputs, sites).
    """
    width, n = columns.shape
    noise = float(np.exp(logs[width])) if len(logs) > width else 0.0
    features, diagonal, repeats = np.empty((width, n)), np.empty(n), 0
    for k in range(width):
        rate = np.exp(-logs[k])
        for i in range(n):
            features[k, i] = rate * columns[k, i]
    for i in range(n):
        diagonal[i] = NUGGET + noise / counts[i]
        repeats += int(counts[i]) - 1
    marginal, extra = with_replicates(Marginal(0.0, 0.0, False), noise, repeats, scatter)
    found = likelihood_gradient(family, features, diagonal, rows, marginal)
    gradient = np.empty(len(logs))
    for k in range(width):
        gradient[k] = -dot(found.features[k], features[k])
    if len(logs) > width:
        gradient[width] = 0.5 * (found.precision * scatter / noise - repeats)
        for i in range(n):
            gradient[width] += found.diagonal[i] * noise / counts[i]
    for i in range(n if repeats else 0):
        extra -= 0.5 * np.log(counts[i])
    total = n + marginal.a
    return found.value + extra - 0.5 * total * (1.0 + np.log(2.0 * np.pi / total)), gradient


def fit_lengths(
    family: Family,
    trend: Trend,
    runs: TrainingData,
    rng: np.random.Generator,
    *,
    starts: int,
    last: Lengths | None = None,
) -> Lengths:
    """Climb the likelihood from `starts` spread starts, and from the `last` optimum if there is one."""
    width = runs.sites.shape[1]
    size = width + bool(runs.noisy)
    columns, rows = np.ascontiguousarray(runs.sites.T), data_rows(trend, runs.sites, runs.outputs)
    counts, scatter = np.ascontiguousarray(runs.counts), float(runs.scatter.sum())

    # Typical distances grow with the root of the number of inputs. The first start of a fit is the middle one.
    first, final = np.log([[0.05 * width**0.5, 2.0 * width**0.5]] * width + [[1e-4, 1.0]])[:size].T
    unit = spread_points(starts, size, rng.random(size))
    if last is None:
        unit[0] = 0.5
    points = list(first + (final - first) * unit)
    if last is not None:
        points.insert(0, np.log(np.append(last.lengths, max(last.noise, NOISE_RANGE[0])))[:size])

    low, high = np.log([LENGTH_RANGE] * width + [NOISE_RANGE])[:size].T
    best, value = maximise(
        lambda logs: profile_likelihood(logs, family, columns, rows, counts, scatter), points, low, high
    )
    lengths = np.exp(best[:width])
    lengths[np.ptp(columns, axis=1) == 0] = 1.0  # The runs say nothing of a constant input.
    return Lengths(lengths, float(np.exp(best[width])) if runs.noisy else 0.0, value)
