"""Markov moves that leave one particle's posterior unchanged. Each overwrites the particle's vectors."""

import numpy as np

from emulators.arrays import Vector
from emulators.kriging.hamiltonian import hamiltonian_move, normals
from emulators.kriging.linalg import colour, forward
from emulators.kriging.native import compiled
from emulators.models.latent.nested import (
    Model,
    inner_factor,
    inner_likelihood,
    outer_likelihood,
    unwhiten,
    whitened_likelihood,
)

# numba would compile `_slice` once for each plain integer.
_OUTER, _INNER, _LATENT = np.int64(0), np.int64(1), np.int64(2)


@compiled
def _slice(
    block: np.int64, model: Model, outer: Vector, inner: Vector, latent: Vector, nugget: float, rng: np.random.Generator
) -> None:
    """Elliptical slice sampling (Murray, Adams and MacKay 2010) of one of the three vectors."""
    if block == _LATENT:
        values, centre = latent, np.zeros(len(latent))
        other = colour(inner_factor(model.inner_family, model.columns, inner), normals(rng, len(latent)))
    else:
        values, centre, sd = outer, model.outer_mean, model.outer_sd
        if block == _INNER:
            values, centre, sd = inner, model.inner_mean, model.inner_sd
        other = normals(rng, len(values))
        for i in range(len(values)):
            other[i] *= sd[i]
    start, threshold = values.copy(), 0.0
    angle = 2.0 * np.pi * rng.random()
    low, high = angle - 2.0 * np.pi, angle
    for trial in range(60):
        if trial > 0:
            cosine, sine = np.cos(angle), np.sin(angle)
            for i in range(len(values)):
                values[i] = centre[i] + cosine * (start[i] - centre[i]) + sine * other[i]
        if block == _INNER:
            value = inner_likelihood(model, inner, latent)
        else:
            value = outer_likelihood(model, outer, latent, nugget)
        if trial == 0:
            threshold = value + np.log(1.0 - rng.random())
        elif value > threshold:
            return
        else:
            low, high = (angle, high) if angle < 0.0 else (low, angle)
            angle = low + (high - low) * rng.random()
    for i in range(len(values)):
        values[i] = start[i]


@compiled
def _glide(
    model: Model,
    outer: Vector,
    inner: Vector,
    latent: Vector,
    nugget: float,
    step: float,
    leaps: int,
    rng: np.random.Generator,
) -> float:
    """A Hamiltonian move of `outer` and `latent` together; returns its chance of acceptance."""
    factor, size = inner_factor(model.inner_family, model.columns, inner), len(outer)
    white, scales = np.empty(size + len(latent)), np.full(size + len(latent), 1.0)
    for k in range(size):
        white[k] = (outer[k] - model.outer_mean[k]) / model.outer_sd[k] if model.outer_sd[k] > 0.0 else 0.0
        scales[k] = min(1.0, 1.0 / model.outer_sd[k])
    for i in range(len(latent)):
        white[size + i] = latent[i]
    forward(factor, white[size:])
    white, chance = hamiltonian_move(whitened_likelihood, (model, factor, nugget), white, scales, step, leaps, rng)
    moved_outer, moved_latent = unwhiten(model, factor, white)
    for k in range(size):
        outer[k] = moved_outer[k]
    for i in range(len(latent)):
        latent[i] = moved_latent[i]
    return chance


@compiled
def rejuvenate(
    model: Model,
    outer: Vector,
    inner: Vector,
    latent: Vector,
    nuggets: Vector,
    step: float,
    leaps: int,
    adapt: bool,
    rng: np.random.Generator,
) -> float:
    """One sweep for each of `nuggets`: a slice move of each vector and then, with `leaps`, a Hamiltonian move.

    Returns the step size that the acceptances suggest. With `adapt` it is also used at once, which suits only a start.
    """
    suggested = step
    for nugget in nuggets:
        for block in (_OUTER, _INNER, _LATENT):
            if block == _OUTER or len(inner) > 0:
                _slice(block, model, outer, inner, latent, nugget, rng)
        if leaps > 0 and len(inner) > 0:
            chance = _glide(model, outer, inner, latent, nugget, suggested if adapt else step, leaps, rng)
            suggested = min(0.5, suggested * np.exp(0.6 * (chance - 0.7)))
    return suggested
