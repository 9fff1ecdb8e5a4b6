"""Which of a file's rows is the header, and which are data.

A header is a row without numbers. Of those near the top, it is the one that accounts for the most numbers below it,
so that titles, banners and export details lose to it whatever their shape.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from seqdesign.names import fold, listed, numbered, quoted
from seqdesign.tables.faults import TableError, check_size, note
from seqdesign.tables.numerals import Cell, is_missing, is_numeral, to_text

SAMPLE_ROWS = 400
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[-–%°]|°.|(deg|rad|[Uu]nits?|text|pcs|rpm|bar|atm|psi|ppm|min|sec|ft|lbf?|ohm|eur|usd)\w?"
    r"|[kMGmµμunpc]?(m|s|g|h|K|C|F|N|J|W|V|A|L|Pa|Hz|mol)([\^²³23/*·].*)?"
)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum(me)?|gesamt|mean|average|avg|median|min|max|st\.?d(ev)?)\s*:?", re.I)


class Row(NamedTuple):
    """The cells of one line of a file, and whether it stands behind a comment mark."""

    line: int
    cells: list[Cell]
    comment: bool = False


class Header(NamedTuple):
    """`score` counts the numbers in the rows that it fits, of which `example` is the first.

    A `slight` header may be only part of a banner. One that is `given` comes from the user, not the file.
    """

    row: Row
    score: int
    row_names: bool
    slight: bool = False
    example: Sequence[Cell] = ()
    given: bool = False


class Grid(NamedTuple):
    """A rectangle of cells under its names.

    `decimal` is the mark that the file's form suggests, if any. `faults` says, by position, why a column is unusable.
    """

    names: list[str]
    rows: list[list[Cell]]
    lines: list[int]
    decimal: str | None = None
    faults: Mapping[int, str] = {}


def find_header(rows: Sequence[Row], expect: Sequence[str] = (), *, row_names: bool = False) -> Header | None:
    """The best header among the first rows. `row_names` allows one that is a field short, as R writes it."""
    blocks: list[tuple[list[Row], list[tuple[Row, int]]]] = [([], [])]
    for row in rows:
        numbers = sum(map(is_numeral, row.cells))
        if numbers and not row.comment:
            blocks[-1][1].append((row, numbers))
        elif not numbers and not all(map(is_missing, row.cells)):
            if blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append(row)
    headers = [header for above, data in blocks if (header := _best_above(above, data, expect, row_names))]
    if not headers:
        return None
    best = max(headers, key=lambda header: (not header.slight, header.score))
    first = next(h for h in headers if not h.slight or _key(h.row.cells) == _key(best.row.cells))
    # Numbers above the header that fill its columns are data whose own header is missing or broken.
    width = _width(first.row.cells) + first.row_names
    if width > 1 and any(n >= width and row.line < first.row.line for _, data in blocks for row, n in data[1:]):
        return None
    return first._replace(score=sum(header.score for header in headers if header.row.line >= first.row.line))


def _best_above(above: list[Row], data: list[tuple[Row, int]], expect: Sequence[str], row_names: bool) -> Header | None:
    wanted = set(map(fold, expect))
    ranked = []
    for row in above[-20:]:
        width = _width(row.cells)
        for extra in (0, 1) if row_names else (0,):
            fitting = [(r, n) for r, n in data if _width(r.cells) <= width + extra <= len(r.cells)]
            score = sum(numbers for _, numbers in fitting)
            if score and (not extra or len(fitting) >= 0.9 * len(data)):
                units = sum(bool(_UNIT.fullmatch(str(cell))) for cell in row.cells[:width]) >= 0.7 * width
                named = sum(not is_missing(name) for name in _key(row.cells))
                plain = not row.comment and not (units and any(str(cell)[:1] in "([-" for cell in row.cells[:width]))
                rank = (score, plain, len(wanted & _key(row.cells)), not extra, not units, named, row.line)
                ranked.append((rank, Header(row, score, bool(extra)), fitting))
    if not ranked:
        return None
    _, header, fitting = max(ranked, key=lambda entry: entry[0])
    # Export details ("Rows, 5") have a word before each number, and give way to any fuller table.
    slight = all(not is_numeral(row.cells[0]) and numbers == 1 for row, numbers in fitting)
    return header._replace(slight=slight, example=fitting[0][0].cells)


def given_header(rows: Sequence[Row], names: Sequence[str]) -> Header | None:
    """The user's names as a header above the first row of data, if there are rows of that many cells."""
    counted = [(row, sum(map(is_numeral, row.cells))) for row in rows if not row.comment]
    fitting = [(row, n) for row, n in counted if n and _width(row.cells) <= len(names) <= len(row.cells)]
    if not fitting:
        return None
    # A title may hold a number too, but has words where the rows below have numbers.
    usual = max(fitting, key=lambda entry: entry[1])[0].cells

    def is_data(cells: list[Cell]) -> bool:
        return all(is_numeral(a) or is_missing(a) for a, b in zip(cells, usual, strict=False) if is_numeral(b))

    first = next(row for row, n in counted if n and (len(row.cells) > 1 or len(names) == 1) and is_data(row.cells))
    return Header(Row(first.line - 1, [*names]), sum(n for _, n in fitting), False, example=usual, given=True)


def strict_grid(rows: Iterator[Row], source: str) -> Grid:
    """The data under the first row, for formats in which every row has a value for every name."""
    header = next(rows, None)
    if header is None:
        return Grid([], [], [])

    def checked() -> Iterator[Row]:
        for row in rows:
            if len(row.cells) < len(header.cells) and any(map(is_numeral, row.cells)):
                raise TableError(
                    f"{source}, line {row.line}: {len(row.cells)} values for {len(header.cells)} columns. "
                    "Write nan in the gap, or remove the line."
                )
            yield row

    return build_grid(checked(), Header(header, 0, False), source)


def build_grid(rows: Iterable[Row], header: Header, source: str, *, advice: str = "") -> Grid:
    """The data under a header. `advice` says what to do about a row with too many cells."""
    names = [""] * header.row_names + [_name(cell) for cell in header.row.cells[: _width(header.row.cells)]]
    width, key = len(names), _key(header.row.cells)
    check_size(source, 0, width)
    order: list[int] | None = None
    data: list[list[Cell]] = []
    lines: list[int] = []
    short, skipped, doubtful = [], [], []
    stranger: Row | None = None
    for row in rows:
        line, cells, comment = row
        if line <= header.row.line:
            if header.given:
                _check_order(row, names, source)
                skipped += [line] * (not comment and any(cells))
            continue
        if not len(lines) % 1000:
            check_size(source, len(lines), width)
        if not any(map(is_numeral, cells)):
            if _key(cells) == key:  # files were joined, perhaps with their columns in another order
                order, stranger = _order(names, [""] * header.row_names + [_name(cell) for cell in cells]), None
                continue
            if comment and data and header.row.comment and _width(cells) == width > 1:
                doubtful.append(line)
            if comment or not any(cells):
                continue
            if (
                data
                and width > 1
                and sum(map(is_numeral, re.split(r"[;|\s]+|,(?=.*\.)", str(cells[0])[:400]))) >= width
            ):
                raise TableError(f"{source}, line {line}: its separators differ from the header's. Make them the same.")
            if not (data and all(map(is_missing, cells))) and not _lacks_only_outputs(cells, header.example):
                if data and width > 1 and len(_key(cells)) >= max(2, len(key) - 1):
                    stranger = row
                if width > 1 or not (data or is_missing(cells[0])):
                    skipped.append(line)
                    continue
        if comment:
            continue
        if stranger:
            raise TableError(
                f"{source}, line {stranger.line}: a row without numbers, which starts {quoted(stranger.cells[0])}. "
                "If it heads another table, give each table its own file; otherwise remove it."
            )
        if len(cells) > width and _width(cells) > width:
            naming = "your list of names has" if header.given else f"the header on line {header.row.line} names"
            raise TableError(
                f"{source}, line {line}: {_width(cells)} cells, but {naming} {width}. "
                f"{advice or 'Name every column, or remove the extra cells.'}"
            )
        if len(cells) < width:
            short.append(line)
        if len(cells) != width:
            cells = [*cells, *[""] * width][:width]
        data.append([cells[i] for i in order] if order else cells)
        lines.append(line)
    while len(data) > 1 and _is_summary(data[-1], data[0]):
        data.pop()
        skipped.append(lines.pop())
    if skipped:
        note(f"{source}: left out {numbered('line', sorted(skipped))}, as units, totals or remarks.")
    if doubtful:
        note(
            f"{source}, {numbered('line', doubtful)}: taken for a remark, so the rows below stay under "
            f"{listed(names)}. If it heads another table, give each table its own file."
        )
    if short := sorted(set(short) - set(skipped)):
        note(
            f"{source}, {numbered('line', short)}: fewer cells than the header, so the last columns are taken as empty."
        )
    return Grid(names, data, lines)


def headless(rows: Sequence[Row], source: str) -> TableError:
    """Why no header was found."""
    hidden = " Lines that start with # are comments." * any(row.comment for row in rows)
    rows = [row for row in rows if not row.comment and any(cell != "" for cell in row.cells)]
    data = next((row for row in rows if any(map(is_numeral, row.cells))), None)
    if not rows:
        return TableError(f"{source} is empty. It needs a row of column names, and then a row for each run.")
    if data is None:
        return TableError(f"{source} has no rows of numbers after line {rows[0].line}. Add a row for each run.{hidden}")
    return TableError(
        f"{source}, line {data.line}: numbers, but no row above them that names their {_width(data.cells)} columns. "
        "Add one, in which no name is a number, or give the names with --names (Python: names=)."
    )


def unnamed(rows: Sequence[Row], names: Sequence[str], source: str) -> TableError:
    """Why the user's names fit no rows."""
    data = [row for row in rows[:SAMPLE_ROWS] if not row.comment and any(map(is_numeral, row.cells))]
    if not data:
        return headless(rows, source)
    return TableError(
        f"{source}, line {data[-1].line}: {_width(data[-1].cells)} cells, but your list of names has {len(names)}: "
        f"{listed(names)}. Give one name for each column."
    )


def _check_order(row: Row, names: list[str], source: str) -> None:
    """Refuse to replace a header of the file's own that has one of the given names in another place."""
    theirs, ours = [fold(_name(cell)) for cell in row.cells[: _width(row.cells)]], list(map(fold, names))
    for j, name in enumerate(ours if len(theirs) == len(ours) else ()):
        if name in theirs and theirs[j] != name:
            raise TableError(
                f"{source}, line {row.line}: the file has {quoted(names[j])} as column {theirs.index(name) + 1}, "
                f"but your list of names has it as column {j + 1}. Correct the list, or leave it out."
            )


def _lacks_only_outputs(cells: list[Cell], example: Sequence[Cell]) -> bool:
    """Whether a row without numbers is a failed run whose inputs are all choices."""
    if len(cells) != len(example) or not 0 < sum(map(is_numeral, example)) <= len(example) / 2:
        return False
    pairs = zip(cells, example, strict=True)
    return all(is_missing(cell) == (is_numeral(usual) or is_missing(usual)) for cell, usual in pairs)


def _is_summary(cells: list[Cell], first: list[Cell]) -> bool:
    at, label = next(((i, cell) for i, cell in enumerate(cells) if cell != ""), (0, ""))
    if not isinstance(label, str) or not _SUMMARY.fullmatch(label):
        return False
    # "min" and "max" are also the names of corners, in a column of text.
    return is_numeral(first[at]) or "total" in label.lower()


def _order(names: list[str], repeated: list[str]) -> list[int] | None:
    repeated = repeated[: len(names)]
    for spell in (str, fold):
        ours, theirs = list(map(spell, names)), list(map(spell, repeated))
        if ours == theirs:
            return None
        if sorted(ours) == sorted(theirs):
            return [theirs.index(name) for name in ours]
    return None


def _name(cell: Cell) -> str:
    return " ".join(to_text(cell).split())


def _key(cells: Sequence[Cell]) -> set[str]:
    return {fold(to_text(cell)) for cell in cells} - {""}


def _width(cells: Sequence[Cell]) -> int:
    """The number of cells, without empty ones at the end."""
    width = len(cells)
    while width and cells[width - 1] == "":
        width -= 1
    return width
