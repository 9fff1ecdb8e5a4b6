"""Inducing points from contour clusters (Meng and Ng, table 1, steps 3 and 4)."""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.models.additive.regions import Regions
from emulators.models.stochastic.cells import centroids, subdivide
from emulators.training import TrainingData

_MOST_BANDS = 10


def contour_centres(runs: TrainingData, regions: Regions, scale: Vector, count: int) -> Matrix:
    """The centres of `count` clusters of sites that are close in both inputs and output.

    Evenly spaced contours cut each region into bands, which take up to half of the count. A band may lie in several
    pieces, and so the most scattered clusters are then cut in two until there are enough. With more regions than that
    half, the clusters ignore the regions' boundaries.
    """
    if count >= len(runs.sites):
        return runs.sites
    heights = (runs.outputs - runs.outputs.min()) / (np.ptp(runs.outputs) or 1.0)
    region = regions.locate(runs.sites) * (2 * regions.number <= count)
    for bands in range(_MOST_BANDS, 0, -1):
        labels = region * bands + np.minimum(heights * bands, bands - 1).astype(np.intp)
        if 2 * len(np.unique(labels)) <= count:
            break
    weights = np.ones(len(labels))
    return centroids(runs.sites, weights, subdivide(runs.sites * scale, weights, labels, count))
