"""The likelihood of a stationary process whose sites have unequal noise, known up to one factor."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.conditional import NUGGET
from emulators.kriging.correlation import Family
from emulators.kriging.lengths import LENGTH_RANGE
from emulators.kriging.likelihood import Marginal, likelihood_gradient, with_replicates
from emulators.kriging.search import maximise
from emulators.kriging.trends import constant, data_rows

RATIO_RANGE = (1e-14, 1e5)


class SiteNoise(NamedTuple):
    """How the noise differs between sites, and what the replicates say of its size.

    Each site's mean has the variance σ² × ratio × shape. Replicates tell of σ² × ratio, as scatter / repeats.
    """

    shape: Vector
    repeats: int = 0
    scatter: float = 0.0

    def marginal(self, ratio: float) -> tuple[Marginal, float]:
        """The restricted likelihood's marginal with the replicates counted, and the term that they add to it."""
        return with_replicates(Marginal(0.0, 0.0, True), ratio, self.repeats, self.scatter)

    def slope(self, ratio: float, precision: float, by_diagonal: Vector) -> float:
        """The likelihood's derivative in log ratio, from that in each site's variance and the estimate of 1/σ²."""
        return 0.5 * (precision * self.scatter / ratio - self.repeats) + ratio * float(by_diagonal @ self.shape)


class Weighted:
    """The likelihood as a function of `logs`: those of the lengths, and then of the ratio of noise to σ².

    spread: the sd of a normal prior on the log lengths. Noise leaves the likelihood flat, and a few sites would
    otherwise send a length to either of its limits.
    """

    def __init__(self, family: Family, sites: Matrix, outputs: Vector, noise: SiteNoise, spread: float) -> None:
        self.family, self.noise, self.spread = family, noise, spread
        self.columns, self.rows = np.ascontiguousarray(sites.T), data_rows(constant, sites, outputs)
        self.typical = np.full(sites.shape[1], np.log(0.5 * sites.shape[1] ** 0.5))

    def evaluate(self, logs: Vector) -> tuple[float, Vector, float]:
        """The penalised log likelihood, its gradient, and the estimate of σ²."""
        features, ratio = self.columns * np.exp(-logs[:-1, None]), float(np.exp(logs[-1]))
        marginal, extra = self.noise.marginal(ratio)
        found = likelihood_gradient(self.family, features, NUGGET + ratio * self.noise.shape, self.rows, marginal)
        strain = (logs[:-1] - self.typical) / self.spread
        by_length = -(found.features * features).sum(axis=1) - strain / self.spread
        gradient = np.append(by_length, self.noise.slope(ratio, found.precision, found.diagonal))
        return found.value + extra - 0.5 * strain @ strain, gradient, 1 / max(found.precision, 1e-300)

    def climb(self, starts: Iterable[Vector], iterations: int = 60) -> tuple[Vector, float]:
        low, high = np.log([LENGTH_RANGE] * len(self.columns) + [RATIO_RANGE]).T
        return maximise(lambda logs: self.evaluate(logs)[:2], starts, low, high, iterations=iterations)
