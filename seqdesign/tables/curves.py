"""A curve in a file of its own: one column of steps, and one of values."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seqdesign.names import listed
from seqdesign.tables.columns import Columns
from seqdesign.tables.faults import TableError
from seqdesign.tables.reading import read_table


def read_curve(path: str | os.PathLike[str], columns: Sequence[str | int] | None = None) -> list[list[float]]:
    """A table's steps and values. columns: two names, or positions from 1; by default the first two.

    With positions the table needs no header.
    """
    wanted = check_columns((1, 2) if columns is None else columns)
    names = [column for column in wanted if isinstance(column, str)]
    table = read_table(path, expect=names) if names else _with_or_without_header(path)
    if beyond := [column for column in wanted if isinstance(column, int) and column > len(table)]:
        raise TableError(f"{table.source} has no column {beyond[0]}, but only {listed(table)}.")
    steps, values = (list(table)[column - 1] if isinstance(column, int) else column for column in wanted)
    return [table.numbers(steps).tolist(), table.numbers(values, missing=True).tolist()]


def check_columns(columns: Any) -> list[str | int]:
    given = list(columns) if isinstance(columns, list | tuple) else []
    if len(given) != 2 or not all(isinstance(each, str) or (type(each) is int and each > 0) for each in given):
        raise ValueError(
            f"columns is {columns!r:.60}. Give that of the steps and that of the values, "
            'by name or counted from 1, as in ["time", "v"] or [1, 2].'
        )
    return given


def _with_or_without_header(path: str | os.PathLike[str]) -> Columns:
    try:
        return read_table(path)
    except TableError as error:
        try:
            return read_table(path, names=[f"column {k + 1}" for k in range(_usual_width(path))])
        except (TableError, OSError):
            raise error from None


def _usual_width(path: str | os.PathLike[str]) -> int:
    with Path(path).open(encoding="latin-1") as file:
        lines = [line.strip(" \t\r\n,;") for line in file.readlines(2**16)]
    widths = [
        len(re.split(";" if ";" in line else r"\s*,\s+|\s+" if re.search(r"\s", line) else ",", line))
        for line in lines
        if line
    ]
    return max(set(widths), key=widths.count, default=2)
