"""COMSOL's exported tables and data: lines of details behind %, the last of which names the columns.

The names hold spaces and commas, often without quotes, so the numbers below say how many there must be.
"""

import re
from collections.abc import Iterator

from seqdesign.tables.faults import TableError, check_size
from seqdesign.tables.layout import Grid, Row, headless, strict_grid
from seqdesign.tables.numerals import is_missing

_MAKER = re.compile(r"%\s*+(?:Version[:,;\s]++COMSOL|Model[:,;\s].*\.mph)")
_DETAIL = re.compile(r"%\s*+(?:Model|Version|Date|Table|Dimension|Nodes|Expressions|Description|Length unit)[:,;]")
_SECTION = re.compile(r"%\s*+(?:Coordinates|Grid|Data|Elements \(.*\))\s*+")
_VALUE = re.compile(r'[\s,;"]*+(?:[-+.\d]|NaN|Inf)')
# A name ends with its unit, its point or its parameters' values, unless more of those follow.
_END = re.compile(r"(?:\)|: \d++|=[^\s,;]*+(?![,;]))(?= [^\s@(])|\S(?=\s\s)")


def is_comsol(lines: list[str]) -> bool:
    return any(map(_MAKER.match, lines[:20]))


def read_comsol(lines: list[str], source: str) -> Grid:
    return strict_grid(_rows(lines, source), source)


def _rows(lines: list[str], source: str) -> Iterator[Row]:
    header, separator, started = 0, None, False
    for number, line in enumerate(lines, 1):
        if _SECTION.fullmatch(line):
            raise TableError(
                f"{source}, line {number}: COMSOL's grid and sectionwise formats are not tables. "
                "Export again with the data format Spreadsheet."
            )
        if not line.strip(" \t,;") or line.startswith("#"):
            continue
        if not _VALUE.match(line) and (line.startswith("%") or not started):
            if not started or header or _DETAIL.match(line):  # else a remark between the rows
                header = number
            continue
        if header:
            separator = next((mark for mark in ";\t," if mark in line.strip()), None)
            separator = None if separator == "," and re.search(r"\d +[-\d]", line) else separator
        row = Row(number, [cell.strip().strip('"') for cell in line.split(separator)])
        if header:
            check_size(source, len(lines) - number - 1, len(row.cells))
            if _DETAIL.match(lines[header - 1]):
                raise headless([row], source)
            yield Row(header, [*_names(lines[header - 1], line, separator, f"{source}, line {header}")])
            header, started = 0, True
        if started:
            yield row


def _names(header: str, row: str, separator: str | None, where: str) -> list[str]:
    width = len((row.rstrip().rstrip(separator) if header.endswith(separator or "\n") else row).split(separator))
    header = re.sub("^%", " ", header)
    for names in _splittings(header, row, separator):
        names = [name.strip() for name in names]
        names = [name[1:-1].replace('""', '"') if name.startswith('"') else name for name in names]
        while names and not names[-1]:
            names.pop()
        if len(names) == width and not any(map(is_missing, names)):
            return names
    raise TableError(
        f"{where}: the names cannot be matched to the {width} columns below. Export the table as CSV, or give the "
        "names with --names (Python: names=)."
    )


def _splittings(header: str, row: str, separator: str | None) -> Iterator[list[str]]:
    """The ways to cut the header into names, surest first."""
    if separator:
        marks = [at for at in _outside_brackets(header) if header[at] == separator]
        yield _cut(header, marks)
        yield _cut(header, [at for at in marks if header[at + 1 : at + 2] != " "])
    yield re.split(r"\s{2,}|\t", header.strip())
    # A name that fills its column is followed by a single space.
    spaces = {at for at in _outside_brackets(header) if header[at] == " "}
    yield _cut(header, [end.end() for end in _END.finditer(header.rstrip()) if end.end() in spaces])
    above = [value.start() - 1 for value in re.finditer(r"\S+", row)][1:]
    if all(at in spaces and header[at + 1 : at + 2].strip() for at in above):
        yield _cut(header, above)
    if "  " not in header.strip():
        yield re.split(r" (?![(\[])", header.strip())


def _outside_brackets(text: str) -> Iterator[int]:
    """The places in the text that are inside neither quotes nor brackets."""
    depth, in_quotes = 0, False
    for at, character in enumerate(text):
        in_quotes ^= character == '"'
        if not in_quotes:
            depth = max(depth + (character in "([{") - (character in ")]}"), 0)
            if not depth:
                yield at


def _cut(text: str, places: list[int]) -> list[str]:
    return [text[start + 1 : end] for start, end in zip([-1, *places], [*places, len(text)], strict=True)]
