"""Microcanonical Langevin Monte Carlo (Robnik, De Luca, Silverstein and Seljak 2023), for standard normal priors.

The chain moves at a constant speed and the gradient only turns it, so the steep walls of a likelihood without noise
cannot throw it. No step is rejected but one that breaks down. That leaves a small bias, which the step size controls.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.hamiltonian import normals
from emulators.kriging.linalg import add_multiple, dot
from emulators.kriging.native import compiled, inlined

_ENERGY_ERROR = 3e-3  # the variance that a step may add, for each parameter: more is quicker, and more biased
_MEMORY = 5.0  # how many posterior sds a coordinate travels before the chain forgets its heading
_ADAPTATION = 0.03  # the share of the curvature that each step renews


@compiled
def _normalise(vector: Vector) -> None:
    length = np.sqrt(dot(vector, vector)) + 1e-300
    for i in range(len(vector)):
        vector[i] /= length


@compiled
def _turn(heading: Vector, slope: Vector, position: Vector, scales: Vector, distance: float) -> float:
    """Turn the heading towards the posterior's gradient. Returns the kinetic energy that this stands for."""
    pull = np.empty(len(heading))
    for i in range(len(pull)):
        pull[i] = scales[i] * (slope[i] - position[i])
    angle = distance * np.sqrt(dot(pull, pull)) / (len(pull) - 1)
    _normalise(pull)
    along, damping = dot(heading, pull), np.exp(-angle)
    for i in range(len(pull)):
        heading[i] = pull[i] * (1.0 - damping) * (1.0 + damping + along * (1.0 - damping)) + 2.0 * damping * heading[i]
    _normalise(heading)
    return (len(pull) - 1) * (angle + np.log(0.5 * (1.0 + along + (1.0 - along) * damping**2)))


@inlined
def langevin_walk(
    likelihood: Callable[[Vector, Any], tuple[float, Vector]],
    given: Any,
    position: Vector,
    curvature: Vector,
    step: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Matrix, Vector, float]:
    """`count` steps: the positions, their log likelihoods, and the new step size. `curvature` is updated.

    likelihood(position, given) is the log likelihood and its gradient. A coordinate's mean squared gradient estimates
    the posterior's curvature along it, and sets its share of the step.
    """
    size = len(position)
    path, values, scales = np.empty((count, size)), np.empty(count), np.ones(size)
    heading, slope, value = normals(rng, size), np.zeros(size), -np.inf
    _normalise(heading)
    for index in range(count):
        for i in range(size):
            curvature[i] += _ADAPTATION * (min(slope[i] ** 2, 30.0 * (curvature[i] + 1.0)) - curvature[i])
            scales[i] = 1.0 / np.sqrt(1.0 + curvature[i])
        distance, turned, proposal = step * np.sqrt(size) if index else 0.0, heading.copy(), position.copy()
        error = _turn(turned, slope, position, scales, 0.5 * distance) + value - 0.5 * dot(position, position)
        for i in range(size):
            proposal[i] += distance * scales[i] * turned[i]
        new_value, new_slope = likelihood(proposal, given)
        error += _turn(turned, new_slope, proposal, scales, 0.5 * distance) - new_value + 0.5 * dot(proposal, proposal)
        excess = error**2 / (_ENERGY_ERROR * size)
        if excess < 100.0 or not value > -np.inf:
            position, heading, value, slope = proposal, turned, new_value, new_slope
            add_multiple(heading, np.sqrt(2.0 * step / (_MEMORY * size)), normals(rng, size))
        else:
            heading = normals(rng, size)
        _normalise(heading)
        if index:
            step = min(max(step * np.exp(0.03 * (1.0 - (excess if excess < 8.0 else 8.0))), 0.003), 1.0)
        for i in range(size):
            path[index, i] = position[i]
        values[index] = value
    return path, values, step
