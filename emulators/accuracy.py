"""The RMSE of a fit, estimated from its runs alone, and how far that estimate can be trusted.

The constants are empirical: docs/methods.md says what they rest on.
"""

import math
from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix
from emulators.inputs import Scaling
from emulators.kriging.search import spread_points
from emulators.posterior import Posterior
from emulators.threads import parallel_map

_FORECASTS = 20  # the latest ones, which correct the estimate
_LEFT_OUT = 0.6  # a run that is left out leaves a wider gap than a typical point lies in


class ErrorEstimate(NamedTuple):
    """An estimated RMSE and its 95% interval, whose ends are NaN while the runs cannot support an estimate."""

    value: float
    low: float
    high: float


def reference_points(scaling: Scaling) -> Matrix:
    """Points spread over the inputs' bounds and choices."""
    return scaling.encode(scaling.decode(spread_points(512, scaling.width)))


def estimate_rmse(posterior: Posterior, points: Matrix, forecasts: Matrix) -> tuple[float, float]:
    """The error that the model expects over `points`, corrected by its last forecasts; and the sd of its logarithm.

    Each component says how wrong the prediction is if that component is right. They are averaged geometrically, as one
    stray component would rule a plain mean. The more the error gathers in a few points, the less sure the estimate.

    A campaign picks the hardest points, so its forecasts' errors overstate the RMSE, but their ratio to the predicted
    sd carries over in part. A single likelihood fit needs most of that correction, as it knows nothing of its own
    parameters' errors, and a mixture of samples little.

    forecasts: the error and the predicted sd of each run that was predicted before it was added, oldest first.
    """
    points = points[:: -(-len(points) // 4096)]
    means, variances = np.array(parallel_map(lambda part: part.moments(points), posterior.components)).swapaxes(0, 1)
    squares = variances + (means - posterior.mean(points)) ** 2 + 1e-300
    sizes = np.sqrt(squares.mean(axis=1)), np.sqrt(squares).mean(axis=1)
    expected, typical = np.exp(np.log(sizes) @ posterior.weights)
    errors, sds = forecasts[-_FORECASTS:].T
    ratios = np.minimum(np.abs(errors) / np.maximum(sds, 1e-15), 5.0) / np.sqrt(2 / np.pi)  # honest ones average 1
    correction, gathering = (ratios.sum() + 1) / (len(ratios) + 1), math.log(expected / typical)
    if len(posterior.components) > 1:
        return float(0.95 * expected * correction**0.25), 0.18 + 0.55 * min(gathering, 1.0)
    return float(expected * math.exp(gathering / 2) * correction**0.75), 0.45 + 0.4 * min(gathering, 1.0)


def left_out_floor(posterior: Posterior, points: Matrix) -> float:
    """The least RMSE that the leave-one-out errors allow, with each of `points` counting that of its nearest run.

    It catches a single fit that rings beside a jump, and whose own variance knows nothing of that.
    """
    from scipy.spatial import KDTree

    errors = posterior.loo()[0] - posterior.outputs
    return _LEFT_OUT * float(np.sqrt(np.mean(errors[KDTree(posterior.sites).query(points)[1]] ** 2)))


def with_interval(rmse: float, doubt: float, outputs: Matrix, inputs: int) -> ErrorEstimate:
    """The estimate with its interval, from the sd of its logarithm and the runs' outputs, a row for each.

    There is none from fewer than ten runs, or two for each input, and none from outputs that have never varied.
    """
    if len(outputs) < max(10, 2 * inputs) or not np.ptp(outputs, axis=0).any():
        return ErrorEstimate(rmse, math.nan, math.nan)
    factor = math.exp(1.96 * math.sqrt(doubt**2 + inputs / len(outputs) / 4 + 1 / len(outputs)))
    return ErrorEstimate(rmse, rmse / factor, rmse * factor)
