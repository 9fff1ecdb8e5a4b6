"""Warps of a curve's axis, and the aligned shapes that they leave.

A warp says where in one run each place of a common reference axis lies. It is piecewise linear: the reference's knots
are moved by the run's `shifts`, and beyond the outer knots everything moves with them.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.linalg import cholesky, solve_triangular

from emulators.arrays import Indices, Matrix, Vector

LEAST_SLOPE = 0.05  # no part of the axis is squeezed more than this, so that every warp rises


class Places(NamedTuple):
    """Positions among a row's nodes: the node before each, and the share of the way on to the next."""

    before: Indices
    share: Matrix

    @classmethod
    def among(cls, nodes: Vector, positions: Matrix) -> "Places":
        """Those beyond the nodes are taken to the nearest end."""
        place = np.interp(positions, nodes, np.arange(len(nodes)))
        before = np.minimum(place.astype(np.intp), len(nodes) - 2)
        return cls(before, place - before)

    def read(self, rows: Matrix) -> Matrix:
        """Each row at its own places, by linear interpolation. One row alone serves for all."""
        index = self.before + (np.arange(len(rows))[:, None] * rows.shape[1] if rows.ndim == 2 else 0)
        first = rows.take(index)
        return first + self.share * (rows.take(index + 1) - first)


def moved_knots(knots: Vector, shifts: Matrix) -> Matrix:
    """Where each run has the knots, (runs, knots). Any that would cross are kept in order."""
    spare = knots * (1 - LEAST_SLOPE) + shifts
    rising = np.maximum.accumulate(spare, axis=1) + np.minimum.accumulate(spare[:, ::-1], axis=1)[:, ::-1]
    return rising / 2 + LEAST_SLOPE * knots


def hats(knots: Vector, positions: Vector) -> Matrix:
    """Each knot's share in the shift at each position, (knots, positions)."""
    return np.array([np.interp(positions, knots, unit) for unit in np.eye(len(knots))])


def to_reference(axis: Vector, knots: Vector, shifts: Matrix) -> tuple[Matrix, Matrix]:
    """Where each run's grid points lie on the reference axis, and that map's slope there. Both are (runs, grid)."""
    moved = moved_knots(knots, shifts)
    segment = np.zeros((len(shifts), len(axis)), np.intp)
    for column in moved.T:
        segment += axis >= column[:, None]
    slopes = np.pad(np.diff(knots) / np.diff(moved, axis=1), ((0, 0), (1, 1)), constant_values=1.0)
    slope, start = np.take_along_axis(slopes, segment, axis=1), np.maximum(segment - 1, 0)
    return knots[start] + slope * (axis - np.take_along_axis(moved, start, axis=1)), slope


def reference_nodes(positions: Matrix, count: int) -> Vector:
    """Nodes on the reference axis that are as dense as the runs' grid points are, which lie at these positions."""
    pooled = np.sort(positions, axis=None)
    dense = np.interp(np.linspace(0, len(pooled) - 1, count), np.arange(len(pooled)), pooled)
    return np.unique(np.round(np.r_[dense, np.linspace(pooled[0], pooled[-1], count // 8)], 12))


class Curves:
    """The runs' curves over an axis, to be read between their grid points."""

    def __init__(self, axis: Vector, values: Matrix) -> None:
        self.axis, self.values = axis, values
        # Akima's slopes are nearly a spline's on a smooth curve, and do not ring beside a jump.
        self._slopes = Akima1DInterpolator(axis, values, axis=1, method="makima")(axis, 1)

    def aligned(self, knots: Vector, shifts: Matrix, nodes: Vector, covariance: Matrix) -> Matrix:
        """Each run's shape at the reference's nodes. covariance: of the runs, to continue a shape past its ends."""
        positions = nodes + (moved_knots(knots, shifts) - knots) @ hats(knots, nodes)
        steps = np.diff(shapes := self._at(positions), axis=1)
        for inside in (positions[:, 1:] <= self.axis[-1], positions[:, :-1] >= self.axis[0]):
            steps = _continued(steps, inside, covariance)
        rebuilt = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
        middle = np.abs(positions - self.axis[len(self.axis) // 2]).argmin(axis=1)[:, None]
        return rebuilt + np.take_along_axis(shapes - rebuilt, middle, axis=1)

    def _at(self, positions: Matrix) -> Matrix:
        places = Places.among(self.axis, positions)
        t, width = places.share, np.diff(self.axis)[places.before]
        first, last = (np.take_along_axis(self.values, places.before + k, axis=1) for k in (0, 1))
        early, late = (np.take_along_axis(self._slopes, places.before + k, axis=1) * width for k in (0, 1))
        rise = last - first
        return first + t * rise + t * (1 - t) * ((1 - t) * (early - rise) - t * (late - rise))


def _continued(steps: Matrix, known: Matrix, covariance: Matrix) -> Matrix:
    """Steps with those that are not `known` kriged from the other runs' at the same node.

    With the runs in order of their reach, those that know a node come first. One Cholesky factor then serves every
    node: the later runs' innovations are set to zero.
    """
    partial = ~known.all(axis=0)
    order = np.argsort(-known.sum(axis=1), kind="stable")
    factor, block = (
        cholesky(covariance[np.ix_(order, order)], lower=True, check_finite=False),
        (order[:, None], np.flatnonzero(partial)),
    )
    steps = steps.copy()
    steps[block] = factor @ (solve_triangular(factor, steps[block], lower=True, check_finite=False) * known[block])
    return steps
