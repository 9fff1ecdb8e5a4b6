"""The composite likelihood (Ba and Joseph, eq. 23), and its gradient through the rounds that find the volatility.

The runs have covariance τ²Q, with Q = G + λ A L A + noise, and A = diag √v. A round takes A to the next A:

    w = Q⁻¹(y − μ),    e = A L A w,    v ∝ B e² / B 1,    mean v = 1

where B holds the global correlations to the power b. The paper's residual is λe; leaving λ out, which the scaling of
v cancels, lets λ reach 0. G, L and B are kept as their pairs below the diagonal.
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.correlation import Family, decay, feature_gradient, pair_distances
from emulators.kriging.likelihood import Marginal, evidence, sensitivity, with_replicates
from emulators.kriging.linalg import add_multiple, backward, dot, factorise, forward
from emulators.kriging.native import compiled

ROUNDS = 4


class Data(NamedTuple):
    """The runs, as the kernels take them."""

    columns: Matrix  # the sites, (inputs, sites)
    rows: Matrix  # ones, and the outputs
    nugget: float
    shares: Vector  # each site's noise over the noise parameter
    known: bool  # the shares are known variances, and so the noise parameter is 1/τ²
    repeats: int
    scatter: float


class Found(NamedTuple):
    """The composite likelihood at some parameters, with its gradient and what predictions need."""

    value: float  # the log likelihood, −½ (log det Q + n log τ²)
    gradient: Vector  # in log θ, log α, log λ, b and log noise
    precision: float  # 1/τ²
    squares: Vector  # v(x) is the kernel regression of these


@compiled
def _correlations(distances: Vector, power: float) -> Vector:
    result = np.empty(len(distances))
    for i in range(len(distances)):
        result[i] = decay(power * distances[i])
    return result


@compiled
def _product(a: Vector, b: Vector) -> Vector:
    result = np.empty(len(a))
    for i in range(len(a)):
        result[i] = a[i] * b[i]
    return result


@compiled
def _times(pairs: Vector, vector: Vector) -> Vector:
    """The correlation matrix with these pairs, times a vector."""
    result = np.empty(len(vector))
    for i in range(len(vector)):
        row = pairs[i * (i - 1) // 2 : i * (i + 1) // 2]
        result[i] = vector[i] + dot(row, vector)
        add_multiple(result[:i], vector[i], row)
    return result


@compiled
def _add_outer(pairs: Vector, multiple: float, a: Vector, b: Vector) -> None:
    """pairs += multiple × (abᵀ + baᵀ)."""
    for i in range(len(a)):
        row, own_a, own_b = pairs[i * (i - 1) // 2 :], multiple * a[i], multiple * b[i]
        for j in range(i):
            row[j] += own_a * b[j] + own_b * a[j]


@compiled
def _assemble(matrix: Matrix, smooth: Vector, local: Vector, ratio: float, sizes: Vector, diagonal: Vector) -> None:
    for i in range(len(sizes)):
        row, own = matrix[i], ratio * sizes[i]
        smooth_row, local_row = smooth[i * (i - 1) // 2 :], local[i * (i - 1) // 2 :]
        for j in range(i):
            row[j] = smooth_row[j] + own * sizes[j] * local_row[j]
        row[i] = 1.0 + own * sizes[i] + diagonal[i]


@compiled
def _weights(factor: Matrix, ones: Vector, vector: Vector) -> Vector:
    """Overwrite a vector with Q⁻¹(vector − its generalised mean). ones: L⁻¹1."""
    forward(factor, vector)
    add_multiple(vector, -dot(vector, ones) / dot(ones, ones), ones)
    backward(factor, vector)
    return vector


@compiled
def _stretched(columns: Matrix, rates: Vector) -> Matrix:
    features = np.empty(columns.shape)
    for k in range(len(columns)):
        for i in range(columns.shape[1]):
            features[k, i] = np.sqrt(rates[k]) * columns[k, i]
    return features


@compiled
def likelihood(values: Vector, data: Data, with_gradient: bool) -> Found:
    """At `values`: θ and α for each input, then λ, b and the noise. The value is −∞ where Q cannot be factorised."""
    width, n = data.columns.shape
    ratio, bandwidth, noise = values[2 * width], values[2 * width + 1], values[2 * width + 2]
    gaussian, gradient, squares = Family(0, 2.0), np.zeros(len(values)), np.empty(n)
    global_features, local_features = _stretched(data.columns, values), _stretched(data.columns, values[width:])
    distances = pair_distances(gaussian, global_features)
    smooth, kernel = _correlations(distances, 1.0), _correlations(distances, bandwidth)
    local = _correlations(pair_distances(gaussian, local_features), 1.0)
    totals, diagonal = _times(kernel, data.rows[0]), np.empty(n)

    # Each round's factor, L⁻¹1, √v, w and L A w, and the mean that scaled the next v.
    factors, ones, sizes = np.empty((ROUNDS + 1, n, n)), np.empty((ROUNDS, n)), np.empty((ROUNDS + 1, n))
    weights, pulls, means = np.empty((ROUNDS, n)), np.empty((ROUNDS, n)), np.empty(ROUNDS)
    for i in range(n):
        diagonal[i], sizes[0, i] = data.nugget + noise * data.shares[i], 1.0
    for k in range(ROUNDS + 1):
        _assemble(factors[k], smooth, local, ratio, sizes[k], diagonal)
        if not factorise(factors[k]):
            return Found(-np.inf, gradient, 0.0, squares)
        if k == ROUNDS:
            break
        for i in range(n):
            ones[k, i], weights[k, i] = 1.0, data.rows[1, i]
        forward(factors[k], ones[k])
        pull = _times(local, _product(sizes[k], _weights(factors[k], ones[k], weights[k])))
        for i in range(n):
            pulls[k, i], squares[i] = pull[i], (sizes[k, i] * pull[i]) ** 2 + 1e-100
        volatility, means[k] = _times(kernel, squares), 0.0
        for i in range(n):
            means[k] += volatility[i] / totals[i] / n
        for i in range(n):
            sizes[k + 1, i] = np.sqrt(volatility[i] / totals[i] / means[k])
            squares[i] /= means[k]

    marginal, extra = with_replicates(Marginal(0.0, 0.0, False), noise, data.repeats, data.scatter)
    rows, count = data.rows.copy(), n + marginal.a
    value, precision = evidence(factors[ROUNDS], rows, marginal)
    value += extra + 0.5 * count * np.log(count)
    if data.known:
        value += 0.5 * n * (np.log(noise / precision) + 1.0 - noise / precision)
        gradient[-1], precision = 0.5 * n * (1.0 - noise / precision), noise
    elif data.repeats:
        gradient[-1] = 0.5 * (precision * data.scatter / noise - data.repeats)
    if not with_gradient:
        return Found(value, gradient, precision, squares)

    # The chain rule, backwards. by_x is the derivative in x; by_sizes is that in log √v.
    last, size = sensitivity(factors[ROUNDS], rows, precision, marginal), sizes[ROUNDS]
    by_smooth, by_local, by_kernel = np.empty(len(local)), np.empty(len(local)), np.zeros(len(local))
    by_sizes = np.empty(n)
    for i in range(n):
        start = i * (i - 1) // 2
        row, own, smooth_row, local_row = last[i], ratio * size[i], by_smooth[start:], by_local[start:]
        for j in range(i):
            smooth_row[j], local_row[j] = row[j], own * size[j] * row[j]
        gradient[-1] += 0.5 * row[i] * noise * data.shares[i]
    through = _times(_product(by_local, local), data.rows[0])
    for i in range(n):
        by_sizes[i] = through[i] - 1.0 + ratio * size[i] ** 2 * last[i, i]
        gradient[2 * width] += 0.5 * by_sizes[i]

    by_sums, by_totals, by_pull, final = np.empty(n), np.zeros(n), np.empty(n), squares.copy()
    for k in range(ROUNDS - 1, -1, -1):
        size, weight, pull, shift = sizes[k], weights[k], pulls[k], dot(by_sizes, data.rows[0]) / n
        for i in range(n):
            volatility_i = sizes[k + 1, i] ** 2
            by_sums[i] = 0.5 * (by_sizes[i] / volatility_i - shift) / totals[i]
            by_totals[i] -= by_sums[i] * volatility_i
            squares[i] = (size[i] * pull[i]) ** 2 / means[k]
        _add_outer(by_kernel, 1.0, by_sums, squares)
        by_squares = _times(kernel, by_sums)
        for i in range(n):
            by_pull[i] = 2.0 * by_squares[i] * size[i] ** 2 * pull[i] / means[k]
        adjoint = _weights(factors[k], ones[k], _product(size, _times(local, by_pull)))
        for i in range(n):
            by_sizes[i] = by_pull[i] * pull[i] - ratio * adjoint[i] * size[i] * pull[i]
            by_pull[i] -= ratio * size[i] * adjoint[i]
            gradient[2 * width] -= ratio * adjoint[i] * size[i] * pull[i]
            gradient[-1] -= adjoint[i] * weight[i] * noise * data.shares[i]
        pushed = _product(size, weight)
        _add_outer(by_smooth, -1.0, adjoint, weight)
        _add_outer(by_local, 1.0, by_pull, pushed)
        add_multiple(by_sizes, 1.0, _product(pushed, _times(local, by_pull)))
    _add_outer(by_kernel, 1.0, by_totals, data.rows[0])

    for pair in range(len(local)):
        by_kernel[pair] *= -kernel[pair]
        by_smooth[pair] = bandwidth * by_kernel[pair] - by_smooth[pair] * smooth[pair]
        by_local[pair] *= -local[pair]
    gradient[2 * width + 1] = dot(by_kernel, distances)
    by_global_features = feature_gradient(gaussian, global_features, by_smooth)
    by_local_features = feature_gradient(gaussian, local_features, by_local)
    for k in range(width):
        gradient[k] = 0.5 * dot(by_global_features[k], global_features[k])
        gradient[width + k] = 0.5 * dot(by_local_features[k], local_features[k])
    return Found(value, gradient, precision, final)
