"""The population of particles: how it starts, and how it takes in new runs (Montagna and Tokdar, section 3)."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.correlation import correlation_matrix, cross_correlation
from emulators.kriging.hamiltonian import normals
from emulators.kriging.likelihood import evidence, with_replicates
from emulators.kriging.linalg import backward, cholesky, colour, dot, extend, forward
from emulators.kriging.native import compiled
from emulators.kriging.resampling import resample
from emulators.models.latent.moves import rejuvenate
from emulators.models.latent.nested import (
    INNER_NUGGET,
    Model,
    inner_factor,
    inner_matrix,
    noise_of,
    outer_diagonal,
    outer_features,
    scaled,
)
from emulators.threads import parallel_map


class Particles(NamedTuple):
    """The population, as arrays with a row for each particle. All have equal weight."""

    outer: Matrix
    inner: Matrix  # no columns when the latent input is off
    latent: Matrix
    steps: Vector  # of the Hamiltonian moves

    def take(self, index: Indices) -> "Particles":
        return Particles(*(values[index] for values in self))


def from_prior(model: Model, count: int, rng: np.random.Generator) -> Particles:
    outer = model.outer_mean + model.outer_sd * rng.standard_normal((count, len(model.outer_mean)))
    inner = model.inner_mean + model.inner_sd * rng.standard_normal((count, len(model.inner_mean)))
    latent = np.zeros((count, len(model.counts)))
    for k in range(count if inner.size else 0):
        latent[k] = colour(inner_factor(model.inner_family, model.columns, inner[k]), normals(rng, latent.shape[1]))
    return Particles(outer, inner, latent, np.full(count, 0.1))


def from_outputs(model: Model, count: int, rng: np.random.Generator) -> Particles:
    """Latent values that start as a smoothed copy of the outputs, so that they already change where those do."""
    particles, ridge = from_prior(model, count, rng), 0.1
    for inner, latent in zip(particles.inner, particles.latent, strict=True):
        if len(inner):
            matrix, weights = inner_matrix(model.inner_family, model.columns, inner), model.rows[-1].copy()
            factor = cholesky(matrix + ridge * np.eye(len(matrix)))[0]
            forward(factor, weights)
            backward(factor, weights)
            latent[:] = model.rows[-1] - ridge * weights + 0.1 * latent
    return particles


def move(
    model: Model, particles: Particles, nuggets: Vector, leaps: int, rng: np.random.Generator, *, adapt: bool = False
) -> Particles:
    """Rejuvenate every particle, each with a random stream of its own so that the threads' order cannot matter."""
    outer, inner, latent, steps = (values.copy() for values in particles)
    streams = rng.spawn(len(steps))

    def one(k: int) -> float:
        return rejuvenate(model, outer[k], inner[k], latent[k], nuggets, steps[k], leaps, adapt, streams[k])

    return Particles(outer, inner, latent, np.array(parallel_map(one, range(len(steps)))))


def learn(
    model: Model, particles: Particles, size: int, nugget: float, rng: np.random.Generator
) -> tuple[Particles, float]:
    """Take in the sites that the particles have not seen: weight, propagate, and resample `size` of them.

    Also returns the effective sample size of the weights.
    """
    count, known = particles.latent.shape
    latent = np.hstack([particles.latent, rng.standard_normal((count, len(model.counts) - known))])

    def one(k: int) -> float:
        return propagate(model, particles.outer[k], particles.inner[k], latent[k], known, nugget)

    chosen, effective = resample(np.array(parallel_map(one, range(count))), size, rng)
    return particles._replace(latent=latent).take(chosen), effective


@compiled
def propagate(model: Model, outer: Vector, inner: Vector, latent: Vector, known: int, nugget: float) -> float:
    """Draw Z at the new sites, and return the log of the Student-t density of their outputs, up to a constant.

    `latent` comes with standard normals after its first `known` values. Each new site adds one row to both factors.
    """
    n, old = len(latent), model.columns[:, :known].copy()
    if len(inner) > 0:
        features, factor, white = (
            scaled(model.columns, inner, 0),
            inner_factor(model.inner_family, old, inner),
            latent.copy(),
        )
        forward(factor, white[:known])
        cross = cross_correlation(model.inner_family, features[:, known:].copy(), features)
        for i in range(known, n):
            factor = extend(factor, cross[i - known], 1.0 + INNER_NUGGET)
            latent[i] = dot(factor[i], white)
    else:
        for i in range(known, n):
            latent[i] = 0.0

    noise = noise_of(model, outer)
    marginal = with_replicates(model.marginal, noise, model.repeats, model.scatter)[0]
    features, diagonal = outer_features(model.columns, outer, latent), outer_diagonal(model.counts, noise, nugget)
    factor = cholesky(correlation_matrix(model.family, features[:, :known].copy(), diagonal[:known]))[0]
    before = evidence(factor, model.rows[:, :known].copy(), marginal)[0]
    cross = cross_correlation(model.family, features[:, known:].copy(), features)
    for i in range(known, n):
        factor = extend(factor, cross[i - known], 1.0 + diagonal[i])
    return evidence(factor, model.rows.copy(), marginal)[0] - before
