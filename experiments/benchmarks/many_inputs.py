"""The default beside scikit-learn's GP with one start, on 25 inputs that all matter and on 50 of which five do."""

from collections.abc import Callable

import numpy as np

import emulators
import seqdesign as sd
from experiments.assorted import Array
from experiments.benchmarks.figures import Figure, timed
from experiments.rivals import ScikitLearn
from experiments.scores import relative_rmse
from experiments.simulators import aquifer


def _friedman(X: Array) -> Array:
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]


def _wing(X: Array) -> Array:
    """No sum of terms, and its five inputs lie among the idle ones."""
    a, b, c, d, e = X[:, 7::10].T
    return np.sin(3 * a + 2 * b * c) * (1 + d) + np.tanh(4 * (e - a))


def _compare(name: str, response: Callable[[Array], Array], runs: int, inputs: int) -> list[Figure]:
    X, test = sd.designs.latin_hypercube(runs, inputs, seed=0), sd.designs.sobol(2048, inputs, seed=1)
    y, truth = response(X), response(test)
    (seconds, model), (their_seconds, rival) = (
        timed(lambda: emulators.create().fit(X, y)),
        timed(lambda: ScikitLearn(1).fit(X, y)),
    )
    ours, theirs = (relative_rmse(each.predict(test), truth) for each in (model, rival))
    label = f"{name}, {runs} runs of {inputs} inputs"
    return [
        Figure(f"{label}: RMSE over scikit-learn's", ours / theirs, f"{ours:.3g} against {theirs:.3g}"),
        Figure(
            f"{label}: time over scikit-learn's",
            seconds / their_seconds,
            f"{seconds:.1f} s against {their_seconds:.1f} s",
        ),
    ]


def run(*, quick: bool = False) -> list[Figure]:
    if quick:
        return _compare("Friedman's function", _friedman, 15, 6)
    cases = [
        ("aquifer", lambda X: aquifer(*X.T), 200, 25),
        ("Friedman's function", _friedman, 150, 50),
        ("wing", _wing, 150, 50),
    ]
    return [figure for case in cases for figure in _compare(*case)]
