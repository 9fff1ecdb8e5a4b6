"""A table of runs that belongs to no campaign, with the space that it implies."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Indices, Rows, Vector
from seqdesign.cli.curves import wide_curves
from seqdesign.cli.levels import LevelColumn, level_column
from seqdesign.goals import Goal
from seqdesign.names import fold, listed, numbered, quoted
from seqdesign.outputs.headers import curve_columns
from seqdesign.space import Choice, Integer, Real, Space, Variable
from seqdesign.stderr import say
from seqdesign.tables import Columns, TableError, read_table
from seqdesign.tables.numerals import to_number
from seqdesign.tables.runs import input_rows, likely_inputs, statuses

_MOST_NAMED_CHOICES = 100


class Study(NamedTuple):
    """A table of runs, sorted into inputs and outputs. `output` and `y` are the first of those."""

    source: str
    space: Space
    output: str
    X: Rows
    y: Vector
    lines: list[int]
    failed: Rows
    pending: Rows
    ended: tuple[Rows, Vector]
    """The runs that are done or failed, in the table's order, with NaN for the failed."""
    outputs: dict[str, Vector]
    grid: Vector | None
    """That of the first output, if it is a curve."""
    levels: LevelColumn | None
    """Of the runs that have `ended`. Then `space` lacks it, and `failed` and `pending` are of the finest level."""
    level: Indices
    finest: NDArray[np.bool_]
    """The level of each row of `X`, and whether that is the finest: without a fidelity, each is."""


def read_study(
    path: str,
    output: str | None,
    reading: dict[str, Any],
    *,
    inputs: Sequence[str] | None,
    log: Sequence[str] | None,
    integer: Sequence[str] | None = None,
    bounds: Sequence[str] = (),
    goal: Goal | None = None,
    fidelity: str | None = None,
) -> Study:
    if output is None and goal is None:
        raise ValueError("Name the output's column with --output, or say what the runs are for with --goal.")
    table = read_table(path, expect=[*filter(None, [output]), *split_names(inputs)], **reading)
    ranges, status = _ranges(table, bounds), statuses(table)
    named = (
        [name for name in goal.outputs_among(list(table)) if name not in (*_names(table, inputs), *ranges)]
        if goal
        else []
    )
    curves = wide_curves(table, output) if output and output not in table else None
    values = {str(output): curves[1]} if curves else {}
    values |= {
        name: table.numbers(name, missing=True)
        for name in [*table.match([output] if output and not curves else []), *named]
    }
    if not values:
        raise ValueError("The goal names no output. Name its column with --output.")
    output, y = next(iter(values.items()))
    aside = np.isin(status, ("pending", "cancelled", "excluded"))
    for name, column in values.items():
        if np.isnan(column).all() and not aside.all():
            raise TableError(f"{table.source}: the column {quoted(name)} holds no number. Is it the output?")
    levels = None if fidelity is None else _levels(table, fidelity, curves is not None)
    apart = [levels.name] if levels else []
    names = [name for name in _names(table, inputs) if name not in apart]
    names = names or _choose_inputs(table, [*values, *apart], list(ranges))
    logs, integers = _names(table, log), _names(table, integer)
    if output in names:
        raise ValueError(f"{quoted(output)} is the output, so it cannot also be an input.")
    if stray := [name for name in (*ranges, *logs, *integers) if name not in names]:
        raise ValueError(f"{quoted(stray[0])} is not among the inputs, {listed(names)}. Add it to --inputs.")
    space = Space({name: _variable(table, name, ranges.get(name), name in logs, name in integers) for name in names})
    X = input_rows(table, space)
    failed = ~aside & (np.isnan(np.column_stack([*values.values()])).any(axis=1) | (status == "failed"))
    done, lines = ~aside & ~failed, np.array(table.lines)
    say(f"Inputs: {', '.join(names)}")
    for name, variable in space.variables.items():
        if isinstance(variable, Choice):
            say(f"{name} is one of {listed(variable.values)}.")
    for chosen, what in (
        (failed, f"no {' or '.join(values)}, so taken as failed"),
        (aside, "pending, cancelled or excluded"),
    ):
        if chosen.any():
            say(f"{table.source}, {numbered('line', lines[chosen].tolist())}: {what}, and left out of the fit.")
    level = levels.level if levels else np.zeros(len(X), np.intp)
    finest = level == (len(levels.fidelity.values) - 1 if levels else 0)
    pending, ended = X[finest & (status == "pending")], (X[~aside], np.where(done, y.T, np.nan).T[~aside])
    outputs = {name: column[done] for name, column in values.items()}
    return Study(
        table.source,
        space,
        output,
        X[done],
        y[done],
        lines[done].tolist(),
        X[finest & failed],
        pending,
        ended,
        outputs,
        curves[0] if curves else None,
        levels._replace(level=level[~aside]) if levels else None,
        level[done],
        finest[done],
    )


def _levels(table: Columns, option: str, has_curves: bool) -> LevelColumn:
    if has_curves:
        raise ValueError("The output is a curve, but --fidelity takes numbers. Keep only the finest level's rows.")
    name, _, texts = option.partition("=")
    return level_column(table, name.strip(), split_names([texts]))


def split_names(lists: Sequence[str] | None) -> list[str]:
    """The names in each use of an option. Commas part them, except inside quotes."""
    rows = csv.reader((text.replace("\n", " ").replace("\r", " ") for text in lists or ()), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def _names(table: Columns, lists: Sequence[str] | None) -> list[str]:
    """The columns that an option lists. A comma that is part of a column's name needs no quotes."""
    names = []
    for text in lists or ():
        parts = split_names([text]) if '"' in text and text not in table else text.split(",")
        while parts:
            taken = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in table), 1)
            names.append(",".join(parts[:taken]).strip())
            parts = parts[taken:]
    return table.match(list(dict.fromkeys(filter(None, names))))


def _choose_inputs(table: Columns, outputs: Sequence[str], bounded: Sequence[str]) -> list[str]:
    likely, reasons = likely_inputs(table, outputs[0], *curve_columns(table, outputs[0]))
    names = [name for name in table if (name in likely or name in bounded) and name not in outputs]
    left = ", ".join(f"{name} ({reason})" for name, reason in reasons.items() if name not in (*names, *outputs))
    if not names:
        raise TableError(
            f"{table.source} has no column to take for an input: {left or 'none'}. Name some with --inputs."
        )
    say(f"Not taken for inputs: {left}. " * bool(left) + "To choose the inputs yourself, give --inputs.")
    return names


def _ranges(table: Columns, bounds: Sequence[str]) -> dict[str, tuple[float, float]]:
    ranges: dict[str, tuple[float, float]] = {}
    for entry in (
        part for text in bounds for part in re.findall(r"[^,].*?=[^:,=]+:[^:,=]+(?=,|$)|[^,].*", text) or [text]
    ):
        match = re.fullmatch(r"(.+)=([^:,]+):([^:,]+)", entry.strip())
        low, high = (to_number(match[i].strip()) if match else None for i in (2, 3))
        if match is None or low is None or high is None:
            raise ValueError(f"--bounds {quoted(entry)} is not a range. Write it as in mach=0.3:0.9.")
        name = table.match([match[1].strip() if match[1].strip() in table else match[1].strip(' "')])[0]
        if ranges.setdefault(name, (low, high)) != (low, high):
            raise ValueError(f"--bounds gives {quoted(name)} two ranges. Keep one.")
    return ranges


def _variable(table: Columns, name: str, bounds: tuple[float, float] | None, log: bool, integer: bool) -> Variable:
    if not table.is_numeric(name) and not (bounds or log or integer):
        texts = table.text(name)
        if "" in texts:
            where = table.where(texts.index(""))
            raise TableError(f"{where}: an empty cell in column {quoted(name)}. Fill it in or remove the row.")
        spellings = {fold(text).rstrip("."): text for text in sorted(texts, key=Counter(texts).__getitem__)}
        if len(spellings) > _MOST_NAMED_CHOICES:
            raise TableError(f"{table.source}: {quoted(name)} holds {len(spellings)} different texts. Is it an input?")
        return Choice(sorted(spellings.values()))
    values = table.numbers(name)
    low, high = bounds or (values.min(), values.max())
    if bounds is None and low == high:
        return Choice([float(low)])  # held where it was
    try:
        return Integer(low, high) if integer else Real(low, high, log)  # type: ignore[arg-type]
    except ValueError as error:
        raise ValueError(f"Input {quoted(name)}: {str(error).replace('log=True', '--log')}") from None
