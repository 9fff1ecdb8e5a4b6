"""Correlation functions of the distance between feature vectors.

Features are inputs already divided by their lengths, and perhaps warped or extended. They come as (features, points),
so that the inner loops run over points and can be vectorised. With r² = Σ (fₗ − f′ₗ)²:

    squared-exponential   exp(−r²)
    matern32              (1 + √3 r) exp(−√3 r)
    matern52              (1 + √5 r + 5r²/3) exp(−√5 r)
    power-exponential     exp(−Σ |fₗ − f′ₗ|^power)
"""

from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas import expression
from emulators.formulas.expression import Expression
from emulators.kriging.linalg import add_multiple, dot
from emulators.kriging.native import compiled, shift_into_exponent
from emulators.options import check_choice

NAMES = ("squared-exponential", "matern32", "matern52", "power-exponential")
_MATERN32, _MATERN52, _POWER = 1, 2, 3


class Family(NamedTuple):
    """A correlation function, as kernels take it."""

    kind: int
    power: float

    @classmethod
    def named(cls, name: str, power: float | None = None) -> "Family":
        """The power-exponential is on offer only from a model that has a `power`."""
        check_choice("correlation", name, NAMES if power else NAMES[:_POWER])
        return cls(NAMES.index(name), float(power or 2))

    def formula(self, features: Expression, others: Matrix) -> Expression:
        """One point's correlations with others, whose features are columns."""
        return self.at(expression.distances(features, others, self.power if self.kind == _POWER else 2.0))

    def at(self, distances: Expression) -> Any:
        """The correlations at squared distances, as a formula."""
        if self.kind not in (_MATERN32, _MATERN52):
            return expression.decay(distances)
        s = np.sqrt((5.0 if self.kind == _MATERN52 else 3.0) * distances)
        return (1.0 + s + s * s / 3 if self.kind == _MATERN52 else 1.0 + s) * expression.decay(s)


SQUARED_EXPONENTIAL, MATERN32, MATERN52 = (Family.named(name) for name in NAMES[:3])


@compiled
def decay(x: float) -> float:
    """exp(−x) for x > −700, as a polynomial that LLVM can vectorise, which it cannot do with `np.exp`.

    It never falls below exp(−100): denormal numbers would slow a factorisation many times.
    """
    x = -x if x < 100.0 else -100.0
    # Adding 1.5 × 2⁵² rounds to a whole number k, and leaves k + 1023 in the lowest bits.
    shifted = x * 1.4426950408889634 + 6755399441056767.0
    k = shifted - 6755399441056767.0
    r = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    return (1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * shift_into_exponent(shifted)


@compiled
def correlate(family: Family, distances: Vector) -> None:
    """Overwrite squared distances with their correlations."""
    if family.kind == _MATERN52:
        for i in range(len(distances)):
            s = np.sqrt(5.0 * distances[i])
            distances[i] = (1.0 + s + s * s * (1 / 3)) * decay(s)
    elif family.kind == _MATERN32:
        for i in range(len(distances)):
            s = np.sqrt(3.0 * distances[i])
            distances[i] = (1.0 + s) * decay(s)
    else:
        for i in range(len(distances)):
            distances[i] = decay(distances[i])


@compiled
def correlate_with_slopes(family: Family, distances: Vector) -> Vector:
    """As `correlate`, and return each correlation's derivative with respect to its squared distance."""
    slopes = np.empty(len(distances))
    if family.kind == _MATERN52:
        for i in range(len(distances)):
            s = np.sqrt(5.0 * distances[i])
            tail = decay(s)
            distances[i], slopes[i] = (1.0 + s + s * s * (1 / 3)) * tail, -5 / 6 * (1.0 + s) * tail
    elif family.kind == _MATERN32:
        for i in range(len(distances)):
            s = np.sqrt(3.0 * distances[i])
            tail = decay(s)
            distances[i], slopes[i] = (1.0 + s) * tail, -1.5 * tail
    else:
        for i in range(len(distances)):
            tail = decay(distances[i])
            distances[i], slopes[i] = tail, -tail
    return slopes


@compiled
def _add_distances(family: Family, distances: Vector, value: float, others: Vector) -> None:
    if family.kind == _POWER:
        for j in range(len(distances)):
            distances[j] += abs(others[j] - value) ** family.power
    else:
        for j in range(len(distances)):
            distances[j] += (others[j] - value) * (others[j] - value)


@compiled
def pair_distances(family: Family, features: Matrix) -> Vector:
    """Squared distances between all pairs i > j, row after row. One long array keeps `correlate` vectorised."""
    n = features.shape[1]
    pairs = np.zeros(n * (n - 1) // 2)
    for i in range(1, n):
        row = pairs[i * (i - 1) // 2 : i * (i + 1) // 2]
        for feature in range(len(features)):
            _add_distances(family, row, features[feature, i], features[feature])
    return pairs


@compiled
def unpack(pairs: Vector, diagonal: Vector) -> Matrix:
    """The lower triangle with these pairs below a diagonal of 1 + `diagonal`."""
    n = len(diagonal)
    matrix = np.zeros((n, n))
    for i in range(n):
        add_multiple(matrix[i, :i], 1.0, pairs[i * (i - 1) // 2 :])
        matrix[i, i] = 1.0 + diagonal[i]
    return matrix


@compiled
def correlation_matrix(family: Family, features: Matrix, diagonal: Vector) -> Matrix:
    """The lower triangle of the points' correlation matrix, with `diagonal` added."""
    pairs = pair_distances(family, features)
    correlate(family, pairs)
    return unpack(pairs, diagonal)


@compiled
def cross_correlation(family: Family, features: Matrix, others: Matrix) -> Matrix:
    """Correlations between two sets of points, (points, others)."""
    count, n = features.shape[1], others.shape[1]
    flat = np.zeros(count * n)
    for i in range(count):
        row = flat[i * n : (i + 1) * n]
        for feature in range(len(features)):
            _add_distances(family, row, features[feature, i], others[feature])
    correlate(family, flat)
    return flat.reshape((count, n))


@compiled
def feature_gradient(family: Family, features: Matrix, pair_gradient: Vector) -> Matrix:
    """Carry a gradient with respect to `pair_distances` back to the features."""
    gradient, slopes = np.zeros(features.shape), np.empty(features.shape[1])
    for feature in range(len(features)):
        values, target = features[feature], gradient[feature]
        for i in range(1, len(values)):
            row, own = pair_gradient[i * (i - 1) // 2 :], values[i]
            if family.kind == _POWER:
                for j in range(i):
                    gap = own - values[j]
                    slopes[j] = family.power * abs(gap) ** family.power / gap if gap != 0.0 else 0.0
                    target[j] -= row[j] * slopes[j]
            else:
                for j in range(i):
                    slopes[j] = slope = 2.0 * (own - values[j])
                    target[j] -= row[j] * slope
            target[i] += dot(slopes[:i], row)
    return gradient
