"""The latent GP's outer likelihood with two inputs, beside a bare Cholesky factorisation of the same size.

This one benchmark looks behind the public interface, as no user calls the likelihood.
"""

import time
from typing import Any

import numba
import numpy as np
from scipy.linalg.lapack import dpotrf

import emulators
from emulators.models.latent.nested import outer_likelihood
from experiments.benchmarks.figures import Figure


@numba.njit
def _repeat(count: int, arguments: Any) -> None:
    """From compiled code, as the sampler calls it: Python would spend 5 µs on the arguments."""
    for _ in range(count):
        outer_likelihood(*arguments)


def _compare(runs: int, repeats: int) -> Figure:
    X = np.random.default_rng(0).random((runs, 2))
    fitted = emulators.LatentGP(particles=1).fit(X, np.sin(1 / (0.3 + X.prod(axis=1))))
    arguments = fitted._model(fitted._runs), fitted._state["outer"][0], fitted._state["latent"][0], 1e-6
    matrix = np.asfortranarray(np.exp(-np.abs(X[:, :1] - X[:, 0])) + 0.01 * np.eye(runs))
    ours = bare = np.inf
    for _ in range(repeats):
        scratch = matrix.copy(order="F")
        start = time.perf_counter()
        dpotrf(scratch, lower=1, clean=0, overwrite_a=1)
        middle = time.perf_counter()
        _repeat(10, arguments)
        bare, ours = min(bare, middle - start), min(ours, (time.perf_counter() - middle) / 10)
    return Figure(
        f"likelihood over `dpotrf`, {runs} runs", ours / bare, f"{ours * 1e6:.0f} µs against {bare * 1e6:.0f} µs"
    )


def run(*, quick: bool = False) -> list[Figure]:
    return [_compare(100, 5)] if quick else [_compare(runs, 200) for runs in (100, 200, 400)]
