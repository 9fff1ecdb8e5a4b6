"""The operations on rows of values, (points, size), that NumPy lacks. A single row stands for every point.

All below the import is copied into each exported Python file, so it uses nothing but NumPy.
"""

import numpy as np


def greater(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left > right) * 1.0


def equal(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left == right) * 1.0


def total(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True)


def argmin(values: np.ndarray) -> np.ndarray:
    return values.argmin(axis=1)[:, None] * 1.0


def join(*parts: np.ndarray) -> np.ndarray:
    count = max(map(len, parts))
    return np.hstack([part if len(part) == count else part.repeat(count, axis=0) for part in parts])


def take(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    whole = positions.astype(np.intp).clip(0, values.shape[1] - 1)
    return values[:, whole[0]] if len(whole) == 1 else np.take_along_axis(values, whole, axis=1)


def distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Squared, to each column of `others`."""
    result = np.zeros((len(points), others.shape[1]))
    for column, row in zip(points.T, others):  # noqa: B905  An exported file may meet an older Python.
        gaps = column[:, None] - row
        result += gaps * gaps
    return result


def rank(positions: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return np.searchsorted(nodes, positions, side="right") * 1.0
