"""How the studies and the benchmarks score a prediction."""

import numpy as np

from emulators.arrays import Vector


def relative_rmse(predicted: Vector, truth: Vector) -> float:
    """The RMSE over the sd of the truth, which the manual calls an "error"."""
    return float(np.sqrt(np.mean((predicted - truth) ** 2)) / truth.std())
