"""Many runs' outputs as users hand them over, when some of those outputs are curves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from seqdesign.names import hint, listed, quoted
from seqdesign.outputs.headers import curve_columns, places
from seqdesign.outputs.output import Output


def output_rows(y: Any, runs: int, outputs: Mapping[str, Output], *, complete: bool = True) -> list[dict[str, Any]]:
    """Each run's values by name, in plain lists, and not yet checked.

    y: a dict of columns or a data frame, where a curve has a row for each run or the columns `v@0.25`; a dict for each
        run; or an array of all outputs side by side.
    complete: whether every output must be there.
    """
    if isinstance(y, list | tuple) and y and all(isinstance(row, Mapping) for row in y):
        y = {name: [row.get(name) for row in y] for name in dict.fromkeys(name for row in y for name in row)}
    elif hasattr(y, "columns"):
        named = all(isinstance(label, str) for label in y.columns)
        y = {label: y[label].tolist() for label in y.columns} if named else y.to_numpy()
    if not isinstance(y, Mapping):
        y = dict.fromkeys(outputs, y) if len(outputs) == 1 else _split(y, outputs)
    columns, used = {}, set(outputs)
    for name, output in outputs.items():
        if name in y:
            columns[name] = _column(name, y[name], runs, output)
        elif output.shape and (steps := curve_columns(y, name)):
            values = zip(*(_column(label, y[label], runs, Output()) for label in steps), strict=True)
            columns[name] = [[list(steps.values()), list(row)] for row in values]
            used |= set(steps)
        elif complete:
            raise ValueError(f"y has no output {quoted(name)}. Give all of {listed(outputs)}.")
    if other := [name for name in y if name not in used]:
        raise ValueError(f"y has {quoted(other[0])}, which is not an output. {hint(str(other[0]), outputs)}")
    return [{name: column[row] for name, column in columns.items()} for row in range(runs)]


def _split(y: Any, outputs: Mapping[str, Output]) -> dict[str, Any]:
    width = sum(math.prod(output.shape) for output in outputs.values())
    try:
        matrix = np.array(y, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if matrix.shape[1:] != (width,):
        raise ValueError(
            f"Give y as a dict of {listed(outputs)}, or as an array of their {width} columns side by side."
        )
    return {name: matrix[:, place] for name, place in places(outputs).items()}


def _column(name: str, given: Any, runs: int, output: Output) -> list[Any]:
    column = _plain(given)
    column = column if isinstance(column, list) else [column]
    if output.shape and len(column) == 2 and [_depth(part) for part in column] == [1, 2]:
        column = [[column[0], values] for values in column[1]]  # the steps, once for all runs
    elif output.shape and runs == 1 and len(column) > 1:
        column = [column]
    if len(column) != runs:
        raise ValueError(f"X has {runs} rows but {quoted(name)} has {len(column)}. Give one for each run.")
    return column


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        return np.ma.filled(value.astype(float), np.nan).tolist()
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, int) else value
