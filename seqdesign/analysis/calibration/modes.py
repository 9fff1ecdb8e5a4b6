"""The separate peaks of a sample, found by cutting it at deep valleys of one coordinate's density at a time."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from emulators.arrays import Indices, Matrix, Vector

_LEAST_SHARE, _LEAST_COUNT = (
    0.02,
    40,
)  # of the sample: a smaller peak may be a few particles that happened to stick together
_VALLEY = 0.15  # of the lower peak beside it; a ring or a bent ridge has shallower ones


def modes(points: Matrix) -> list[Indices]:
    """The members of each peak, the largest first."""
    found, open_groups = [], [np.arange(len(points))]
    while open_groups:
        group = open_groups.pop()
        for values in points[group].T:
            if (cut := _valley(values, max(_LEAST_SHARE * len(points), _LEAST_COUNT))) is not None:
                open_groups += [group[values < cut], group[values >= cut]]
                break
        else:
            found.append(group)
    return sorted(found, key=len, reverse=True)


def _valley(values: Vector, least: float) -> float | None:
    """The deepest place with at least so many values on either side, if it is deep enough."""
    if np.ptp(values) <= 1e-9:
        return None
    counts, edges = np.histogram(values, 256)
    density = gaussian_filter1d(counts.astype(float), 0.2 * values.std() / (edges[1] - edges[0]))
    peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    below = np.cumsum(counts)
    depth = np.where((below >= least) & (len(values) - below >= least), density / np.maximum(peak, 1e-300), 1)
    return float(edges[np.argmin(depth) + 1]) if depth.min() < _VALLEY else None
