"""The process that one sampled tree stands for: independent kriging conditionals, one in each box.

Here a tree's cuts are positions on the unit cube, not ranks.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.expression import Expression, Moments, call, constant, piecewise, trace
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import Family
from emulators.kriging.mixture import LANES
from emulators.kriging.trends import zero
from emulators.models.treed.leaves import NUGGET, LeafCovariance
from emulators.models.treed.tree import CUT, INPUT, LEAF, PARAMETERS, PRECISION
from emulators.training import TrainingData


def boxes(tree: Matrix) -> Iterator[tuple[Vector, dict[int, tuple[float, float]]]]:
    """Each leaf's row, and the limits (low, high] of the inputs that are cut on the way to it."""
    waiting: list[dict[int, tuple[float, float]]] = [{}]
    for node in tree:
        box = waiting.pop()
        if node[INPUT] == LEAF:
            yield node, box
        else:
            along, cut = int(node[INPUT]), float(node[CUT])
            low, high = box.get(along, (-math.inf, math.inf))
            waiting += [box | {along: (cut, high)}, box | {along: (low, cut)}]


def inside(box: dict[int, tuple[float, float]], points: Matrix) -> Indices:
    keep = np.ones(len(points), dtype=bool)
    for along, (low, high) in box.items():
        keep &= (points[:, along] > low) & (points[:, along] <= high)
    return np.flatnonzero(keep)


def _holds(box: dict[int, tuple[float, float]], point: Expression) -> Expression:
    """`inside`, as a formula."""
    sides = [point[along] > low for along, (low, _) in box.items() if low > -math.inf]
    sides += [1 - (point[along] > high) for along, (_, high) in box.items() if high < math.inf]
    return math.prod(sides, start=constant(1.0))


class Partitioned:
    """One tree's process, given the runs. It is Gaussian, as each leaf's σ² was drawn with the tree.

    grid: the sites as the sampler saw them, rounded, which decides their leaves.
    """

    dof = math.inf

    def __init__(self, tree: Matrix, family: Family, runs: TrainingData, grid: Matrix) -> None:
        self._sites = grid
        self._leaves = []
        for leaf, box in boxes(tree):
            process = Kriging(
                LeafCovariance.of(family, leaf[PARAMETERS:], runs.sites.shape[1]),
                zero,
                runs.subset(inside(box, grid)),
                nugget=NUGGET,
                noise=math.exp(leaf[-1]) if runs.noisy else 0.0,
                variance=1 / leaf[PRECISION],
            )
            self._leaves.append((box, process))

    def mean(self, points: Matrix) -> Vector:
        return self._gather(1, Kriging.mean, points)[0]

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        mean, variance = self._gather(2, Kriging.moments, points)
        return mean, variance

    def noise(self, points: Matrix) -> Vector:
        return self._gather(1, Kriging.noise, points)[0]

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        result = np.zeros((len(points), len(others)))
        for box, process in self._leaves:
            rows, columns = inside(box, points), inside(box, others)
            left = points[rows]
            result[np.ix_(rows, columns)] = process.covariance(left, left if others is points else others[columns])
        return result

    def loo(self) -> tuple[Vector, Vector]:
        result = np.empty((2, len(self._sites)))
        for box, process in self._leaves:
            result[:, inside(box, self._sites)] = process.loo()
        return result[0], result[1]

    def formula(self, point: Expression) -> Moments:
        return piecewise(point, [(_holds(box, point), process.formula) for box, process in self._leaves])

    def covariance_formula(self, point: Expression, others: Matrix) -> Expression:
        row = constant(np.zeros(len(others)))
        for box, process in self._leaves:
            leaf = trace(partial(process.covariance_formula, others=others), point.size)
            row += call(leaf, point, _holds(box, point)) * np.isin(np.arange(len(others)), inside(box, others))
        return row

    def _gather(self, count: int, work: Callable[[Kriging, Matrix], ArrayLike], points: Matrix) -> Matrix:
        result = np.empty((count, len(points)))
        for box, process in self._leaves:
            if len(rows := inside(box, points)):
                rows = np.concatenate([rows, np.repeat(rows[0], -len(rows) % LANES)])
                result[:, rows] = work(process, points[rows])
        return result
