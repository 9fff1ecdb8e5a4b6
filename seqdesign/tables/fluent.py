"""Ansys Fluent's report files and XY plots, whose names stand in a bracketed list below a title."""

import re
from collections.abc import Iterator

from seqdesign.tables.layout import Grid, Row, strict_grid

_NAMES = re.compile(r'\s*+\((?:labels)?((?:\s*+"[^"]*+")++)\s*+\)\s*+')
# A report's titles are quoted, and abridge the names. A plot wraps each curve in brackets.
_FRAME = re.compile(r'\s*+(?:["#()]|$)')


def is_fluent(lines: list[str]) -> bool:
    return any(map(_NAMES.fullmatch, lines[:20]))


def read_fluent(lines: list[str], source: str) -> Grid:
    return strict_grid(_rows(lines), source)


def _rows(lines: list[str]) -> Iterator[Row]:
    started = False
    for number, line in enumerate(lines, 1):
        if names := _NAMES.fullmatch(line):
            started = True
            yield Row(number, re.findall(r'"([^"]*)"', names[1]))
        elif started and not _FRAME.match(line):
            yield Row(number, [*line.split()])
