"""Names for the shapes that signatures speak of."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Rows: TypeAlias = NDArray[Any]
"""Points in the user's units, (n, inputs): floats, or objects where an input is a choice."""
FitState: TypeAlias = dict[str, NDArray[Any]]
"""All that a fit found, as named arrays of numbers or text. With the runs, it determines the posterior."""
