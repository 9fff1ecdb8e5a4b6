"""The one door through which every table comes."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from seqdesign.names import quoted
from seqdesign.tables.columns import Columns
from seqdesign.tables.comsol import is_comsol, read_comsol
from seqdesign.tables.decoding import decode, read_bytes, read_up_to
from seqdesign.tables.delimited import read_delimited
from seqdesign.tables.faults import MAX_BYTES, MAX_LINE, TableError, check_size
from seqdesign.tables.fluent import is_fluent, read_fluent
from seqdesign.tables.layout import Grid
from seqdesign.tables.records import is_json, read_records
from seqdesign.tables.tecplot import is_tecplot, read_tecplot
from seqdesign.tables.workbook import read_workbook


def read_table(
    path: str | os.PathLike[str],
    *,
    expect: Sequence[str] = (),
    names: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Columns:
    """Read delimited or aligned text, JSON, an xlsx workbook, or what Fluent, Tecplot, COMSOL or Dakota wrote.

    "-" is standard input. The content decides the format, not the file's name.
    The options settle what a file may leave open:

    expect: names that you will look for. They pick the sheet, the header row and the code page where several fit.
    names: of all the columns, in order, for a table without a header.
    decimal: "." or ",", for numbers such as 1,234.
    encoding: of text without a byte-order mark.
    sheet: the name of a workbook's sheet.

    Raises `TableError`, with the line and the cause, rather than guess at a number.
    """
    if decimal not in (None, ".", ","):
        raise TableError(f'The decimal mark is "." or ",", not {decimal!r}.')
    names = _checked(names)
    source = "standard input" if path == "-" else os.fspath(path)
    try:
        grid = _read(path, source, expect, names, encoding, sheet)
        check_size(source, len(grid.rows), len(grid.names))
        if not grid.rows or not grid.names:
            raise TableError(f"{source} has no rows of numbers. Add a row for each run.")
        return Columns(grid, source, decimal)
    except MemoryError:
        grid = Grid([], [], [])  # leaving the handler frees the rest
    raise TableError(f"{source} is too large for the memory that this process may use. Keep only what you need.")


def _read(
    path: str | os.PathLike[str],
    source: str,
    expect: Sequence[str],
    names: Sequence[str],
    encoding: str | None,
    sheet: str | None,
) -> Grid:
    data = read_up_to(sys.stdin.buffer, MAX_BYTES + 1) if path == "-" else read_bytes(Path(path), MAX_BYTES)
    if len(data) > MAX_BYTES:
        raise TableError(f"Standard input is longer than the limit of {MAX_BYTES >> 20} MB. Send it in parts.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, source, sheet, expect, names)
    text = decode(data, source, encoding=encoding, expect=expect)
    del data
    if is_json(text):
        _refuse_names(names, source)
        return read_records(text, source)
    check_size(source, text.count("\n") - 1, 0)
    lines = text.split("\n")
    del text
    if (longest := max(map(len, lines))) > MAX_LINE:
        raise TableError(f"{source} has a line of {longest:,} characters; the limit is {MAX_LINE:,}. Is it a table?")
    if is_tecplot(lines):
        _refuse_names(names, source)
        return read_tecplot(lines, source)
    if not names and is_fluent(lines):
        return read_fluent(lines, source)
    if not names and is_comsol(lines):
        return read_comsol(lines, source)
    return read_delimited(lines, source, expect, names)


def _checked(names: Sequence[str] | None) -> list[str]:
    given = [] if names is None else list(names)
    if isinstance(names, str) or not all(isinstance(name, str) and name.strip() for name in given):
        raise TableError(f'names is a list with a name for each column, such as ["mach", "drag"], not {names!r}.')
    if twice := [name for name, count in Counter(given).items() if count > 1]:
        raise TableError(f"Your list of names has {quoted(twice[0])} twice. Give each column its own.")
    return given


def _refuse_names(names: Sequence[str], source: str) -> None:
    if names:
        raise TableError(f"{source} names its own columns. Leave out --names (Python: names=).")
