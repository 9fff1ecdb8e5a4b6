"""What the writers of all languages share: one function for each formula, and one table of all their numbers."""

import numpy as np

from emulators.arrays import Vector
from emulators.formulas.expression import Expression, Formula


class Listing:
    """A formula as source code.

    Each function reads its numbers from `d`, the part of the table that starts at its own. So the components of a
    mixture, which differ only in their numbers, share one function.
    """

    def __init__(self, formula: Formula, prefix: str = "") -> None:
        self.prefix = prefix
        self._names: dict[str, str] = {}  # of the functions, by their text
        self.main, self.table = self.add(formula)

    @property
    def source(self) -> list[str]:
        """The functions, each after those that it calls."""
        return [text.replace("$", name) for text, name in self._names.items()]

    def add(self, formula: Formula) -> tuple[str, Vector]:
        """The name of the function that computes this formula, and its numbers."""
        frame = Frame(self, formula)
        name = self._names.setdefault(self._function(frame), f"{self.prefix}part{len(self._names) + 1}")
        return name, np.concatenate([np.empty(0), *frame.tables])

    def _function(self, frame: "Frame") -> str:
        """One function's text, with $ for its name."""
        raise NotImplementedError


class Frame:
    """One function's variables and numbers, while it is being written."""

    def __init__(self, listing: Listing, formula: Formula) -> None:
        self.formula, self._listing = formula, listing
        self.names = {step: f"v{k}" for k, step in enumerate(formula.steps)} | {formula.argument: "x"}
        self.tables: list[Vector] = []
        self._starts: dict[bytes, int] = {}
        self._length = 0

    def place(self, numbers: Vector) -> int:
        """Where these numbers start in `d`. A matrix lies row after row."""
        if (key := numbers.tobytes()) not in self._starts:
            self._starts[key], self._length = self._length, self._length + numbers.size
            self.tables.append(numbers.ravel())
        return self._starts[key]

    def callee(self, step: Expression) -> tuple[str, int]:
        """The function that a step calls, and where its numbers start."""
        name, table = self._listing.add(step.data)
        return name, self.place(table)


def literal(step: Expression) -> str | None:
    """A round number as text. Any other may differ between components, and goes into the table."""
    if step.operation != "constant" or step.size != 1 or not (abs(value := float(step.data[0])) < 1e4):
        return None
    return None if value != round(value, 2) else f"({value!r})" if repr(value).startswith("-") else repr(value)


def run_of(step: Expression) -> int | None:
    """The first position, if a step takes fixed positions that follow each other."""
    if step.operation != "take" or step.operands[1].operation != "constant":
        return None
    positions = step.operands[1].data
    return int(positions[0]) if (np.diff(positions) == 1).all() else None


def packed(factor: Vector) -> Vector:
    """A lower triangle's rows, end to end."""
    return factor[np.tril_indices(len(factor))]
