"""An output that is a whole curve: a trace, a polar or a spectrum."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import emulators
from emulators import Emulator
from emulators.arrays import Vector
from emulators.options import check_grid
from seqdesign.outputs.output import Output

_SHORTFALL = 1e-3
"""The share of a grid step by which a run may miss the end of the grid, as when a program prints few digits."""


class Curve(Output):
    """A simulator's values along a grid of times, angles or frequencies.

        Campaign(space, solver, outputs={"v": Curve(np.linspace(0, 1e-6, 200), along="time")})

    A run gives a value for each grid point; or a pair, of its own steps and its values, which is interpolated linearly.
    Steps that do not reach both ends of the grid fail the run.

    low, high, transform: as for an `Output`. along: what plots call the grid.
    """

    kind = "curve"

    def __init__(
        self,
        grid: ArrayLike,
        *,
        low: float | None = None,
        high: float | None = None,
        transform: str | None = "auto",
        along: str = "",
    ) -> None:
        super().__init__(low, high, transform=transform)
        self.grid, self.along = check_grid(grid), str(along)
        self.grid.flags.writeable, self.shape = False, self.grid.shape

    def __repr__(self) -> str:
        return f"<Curve: {len(self.grid)} points from {self.grid[0]:g} to {self.grid[-1]:g}>"

    def check(self, value: Any) -> list[float]:
        while isinstance(value, list) and len(value) == 1 and isinstance(value[0], list):
            value = value[0]
        if not isinstance(value, list) or not value:
            raise ValueError(f"{repr(value)[:80]}, not a curve")
        if len(value) == 2 and all(isinstance(part, list) for part in value):
            return self._interpolated(_numbers(value[0]), _numbers(value[1])).tolist()
        if all(isinstance(row, list) and len(row) == 2 for row in value):
            return self.check([list(column) for column in zip(*value, strict=True)])
        values = _numbers([row[0] if isinstance(row, list) and len(row) == 1 else row for row in value])
        if len(values) != len(self.grid):
            remedy = "Give one for each, or the pair (steps, values)"
            raise ValueError(f"a curve of {len(values)} values, but its grid has {len(self.grid)} points. {remedy}")
        return _finite(self.grid, values).tolist()

    def is_spanned_by(self, steps: Vector) -> bool:
        """Whether these rising steps reach both ends of the grid."""
        grid = self.grid
        slack = _SHORTFALL * np.diff(grid)[[0, -1]]
        slack = np.maximum(slack, np.minimum(5e-6 * np.abs(grid[[0, -1]]), 100 * slack))  # six digits
        return bool(steps[0] <= grid[0] + slack[0] and steps[-1] >= grid[-1] - slack[1])

    def _interpolated(self, steps: Vector, values: Vector) -> Vector:
        if len(steps) != len(values) or not len(steps):
            raise ValueError(f"a pair of {len(steps)} steps and {len(values)} values. Give a value for each step")
        if not np.isfinite(steps).all():
            raise ValueError("a curve with a step that is not a finite number")
        if steps[0] > steps[-1]:
            steps, values = steps[::-1], values[::-1]
        if len(back := np.flatnonzero(np.diff(steps) < 0)):
            raise ValueError(f"a curve whose steps turn back at {steps[back[0]]:g}. Give one sweep")
        if not self.is_spanned_by(steps):
            reach = f"its steps go from {steps[0]:g} to {steps[-1]:g}"
            raise ValueError(f"cut short: {reach}, but its grid from {self.grid[0]:g} to {self.grid[-1]:g}")
        if len(steps) == len(self.grid) and np.abs(steps - self.grid).max() <= 1e-6 * np.diff(self.grid).min():
            return _finite(steps, values)  # the grid itself, but for rounding
        first = max(int(np.searchsorted(steps, self.grid[0], "right")) - 1, 0)
        used = slice(first, int(np.searchsorted(steps, self.grid[-1])) + 1)
        return np.interp(self.grid, steps[used], _finite(steps[used], values[used]))

    def emulators(self, wanted: Emulator, plain: Mapping[str, Any]) -> Iterator[Emulator]:
        """The campaign's emulator is one of numbers, unless it is "curve". That lends its options."""
        model = wanted if wanted.name == "curve" else emulators.create("curve", transform=None)
        yield (model := model.clone(**{**plain, **self.scale_options(model), "grid": self.grid}))
        yield model.clone(align=False, noisy=None, transform=None)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"grid": self.grid.tolist(), "along": self.along}


def _numbers(items: list[Any]) -> Vector:
    if not set(map(type, items)) <= {float, int}:
        wrong = next(item for item in items if type(item) not in (float, int))
        raise ValueError(f"a curve that holds {repr(wrong)[:60]}, which is not a number")
    return np.array(items, dtype=float)


def _finite(steps: Vector, values: Vector) -> Vector:
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        shown = "NaN" if math.isnan(values[bad[0]]) else values[bad[0]]
        raise ValueError(f"{shown} at {steps[bad[0]]:g}, not a finite number")
    return values
