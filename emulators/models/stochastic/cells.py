"""Making many sites few: by gathering neighbours into cells, or by taking a sample."""

import heapq

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.training import TrainingData


def thin(runs: TrainingData, most: int, rng: np.random.Generator) -> TrainingData:
    """At most this many of the sites, drawn at random."""
    count = len(runs.sites)
    return runs if count <= most else runs.subset(np.sort(rng.choice(count, most, replace=False)))


def members(labels: Indices, count: int) -> list[Indices]:
    """The positions that hold each of the labels 0 to count − 1."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


def centroids(points: Matrix, weights: Vector, labels: Indices) -> Matrix:
    """The weighted mean of the points with each label. Every label up to the highest must be in use."""
    totals = np.column_stack([np.bincount(labels, weights * column) for column in points.T])
    return totals / np.bincount(labels, weights)[:, None]


def subdivide(points: Matrix, weights: Vector, labels: Indices, most: int, lightest: float = 0.0) -> Indices:
    """Cut the most scattered cell across its longest axis, again and again, and return each point's cell.

    It stops at `most` cells, or when every cut would leave a cell that weighs `lightest` or less.
    """
    used, labels = np.unique(labels, return_inverse=True)
    count = len(used)
    queue: list[tuple[float, int, Indices, Matrix]] = []

    def offer(cell: int, index: Indices) -> None:
        if len(index) > 1:
            offsets = points[index] - np.average(points[index], axis=0, weights=weights[index])
            heapq.heappush(queue, (-float(weights[index] @ (offsets**2).sum(axis=1)), cell, index, offsets))

    for cell, index in enumerate(members(labels, count)):
        offer(cell, index)
    while queue and count < most:
        _, cell, index, offsets = heapq.heappop(queue)
        beyond = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1] > 0
        if min(weights[index[beyond]].sum(), weights[index[~beyond]].sum()) > lightest:
            labels[index[beyond]] = count
            offer(cell, index[~beyond])
            offer(count, index[beyond])
            count += 1
    return labels
