"""What a kriging conditional needs of a covariance, and the one that most models use."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, constant
from emulators.kriging.correlation import Family, cross_correlation


class Covariance(Protocol):
    """A covariance up to the factor σ². Points pass through `features` once, however many pairs they are in."""

    def features(self, points: Matrix) -> Matrix:
        """Whatever the other two methods need of each point, (features, points)."""

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        """A new C-ordered array, (points, others)."""

    def diagonal(self, features: Matrix) -> Vector:
        """Each point's covariance with itself."""

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        """One point's covariances with others, which are given by their features, and with itself."""


class Embedded(NamedTuple):
    """A correlation that is stationary after the points are mapped by `embed`, to (features, points).

    embed_formula: the same map for one point.
    """

    family: Family
    embed: Callable[[Matrix], Matrix]
    embed_formula: Callable[[Expression], Expression]

    def features(self, points: Matrix) -> Matrix:
        return np.ascontiguousarray(self.embed(points))

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        return cross_correlation(self.family, features, others)

    def diagonal(self, features: Matrix) -> Vector:
        return np.ones(features.shape[1])

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        return self.family.formula(self.embed_formula(point), others), constant(1.0)


def stationary(family: Family, lengths: Vector) -> Embedded:
    """One length for each input."""
    return Embedded(family, lambda points: points.T / lengths[:, None], lambda point: point / lengths)
