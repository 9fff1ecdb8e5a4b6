"""What a table's columns are to a campaign: inputs, outputs, or bookkeeping."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqdesign.names import find, fold, listed, quoted
from seqdesign.space import Choice, Integer, Real, Space
from seqdesign.tables.columns import Columns
from seqdesign.tables.faults import TableError
from seqdesign.tables.numerals import is_missing

MOST_CHOICES = 12

_ID = re.compile(r"(.*[ _.-])?(id|uuid|index|idx)|(run|job|case|row|sample|trial|sim)[ _.-]?(id|no|nr|num(ber)?|#)?\.?")
_COUNTER = re.compile(r"no\.?|nr\.?|num(ber)?|#|i|seed|rep(licate)?|unnamed: \d+|level_0")
_STATUS = re.compile(r"(.*[ _.-])?status|ok|success|converged|failed|(exit|return)[ _]?code")
_REMARK = re.compile(r"notes?|comments?|remarks?|error|reason|message|date|timestamp|user|host|file|path|name|state")


def input_rows(table: Columns, space: Space) -> NDArray[Any]:
    """The table's points in a space, matched by name."""
    columns: list[Any] = []
    for own, variable in zip(table.match(space.names), space.variables.values(), strict=True):
        if isinstance(variable, Choice):
            columns.append(table.choices(own, variable.values))
            continue
        columns.append(values := table.numbers(own))
        for applies, wrong, what in (
            (isinstance(variable, Integer), np.abs(values - np.rint(values)) > 1e-9, "a whole number"),
            (isinstance(variable, Real) and variable.log, values <= 0, "positive, as a log-scaled input must be"),
        ):
            if applies and wrong.any():
                row = int(np.argmax(wrong))
                found = f"{values[row]:g} in column {quoted(own)} is not {what}"
                raise TableError(f"{table.where(row)}: {found}. Correct it or remove the row.")
    return space.check(dict(zip(space.names, columns, strict=True)))


def output_headers(outputs: Sequence[str], inputs: Sequence[str]) -> list[str]:
    """Each output's column in a table that also has the inputs, of which one may be y, as an unnamed output is."""
    return [f"{name}_output" if name in inputs else name for name in outputs]


def output_names(table: Columns, inputs: Sequence[str]) -> list[str]:
    """The columns that can only be outputs, for a campaign that has not named its own."""
    taken = {find(name, table) for name in inputs}
    rest = [name for name in table if name not in taken and not _bookkeeping(table, name)]
    names = [name for name in rest if fold(name) != "seconds" and any(map(_has_digit, table.text(name)))]
    names = [
        name for name in names if table.is_numeric(name) or (not _REMARK.fullmatch(fold(name)) and len(names) == 1)
    ]
    if not names:
        raise TableError(
            f"{table.source} has no column of outputs among {listed(table)}. Add one, or name it in the campaign "
            'file: outputs = ["drag"].'
        )
    return names


def likely_inputs(table: Columns, *outputs: str) -> tuple[list[str], dict[str, str]]:
    """The columns to take for inputs when the user names none, and why each of the others is not one."""
    reasons = {name: _bookkeeping(table, name) or _useless(table, name) for name in table if name not in outputs}
    kept = [name for name, reason in reasons.items() if not reason]
    for name in kept:
        # A sweep may also step by one, so such a column stays if there is nothing else.
        if len(kept) > 1 and _counts_rows(table, name):
            reasons[name] = "a row index"
    return [name for name in kept if not reasons[name]], {name: reason for name, reason in reasons.items() if reason}


def statuses(table: Columns) -> NDArray[Any]:
    """Each row's status in lower case, as `export` writes it; empty without such a column."""
    return np.array([*map(fold, table.text("status"))] if "status" in table else [""] * len(table.lines))


def _bookkeeping(table: Columns, name: str) -> str | None:
    whole = all(re.fullmatch(r"\d+([.,]0+)?", text) for text in table.text(name))
    plain = fold(re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", name))
    # A refractive index is no row index, and NO is a gas.
    if (plain == "id" and name != "Id") or (_ID.fullmatch(plain) and (whole or not table.is_numeric(name))):
        return "an id"
    if _COUNTER.fullmatch(plain) and whole and len(set(table.text(name))) == len(table.lines):
        return "an id"
    return "a status" if _STATUS.fullmatch(plain) else None


def _useless(table: Columns, name: str) -> str | None:
    texts = table.text(name)
    filled = [text for text in texts if not is_missing(text)]
    if not filled:
        return "empty"
    if table.is_numeric(name):
        if fold(name) == "seconds" and "status" in table:
            return "the run's time"
        return "constant" if len(set(filled)) == 1 or np.ptp(_filled_numbers(table, name)) == 0 else None
    distinct = {fold(text).rstrip(".") for text in texts}
    if len(distinct) == 1:
        return "constant"
    repeats = len(distinct) <= min(MOST_CHOICES, len(texts) // 2) and "" not in distinct
    return None if repeats and not _REMARK.fullmatch(fold(name)) else "text"


def _filled_numbers(table: Columns, name: str) -> NDArray[np.float64]:
    values = table.numbers(name, missing=True)
    return values[np.isfinite(values)]


def _counts_rows(table: Columns, name: str) -> bool:
    if not table.is_numeric(name) or len(values := _filled_numbers(table, name)) < 4:
        return False
    return values.min() in (0, 1) and bool(np.all(np.diff(np.sort(values)) == 1))


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
