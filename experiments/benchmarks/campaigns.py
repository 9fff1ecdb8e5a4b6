"""Whole campaigns on one thread, beside dgpsi's: the same start, 1,000 candidates and budget."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import qmc

import seqdesign as sd
from experiments.benchmarks.figures import Figure, timed
from experiments.rivals import Array, DeepGP
from experiments.scores import relative_rmse


def _ours(method: tuple[str, str], response: Any, start: Array, pool: Array, budget: int) -> Any:
    emulator, strategy = method
    space = [(0.0, 1.0)] * start.shape[1]
    campaign = sd.Campaign(
        space, response, emulator=emulator, strategy=strategy, initial=start, candidates=pool, seed=0
    )
    return campaign.run(budget, progress=False)


def _theirs(iterations: int, response: Any, start: Array, pool: Array, budget: int) -> Any:
    model = DeepGP(iterations, iterations // 10).fit(start, response(start))
    deque(model.steps(pool, response, budget))
    return model


def _compare(name: str, budget: int, iterations: int) -> list[Figure]:
    problem = sd.problems.get(name)
    low, high = np.array(problem.bounds).T
    start, pool, test = (qmc.LatinHypercube(2, rng=seed).random(size) for seed, size in enumerate((20, 1000, 1000)))

    def response(unit: Array) -> Any:
        return problem(low + (high - low) * unit)

    truth = response(test)

    def measure(campaign: Any, warm_up: Any) -> tuple[float, float]:
        warm_up(response, start, pool, 22)
        seconds, model = timed(lambda: campaign(response, start, pool, budget))
        return seconds, relative_rmse(model.predict(test), truth)

    theirs, their_error = measure(partial(_theirs, iterations), partial(_theirs, 20))
    figures = []
    for method in (("latent", "alm"), ("auto", "auto")):
        ours, error = measure(partial(_ours, method), partial(_ours, method))
        detail = f"{ours:.1f} s and error {error:.2g}, against {theirs:.0f} s and {their_error:.2g}"
        figures.append(Figure(f"`{method[0]}` on {name}, times faster than dgpsi", theirs / ours, detail))
    return figures


def run(*, quick: bool = False) -> list[Figure]:
    return _compare("wavy", 23, 20) if quick else _compare("wavy", 60, 500) + _compare("co2", 100, 500)
