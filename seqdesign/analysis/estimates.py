"""Intervals for a statistic of the response surface.

The statistic is computed from the predicted mean at many points. How far the true surface may move it is found at
fewer points, where joint draws are affordable: each draw's statistic less the mean's, on those same points, so that
the error of having few points mostly cancels. The sampling error of the many points is added to that.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from emulators.arrays import Matrix, Rows

if TYPE_CHECKING:
    from emulators import Emulator

JOINT_POINTS = 1024
"""Joint draws cost the cube of their points."""

BLOCKS = 8
"""Equal runs of a Sobol sequence are each well spread, so their statistics show its error."""

Array = NDArray[np.float64]


def joint_draws(model: "Emulator", rows: Rows, draws: int, rng: np.random.Generator) -> Matrix:
    """(draws, rows) of the response; NaN from a model that has no covariance."""
    if draws < 2:
        raise ValueError(f"draws must be at least 2, not {draws!r}.")
    if "covariance" not in model.offers:
        return np.full((2, len(rows)), np.nan)
    return model.sample(rows, draws, seed=int(rng.integers(2**32)))


def bracket(value: Array, shifts: Array, blocks: Array, level: float) -> tuple[Array, Array]:
    """The interval's ends. shifts: (draws, ...) of each draw's statistic less the mean's. blocks: (BLOCKS, ...)."""
    sampling = ndtri((1 + level) / 2) * np.std(blocks, axis=0, ddof=1) / np.sqrt(len(blocks))
    below, above = np.quantile(shifts, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return value - np.hypot(np.minimum(below, 0), sampling), value + np.hypot(np.maximum(above, 0), sampling)
