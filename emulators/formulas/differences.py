"""The gradient of a model that has no formula, by central differences."""

from collections.abc import Callable

import numpy as np

from emulators.arrays import Matrix
from emulators.inputs import Scaling

_STEP = 1e-4  # of an input's range: a longer one blurs sharp features, and a shorter one magnifies rounding errors


def differences(predict: Callable[[Matrix], Matrix], points: Matrix, scaling: Scaling) -> Matrix:
    """The derivatives of `predict` by the columns of the unit cube, (results, points, columns); 0 for a choice.

    A point inside the cube is not moved out of it, where a user's function may not be defined.
    """
    slopes = np.zeros((np.size(predict(np.zeros((1, scaling.width)))), *points.shape))
    for item, columns in zip(scaling.inputs, scaling.columns, strict=True):
        if not item.choices and len(points):
            k, below, above = columns.start, points.copy(), points.copy()
            inside = (points[:, k] >= 0) & (points[:, k] <= 1)
            for moved, values in ((below, points[:, k] - _STEP), (above, points[:, k] + _STEP)):
                moved[:, k] = np.where(inside, values.clip(0, 1), values)
            slopes[:, :, k] = (predict(above) - predict(below)).T / (above[:, k] - below[:, k])
    return slopes
