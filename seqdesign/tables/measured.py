"""Measurements that a campaign file keeps in tables of their own: a row of numbers, or a curve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seqdesign.names import find, listed, quoted
from seqdesign.tables.curves import read_curve
from seqdesign.tables.faults import TableError
from seqdesign.tables.reading import read_table


def read_observed(given: Any, folder: Path) -> Any:
    """The measurements by output, with the files read. Paths start from `folder`.

    given: a file with one row, and a column for each output; or by output a number, a list, or a curve's file.
    """
    if isinstance(given, str):
        return _row(folder / Path(given).expanduser())
    if not isinstance(given, Mapping):
        raise ValueError(f"The measurements are {quoted(given)}. Write them as {{ drag = 0.031 }}, or name their file.")
    return {name: _curve(folder, value, name) if isinstance(value, str) else value for name, value in given.items()}


def _row(path: Path) -> dict[str, float]:
    table = read_table(path)
    if len(table.lines) != 1:
        raise TableError(
            f"{table.source} has {len(table.lines)} rows. Give it one, with a column for each measured output; "
            f"or if it is a curve, name its output, as in {{ voltage = {quoted(path.name)} }}."
        )
    return {name: float(table.numbers(name)[0]) for name in table}


def _curve(folder: Path, file: str, output: str) -> Any:
    """The output's own column, or else the second of two, as the values; and the first of the others as the steps."""
    path = folder / Path(file).expanduser()
    if not path.is_file():
        raise ValueError(
            f"The observed {quoted(output)} is {quoted(file)}, and there is no such file. "
            "Write a number without quotes, or name the file of a curve."
        )
    try:
        table = read_table(path)
    except TableError:  # it may lack a header
        return read_curve(path)
    if output not in table and len(table) != 2:
        raise TableError(
            f"{table.source} has the columns {listed(table)}. Give it the steps first, and a column {quoted(output)}."
        )
    if output not in table:
        return read_curve(path, [1, 2])
    return read_curve(path, [2 if find(output, list(table)[:1]) else 1, output])
