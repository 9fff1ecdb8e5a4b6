"""Do the intervals of Sobol indices and of propagated figures hold? Three functions have known answers.

The default emulator is fitted to Latin hypercubes of each size. Each fit gives every first-order and total index, and
the output's mean, sd, 90% quantile and chance of exceeding that quantile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import emulators
import seqdesign as sd
from experiments.assorted import Array
from experiments.benchmarks.figures import Figure

_DESIGNS = 5


class _Case(NamedTuple):
    """A function whose analyses are known."""

    name: str
    response: Callable[[Array], Array]  # on the unit cube
    indices: Array  # first-order, then total


def _ishigami() -> _Case:
    def response(X: Array) -> Array:
        a, b, c = np.pi * (2 * X.T - 1)
        return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2

    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variances = np.array([first, second, 0, first + joint, second, joint])
    return _Case("Ishigami", response, variances / (first + second + joint))


def _product(name: str, factors: Callable[[Array], Array], variances: Array) -> _Case:
    """A product of one factor for each input, with mean 1 and these variances."""
    whole = np.prod(1 + variances)
    indices = np.concatenate([variances, variances * whole / (1 + variances)]) / (whole - 1)
    return _Case(name, lambda X: factors(X).prod(axis=1), indices)


def _cases() -> list[_Case]:
    a, b = np.array([0, 1, 4.5, 9]), np.array([1.5, 1, 0.7, 0.4, 0.2])
    return [
        _ishigami(),
        _product("Sobol's g", lambda X: (np.abs(4 * X - 2) + a) / (1 + a), 1 / (3 * (1 + a) ** 2)),
        _product("ripples", lambda X: 1 + b * np.sin(2 * np.pi * X + b), b**2 / 2),
    ]


def _trial(case: _Case, runs: int, seed: int) -> tuple[Array, Array]:
    """Rows of (truth, value, low, high): for the indices, and for the propagated figures over the output's sd."""
    inputs = len(case.indices) // 2
    X, y = sd.designs.latin_hypercube(runs, inputs, seed=seed), case.response(sd.designs.sobol(2**17, inputs, seed=0))
    model = emulators.create(bounds=[(0, 1)] * inputs, seed=seed).fit(X, case.response(X))
    found, output = sd.sobol_indices(model, n=1024, seed=seed), sd.propagate(model, n=4096, seed=seed)
    top = np.quantile(y, 0.9)
    figures = np.column_stack([[y.mean(), y.std(), top], [output.mean, output.std, output.quantile(0.9)]]) / y.std()
    indices = np.column_stack([case.indices, [*found.first_order.values(), *found.total_order.values()]])
    return indices, np.vstack([figures, [0.1, *output.probability(above=top)]])


def run(*, quick: bool = False) -> list[Figure]:
    figures = []
    for case in _cases()[: 1 if quick else None]:
        for runs in (12,) if quick else (40, 80, 160):
            trials = zip(*(_trial(case, runs, seed) for seed in range(1 if quick else _DESIGNS)), strict=True)
            for kind, rows in zip(("sobol_indices", "propagate"), trials, strict=True):
                truth, value, low, high = np.vstack(rows).T
                detail = f"mean error {np.mean(np.abs(value - truth)):.3f}, mean width {np.mean(high - low):.3f}"
                held = float(np.mean((low <= truth) & (truth <= high)))
                figures.append(Figure(f"{case.name}, {runs} runs: share of `{kind}` intervals that hold", held, detail))
    return figures
