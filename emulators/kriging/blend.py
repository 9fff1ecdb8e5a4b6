"""The covariance that the deep and the structured process share: a smooth correlation plus a rough one.

Predictions of the default spend most of their time here. So each row of covariances is made in one pass over its
distances, and a mean never stores more than that row. A point's features are its places, then any terms of a linear
part, and last its volatility v.
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import decay
from emulators.kriging.linalg import dot
from emulators.kriging.native import compiled


class Blend(NamedTuple):
    """smooth exp(−r²) + v v′ [rough Matérn₃⸝₂(fine r²) + grain exp(−grain_rate r²)] + Σ terms terms′"""

    places: int  # how many of the features r is the distance between
    smooth: float
    rough: float
    fine: float
    grain: float = 0.0
    grain_rate: float = 0.0
    swelling: bool = False  # whether v v′ multiplies the smooth part too


class BlendKriging(Kriging):
    """Kriging with a constant trend, whose covariance has a `blend`."""

    rowwise = True

    def mean(self, points: Matrix) -> Vector:
        blend: Blend = self.kernel.blend  # type: ignore[attr-defined]
        return self.coefficients[0] + _weighted_sums(blend, self.kernel.features(points), self.features, self.weights)


@compiled
def _fill(row: Vector, distances: Vector, blend: Blend, point: Vector, others: Matrix) -> None:
    """One point's covariances with the others. `distances` is room to work in."""
    n, volatility, own, stretch = len(row), others[-1], point[-1], 3.0 * blend.fine
    for j in range(n):
        distances[j] = 0.0
    for k in range(blend.places):
        value, line = point[k], others[k]
        for j in range(n):
            distances[j] += (line[j] - value) * (line[j] - value)
    fixed, swelling = (0.0, blend.smooth) if blend.swelling else (blend.smooth, 0.0)
    for j in range(n):
        row[j] = (fixed + swelling * own * volatility[j]) * decay(distances[j])
    for j in range(n):
        s = np.sqrt(stretch * distances[j])
        row[j] += blend.rough * own * volatility[j] * (1.0 + s) * decay(s)
    for j in range(n if blend.grain else 0):
        if blend.grain_rate * distances[j] < 40.0:
            row[j] += blend.grain * own * volatility[j] * decay(blend.grain_rate * distances[j])
    for k in range(blend.places, len(others) - 1, 3):  # terms come in threes, which saves passes over the row
        a, b, c, first, second, third = point[k], point[k + 1], point[k + 2], others[k], others[k + 1], others[k + 2]
        for j in range(n):
            row[j] += a * first[j] + b * second[j] + c * third[j]


@compiled
def blended(blend: Blend, features: Matrix, others: Matrix) -> Matrix:
    """The covariances between two sets of points, (points, others)."""
    result, distances, point = (
        np.empty((features.shape[1], others.shape[1])),
        np.empty(others.shape[1]),
        np.empty(len(features)),
    )
    for i in range(len(result)):
        for k in range(len(point)):
            point[k] = features[k, i]
        _fill(result[i], distances, blend, point, others)
    return result


@compiled
def _weighted_sums(blend: Blend, features: Matrix, others: Matrix, weights: Vector) -> Vector:
    result, room, point = np.empty(features.shape[1]), np.empty((2, len(weights))), np.empty(len(features))
    for i in range(len(result)):
        for k in range(len(point)):
            point[k] = features[k, i]
        _fill(room[0], room[1], blend, point, others)
        result[i] = dot(room[0], weights)
    return result
