"""The curves under one alignment: components of their shapes, components of their warps, and the way back."""

import copy
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from emulators.arrays import FitState, Indices, Matrix, Vector
from emulators.kriging.transformed import Link
from emulators.models.curve.alignment import NONE, Alignment, leverage
from emulators.models.curve.components import Components, Scores, fit_components
from emulators.models.curve.shared import SharedProcess, evenly
from emulators.models.curve.warps import Curves, Places, reference_nodes, to_reference
from emulators.training import TrainingData

_MOST_SHAPES, _MOST_WARPS = 5, 3  # components with a process of their own
_NODES = ndtri((np.arange(7) + 0.5) / 7)
NODES = _NODES / _NODES.std()
"""Equally likely values of a standard normal, over which a warp's uncertainty is averaged."""


def part(state: FitState, prefix: str) -> FitState:
    """The arrays whose keys start with this prefix, without it."""
    return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}


def fit_member(
    found: Alignment, values: Matrix, runs: TrainingData, rng: np.random.Generator, last: FitState | None
) -> FitState:
    """The state of a `Member` with this alignment, perhaps from its `last` one."""
    nodes, shapes = found.axis, values
    fitted: FitState = {}
    if found.family != NONE:
        count = max(len(nodes), min(4 * len(nodes), 2000))  # fine enough to be read by linear interpolation
        nodes = reference_nodes(to_reference(found.axis, found.knots, found.shifts)[0], count)
        shapes = Curves(found.axis, values).aligned(found.knots, found.shifts, nodes, found.of_shapes.matrix)
    for name, rows, weights, shared, most in (
        ("shape/", shapes, np.ones(len(nodes)), found.of_shapes, _MOST_SHAPES),
        ("warp/", found.shifts, leverage(found.knots, nodes, shapes), found.of_shifts, _MOST_WARPS),
    ):
        state = fit_components(rows, weights, runs, shared, rng, most=most, last=last and part(last, name))
        fitted |= {name + key: value for key, value in state.items()}
    return fitted | {
        "family": np.array(found.family),
        "axis": found.axis,
        "knots": found.knots,
        "nodes": nodes,
        "shifts": found.shifts,
        "of_shifts": found.of_shifts.logs,
        "of_shapes": found.of_shapes.logs,
    }


def alignment_of(state: FitState, sites: Matrix) -> Alignment:
    """The alignment that a member's state holds, of the first of these sites."""
    of_shifts, of_shapes = (
        SharedProcess(state[key], sites[: len(state["shifts"])]) for key in ("of_shifts", "of_shapes")
    )
    return Alignment(
        int(state["family"]), state["axis"], state["knots"], state["shifts"], of_shifts, of_shapes, np.empty((0, 0))
    )


class Forecast(NamedTuple):
    """What a member predicts of some curves. Each array is (curves, grid), but for the shapes."""

    shapes: Matrix  # the means, at the nodes
    nodes: Vector | None  # None if those are the grid
    positions: Matrix  # of the grid points among the nodes
    blur: Matrix  # their sd
    sd: Matrix  # of the shape there

    def at(self, sds: float) -> Matrix:
        """The mean shapes, with each position off by so many sds."""
        if self.nodes is None:
            return self.shapes
        return Places.among(self.nodes, self.positions + sds * self.blur).read(self.shapes)

    def moments(self, link: Link) -> tuple[Matrix, Matrix]:
        """The mean and variance on the user's scale."""
        values = np.array([self.at(node) for node in ([0.0] if self.nodes is None else NODES)])
        centre, values = values[len(values) // 2], link(values)
        spread = (link(centre + self.sd) - link(centre - self.sd)) / 2
        return values.mean(axis=0), values.var(axis=0) + spread**2

    def band(self, link: Link, sds: float) -> tuple[Matrix, Matrix]:
        """How far the curves reach within so many sds. A front's band is wide across it, and not above or below."""
        centre = self.at(0.0)
        below = above = np.zeros(centre.shape)
        for share in () if self.nodes is None else (-1.0, -0.5, 0.5, 1.0):
            swing = self.at(sds * share) - centre
            below, above = np.minimum(below, swing), np.maximum(above, swing)
        return link(centre - np.hypot(below, sds * self.sd)), link(centre + np.hypot(above, sds * self.sd))


class Member:
    """A curve is its shape, read where its warp says.

    values: the runs' curves. What the kept components leave of them is put back into every variance.
    """

    def __init__(self, state: FitState, runs: TrainingData, values: Matrix) -> None:
        self.family, self.axis = int(state["family"]), state["axis"]
        self.knots, self.nodes, self.noisy = state["knots"], state["nodes"], bool(runs.noisy)
        self.shape, self.warp = Components(part(state, "shape/"), runs), Components(part(state, "warp/"), runs)
        self.leftover = np.mean((values - self.curves(self.shape.scores, self.warp.scores)) ** 2, axis=0)

    def thinned(self, kept: Indices) -> "Member":
        """This member at some of its grid points only, which is quicker on a long grid."""
        thin, nodes = (
            copy.copy(self),
            kept if self.family == NONE else evenly(len(self.nodes), max(4 * len(kept), 1024)),
        )
        thin.axis, thin.leftover, thin.nodes = self.axis[kept], self.leftover[kept], self.nodes[nodes]
        thin.shape = copy.copy(self.shape)
        thin.shape.centre, thin.shape.basis = self.shape.centre[nodes], self.shape.basis[:, nodes]
        return thin

    def forecast(self, points: Matrix, *, noise: bool = False) -> Forecast:
        return self._forecast(self.shape.moments(points, noise=noise), self.warp.moments(points, noise=noise), noise)

    def loo(self) -> Forecast:
        return self._forecast(self.shape.loo(), self.warp.loo(), True)

    def _forecast(self, shape: Scores, warp: Scores, noise: bool) -> Forecast:
        (shapes, variance), leftover = self.shape.rows(shape), self.leftover * (noise or not self.noisy)
        if self.family == NONE:
            return Forecast(shapes, None, shapes[:0], shapes[:0], np.sqrt(variance + leftover))
        positions, slope = to_reference(self.axis, self.knots, self.warp.rows(warp)[0])
        between, squares = Places.among(self.knots, positions), np.zeros(positions.shape)
        for way, of_score in zip(self.warp.basis, warp.variance.T, strict=True):
            squares += between.read(way) ** 2 * of_score[:, None]
        sd = np.sqrt(Places.among(self.nodes, positions).read(variance) + leftover)
        return Forecast(shapes, self.nodes, positions, np.sqrt(squares) * slope, sd)

    def curves(self, shape: Matrix, warp: Matrix) -> Matrix:
        """The curves that have these scores."""
        if self.family == NONE:
            return self.shape.centre + shape @ self.shape.basis
        positions = to_reference(self.axis, self.knots, self.warp.centre + warp @ self.warp.basis)[0]
        places = Places.among(self.nodes, positions)
        if 16 * len(self.axis) > len(self.nodes):
            return places.read(self.shape.centre + shape @ self.shape.basis)
        # For a few grid points, whole shapes would take far more memory than the result.
        terms = (places.read(row) * score[:, None] for row, score in zip(self.shape.basis, shape.T, strict=True))
        return sum(terms, places.read(self.shape.centre))

    def draws(self, points: Matrix, count: int, widening: float, rng: np.random.Generator) -> Matrix:
        """Joint draws of whole curves, (count, points, grid)."""
        scores = [each.draws(points, count, widening, rng) for each in (self.shape, self.warp)]
        curves = self.curves(*(each.reshape(count * len(points), each.shape[2]) for each in scores))
        curves += widening * np.sqrt(self.leftover * (not self.noisy)) * rng.standard_normal((len(curves), 1))
        return curves.reshape(count, len(points), len(self.axis))
