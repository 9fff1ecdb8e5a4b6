"""How many runs does a failure probability take, do its intervals hold, and what do four workers cost?

Every input is a standard normal, the bounds are ±6, and failure is a margin below 0. Each probability is known in
closed form or by one integral. Workers are played by ask and tell: each pick is made while three runs are still out.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import seqdesign as sd
from emulators.arrays import Vector
from experiments.benchmarks.figures import Figure

_CLOSE = 0.1  # an answer is good once it stays within this share of the truth


class _Problem(NamedTuple):
    """A threshold whose probability is known."""

    margin: Callable[[Vector], float]
    inputs: int
    probability: float
    budget: int


def _mean_of(chance: Callable[[float], float]) -> float:
    """Over one standard normal."""
    return float(integrate.quad(lambda u: stats.norm.pdf(u) * chance(u), -9, 9, points=[0], epsabs=0, limit=200)[0])


_tail = stats.norm.sf
_PROBLEMS = {
    "a wavy boundary": _Problem(
        lambda x: 3.2 + 0.6 * np.sin(2.5 * x[0]) - x[1], 2, _mean_of(lambda u: _tail(3.2 + 0.6 * np.sin(2.5 * u))), 50
    ),
    "four corners": _Problem(
        lambda x: 11 - abs(x[0] * x[1]), 2, _mean_of(lambda u: 2 * _tail(11 / (abs(u) + 1e-9))), 50
    ),
    "a cliff": _Problem(
        lambda x: 1 + 0.1 * x[0] - 3 * (x[1] + 0.1 * x[0] ** 2 > 2.8),
        2,
        _mean_of(lambda u: _tail(2.8 - 0.1 * u**2)),
        70,
    ),
    "two modes in six inputs": _Problem(
        lambda x: min(4 - x[:3].sum() / 3**0.5, 3 * (4.1 + x[3:].sum() / 3**0.5)),
        6,
        1 - (1 - _tail(4)) * (1 - _tail(4.1)),
        90,
    ),
    "a product of eight lognormals": _Problem(
        lambda x: np.exp(0.1 * 4.5 * 8**0.5) - np.exp(0.1 * x.sum()), 8, _tail(4.5), 60
    ),
}


def run(*, quick: bool = False) -> list[Figure]:
    problems = {"a wavy boundary": _PROBLEMS["a wavy boundary"]._replace(budget=8)} if quick else _PROBLEMS
    figures = []
    for name, problem in problems.items():
        for workers in (1, 4):
            error, held, needed = _campaign(problem, workers, 0, quick)
            detail = (
                f"P = {problem.probability:.2g}; the interval {'holds' if held else 'misses'}; "
                f"within {_CLOSE:.0%} from run {needed:.0f} on"
            )
            figures.append(Figure(f"relative error, {name}, {problem.budget} runs, {workers} at a time", error, detail))
    return figures


def _campaign(problem: _Problem, workers: int, seed: int, quick: bool) -> tuple[float, bool, float]:
    """The last error, whether the last interval holds the truth, and the runs that a good answer took."""
    goal = sd.Threshold(below=0, distributions={f"x{k + 1}": stats.norm() for k in range(problem.inputs)})
    first, emulator = min(10 * problem.inputs, problem.budget // 2), "stationary" if quick else "auto"
    campaign = sd.Campaign([(-6, 6)] * problem.inputs, goal=goal, initial=first, emulator=emulator, seed=seed)
    running = deque(campaign.ask(first))
    while running:
        done = running.popleft()
        campaign.tell(done, problem.margin(np.array(list(done.inputs.values()))))
        if len(running) < workers and len(campaign.runs) < problem.budget:
            running += campaign.ask()
    history, (value, low, high) = campaign.history, campaign.answer.probability
    poor = np.flatnonzero(~(np.abs(history["probability"] / problem.probability - 1) <= _CLOSE))
    needed = np.append(history["runs"], np.inf)[poor[-1] + 1 if len(poor) else 0]
    return abs(value / problem.probability - 1), low <= problem.probability <= high, float(needed)
