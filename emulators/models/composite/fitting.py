"""Maximum likelihood for the composite model (Ba and Joseph, section 4).

The parameters travel as one vector, on the unit cube: θ and α for each input, then λ, b and the noise.
"""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.correlation import SQUARED_EXPONENTIAL, pair_distances
from emulators.kriging.lengths import NOISE_RANGE
from emulators.kriging.search import maximise, spread_points
from emulators.kriging.trends import constant, data_rows
from emulators.models.composite.likelihood import Data, likelihood
from emulators.training import TrainingData

RATIO, BANDWIDTH, NOISE = -3, -2, -1
_LEAST_RATIO = 1e-9


def prepare(runs: TrainingData) -> Data:
    # λv can be 1e-10 and still matter, so the nugget is only as large as a factorisation's own rounding.
    nugget = 4e-15 * max(len(runs.sites), 25)
    columns, rows = np.ascontiguousarray(runs.sites.T), data_rows(constant, runs.sites, runs.outputs)
    if runs.known_noise is not None:
        return Data(columns, rows, nugget, np.ascontiguousarray(runs.known_noise), True, 0, 0.0)
    return Data(columns, rows, nugget, 1 / runs.counts, False, runs.repeats, float(runs.scatter.sum()))


def dividing_rate(columns: Matrix) -> float:
    """The rate that θ stays below and α above: log 100 over the harmonic mean of the squared distances (eq. 26).

    No pair counts as closer than a tenth of an even design's spacing, as one close pair would decide the mean alone.
    """
    width, n = columns.shape
    distances = np.maximum(pair_distances(SQUARED_EXPONENTIAL, columns), (0.1 * n ** (-1 / width)) ** 2)
    return float(np.log(100) * np.mean(1 / distances))


class Search:
    """The likelihood over a box, whose coordinates are log θ, log α (or one log κ = log(α − θ)), log λ, b, log noise.

    fixed: the parameters, with NaN for those to estimate.
    """

    def __init__(self, runs: TrainingData, fixed: Vector, *, free_alpha: bool) -> None:
        self.data, self.fixed, self.width = prepare(runs), fixed.copy(), runs.sites.shape[1]
        if not runs.noisy:
            self.fixed[NOISE] = 0.0
        self.tied = not free_alpha and bool(np.isnan(fixed[self.width]))
        self._given = ~np.isnan(self.fixed)
        rate, known = dividing_rate(self.data.columns), self.data.known
        # For each coordinate: its bounds, and the range that starts are drawn from.
        theta = [1e-4, max(rate, 1e-4), min(0.3 / self.width, rate / 100), rate / 2]
        alpha = [rate, (3 if self.tied else 4) * rate, rate, 3 * rate]
        noise = [1e-6, 1e6, 0.1, 10.0] if known else [*NOISE_RANGE, 1e-4, 1.0]
        ratio, bandwidth = [_LEAST_RATIO, 1.0, 1e-4, 1.0], np.exp([0.0, 1.0, 0.2, 1.0]).tolist()
        ranges = [theta] * self.width + [alpha] * (1 if self.tied else self.width) + [ratio, bandwidth, noise]
        self.low, self.high, self._first, self._final = np.log(ranges).T

    def values(self, point: Vector) -> Vector:
        width, numbers = self.width, np.exp(point)
        values = np.empty(len(self.fixed))
        values[:width], values[width:RATIO], values[RATIO:] = numbers[:width], numbers[width:RATIO], numbers[RATIO:]
        values[BANDWIDTH] = point[BANDWIDTH]
        np.copyto(values, self.fixed, where=self._given)
        if self.tied:
            values[width:RATIO] += values[:width]
        return values

    def point(self, values: Vector) -> Vector:
        theta, alpha = np.split(values[:RATIO], 2)
        point = np.log(np.maximum(np.r_[theta, (alpha - theta)[:1] if self.tied else alpha, values[RATIO:]], 1e-300))
        point[BANDWIDTH] = values[BANDWIDTH]
        return point.clip(self.low, self.high)

    def value(self, values: Vector) -> float:
        return likelihood(values, self.data, False).value

    def objective(self, point: Vector) -> tuple[float, Vector]:
        width, values = self.width, self.values(point)
        value, gradient, *_ = likelihood(values, self.data, True)
        if self.tied:
            by_alpha = gradient[width:RATIO] / values[width:RATIO]
            gradient[:width] += by_alpha * values[:width]
            gradient[RATIO - 1] = by_alpha.sum() * np.exp(point[width])
        gradient[self._given] = 0.0
        return value, np.concatenate([gradient[:width], gradient[RATIO - 1 :]]) if self.tied else gradient

    def screen(self, count: int, keep: int, rng: np.random.Generator) -> list[Vector]:
        """The best `keep` of `count` spread points."""
        unit = spread_points(count, len(self.low), rng.random(len(self.low)))
        points = self._first + (self._final - self._first) * unit
        order = np.argsort([-self.value(self.values(point)) for point in points], kind="stable")
        return list(points[order[:keep]])

    def climb(self, starts: list[Vector]) -> Vector:
        """The best parameters that any start leads to."""
        point, value = maximise(self.objective, starts, self.low, self.high)
        values = self.values(point)
        if not np.isfinite(value):
            raise np.linalg.LinAlgError("The covariance of the runs cannot be factorised. Try another emulator.")
        if not self._given[RATIO]:
            # log λ only ever nears the stationary model, so that is tried by itself.
            stationary = values.copy()
            stationary[RATIO] = 0.0
            if self.value(stationary) > value - 1e-3:
                values = stationary
        # The runs say nothing of a constant input.
        idle = np.tile(np.ptp(self.data.columns, axis=1) == 0, 2) & ~self._given[:RATIO]
        values[:RATIO][idle] = self.values(np.r_[np.zeros(self.width), point[self.width :]])[:RATIO][idle]
        return values
