"""A table that has been read: its columns by name, and messages that point into its file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqdesign.names import find, fold, hint, listed, quoted
from seqdesign.tables.faults import TableError
from seqdesign.tables.layout import Grid
from seqdesign.tables.numerals import (
    Cell,
    Marks,
    ambiguous_mark,
    is_missing,
    is_numeral,
    marks_used,
    to_number,
    to_text,
)
from seqdesign.tables.writing import unguard

_INDEX = re.compile(r"|Unnamed: 0(\.\d+)?")


class Columns(Mapping[str, NDArray[Any]]):
    """The columns of a table, by name in any letter case. `read_table` makes one.

    `table[name]` is an array of floats, with NaN for what is missing, or of strings for a column of text. A cell is
    parsed only when its column is asked for, so a column that you do not use cannot get in your way.
    `source` is the file's name, and `lines` holds each row's line in it.
    """

    def __init__(self, grid: Grid, source: str, decimal: str | None = None) -> None:
        self.source = source
        self.lines = grid.lines
        self._decimal, self._usual_decimal = decimal, grid.decimal
        self._cells: dict[str, Sequence[Cell]] = {}
        self._repeated = set()
        self._faults = {}
        for i, (name, cells) in enumerate(zip(grid.names, zip(*grid.rows, strict=True), strict=False)):
            if _INDEX.fullmatch(name) and (not self._cells or all(cell == "" for cell in cells)):
                continue
            name = unguard(name) or f"column {i + 1}"
            if self._cells.setdefault(name, cells) != cells:
                self._repeated.add(name)
            if i in grid.faults:
                self._faults[name] = grid.faults[i]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and find(self._unmarked(name), self._cells) is not None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise KeyError(self._unknown(name))
        return self.numbers(name, missing=True) if self.is_numeric(name) else np.array(self.text(name), dtype=object)

    def __repr__(self) -> str:
        return f"<{len(self.lines)} rows of {listed(self)} from {self.source}>"

    def match(self, names: Sequence[str]) -> list[str]:
        """The table's own spelling of each name. No column serves for two."""
        found = []
        for name in map(self._unmarked, names):
            own = name if name in self._cells else find(name, [other for other in self._cells if other not in names])
            if own is None or own in found:
                raise TableError(self._unknown(name))
            if own in self._repeated:
                raise TableError(f"{self.source} has two different columns named {quoted(own)}. Rename one.")
            if own in self._faults:
                raise TableError(self._faults[own])
            found.append(own)
        return found

    def is_numeric(self, name: str) -> bool:
        """Whether at least half of the column's filled cells are numbers."""
        filled = [cell for cell in self._column(name)[:1000] if not is_missing(cell)]
        return 2 * sum(map(is_numeral, filled)) >= len(filled)

    def text(self, name: str) -> list[str]:
        """A column as it was written."""
        return [unguard(to_text(cell)) for cell in self._column(name)]

    def numbers(self, name: str, *, missing: bool = False) -> NDArray[np.float64]:
        """A column of finite numbers. With `missing`, a cell that holds no digit ("", "n/a", "diverged") gives NaN."""
        cells = self._column(name)
        values = self._plain_numbers(cells)
        if values is None:
            values = np.array(list(self._parse(name, cells)), dtype=float)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = cells[row]
            gap = is_missing(cell) or is_numeral(cell) or not re.search(r"\d", str(cell))
            if not (missing and gap):
                found = "an empty cell" if cell == "" else quoted(to_text(cell))
                remedy = "Fill it in or remove the row." if gap else "Write it as a plain number, such as -1.5e3."
                raise TableError(f"{self.where(row)}: {found} in column {quoted(name)}. {remedy}")
            values[row] = np.nan
        return values

    def matrix(self, names: Sequence[str]) -> NDArray[np.float64]:
        """Columns of finite numbers, side by side."""
        return np.column_stack([self.numbers(name) for name in self.match(names)])

    def choices(self, name: str, allowed: Sequence[Any]) -> list[Any]:
        """A column whose every cell is one of the allowed values, in any letter case or spelling of a number."""
        texts = self.text(name)
        by_text = {str(value): value for value in allowed}
        by_number = {value: value for value in allowed if isinstance(value, int | float)}
        chosen: dict[str, Any] = {}
        for row, text in enumerate(texts):
            if text in chosen:
                continue
            if (own := find(text, by_text) or find(text.rstrip("."), by_text)) is not None:
                chosen[text] = by_text[own]
            elif (number := to_number(text, self._decimal or self._usual_decimal or ".")) in by_number:
                chosen[text] = by_number[number]
            else:
                found = f"{quoted(text)} in column {quoted(name)} is not one of its choices"
                raise TableError(f"{self.where(row)}: {found}. {hint(text, by_text)}")
        return [chosen[text] for text in texts]

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message with."""
        return f"{self.source}, line {self.lines[row]}"

    def _column(self, name: str) -> Sequence[Cell]:
        return self._cells[self.match([name])[0]]

    def _unmarked(self, name: str) -> str:
        """A % at the start of a header is taken for a comment mark, but may have been part of the first name."""
        is_first = name.startswith("%") and name not in self._cells and find(name[1:], list(self._cells)[:1])
        return name[1:] if is_first else name

    def _unknown(self, name: str) -> str:
        alike = [other for other in self._cells if fold(other) == fold(name)]
        advice = f"Spell it as one of {listed(alike)}." if len(alike) > 1 else hint(name, self._cells)
        return f"{self.source} has no column {quoted(name)}. {advice}"

    @cached_property
    def _marks(self) -> Marks:
        has_commas = any("," in cell for cell in chain(*self._cells.values()) if isinstance(cell, str))
        return marks_used(chain(*self._cells.values())) if has_commas else Marks(frozenset("."), frozenset())

    def _plain_numbers(self, cells: Sequence[Cell]) -> NDArray[np.float64] | None:
        """The quick way, for a column in which Python's own reading cannot be wrong."""
        if self._decimal == "," or "," in self._marks.decimal or "_" in "".join(map(str, cells)):
            return None
        try:
            return np.array([float(cell or "nan") if isinstance(cell, str) else cell for cell in cells])
        except ValueError:
            return None

    def _parse(self, name: str, cells: Sequence[Cell]) -> Iterator[float | None]:
        marks = marks_used(cells)
        settled = {mark: self._decimal or self._settle(mark, marks) for mark in ".,"}
        for row, cell in enumerate(cells):
            mark = ambiguous_mark(cell)
            decimal = settled[mark] if mark else "."
            if decimal is None:
                raise TableError(
                    f"{self.where(row)}: {quoted(cell)} in column {quoted(name)} may be {to_number(cell, str(mark)):g} "
                    f"or {to_number(cell, ''):g}. Name the decimal mark with --decimal (Python: decimal=)."
                )
            yield to_number(cell, decimal)

    def _settle(self, mark: str, column: Marks) -> str | None:
        """The decimal mark by which to read a cell such as 1,234: from its column, the table, or the file's form."""
        for used in (column, self._marks):
            if used.decimal == {mark}:
                return mark
            if len(used.decimal) == 1:
                # Grouping by commas is common beside decimal points; a point among commas is as likely a slip.
                grouped = mark in self._marks.thousands or (mark == "," and self._usual_decimal is None)
                return next(iter(used.decimal)) if grouped else None
            if used.decimal:
                return None
        return "." if mark == "." else self._usual_decimal
