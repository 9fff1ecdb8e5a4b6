"""A mixture whose error bars are scaled to what unseen runs have shown."""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.mixture import Mixture


class Calibrated(Mixture):
    """The mixture, with every deviation from its mean multiplied by `factor`.

    The sd, covariances, intervals and draws all follow, and so do both of their sources: each component's own
    variance, and the components' disagreement. The `components` themselves and the noise of a run stay as they are.
    """

    def __init__(self, mixture: Mixture, factor: float) -> None:
        self.__dict__.update(mixture.__dict__)
        self.factor = factor

    def each(self, points: Matrix) -> tuple[Matrix, Matrix]:
        means, variances = super().each(points)
        return self._scaled(means, self._average(means)), self.factor**2 * variances

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        return self.factor**2 * super().covariance(points, others)

    def loo(self) -> tuple[Vector, Vector]:
        mean, variance = super().loo()
        return mean, self.factor**2 * variance

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        return self._scaled(super().draws(points, count, rng), self.mean(points))

    def _scaled(self, values: Matrix, mean: Vector) -> Matrix:
        return mean + self.factor * (values - mean)
