"""Outputs as users hand them over for many runs at once: an array, a data frame, or dicts by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulators.arrays import Matrix
from seqdesign.arguments import by_label


def output_columns(y: Any, runs: int | None = None, known: Sequence[str] = ()) -> tuple[list[str] | None, Matrix]:
    """The outputs' names if `y` gives any, and a copy of shape (runs, outputs) with NaN where one is missing.

    A pandas Series may be a frame's row or its column. The number of `runs` and the `known` outputs tell which.
    """
    names: list[Any] | None = None
    if runs == 1 and (row := by_label(y)) is not y:
        named = isinstance(getattr(y, "name", None), str)
        y = row if len(row) > 1 or set(row) <= set(known) or not (named or known) else y
    if isinstance(y, list | tuple) and y and by_label(y[0]) is not y[0]:
        y = [by_label(row) for row in y]
    if isinstance(y, list | tuple) and y and all(isinstance(row, Mapping) for row in y):
        names = list(dict.fromkeys(name for row in y for name in row))
        y = [[row.get(name) for name in names] for row in y]
    elif isinstance(y, Mapping):
        names, columns = list(y), [np.atleast_1d(column) for column in y.values()]
        if len({len(column) for column in columns}) != 1:
            raise ValueError("Every output needs one value for each run, but the columns of y differ in length.")
        y = list(zip(*columns, strict=True))
    elif hasattr(y, "columns") or hasattr(y, "name"):
        names = list(y.columns) if hasattr(y, "columns") else [y.name]
        y = y.to_numpy(dtype=float, na_value=np.nan) if hasattr(y, "isna") else y
    try:
        values = np.array(y.filled(np.nan) if isinstance(y, np.ma.MaskedArray) else y, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"y must hold numbers, with the same count for each run: {error}.") from None
    if values.ndim > 2:
        raise ValueError(f"y must have a row for each run and a column for each output, not the shape {values.shape}.")
    named = names is not None and all(isinstance(name, str) for name in names)
    return names if named else None, values[:, None] if values.ndim == 1 else values


def default_names(count: int) -> list[str]:
    return ["y"] if count == 1 else [f"y{k + 1}" for k in range(count)]
