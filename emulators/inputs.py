"""Checking the user's points, in whatever form and units they come, and scaling them to the unit cube."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from emulators.arrays import Matrix, Rows, Vector


@dataclass(frozen=True)
class Input:
    """One column of X: a number between bounds, perhaps modelled on a log scale, or one of some choices."""

    name: str
    low: float = 0.0
    high: float = 1.0
    _: KW_ONLY
    log: bool = False
    choices: tuple[Any, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", float(self.low))
        object.__setattr__(self, "high", float(self.high))
        if self.choices is not None:
            object.__setattr__(self, "choices", tuple(self.choices))
            if not self.choices:
                raise ValueError(f'Input "{self.name}" has no choices. Give it at least one.')
        elif not (self.low <= self.high and math.isfinite(self.high - self.low)):
            raise ValueError(
                f'Input "{self.name}" has bounds {self.low:g} and {self.high:g}. Give finite ones, low first.'
            )
        elif self.log and self.low <= 0:
            raise ValueError(
                f'Input "{self.name}" is log-scaled but starts at {self.low:g}. Give it bounds above zero.'
            )


def as_rows(X: Any, names: Sequence[str] | None = None) -> Rows:
    """X as a 2-D array. A data frame's columns, or the labels of its rows' values, are put in the order of `names`."""
    if names is not None:
        X = _in_order(X, names)
    if hasattr(X, "toarray"):
        raise TypeError("X is a sparse matrix. Pass X.toarray().")
    try:
        rows = np.asarray(X)
    except ValueError:
        raise ValueError("The rows of X differ in length. Give every run a value for each input.") from None
    if rows.dtype.kind not in "fiub":
        rows = np.asarray(X, dtype=object)
    if rows.ndim == 1:
        one_point = names is not None and len(names) > 1 and len(rows) in (0, len(names))
        rows = rows.reshape(-1, len(names) if names and one_point else 1)
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(
            f"X has shape {rows.shape}. Pass a table with a row for each point and a column for each input."
        )
    if names is not None and rows.shape[1] != len(names):
        raise ValueError(f"X has {rows.shape[1]} columns, but needs {len(names)}: one for each of {', '.join(names)}.")
    return rows


def _in_order(X: Any, names: Sequence[str]) -> Any:
    """Match a frame, one of its rows or a list of them by label. With none of `names` among them, order counts."""
    if isinstance(X, list | tuple):
        if not any(map(_is_series, X)):
            return X
        return [np.ravel(_in_order(row, names)) if _is_series(row) else row for row in X]
    labels = list(X.index if _is_series(X) else getattr(X, "columns", ()))
    found = [label for label in labels if isinstance(label, str) and label in names]
    if not found:
        return X
    for name in names:
        if found.count(name) != 1:
            fault = "more than one" if name in found else "no"
            raise ValueError(f'X has {fault} column "{name}". Give it the columns {", ".join(names)}.')
    return X[list(names)]


def _is_series(X: Any) -> bool:
    return hasattr(X, "iloc") and X.ndim == 1


def column_names(X: Any) -> list[str] | None:
    columns = list(getattr(X, "columns", ()))
    return columns if columns and all(isinstance(name, str) for name in columns) else None


def as_numbers(values: Any, what: str) -> Vector:
    """A new array of finite floats, or an error that names the first row that is not one."""
    try:
        numbers = None if np.iscomplexobj(values) else np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or not np.isfinite(numbers).all():
        row, value = next(
            (row, value) for row, value in enumerate(np.asarray(values).tolist()) if not _is_finite(value)
        )
        shown = "NaN" if value != value else repr(value)
        raise ValueError(f"Row {row} of {what} is {shown}, not a finite number. Fill it in or remove the row.")
    return numbers


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def describe(X: Any, bounds: Any) -> tuple[Input, ...]:
    """The inputs that `bounds` gives, or else those that span the data."""
    given = None if bounds is None else list(bounds)
    if given and all(isinstance(item, Input) for item in given):
        return tuple(given)
    rows = as_rows(X)
    names = column_names(X) or [f"x{column + 1}" for column in range(rows.shape[1])]
    if given is None:
        columns = [as_numbers(rows[:, j], f'X, column {j} ("{name}"),') for j, name in enumerate(names)]
        given = [(column.min(), column.max()) if len(column) else (0.0, 1.0) for column in columns]
    if len(given) != len(names) or any(np.shape(pair) != (2,) for pair in given):
        raise ValueError(f"X has {len(names)} columns, but bounds is {bounds!r}. Give one (low, high) for each column.")
    return tuple(Input(name, *pair) for name, pair in zip(names, given, strict=True))


class Scaling:
    """The map from the user's units to the unit cube and back. A choice takes a column for each of its values."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self.inputs = tuple(inputs)
        self.names = [item.name for item in self.inputs]
        edges = np.cumsum([0] + [len(item.choices) if item.choices else 1 for item in self.inputs])
        self.columns = [slice(int(start), int(stop)) for start, stop in pairwise(edges)]
        self.width = int(edges[-1])
        self.has_choices = any(item.choices for item in self.inputs)
        plain = not any(item.choices or item.log for item in self.inputs)
        self._linear = np.transpose([_extent(item) for item in self.inputs]) if plain else None  # starts and spans

    @property
    def spans(self) -> Vector:
        """What one unit of each column of the cube is in the user's units, or in their logarithm."""
        spans = [[1.0] * len(item.choices) if item.choices else [_extent(item)[1]] for item in self.inputs]
        return np.concatenate(spans)

    def rows(self, X: Any) -> Rows:
        """A copy of X as an array in the inputs' order: of objects if there are choices, else of floats."""
        return np.array(as_rows(X, self.names), dtype=object if self.has_choices else float, order="C")

    def encode(self, X: Any) -> Matrix:
        rows = as_rows(X, self.names)
        if self._linear is not None and rows.dtype == float and np.isfinite(rows).all():
            return np.ascontiguousarray((rows - self._linear[0]) / self._linear[1])
        points = np.zeros((len(rows), self.width))
        for j, (item, columns) in enumerate(zip(self.inputs, self.columns, strict=True)):
            what = f'X, column {j} ("{item.name}"),'
            if item.choices:
                for row, value in enumerate(rows[:, j].tolist()):
                    if value not in item.choices:
                        raise ValueError(f"Row {row} of {what} is {value!r}. Choose from {list(item.choices)}.")
                    points[row, columns.start + item.choices.index(value)] = 1.0
                continue
            values = as_numbers(rows[:, j], what)
            if item.log and (values <= 0).any():
                row = int(np.argmax(values <= 0))
                raise ValueError(f"Row {row} of {what} is {values[row]:g}, but a log-scaled input must be above zero.")
            start, span = _extent(item)
            points[:, columns.start] = ((np.log(values) if item.log else values) - start) / span
        return points

    def decode(self, points: Matrix) -> Rows:
        """The inverse of `encode`. A point inside the cube never rounds to a value outside the bounds."""
        rows = np.empty((len(points), len(self.inputs)), dtype=object if self.has_choices else float)
        for j, (item, columns) in enumerate(zip(self.inputs, self.columns, strict=True)):
            if item.choices:
                rows[:, j] = [item.choices[index] for index in points[:, columns].argmax(axis=1)]
                continue
            (start, span), unit = _extent(item), points[:, columns.start]
            values = np.exp(start + span * unit) if item.log else start + span * unit
            inside = np.where(unit == 0, item.low, np.where(unit == 1, item.high, values.clip(item.low, item.high)))
            rows[:, j] = np.where((unit >= 0) & (unit <= 1), inside, values)
        return rows


def _extent(item: Input) -> tuple[float, float]:
    """Where an input starts and how far it reaches. A constant one is given its own size as its reach."""
    low, high = (float(np.log(item.low)), float(np.log(item.high))) if item.log else (item.low, item.high)
    return low, high - low or abs(low) or 1.0
