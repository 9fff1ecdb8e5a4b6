"""A test function with its bounds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulators.arrays import Vector
from seqdesign.space import Real

Bound = tuple[float, float] | Real


@dataclass(frozen=True)
class Problem:
    """A function of one point, or of rows of points, so that `Campaign(problem.bounds, problem)` runs it.

    description: what it is, and where it comes from.
    stand_in: true where a paper names the function but prints no formula, so that this one is only of its kind.
    """

    name: str
    _bounds: tuple[Bound, ...] = field(repr=False)
    _formula: Callable[..., Vector] = field(repr=False)  # of one column for each input
    description: str = field(default="", repr=False)
    stand_in: bool = False

    @property
    def bounds(self) -> list[Any]:
        """`(low, high)` for each input, or a `Real` where it is log-scaled."""
        return list(self._bounds)

    def __call__(self, X: Any) -> Any:
        """A number for one point, and a vector for rows. With one input, a vector of several values is rows."""
        points, width = np.asarray(X, dtype=float), len(self._bounds)
        is_one = points.ndim < 2 and points.size == width
        if is_one or (width == 1 and points.ndim == 1):
            points = points.reshape(-1, width)
        if points.ndim != 2 or points.shape[1] != width:
            raise ValueError(f"{self.name} takes points with {width} inputs, but their shape is {points.shape}.")
        values = np.asarray(self._formula(*points.T), dtype=float)
        return float(values[0]) if is_one else values


def problem(*bounds: Bound, stand_in: bool = False) -> Callable[[Callable[..., Vector]], Problem]:
    """Make a formula into a problem of the same name."""

    def make(formula: Callable[..., Vector]) -> Problem:
        return Problem(formula.__name__, bounds, formula, " ".join((formula.__doc__ or "").split()), stand_in)

    return make
