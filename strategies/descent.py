"""Follow the emulators downhill from a run, along whatever constraints are in the way.

Where two constraints meet, the points that beat the best run form a thin, curved wedge that random steps almost never
hit. Sequential quadratic programming on the predictions follows it, and its path joins a search's candidates.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from emulators.arrays import Indices, Matrix, Rows, Vector
from strategies.improvement import Programme
from strategies.scenarios import Scenarios, pooled

if TYPE_CHECKING:
    from emulators import Emulator

_COMPONENTS = 2  # of each mixture; every evaluation costs a prediction by each
_STEP = 1e-5  # of the central differences: a mean is too rough for less
_REACH = 0.25  # along each input; other hills are left to the other candidates
_ITERATIONS = 25


def descend(
    programme: Programme,
    models: Mapping[str, "Emulator"],
    start: Vector,
    *,
    free: Indices,
    decode: Callable[[Matrix], Rows],
    hope: tuple[float, float],
    rng: np.random.Generator,
) -> Matrix:
    """The points of the unit cube that were tried on the way from `start` to the best of the one objective.

    free: the coordinates that may move. hope: the sds by which to favour the objective, and the constraints.
    """
    ((objective, sign),), none = programme.signs.items(), np.empty((0, len(start)))
    if not len(free):
        return none
    scenarios = {
        name: Scenarios(models[name], none, none, rng, components=_COMPONENTS, sharp=False)
        for name in programme.outputs
    }
    steps, path = _STEP * np.eye(len(start))[free], []

    @lru_cache(maxsize=1)
    def evaluate(place: tuple[float, ...]) -> tuple[Vector, Matrix]:
        """The objective and each constraint's slack, and their gradients."""
        path.append(centre := start.copy())
        centre[free] = place
        points = np.vstack([centre, centre + steps, centre - steps])
        moments = {name: each.at(points) for name, each in scenarios.items()}
        mean, sd = pooled(*moments[objective])
        rows = decode(points) if programme.constraints.margins else points
        found = np.nan_to_num(
            [sign * mean - hope[0] * sd, *programme.constraints.slacks(scenarios, moments, rows, hope[1])]
        )
        return found[:, 0], np.subtract(*np.split(found[:, 1:], 2, axis=1)) / (2 * _STEP)

    first = start[free].clip(0, 1)
    slopes = np.linalg.norm(evaluate(tuple(first))[1], axis=1)
    kept = 1 + np.flatnonzero(slopes[1:] > 0)
    slacks = {
        "type": "ineq",
        "fun": lambda x: evaluate(tuple(x))[0][kept] / slopes[kept],
        "jac": lambda x: evaluate(tuple(x))[1][kept] / slopes[kept, None],
    }
    minimize(
        lambda x: evaluate(tuple(x))[0][0],
        first,
        jac=lambda x: evaluate(tuple(x))[1][0].copy(),
        bounds=np.column_stack([first - _REACH, first + _REACH]).clip(0, 1),
        constraints=[slacks] if len(kept) else [],
        method="SLSQP",
        options={"maxiter": _ITERATIONS, "ftol": 1e-7},
    )
    return np.array(path)[np.isfinite(path).all(axis=1)]
