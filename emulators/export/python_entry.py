"""How an exported Python file reads its points, and the operations that it has in place of SciPy's and this package's.

All below the imports is copied into the file.
"""

from typing import Any

import numpy as np


def numbers_of(X: Any, inputs: list) -> np.ndarray:
    """Rows of floats, with codes for the choices. A data frame's columns are matched by name."""
    names = [name for name, _, _ in inputs]
    labels = list(getattr(X, "columns", getattr(X, "index", ())) if hasattr(X, "iloc") else ())
    if any(name in labels for name in names):
        if any(labels.count(name) != 1 for name in names):
            raise ValueError(f"X has the columns {labels}. Give it each of {names} once.")
        X = X[names]
    rows = np.array(X, dtype=object if any(codes for _, _, codes in inputs) else float)
    if rows.ndim == 1 and (len(names) == 1 or len(rows) in (0, len(names))):
        rows = rows.reshape(-1, len(names))
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise ValueError(f"X has shape {rows.shape}. Give it a row for each point, and a column for each of {names}.")
    numbers = np.empty(rows.shape)
    for j, (name, log, codes) in enumerate(inputs):
        column = [codes.get(value, codes.get(str(value), np.nan)) for value in rows[:, j]] if codes else rows[:, j]
        numbers[:, j] = column
        wrong = np.flatnonzero(~np.isfinite(numbers[:, j]) | (log & (numbers[:, j] <= 0)))
        if len(wrong):
            wanted = f"one of {list(codes)}" if codes else "a number above zero" if log else "a finite number"
            raise ValueError(f"Row {wrong[0]} of X has {name} = {rows[:, j].tolist()[wrong[0]]!r}. Give {wanted}.")
    return numbers


def call(x: np.ndarray, when: np.ndarray, part: Any, d: np.ndarray, size: int, block: int) -> np.ndarray:
    """A part's results at the rows where `when` holds, and zeros elsewhere. Blocks of rows keep the memory flat."""
    result, rows = np.zeros((len(x), size)), np.flatnonzero(np.broadcast_to(when.ravel(), len(x)))
    for start in range(0, len(rows), block):
        some = rows[start : start + block]
        result[some] = part(x[some], d)
    return result


def solve(rows: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """Forward substitution, with a lower triangle whose rows lie end to end."""
    columns = rows.T.copy()
    for i in range(len(columns)):
        start = i * (i + 1) // 2
        columns[i] = (columns[i] - triangle[start : start + i] @ columns[:i]) / triangle[start + i]
    return columns.T
