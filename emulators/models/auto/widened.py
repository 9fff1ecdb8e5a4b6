"""A component with its variances multiplied, which is how `auto` set its error bars in files of version 1."""

from typing import NamedTuple

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, Moments
from emulators.kriging.mixture import Component, covariance_formula


class Widened(NamedTuple):
    """A component whose variances are multiplied by `factor`."""

    component: Component
    factor: float

    @property
    def dof(self) -> float:
        return self.component.dof

    def mean(self, points: Matrix) -> Vector:
        return self.component.mean(points)

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        mean, variance = self.component.moments(points)
        return mean, self.factor * variance

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        return self.factor * self.component.covariance(points, others)

    def noise(self, points: Matrix) -> Vector:
        return self.factor * self.component.noise(points)

    def loo(self) -> tuple[Vector, Vector]:
        mean, variance = self.component.loo()
        return mean, self.factor * variance

    def formula(self, point: Expression) -> Moments:
        mean, *variances = self.component.formula(point)
        return Moments(mean, *(None if each is None else each * self.factor for each in variances))

    def covariance_formula(self, point: Expression, others: Matrix) -> Expression:
        return covariance_formula(self.component, point, others) * self.factor
