"""Tecplot's ASCII files: a list of variables, then zones of values packed by point or in blocks.

The points of all zones become the rows of one table. A mesh's connectivity, texts and geometries are passed over.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from seqdesign.names import listed, quoted
from seqdesign.tables.faults import MAX_COLUMNS, TableError, check_size, note
from seqdesign.tables.layout import SAMPLE_ROWS, Grid
from seqdesign.tables.numerals import Cell, is_missing, is_numeral

_RECORD = re.compile(
    r"(TITLE|VARIABLES|FILETYPE)\s*=|(ZONE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA)(?![\w-])", re.I
)
_NAME = re.compile(r""""((?:[^"\\]|\\.)*+)"|'([^']*+)'|([^\s,"\\]++(?: [(\[][^)\]]{1,20}[)\]])?)""")
_SETTING = re.compile(
    r"""(AUXDATA\s+)?\b([\w.]++)\s*+=\s*+("(?:[^"\\]|\\.)*+"|\([^()]*+\)|\[[^\[\]]*+\]|[^\s,]*+)""", re.I
)
_SETTINGS = re.compile(r'[,\s]*+(?:[A-Za-z][^=]*+=|["(\[)=]|(?:SINGLE|DOUBLE)\b)')
_REPEAT = re.compile(r"(\d{1,9})\*(.+)")
_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}


@dataclass
class _Zone:
    """`counts` holds how many of the `values` stand on each of the `lines`."""

    line: int
    names: list[str]
    heading: list[str] = field(default_factory=list)
    values: list[Cell] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)


def is_tecplot(lines: list[str]) -> bool:
    """Whether variables are declared, and followed by a zone or by numbers and not by a header of another kind."""
    top = [line.strip() for line in lines[: MAX_COLUMNS + SAMPLE_ROWS]]
    kinds = [_kind(line) for line in top]
    if "VARIABLES" not in kinds[:SAMPLE_ROWS]:
        return False
    start = kinds.index("VARIABLES")
    if "ZONE" in kinds[start:] and not any(map(_starts_with_number, top[:start])):
        return True
    below = (line for line in top[start + 1 :] if line and line[0] not in "#\"'," and not _kind(line))
    return _starts_with_number(next(below, "")) and not any(map(_starts_with_number, top[:start]))


def read_tecplot(lines: list[str], source: str) -> Grid:
    names: list[str] = []
    zones: list[dict[str, list[Cell]]] = []
    places: list[int] = []
    for zone in _zones(lines, source):
        names = names or zone.names
        if sorted(zone.names) != sorted(names):
            raise TableError(
                f"{source}, line {zone.line}: this zone has the variables {listed(zone.names)}, unlike the first. "
                "Give each table its own file."
            )
        columns, starts = _Unpacking(zone, source, len(places)).columns(zones)
        zones.append(columns)
        places += starts
    if centred := [name for name in names if any(name not in zone for zone in zones)]:
        note(f"{source}: left out {listed(centred)}, whose values lie in the cells and not at the points.")
    names = [name for name in names if name not in centred]
    return Grid(names, [list(row) for zone in zones for row in zip(*map(zone.get, names), strict=True)], places)


def _zones(lines: list[str], source: str) -> Iterator[_Zone]:
    names: list[str] = []
    zone, record, total = None, "", 0
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        if kind := _kind(line):
            if kind in ("ZONE", "VARIABLES") and zone and (zone.heading or zone.values):
                yield zone
            record = kind
            if kind == "VARIABLES":
                names, zone = [], None
                line = line.partition("=")[2]
            elif kind == "ZONE":
                zone = _Zone(number, names, [line])
                continue
        if record == "VARIABLES" and (kind or not _starts_with_number(line)):
            line, *heading = re.split(r"(?i)\s(?=ZONE\s+\w+\s*=)", line, maxsplit=1)
            names += [" ".join("".join(groups).replace('\\"', '"').split()) for groups in _NAME.findall(line)]
            check_size(source, 0, len(names))
            if heading:
                zone, record = _Zone(number, names, heading), "ZONE"
        elif record == "ZONE" and zone and not zone.values and _SETTINGS.match(line):
            zone.heading.append(line)
        elif names and not kind and record not in ("TEXT", "GEOMETRY", "CUSTOMLABELS"):
            zone, record = zone or _Zone(number, names), "ZONE"
            values = _values(line, total, source)
            zone.values += values
            zone.lines.append(number)
            zone.counts.append(len(values))
            total += len(values)
    if zone:
        yield zone


def _values(line: str, so_far: int, source: str) -> list[str]:
    """The values on a line, where 3*0.5 stands for three."""
    words = line.partition("#")[0].replace(",", " ").replace(";", " ").split()
    runs = [(int(m[1]), m[2]) if (m := _REPEAT.fullmatch(word)) else (1, word) for word in words] if "*" in line else []
    check_size(source, 0, 0, cells=so_far + (sum(count for count, _ in runs) or len(words)))
    return [word for count, word in runs for _ in range(count)] if runs else words


class _Unpacking:
    """Deals a zone's values out to its variables, as its heading says."""

    def __init__(self, zone: _Zone, source: str, rows_before: int) -> None:
        self.zone, self.source, self.rows_before = zone, source, rows_before
        self.where = f"{source}, line {zone.line}"
        found = _SETTING.findall(" ".join(zone.heading))
        self.settings = {key.upper(): value.upper() for auxiliary, key, value in found if not auxiliary}
        if twice := [name for name in zone.names if zone.names.count(name) > 1]:
            raise TableError(f"{source} has two variables named {quoted(twice[0])}. Rename one.")
        self.packing = self.settings.get("DATAPACKING") or self.settings.get("F", "")
        self.nodes, self.elements = self._count("NODES", "N"), self._count("ELEMENTS", "E")
        sides = [side for key in "IJK" if (side := self._count(key))]
        self.points = self.nodes or (math.prod(sides) if sides else 0)
        self.cells = self.elements or math.prod(max(side - 1, 1) for side in sides)
        check_size(source, rows_before + self.points, len(zone.names))

    def columns(self, earlier: list[dict[str, list[Cell]]]) -> tuple[dict[str, list[Cell]], list[int]]:
        """The values at the points by variable, and the line on which each point starts."""
        zone, shared = self.zone, self._shared(earlier)
        passive = self._variables(self.settings.get("PASSIVEVARLIST", ""))
        own = [name for name in zone.names if name not in shared and name not in passive]
        lines = [line for line, count in zip(zone.lines, zone.counts, strict=True) for _ in range(count)]
        if "BLOCK" in self.packing or not own:
            columns, lines = self._blocks(own), lines[: self.points]
            lines += [zone.line] * (self.points - len(lines))
        else:
            end = self._points(len(own)) * len(own)
            columns = {name: zone.values[j : end : len(own)] for j, name in enumerate(own)}
            lines = lines[: end : len(own)]
        columns |= {name: [""] * len(lines) for name in passive}
        columns |= {name: values for name, values in shared.items() if values is not None}
        if any(len(values) != len(lines) for values in columns.values()):
            raise TableError(f"{self.where}: the zone shares variables with one of another size. Write it again.")
        return columns, lines

    def _blocks(self, names: list[str]) -> dict[str, list[Cell]]:
        places = re.findall(r"\[([^\[\]]*+)\]\s*=\s*CELLCENTERED", location := self.settings.get("VARLOCATION", ""))
        centred = self._variables(",".join(places))
        if "[" not in location:
            words = re.findall(r"\w+", location)
            centred = [name for name, word in zip(self.zone.names, words, strict=False) if word == "CELLCENTERED"]
        if not self.points:
            raise TableError(f"{self.where}: a zone in blocks must give its size. Add it, as in I=20.")
        ends = list(accumulate((self.cells if name in centred else self.points for name in names), initial=0))
        self._check_total(ends[-1])
        return {name: self.zone.values[ends[j] : ends[j + 1]] for j, name in enumerate(names) if name not in centred}

    def _points(self, width: int) -> int:
        """The number of points. A point may take several lines, but only a stated size lets two share one."""
        zone = self.zone
        if not self.nodes and set(zone.counts) <= {width}:
            if self.points not in (0, len(zone.lines)):
                note(f"{self.where}: the zone announces {self.points:,} points, but has {len(zone.lines):,}.")
            return len(zone.lines)
        if self.nodes or (self.packing and self.points * width == len(zone.values)):
            self._check_total(self.points * width)
            return self.points
        ends = list(accumulate(zone.counts))
        period = ends.index(width) + 1 if width in ends else 1
        for i, (line, count) in enumerate(zip(zone.lines, zone.counts, strict=True)):
            if width not in ends[:period] or count != zone.counts[i % period]:
                raise TableError(
                    f"{self.source}, line {line}: {count} values for {width} variables. Give each point one value "
                    "for each, or state the zone's size and packing, as in ZONE I=20, DATAPACKING=BLOCK."
                )
        self._check_total((self.points or math.ceil(len(zone.values) / width)) * width)
        return len(zone.values) // width

    def _check_total(self, wanted: int) -> None:
        found, settings = len(self.zone.values), self.settings
        shape = (settings.get("ZONETYPE") or settings.get("ET", "")).removeprefix("FE")
        if self.nodes and shape not in _CORNERS:  # faces of any number of corners follow
            fits = found >= wanted
        else:
            fits = found in (wanted, wanted + self.elements * _CORNERS.get(shape, 0))
        if not fits:
            raise TableError(
                f"{self.where}: the zone has {found:,} values, but its size and {len(self.zone.names)} variables "
                f"call for {wanted:,}{' and the elements' * bool(self.nodes)}. Is it cut short, or a name missing?"
            )
        # In a free format, one stray word would move every later value to another variable.
        for i, value in enumerate(self.zone.values[:wanted]):
            if not (is_numeral(value) or is_missing(value)):
                ends = zip(self.zone.lines, accumulate(self.zone.counts), strict=True)
                line = next(line for line, end in ends if end > i)
                raise TableError(f"{self.source}, line {line}: {quoted(value)} is not a number. Correct it.")

    def _shared(self, earlier: list[dict[str, list[Cell]]]) -> dict[str, list[Cell] | None]:
        """The variables that are taken from earlier zones; None for those that lie in the cells there."""
        lists = re.findall(r"\[([^\[\]]*+)\](?:\s*=\s*(\d{1,9}))?", self.settings.get("VARSHARELIST", ""))
        shared = {}
        for numbers, origin in [*lists, (self.settings.get("D", ""), "")]:
            index = int(origin or len(earlier)) - 1
            for name in self._variables(numbers):
                if not 0 <= index < len(earlier):
                    raise TableError(f"{self.where}: the zone shares {quoted(name)} with one that is not above it.")
                shared[name] = earlier[index].get(name)
        return shared

    def _variables(self, numbers: str) -> list[str]:
        """The names for a list such as 1,3-5."""
        ranges = set(re.findall(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", numbers))
        return list({name for first, last in ranges for name in self.zone.names[int(first) - 1 : int(last or first)]})

    def _count(self, *keys: str) -> int:
        text = next((self.settings[key] for key in keys if key in self.settings), "0")
        if not re.fullmatch(r"[0-9]{1,18}", text):
            raise TableError(f"{self.where}: {keys[0]}={quoted(text)} is not a count. Correct it.")
        return int(text)


def _kind(line: str) -> str:
    match = _RECORD.match(line)
    return (match[1] or match[2]).upper() if match else ""


def _starts_with_number(line: str) -> bool:
    word = re.split(r"[\s,;*]", line.strip()[:400], maxsplit=1)[0]
    return is_numeral(word) or (word != "" and word.lower().lstrip("+-") in ("nan", "inf"))
