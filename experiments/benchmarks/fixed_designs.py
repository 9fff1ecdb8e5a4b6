"""Which model suits which response? Six models beside the stationary GP, on the same Latin hypercubes.

An error is the RMSE at 1,000 random points over their outputs' sd, as a geometric mean over five designs.
"""

from typing import NamedTuple

import numpy as np

import emulators
import seqdesign as sd
from emulators.arrays import Matrix, Vector
from experiments.benchmarks.figures import Figure
from experiments.scores import relative_rmse

_MODELS = ("stationary", "composite", "treed", "warped", "universal", "limit", "blind")
_CASES = {"peak": 15, "xiong": 25, "wavy": 40, "exp2d": 60, "building2": 40, "well2": 60, "borehole": 80}


class Case(NamedTuple):
    """Runs of a test function and points to predict, on the unit cube."""

    X: Matrix
    y: Vector
    points: Matrix
    truth: Vector

    @classmethod
    def of(cls, name: str, runs: int, seed: int = 0) -> "Case":
        problem = sd.problems.get(name)
        low, high = np.transpose(problem.bounds)
        X = sd.designs.latin_hypercube(runs, len(low), seed=seed)
        points = np.random.default_rng(seed).random((1000, len(low)))
        return cls(X, problem(low + (high - low) * X), points, problem(low + (high - low) * points))

    def error(self, mean: Vector) -> float:
        return relative_rmse(mean, self.truth)


def _score(name: str, case: Case) -> tuple[float, float]:
    """The log error, and the share of points inside their 95% interval."""
    model = emulators.create(name).fit(case.X, case.y)
    low, high = model.interval(case.points)
    return np.log(case.error(model.predict(case.points))), float(np.mean((low <= case.truth) & (case.truth <= high)))


def run(*, quick: bool = False) -> list[Figure]:
    sizes = {"peak": 15} if quick else _CASES
    cases = [[Case.of(name, runs, seed) for seed in range(1 if quick else 5)] for name, runs in sizes.items()]
    scores = np.array([[[_score(model, case) for case in designs] for designs in cases] for model in _MODELS])
    logs, coverages = scores.mean(axis=2).transpose(2, 0, 1)
    figures = []
    for model, ratios, coverage in zip(_MODELS, logs - logs[0], coverages.mean(axis=1), strict=True):
        each = ", ".join(f"{name} {ratio:.2f}" for name, ratio in zip(sizes, np.exp(ratios), strict=True))
        what = f"`{model}`: error over the stationary GP's"
        figures.append(Figure(what, float(np.exp(ratios.mean())), f"{each}; coverage {coverage:.2f}"))
    return figures
