"""Fewer components that give nearly the same mean as a whole mixture.

Components are taken in one at a time, and all their weights are fitted again, by least squares. The weights stay
positive and sum to one, so the result still passes through the runs, and keeps to any limits.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import nnls

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.evaluation import fill
from emulators.formulas.expression import Formula, average, numbers_in


def thinnings(formula: Formula, points: Matrix, tolerances: Iterable[float]) -> Iterator[Formula]:
    """For each tolerance that allows one, a shorter formula whose results at the points differ by at most that RMS.

    Half of the points choose the weights, and the others judge them.
    """
    # An earlier mixture may be an input of a later one, which is then made anew. So the last goes first.
    mixtures = [step for step in reversed(formula.steps) if step.operation == "average"]
    if not mixtures:
        return
    values, half = {formula.argument: points}, len(points) // 2
    whole = fill(formula, values)
    for tolerance in tolerances:
        thin = formula
        for done, mixture in enumerate(mixtures, 1):
            deviations = np.hstack([values[part] for part in mixture.operands]) - values[mixture]
            costs = np.array([numbers_in(part) for part in mixture.operands], dtype=float)
            for kept, weights in _subsets(deviations[:half], costs):
                trial = thin.replaced(mixture, average([mixture.operands[k] for k in kept], weights))
                if np.mean((fill(trial, dict(values)) - whole)[half:] ** 2) <= tolerance**2 * done / len(mixtures):
                    thin = trial
                    break
        if thin is not formula:
            yield thin


def _subsets(deviations: Matrix, costs: Vector) -> Iterator[tuple[Indices, Vector]]:
    """Ever more components, with the weights that bring their mean deviation nearest to 0."""
    factor: Any = np.linalg.qr(deviations / (np.linalg.norm(deviations) + 1e-300), mode="r")
    penalties = np.sqrt(costs + 1)  # a long component must do more
    kept = [int(np.argmin(np.linalg.norm(factor, axis=0) * np.sqrt(penalties)))]
    for size in range(1, len(costs)):
        # With a row of ones below, the solution is in proportion to that whose weights sum to one.
        system = np.vstack([factor[:, kept], np.ones(size)])
        weights = nnls(system, np.eye(len(system))[-1], maxiter=100 * size)[0]
        weights /= weights.sum()
        if size < 8 or size % (size // 8 + 1) == 0:
            yield np.array(kept)[weights > 0], weights[weights > 0]
        residual = factor[:, kept] @ weights
        ways = factor - residual[:, None]
        gains = np.maximum(-residual @ ways, 0) ** 2 / ((ways**2).sum(axis=0) + 1e-300) / penalties
        gains[kept] = -1
        kept.append(int(gains.argmax()))
