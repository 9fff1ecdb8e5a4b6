"""The RMSE of a fit, estimated from its runs alone."""

import numpy as np

from emulators.arrays import Matrix
from emulators.inputs import Scaling
from emulators.kriging.search import spread_points
from emulators.posterior import Posterior
from emulators.threads import parallel_map


def reference_points(scaling: Scaling) -> Matrix:
    """Points spread over the inputs' bounds and choices."""
    return scaling.encode(scaling.decode(spread_points(512, scaling.width)))


def estimate_rmse(posterior: Posterior, points: Matrix, forecasts: Matrix) -> float:
    """The error that the model expects over `points`, corrected by how its last twenty forecasts turned out.

    Each component says how wrong the prediction is if that component is right. They are averaged geometrically, as one
    stray component would rule a plain mean. Where the error gathers in a few points, a sample tends to miss the worst,
    so the root mean square is raised by the root of its ratio to the mean. A campaign picks the hardest points, so its
    forecasts' errors overstate the RMSE, but their ratio to the predicted sd carries over in part. Both powers are
    empirical.

    forecasts: the error and the predicted sd of each run that was predicted before it was added, oldest first.
    """
    if len(points) == 0:
        raise ValueError("There are no points to estimate the RMSE over. Give some, or none to use the bounds.")
    points = points[:: -(-len(points) // 4096)]
    means, variances = np.array(parallel_map(lambda part: part.moments(points), posterior.components)).swapaxes(0, 1)
    squares = variances + (means - posterior.weights @ means) ** 2 + 1e-300
    sizes = np.sqrt(squares.mean(axis=1)), np.sqrt(squares).mean(axis=1)
    expected, typical = np.exp(np.log(sizes) @ posterior.weights)
    errors, sds = forecasts[-20:].T
    ratios = np.minimum(np.abs(errors) / np.maximum(sds, 1e-15), 5.0) / np.sqrt(2 / np.pi)  # honest ones average 1
    correction = (ratios.sum() + 1) / (len(ratios) + 1)
    return float(expected * (expected / typical) ** 0.25 * correction**0.75)
