"""First guesses of the runs' warps, from the curves alone."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from emulators.arrays import Matrix, Vector
from emulators.models.curve.warps import hats

_FAINT = 0.05  # a curve with this share of the usual activity says little of where its features are
_MATCHED = 128  # points along the axis in dynamic time warping
_STRAIN = np.array([1.0, 0.0, 0.5, 2.0])  # the cost of advancing 0, 1, 2 or 3 points along the template in one step


def activity(values: Matrix) -> Matrix:
    """How much happens at each point of each curve: its squared slope, with noise smoothed away."""
    return gaussian_filter1d(values, 1.0, axis=1, order=1, mode="nearest") ** 2 + 1e-30


def centres(axis: Vector, values: Matrix, sites: Matrix) -> Vector:
    """Where along the axis each run's activity lies. For a curve with hardly any, the others' trend says."""
    busy = activity(values)
    total = busy.sum(axis=1)
    found, trust = busy @ axis / total, total / (total + _FAINT * np.median(total))
    terms = np.c_[np.ones(len(sites)), sites - 0.5]
    ridge = 1e-3 * np.eye(terms.shape[1])
    trend = terms @ np.linalg.solve(terms.T * trust @ terms + ridge, terms.T @ (trust * found))
    return np.where(trust > 0.5, found, trend)


def knots_for(axis: Vector, busy: Vector, count: int) -> Vector:
    """Knots that crowd where a curve is busy, and reach well past the axis."""
    density = np.sqrt(busy) / np.sqrt(busy).sum() + 0.3 / len(axis)
    inner = np.interp((np.arange(count) + 0.5) / count, (np.cumsum(density) - density / 2) / density.sum(), axis)
    return np.r_[-0.5, inner, 1.5]


def matched(axis: Vector, values: Matrix, count: int) -> tuple[Vector, Matrix]:
    """Knots, and each run's shifts from the most typical curve, by dynamic time warping with open ends."""
    even = np.linspace(0, 1, _MATCHED)
    curves = gaussian_filter1d([np.interp(even, axis, row) for row in values], 1.0, axis=1, mode="nearest")
    curves = (curves - curves.mean(axis=1, keepdims=True)) / (curves.std(axis=1, keepdims=True) + 1e-9)
    slopes = np.gradient(curves, axis=1)
    slopes = np.sign(slopes) * np.sqrt(np.abs(slopes))  # so that a front's height counts, and not its steepness
    slopes /= slopes.std(axis=1, keepdims=True) + 1e-9
    busy = activity(curves)
    progress = np.cumsum(np.sqrt(busy), axis=1) / np.sqrt(busy).sum(axis=1, keepdims=True)
    typical = np.abs(progress - np.median(progress, axis=0)).sum(axis=1).argmin()

    runs, costs = np.arange(len(values)), np.zeros(curves.shape)
    moves = np.empty((_MATCHED, *curves.shape), np.int8)
    for j in range(_MATCHED):
        padded = np.pad(costs, ((0, 0), (3, 0)), constant_values=np.inf)
        options = np.array([padded[:, 3 - k : _MATCHED + 3 - k] + 0.1 * strain for k, strain in enumerate(_STRAIN)])
        moves[j] = options.argmin(axis=0)
        misfit = (slopes[:, [j]] - slopes[typical]) ** 2 + 0.3 * (curves[:, [j]] - curves[typical]) ** 2
        costs = options.min(axis=0) + misfit
    path, place = np.empty(curves.shape, np.intp), costs.argmin(axis=1)
    for j in reversed(range(_MATCHED)):
        path[:, j], place = place, place - moves[j, runs, place]

    knots = knots_for(even, busy[typical], count)
    design = hats(knots, even).T[path]
    weights = np.sqrt(busy[typical][path] * busy)
    weighted = (design * (weights / weights.sum(axis=1, keepdims=True))[..., None]).swapaxes(1, 2)
    stiffness = np.diff(np.eye(len(knots)), axis=0) / np.sqrt(np.diff(knots))[:, None]
    normal = weighted @ design + 1e-4 * stiffness.T @ stiffness
    return knots, np.linalg.solve(normal, weighted @ (even - even[path])[..., None])[..., 0]
