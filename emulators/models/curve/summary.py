"""A posterior of curves as one of numbers, so that every strategy can choose runs for it."""

import math
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, NoFormula
from emulators.models.curve.ensemble import Ensemble
from emulators.models.curve.shared import SharedProcess


class WholeCurve:
    """A process whose variance is the mean squared error of the whole curve.

    Its mean is the curves' first principal component, and its correlations are those of the `shared` process.

    project: from curves to that component. unit: of both, in the output's units. truth: the runs' curves.
    """

    dof = math.inf

    def __init__(
        self, ensemble: Ensemble, shared: SharedProcess, project: Callable[[Matrix], Vector], unit: float, truth: Matrix
    ) -> None:
        self.ensemble, self.shared, self.project, self.unit, self.truth = ensemble, shared, project, unit, truth
        self._recent: dict[bytes, tuple[Vector, Vector]] = {}

    def mean(self, points: Matrix) -> Vector:
        return self.moments(points)[0]

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        """The last few answers are kept, as covariances ask for the same points again and again."""
        if (found := self._recent.get(key := points.tobytes())) is None:
            mean, variance = self.ensemble.moments(self.ensemble.forecasts(points))
            found = self.project(mean), variance.mean(axis=1) / self.unit**2
            self._recent = dict([*self._recent.items()][-5:]) | {key: found}
        return found[0].copy(), found[1].copy()

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        left, right = (np.sqrt(self.moments(each)[1] / self.shared.variance(each)) for each in (points, others))
        return left[:, None] * self.shared.covariance(points, others) * right

    def noise(self, points: Matrix) -> Vector:
        if not self.ensemble.members[0].noisy:
            return np.zeros(len(points))
        variance = self.ensemble.moments(self.ensemble.forecasts(points, noise=True))[1]
        return np.maximum(variance.mean(axis=1) / self.unit**2 - self.moments(points)[1], 0)

    def formula(self, point: Expression) -> NoReturn:
        raise NoFormula("The error of a whole curve has no formula.")

    def loo(self) -> tuple[Vector, Vector]:
        """Each site's output, off by the RMSE of its whole left-out curve; and that curve's mean variance."""
        mean, variance = self.ensemble.moments(self.ensemble.loo())
        errors = np.sqrt(np.mean((mean - self.truth) ** 2, axis=1)) / self.unit
        return self.project(self.truth) + errors, variance.mean(axis=1) / self.unit**2
