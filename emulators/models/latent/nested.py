"""The two nested processes of Montagna and Tokdar (section 2.2), for one particle.

A particle is three vectors:

    outer    log φ for each input, log φ for the latent input, and for noisy runs the log of the noise
    inner    log φ̃ for each input
    latent   the latent input Z at each site
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.correlation import Family, correlation_matrix, cross_correlation
from emulators.kriging.likelihood import Marginal, likelihood_gradient, log_likelihood, with_replicates
from emulators.kriging.linalg import (
    cholesky,
    colour,
    dot,
    factorise,
    forward,
    forward_rows,
    log_determinant,
    row_dots,
    row_squares,
)
from emulators.kriging.native import compiled

INNER_NUGGET = 1e-8


class Model(NamedTuple):
    """The runs and the priors. The priors of `outer` and `inner` are independent normals."""

    columns: Matrix  # the sites, (inputs, sites)
    rows: Matrix  # the trend's terms, then the outputs
    counts: Vector
    repeats: int
    scatter: float
    family: Family
    inner_family: Family
    marginal: Marginal
    outer_mean: Vector
    outer_sd: Vector
    inner_mean: Vector
    inner_sd: Vector


@compiled
def scaled(columns: Matrix, logs: Vector, extra: int) -> Matrix:
    """The inputs times √φ, above `extra` rows that are yet to be filled."""
    width, n = columns.shape
    features = np.empty((width + extra, n))
    for k in range(width):
        root = np.exp(0.5 * logs[k])
        for i in range(n):
            features[k, i] = root * columns[k, i]
    return features


@compiled
def outer_features(columns: Matrix, outer: Vector, latent: Vector) -> Matrix:
    """The inputs and the latent input, each times its √φ (eq. 2.8)."""
    width = len(columns)
    features, root = scaled(columns, outer, 1), np.exp(0.5 * outer[width])
    for i in range(len(latent)):
        features[width, i] = root * latent[i]
    return features


@compiled
def noise_of(model: Model, outer: Vector) -> float:
    return np.exp(outer[-1]) if len(outer) > len(model.columns) + 1 else 0.0


@compiled
def outer_diagonal(counts: Vector, noise: float, nugget: float) -> Vector:
    diagonal = np.empty(len(counts))
    for i in range(len(counts)):
        diagonal[i] = nugget + noise / counts[i]
    return diagonal


@compiled
def outer_likelihood(model: Model, outer: Vector, latent: Vector, nugget: float) -> float:
    """log p(y | Z, φ), with β and σ² integrated out."""
    noise = noise_of(model, outer)
    marginal, extra = with_replicates(model.marginal, noise, model.repeats, model.scatter)
    features, diagonal = outer_features(model.columns, outer, latent), outer_diagonal(model.counts, noise, nugget)
    return extra + log_likelihood(model.family, features, diagonal, model.rows, marginal)


@compiled
def inner_matrix(family: Family, columns: Matrix, inner: Vector) -> Matrix:
    """K̃ (eq. 2.10)."""
    return correlation_matrix(family, scaled(columns, inner, 0), np.full(columns.shape[1], INNER_NUGGET))


@compiled
def inner_factor(family: Family, columns: Matrix, inner: Vector) -> Matrix:
    return cholesky(inner_matrix(family, columns, inner))[0]


@compiled
def inner_likelihood(model: Model, inner: Vector, latent: Vector) -> float:
    """log p(Z | φ̃)."""
    factor, white = inner_matrix(model.inner_family, model.columns, inner), latent.copy()
    if not factorise(factor):
        return -np.inf
    forward(factor, white)
    return -0.5 * (log_determinant(factor) + dot(white, white))


@compiled
def unwhiten(model: Model, factor: Matrix, white: Vector) -> tuple[Vector, Vector]:
    """`outer` and `latent` from one vector that is standard normal under their priors."""
    outer = model.outer_mean.copy()
    for k in range(len(outer)):
        outer[k] += model.outer_sd[k] * white[k]
    return outer, colour(factor, white[len(outer) :])


@compiled
def whitened_likelihood(white: Vector, given: tuple[Model, Matrix, float]) -> tuple[float, Vector]:
    """`outer_likelihood` and its gradient in the coordinates of `unwhiten`. given: model, K̃'s factor, nugget."""
    model, factor, nugget = given
    outer, latent = unwhiten(model, factor, white)
    width, size, noise = len(model.columns), len(outer), noise_of(model, outer)
    marginal, extra = with_replicates(model.marginal, noise, model.repeats, model.scatter)
    features, diagonal = outer_features(model.columns, outer, latent), outer_diagonal(model.counts, noise, nugget)
    found = likelihood_gradient(model.family, features, diagonal, model.rows, marginal)
    slope = np.zeros(len(white))
    for k in range(width + 1):
        slope[k] = 0.5 * model.outer_sd[k] * dot(found.features[k], features[k])
    if noise > 0.0:
        by_noise = dot(found.diagonal, outer_diagonal(model.counts, noise, 0.0))
        slope[size - 1] = model.outer_sd[-1] * (
            by_noise + 0.5 * (found.precision * model.scatter / noise - model.repeats)
        )
    root, by_white = np.exp(0.5 * outer[width]), slope[size:]
    for i in range(len(latent)):
        pull, row = root * found.features[width, i], factor[i]
        for j in range(i + 1):
            by_white[j] += pull * row[j]
    return found.value + extra, slope


@compiled
def latent_at(
    columns: Matrix, family: Family, sites: Matrix, inner: Vector, factor: Matrix, white: Vector
) -> tuple[Vector, Vector]:
    """The mean and variance of Z at new points, given Z = factor × white at the sites."""
    cross = cross_correlation(family, scaled(columns, inner, 0), scaled(sites, inner, 0))
    forward_rows(factor, cross)
    variance = row_squares(cross)
    for i in range(len(variance)):
        variance[i] = max(1.0 - variance[i], 0.0)
    return row_dots(cross, white), variance
