"""Pareto fronts and the volume that they dominate. Every objective is minimised, and points are rows."""

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Indices, Matrix, Vector


def front(points: Matrix) -> Indices:
    """The points that no other dominates, in order of the first objective. Of equal points, the first."""
    left, kept = np.lexsort(points.T[::-1]), []
    while len(left):
        kept.append(left[0])
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return np.array(kept, dtype=np.intp)


def open_boxes(points: Matrix, reference: Vector) -> tuple[Matrix, Matrix]:
    """The low and high corners of disjoint boxes that fill all below `reference` which no point dominates."""
    low, high = np.full((1, len(reference)), -np.inf), np.array([reference], dtype=float)
    for point in points[front(points)]:
        hit = (point < high).all(axis=1)
        lows, highs, rest_low, rest_high = [low[~hit]], [high[~hit]], low[hit], high[hit]
        # What is below the point along each axis in turn is cut off and kept; it dominates the remainder.
        for axis, value in enumerate(point):
            below = rest_low[:, axis] < value
            lows.append(rest_low[below])
            highs.append(rest_high[below])
            highs[-1][:, axis] = rest_low[below, axis] = value
        low, high = np.vstack(lows), np.vstack(highs)
    return low, high


def hypervolume(points: Matrix, reference: Vector) -> float:
    """The volume below `reference` that some point dominates."""
    points = points[(points < reference).all(axis=1)]
    if not len(points):
        return 0.0
    ideal = points.min(axis=0)
    low, high = open_boxes(points, reference)
    return float(np.prod(reference - ideal) - np.prod(high - np.maximum(low, ideal), axis=1).sum())


def reference_for(points: Matrix, feasible: NDArray[np.bool_], *, far: bool) -> Vector:
    """A corner a little beyond the feasible front, so that its ends count.

    It lies beyond all points while none is feasible, or if `far`: that is how a stretch beyond those ends is found.
    """
    spread = np.ptp(points, axis=0)
    spread = np.where(spread > 0, spread, np.maximum(np.abs(points[0]), 1.0))
    best = points[feasible][front(points[feasible])] if feasible.any() and not far else points
    # A front of few points says little of its own extent, so the runs' spread has a say.
    return best.max(axis=0) + 0.1 * np.ptp(best, axis=0) + 0.1 * spread / len(best) ** 2
