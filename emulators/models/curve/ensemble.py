"""A weighted mixture of members, which is the posterior of whole curves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.transformed import Link
from emulators.models.curve.member import Forecast, Member

_FLATTERY = 1.6  # left-out errors understate new ones, as the warps and the processes' parameters have seen every run
_WIDENINGS = (0.75, 5.0)  # the least and the greatest; a few runs may suggest any


class Ensemble(NamedTuple):
    """The members, their weights, and the factor on their sds that makes the bands hold."""

    members: Sequence[Member]
    weights: Vector
    widening: float
    link: Link

    def thinned(self, kept: Indices) -> "Ensemble":
        return self._replace(members=[member.thinned(kept) for member in self.members])

    def forecasts(self, points: Matrix, noise: bool = False) -> list[Forecast]:
        return [member.forecast(points, noise=noise) for member in self.members]

    def loo(self) -> list[Forecast]:
        return [member.loo() for member in self.members]

    def moments(self, forecasts: Sequence[Forecast]) -> tuple[Matrix, Matrix]:
        """The mean, and the members' variances plus their disagreement."""
        means, variances = np.array([each.moments(self.link) for each in forecasts]).swapaxes(0, 1)
        mean = self._average(means)
        return mean, self._average(self.widening**2 * variances + (means - mean) ** 2)

    def band(self, forecasts: Sequence[Forecast], sds: float) -> tuple[Matrix, Matrix]:
        """The members' bands, averaged, and widened where they disagree. It always holds the mean."""
        means = np.array([each.moments(self.link)[0] for each in forecasts])
        mean = self._average(means)
        apart = sds * np.sqrt(self._average((means - mean) ** 2))
        low, high = self._average(np.array([each.band(self.link, sds * self.widening) for each in forecasts]))
        return mean - np.hypot(np.maximum(mean - low, 0), apart), mean + np.hypot(np.maximum(high - mean, 0), apart)

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """Joint draws, (count, points, grid)."""
        result = np.empty((count, len(points), len(self.members[0].axis)))
        chosen = rng.choice(len(self.members), size=count, p=self.weights)
        for k in np.unique(chosen):
            result[chosen == k] = self.link(self.members[k].draws(points, int(np.sum(chosen == k)), self.widening, rng))
        return result

    def calibrated(self, values: Matrix) -> "Ensemble":
        """With the widening at which 95% of the left-out runs' points lie within two sds."""
        means, variances = np.array([each.moments(self.link) for each in self.loo()]).swapaxes(0, 1)
        mean, truth = self._average(means), self.link(values)
        unexplained = (
            ((truth - mean) / 1.96) ** 2 - self._average((means - mean) ** 2) - 1e-9 * truth.var(axis=0).mean()
        )
        needed = np.sqrt(np.maximum(unexplained, 0) / (self._average(variances) + 1e-300))
        flattery = 1.0 if self.members[0].noisy else _FLATTERY
        return self._replace(widening=float(np.clip(flattery * np.quantile(needed, 0.95), *_WIDENINGS)))

    def _average(self, values: Matrix) -> Matrix:
        return np.tensordot(self.weights, values, 1)
