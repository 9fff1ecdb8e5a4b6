"""Outputs in the commands' tables, where a curve has a column for each step, or a column that names its file."""

from pathlib import Path
from typing import Any

import numpy as np

from emulators.arrays import Matrix, Vector
from seqdesign.names import quoted
from seqdesign.outputs import Curve
from seqdesign.outputs.headers import curve_columns
from seqdesign.tables import Columns, TableError
from seqdesign.tables.curves import read_curve
from seqdesign.tables.numerals import is_missing


def wide_curves(table: Columns, name: str) -> tuple[Vector, Matrix] | None:
    """The steps and the rows of values of the columns `name@step`, if the table has such."""
    steps = curve_columns(table, name)
    if not steps:
        return None
    if len(set(steps.values())) < len(steps):
        raise TableError(f"{table.source} has two columns for one step of {quoted(name)}. Remove one.")
    return np.array([*steps.values()]), np.column_stack([table.numbers(label, missing=True) for label in steps])


def told_curves(table: Columns, name: str, curve: Curve, columns: Any) -> tuple[Matrix, list[str | None]]:
    """Each row's curve on the grid; or NaN, and the reason why it has none. columns: of a file that a row names."""
    given: list[Any]
    if wide := wide_curves(table, name):
        if not curve.is_spanned_by(steps := wide[0]):
            raise TableError(
                f"{table.source} has {quoted(name)} from {steps[0]:g} to {steps[-1]:g}, but its grid goes from "
                f"{curve.grid[0]:g} to {curve.grid[-1]:g}. Add columns, or narrow the grid."
            )
        given = [None if np.isnan(row).all() else [steps.tolist(), row.tolist()] for row in wide[1]]
    elif name in table:
        given = [
            None if is_missing(text) else _from_file(table, row, text, columns)
            for row, text in enumerate(table.text(name))
        ]
    else:
        raise TableError(
            f"{table.source} has no curve {quoted(name)}. Give a column for each step, such as "
            f'"{name}@{curve.grid[0]:g}", or a column {quoted(name)} that names each run\'s file.'
        )
    values, reasons = np.full((len(given), len(curve.grid)), np.nan), list[str | None]()
    for row, value in enumerate(given):
        try:
            if value is None:
                raise ValueError("empty")
            values[row] = curve.check(value)
            reasons.append(None)
        except ValueError as error:
            reasons.append(f"{name} is {error}")
    return values, reasons


def _from_file(table: Columns, row: int, text: str, columns: Any) -> list[list[float]]:
    """A file that cannot be read is more likely a slip in the table than a failed run, so nothing is recorded."""
    try:
        return read_curve(Path(table.source).parent / text, columns)
    except (OSError, TableError) as error:
        raise TableError(f"{table.where(row)}: {error} For a failed run, leave the cell empty.") from None
