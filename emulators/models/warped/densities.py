"""Piecewise-linear densities on the unit cube, and the maps that they give (Xiong and others, eq. 8 to 12).

An input with K pieces has K + 1 evenly spaced knots, and its density's values there are its parameters. With K = 0
the density is constant. Beyond the cube it keeps its value at the nearer end.
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.expression import Expression, join


def integrals(pieces: int, values: Vector) -> Matrix:
    """The integral from 0 to each value of each knot's hat function, (knots, values)."""
    if pieces == 0:
        return values[None].copy()
    within = values.clip(0, 1)
    knots = np.arange(pieces + 1)[:, None]
    upper, lower = (within * pieces - knots).clip(-1, 1), (-knots).clip(-1, 1)
    result = ((upper - upper * np.abs(upper) / 2) - (lower - lower * np.abs(lower) / 2)) / pieces
    result[0] += np.minimum(values, 0)
    result[-1] += np.maximum(values - 1, 0)
    return result


class Warp(NamedTuple):
    """The map of every input by the integral of its piecewise-linear density."""

    pieces: Indices  # for each input
    logs: Vector  # of the densities at the knots, input after input

    def each(self) -> list[Vector]:
        """Each input's densities at its knots."""
        return np.split(np.exp(self.logs), np.cumsum(self.pieces + 1)[:-1])

    def features(self, points: Matrix) -> Matrix:
        """The mapped points, (inputs, points)."""
        pairs = zip(self.each(), points.T, strict=True)
        return np.array([(each[:, None] * integrals(len(each) - 1, column)).sum(axis=0) for each, column in pairs])

    def formula(self, point: Expression) -> Expression:
        """`features` for one point. Each piece adds a parabola, and beyond the cube the map goes on straight."""
        mapped = []
        for each, value in zip(self.each(), point.T, strict=True):
            if (count := len(each) - 1) == 0:
                mapped.append(each[0] * value)
                continue
            passed = (value * count - np.arange(count)).clip(0, 1)
            within = (passed * (passed * (np.diff(each) / 2) + each[:-1])).sum() / count
            mapped.append(within + each[0] * value.clip(-np.inf, 0) + each[-1] * (value - 1).clip(0, np.inf))
        return join(mapped)

    def with_pieces(self, pieces: Indices) -> "Warp":
        """The same densities, read off at other knots."""
        values = [
            np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(each)), each) if count else [each.mean()]
            for count, each in zip(pieces, self.each(), strict=True)
        ]
        return Warp(pieces, np.log(np.concatenate(values)))
