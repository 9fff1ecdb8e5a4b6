"""The first design, where a Latin hypercube will not do: among candidates, under a constraint, or beside runs."""

import numpy as np

from emulators.arrays import Matrix
from strategies.distances import SAME, gaps, nearest


def even_subset(points: Matrix, n: int, taken: Matrix, rng: np.random.Generator) -> list[int]:
    """Indices of up to `n` distinct points that, with `taken`, cover all the points evenly.

    Farthest-point picks alone crowd the edges. So each then moves to the middle of the points nearest to it, as in
    k-means with the taken points held still.
    """
    centres = points[_farthest(points, n, taken, rng)]
    for _ in range(3):
        owner = nearest(points, np.vstack([centres, taken]))[1]
        for index in np.unique(owner[owner < len(centres)]):
            centres[index] = points[owner == index].mean(axis=0)
    chosen: list[int] = []
    free = np.ones(len(points), dtype=bool)
    for centre in centres:
        chosen.append(int(np.argmin(np.where(free, gaps(points, centre[None]), np.inf))))
        free &= gaps(points, points[chosen[-1:]]) > SAME
    return chosen


def _farthest(points: Matrix, n: int, taken: Matrix, rng: np.random.Generator) -> list[int]:
    chosen: list[int] = []
    gap = gaps(points, taken)
    while len(chosen) < n and np.max(gap, initial=0) > SAME:
        # The first pick is at random, so that each seed has its own design.
        wide = np.flatnonzero(gap >= gap.max() * (1 if chosen else 0.5))
        chosen.append(int(rng.choice(wide)))
        gap = np.minimum(gap, gaps(points, points[chosen[-1:]]))
    return chosen
