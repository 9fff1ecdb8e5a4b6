"""Runs that each have a level: checked, sorted and saved."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import FitState, Indices, Rows, Vector
from emulators.inputs import Input, Scaling, as_numbers


class Runs(NamedTuple):
    """Runs in the user's units, in the order in which they came."""

    X: Rows
    y: Vector
    level: Indices

    def take(self, which: Any) -> "Runs":
        return Runs(self.X[which], self.y[which], self.level[which])

    def join(self, later: "Runs") -> "Runs":
        return Runs(*map(np.concatenate, zip(self, later, strict=True)))

    def to_state(self, inputs: Sequence[Input]) -> FitState:
        """As arrays of numbers, with each choice as its position."""
        X = self.X.copy()
        for j, item in enumerate(inputs):
            if item.choices:
                X[:, j] = [item.choices.index(value) for value in X[:, j]]
        return {"X": X.astype(float), "y": self.y, "level": self.level}

    @classmethod
    def from_state(cls, state: FitState, inputs: Sequence[Input]) -> "Runs":
        X, y = Scaling(inputs).rows(state["X"]), as_numbers(state["y"], "y")
        for j, item in enumerate(inputs):
            if item.choices:
                X[:, j] = [item.choices[int(index)] for index in X[:, j]]
        return cls(X, y, as_levels(state["level"], len(X), 0))


def as_levels(level: Any, count: int, default: int) -> Indices:
    """The level of each of so many runs, from one for each or one for all."""
    given = np.asarray(default if level is None else level)
    if given.ndim and given.shape not in ((count,), (count, 1)):
        raise ValueError(f"X has {count} rows, but level has shape {given.shape}. Give one level for each row.")
    for row, value in enumerate(given.ravel().tolist()):
        if not (isinstance(value, int | float) and 0 <= value < 2**31 and value == int(value)):
            raise ValueError(f"Row {row} of level is {value!r}. Number the levels from 0 for the coarsest.")
    return np.resize(given.astype(np.intp), count)
