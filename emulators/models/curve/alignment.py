"""Finding the warps that make a set of curves easiest to emulate.

Each run's warp is fitted by least squares, at first to the mean shape, and then to the shape that the other runs
predict for it. Its prior is the warp that they predict, so that it stays a smooth function of the inputs, and a front
that has left the window still gets a place. Several families of warps are tried, and judged by cross-validation.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.models.curve import starts
from emulators.models.curve.shared import SharedProcess
from emulators.models.curve.warps import Curves, Places, hats, moved_knots, reference_nodes, to_reference
from emulators.threads import parallel_map

NONE, SHIFT, STRETCH, BEND = range(4)
"""The families of warps. Each holds those before it."""
NAMES = ("none", "shift", "stretch", "bend")

_MOST_POINTS = 256  # longer curves are averaged down to this for the search
_KNOTS = 8
_INDEPENDENT = 20.0  # how many independent points a curve's misfit counts for, against the prior on its warp
_ROUNDS = ((False, 1.0), (False, 0.1), (True, 1e-2), (True, 1e-3), (True, 1e-4))  # supervised?, the prior's floor
_MODES = 3  # of the shapes, which are fitted along with a warp


class Alignment(NamedTuple):
    """The runs' warps, with the processes that predict them and the shapes that they leave."""

    family: int
    axis: Vector  # the grid, or its logarithm, from 0 to 1
    knots: Vector
    shifts: Matrix  # (runs, knots)
    of_shifts: SharedProcess
    of_shapes: SharedProcess
    errors: Matrix  # of each curve, predicted from other runs

    @property
    def score(self) -> float:
        return float(np.mean(self.errors**2))


def axes(grid: Vector) -> list[Vector]:
    """The grid and its logarithm, each from 0 to 1. On the second, a shift is a change of pace."""
    span = grid[-1] - grid[0]
    origin = 0.0 if 0 < grid[0] < span else grid[0] - min(grid[1] - grid[0], 0.02 * span) - 0.005 * span
    return [(axis - axis[0]) / (axis[-1] - axis[0]) for axis in (grid, np.log(grid - origin))]


def search(grid: Vector, values: Matrix, sites: Matrix, *, warped: bool, quick: bool = False) -> list[Alignment]:
    """One alignment of each family on each axis, after that which leaves the curves as they are.

    quick: only bends, with fewer rounds.
    """
    coarse, (linear, _) = shortened(values), axes(grid)
    process = SharedProcess.fit(sites, coarse)
    errors = coarse - process.loo(coarse)
    plain = Alignment(NONE, linear, np.array([0.0, 1.0]), np.zeros((len(sites), 2)), process, process, errors)
    if not warped:
        return [plain]

    def explore(task: tuple[Vector, int]) -> Alignment:
        axis, family = task
        curves = Curves(shortened(axis), coarse)
        if family == BEND:
            knots, shifts = starts.matched(curves.axis, coarse, _KNOTS)
        else:
            centres = starts.centres(curves.axis, coarse, sites)
            knots = np.median(centres) + np.array([-1.0, 0.0, 1.0])
            shifts = np.outer(centres - np.median(centres), np.ones(3))
        return _refined(
            plain._replace(family=family, axis=axis, knots=knots, shifts=shifts),
            curves,
            _ROUNDS[1:3] if quick else _ROUNDS,
        )

    families = (BEND,) if quick else (SHIFT, STRETCH, BEND)
    return [plain, *parallel_map(explore, [(axis, family) for family in families for axis in axes(grid)])]


def extended(last: Alignment, values: Matrix, sites: Matrix) -> Alignment:
    """The alignment of all these runs, from that of the first of them."""
    coarse, known = shortened(values), len(last.shifts)
    processes = [SharedProcess(process.logs, sites) for process in (last.of_shifts, last.of_shapes)]
    old, centre = SharedProcess(last.of_shifts.logs, sites[:known]), last.shifts.mean(axis=0)
    guessed = centre + old.between(sites[known:], sites[:known]) @ old.solve(last.shifts - centre)
    grown = last._replace(shifts=np.vstack([last.shifts, guessed]), of_shifts=processes[0], of_shapes=processes[1])
    if last.family == NONE:
        return grown
    curves = Curves(shortened(last.axis), coarse)
    for floor in (1e-2, 1e-4):  # the new runs move first, as they would mislead the others
        shifts = _improved(grown, curves, *_shapes(grown, curves), supervised=True, floor=floor)
        grown = grown._replace(shifts=np.vstack([last.shifts, shifts[known:]]))
    return grown


def rounded(values: Matrix) -> Matrix:
    """Values to seven digits. Other units leave other rounding errors, which a search would magnify."""
    return np.round(values * 2.0**22) / 2.0**22


def shortened(values: Matrix) -> Matrix:
    """Means over stretches of the last axis, if it is longer than the search needs."""
    if values.shape[-1] <= _MOST_POINTS:
        return values
    edges = np.linspace(0, values.shape[-1], _MOST_POINTS + 1).astype(int)
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)


def leverage(knots: Vector, nodes: Vector, shapes: Matrix) -> Vector:
    """How much a shift of each knot changes the curves, in proportion."""
    steepness = np.mean(np.gradient(shapes, nodes, axis=1) ** 2, axis=0)
    return np.sqrt(hats(knots, nodes) @ steepness / steepness.sum() + 1e-4) if steepness.any() else np.ones(len(knots))


def _refined(found: Alignment, curves: Curves, rounds: tuple[tuple[bool, float], ...]) -> Alignment:
    """The best of an alignment and of those that each round of fitting makes of it."""
    sites, tried = found.of_shapes.sites, list[Alignment]()
    for step in (*rounds, None):
        nodes, shapes = _shapes(found, curves)
        weighted = found.shifts * leverage(found.knots, nodes, shapes)
        found = found._replace(
            of_shifts=SharedProcess.fit(sites, weighted, found.of_shifts if tried else None),
            of_shapes=SharedProcess.fit(sites, shapes, found.of_shapes),
        )
        tried.append(found := found._replace(errors=_errors(found, curves, nodes, shapes)))
        if step:
            found = found._replace(shifts=_improved(found, curves, nodes, shapes, supervised=step[0], floor=step[1]))
    return min(tried, key=lambda each: each.score)


def _shapes(found: Alignment, curves: Curves) -> tuple[Vector, Matrix]:
    nodes = reference_nodes(to_reference(curves.axis, found.knots, found.shifts)[0], 2 * len(curves.axis))
    return nodes, curves.aligned(found.knots, found.shifts, nodes, found.of_shapes.matrix)


def _errors(found: Alignment, curves: Curves, nodes: Vector, shapes: Matrix) -> Matrix:
    positions = to_reference(curves.axis, found.knots, found.of_shifts.loo(found.shifts))[0]
    return curves.values - Places.among(nodes, positions).read(found.of_shapes.loo(shapes))


def _freedom(family: int, knots: Vector) -> Matrix:
    """The shifts that a family allows, (ways, knots), each at about its largest size."""
    ways = [0.3 * np.ones(len(knots)), 0.4 * (knots - np.median(knots))][:family]
    if family == BEND:
        for start, end in pairwise(knots):
            ramp = np.clip((knots - start) / (end - start), 0, 1)
            ways.append(0.15 * np.sqrt(min(end - start, 0.3)) * (ramp - ramp.mean()))
    return np.array(ways)


def _improved(
    found: Alignment, curves: Curves, nodes: Vector, shapes: Matrix, *, supervised: bool, floor: float
) -> Matrix:
    """Each run's most probable shifts, given a template for its shape and the other runs' shifts."""
    mean = shapes.mean(axis=0)
    if supervised:
        templates = found.of_shapes.loo(shapes)
        misses = shapes - templates
        modes = np.linalg.eigh(misses @ misses.T)[1][:, -_MODES:].T @ misses / np.sqrt(len(shapes))
    else:
        templates = np.tile(mean, (len(shapes), 1))
        modes = np.array([np.full(len(mean), shapes.mean(axis=1).std()), 0.5 * (mean - mean.mean())])
    expected, freedom = found.of_shifts.loo(found.shifts), _freedom(found.family, found.knots)
    surprises = found.shifts - expected
    sizes, directions = np.linalg.eigh(2 * surprises.T @ surprises / len(shapes) + floor * freedom.T @ freedom)
    kept = sizes > 1e-9 * sizes[-1]
    ways = (directions[:, kept] * np.sqrt(sizes[kept])).T
    fit = _WarpFit(curves, found.knots, nodes, templates, modes, expected, ways)
    shifts = expected + fit.solve(surprises @ np.linalg.pinv(ways)) @ ways
    return moved_knots(found.knots, shifts) - found.knots


class _WarpFit(NamedTuple):
    """Least squares for all runs at once: curve ≈ (template + amounts · modes) under the shifts expected + θ · ways.

    θ and the amounts have standard normal priors. Each run's own misfit sets the size of its errors.
    """

    curves: Curves
    knots: Vector
    nodes: Vector
    templates: Matrix
    modes: Matrix
    expected: Matrix
    ways: Matrix

    def solve(self, theta: Matrix) -> Matrix:
        """θ by Gauss–Newton steps, from the better of this start and the prior's mean."""
        runs, count = theta.shape
        both = np.c_[theta, np.zeros((runs, len(self.modes)))]
        least = 0.1 * np.median(np.mean(self._misfit(both)[0] ** 2, axis=1)) + 1e-12

        def cost(trial: Matrix) -> Vector:
            return _INDEPENDENT * np.log(np.mean(self._misfit(trial)[0] ** 2, axis=1) + least) + np.sum(trial**2, 1)

        costs, stride = cost(both), np.ones(runs)
        for step in range(7):
            trial = both + stride[:, None] * self._step(both, least) if step else np.zeros(both.shape)
            better = (trial_costs := cost(trial)) < costs
            both[better], costs[better] = trial[better], trial_costs[better]
            stride = np.where(better | (step == 0), 1.0, stride / 3)
        return both[:, :count]

    def _misfit(self, both: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        shifts = self.expected + both[:, : len(self.ways)] @ self.ways
        shapes = self.templates + both[:, len(self.ways) :] @ self.modes
        positions, slope = to_reference(self.curves.axis, self.knots, shifts)
        return self.curves.values - Places.among(self.nodes, positions).read(shapes), shapes, positions, slope

    def _step(self, both: Matrix, least: float) -> Matrix:
        misfit, shapes, positions, slope = self._misfit(both)
        places, between = Places.among(self.nodes, positions), Places.among(self.knots, positions)
        inside = (self.nodes[0] < positions) & (positions < self.nodes[-1])
        by_shift = -places.read(np.gradient(shapes, self.nodes, axis=1)) * slope * inside
        columns = [by_shift * between.read(way) for way in self.ways] + [places.read(mode) for mode in self.modes]
        jacobian = np.stack(columns, axis=1)
        weight = _INDEPENDENT / misfit.shape[1] / (np.mean(misfit**2, axis=1) + least)[:, None, None]
        normal = weight * (jacobian @ jacobian.swapaxes(1, 2)) + np.eye(both.shape[1])
        return np.linalg.solve(normal, weight * (jacobian @ misfit[..., None]) - both[..., None])[..., 0]
