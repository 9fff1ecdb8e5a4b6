"""Updates and predictions on two threads beside one, by the clock on the wall: it needs two idle cores."""

import copy
import time
from collections.abc import Callable

import numpy as np

import emulators
from experiments.benchmarks.figures import Figure


def _speedup(what: str, work: Callable[[], object], repeats: int) -> Figure:
    def seconds(threads: int) -> tuple[float, float]:
        """By the clock on the wall, and of processor time."""
        wall, processor = time.perf_counter(), time.process_time()
        with emulators.limit_threads(threads):
            work()
        return time.perf_counter() - wall, time.process_time() - processor

    (one, _), (two, busy) = map(min, zip(*[(seconds(1), seconds(2)) for _ in range(repeats)], strict=True))
    detail = f"{two:.2f} s against {one:.2f} s; {busy / two:.2f} cores busy"
    return Figure(f"{what}, times faster on two threads", one / two, detail)


def _compare(name: str, runs: int, steps: int, count: int) -> list[Figure]:
    X, points = (np.random.default_rng(seed).random((size, 3)) for seed, size in enumerate((runs + steps, count)))
    y = np.tanh(20 * (X[:, 0] - X[:, 1] ** 2)) + np.sin(4 * X[:, 2])
    start = emulators.create(name).fit(X[:runs], y[:runs])

    def update() -> None:
        model = copy.copy(start)
        for row in range(runs, runs + steps):
            model.update(X[[row]], y[[row]])

    return [
        _speedup(f"`{name}`: {steps} updates at {runs} runs", update, 3),
        _speedup(f"`{name}`: mean and sd at {count:,} points", lambda: start.predict(points, return_std=True), 3),
    ]


def run(*, quick: bool = False) -> list[Figure]:
    return (
        _compare("latent", 20, 2, 100)
        if quick
        else _compare("auto", 292, 4, 50_000) + _compare("latent", 200, 4, 10_000)
    )
