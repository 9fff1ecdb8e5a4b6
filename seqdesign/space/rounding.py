"""The values of an input that survive the number formats of a program's deck.

A deck with `{{gap:10.4f}}` can only say multiples of 0.0001. Runs are chosen among those, so that the recorded value is
the one that the program read.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import Vector
from seqdesign.space.variables import Integer, Real

_LISTED = 4096  # a grid of up to this many values counts as finite


def write_number(value: float, spec: str) -> str:
    """As Python's `format`, but `d` rounds a real, and any format takes a whole number."""
    if spec.endswith("d"):
        return format(round(value), spec)
    return format(float(value) if "." in spec else value, spec)


class Rounding(NamedTuple):
    """A deck holds `scale * x + offset` in this format, such as ".4f"."""

    format: str
    scale: float = 1.0
    offset: float = 0.0

    @property
    def is_direct(self) -> bool:
        return (self.scale, self.offset) == (1, 0)

    def apply(self, x: float) -> float:
        """The input that the written number stands for."""
        written = float(write_number(self.scale * x + self.offset, self.format))
        return written if self.is_direct else float(f"{(written - self.offset) / self.scale:.14g}")


class Grid:
    """The values inside an input's bounds that its roundings leave as they are."""

    def __init__(self, variable: Real | Integer, roundings: Iterable[Sequence[Any]]) -> None:
        self._variable = variable
        # The input's own formats come last: where not all can be exact, those are.
        self.roundings = sorted({Rounding(*each) for each in roundings}, key=lambda each: (each.is_direct, each))
        self.least, self.most = self._end(variable.low, variable.high), self._end(variable.high, variable.low)
        if not variable.low <= self.least < self.most <= variable.high:
            formats = " and ".join(rounding.format for rounding in self.roundings)
            raise ValueError(
                f"The format {formats} leaves it fewer than two values from {variable.low:g} to {variable.high:g}. "
                "Give the placeholder more decimals, or an exponent as in 12.5e."
            )

    def round(self, values: Iterable[float]) -> Vector:
        """The nearest values of the grid."""
        return np.clip([self._round(float(value)) for value in values], self.least, self.most) + 0.0  # no -0.0

    @cached_property
    def values(self) -> list[float] | None:
        """All of them, or None if there are too many to list."""
        found = np.unique(self.round(self._variable.place(np.linspace(0, 1, 4 * _LISTED))))
        return found.tolist() if len(found) <= _LISTED else None

    def _round(self, x: float) -> float:
        for rounding in self.roundings:
            x = rounding.apply(x)
        return round(x) if isinstance(self._variable, Integer) else x

    def _end(self, bound: float, other: float) -> float:
        """The value nearest to a bound on its inner side. Rounding is monotone, so bisection finds it."""

        def is_inside(x: float) -> bool:
            return self._round(x) >= bound if bound < other else self._round(x) <= bound

        outer, inner = bound, bound if is_inside(bound) else other
        while (middle := outer / 2 + inner / 2) not in (outer, inner):
            outer, inner = (outer, middle) if is_inside(middle) else (middle, inner)
        return self._round(inner)
