"""Text whose cells are set apart by commas, semicolons, tabs, bars or alignment."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from seqdesign.names import find, listed
from seqdesign.tables.faults import TableError, check_size, note
from seqdesign.tables.layout import (
    SAMPLE_ROWS,
    Grid,
    Header,
    Row,
    build_grid,
    find_header,
    given_header,
    headless,
    unnamed,
)
from seqdesign.tables.numerals import Cell, is_missing, is_numeral

_SAMPLE_LETTERS = 2_000_000
_ALIGNED = "aligned"
_WIDE = "wide"  # aligned, with single spaces inside cells
# In order of preference: a file with semicolons or tabs often has commas too, and seldom the reverse.
_SEPARATORS = ("\t", ";", "|", ",", _ALIGNED, _WIDE, " ")
_TOKENS = {
    _ALIGNED: re.compile(r'"[^"]*"|[^ \t]+(?: [(\[][^\d)\]][^)\]]{0,20}[)\]])?'),
    _WIDE: re.compile(r"[^ \t]+(?: [^ \t]+)*"),
}
_COMMENT = re.compile(
    r"\s*+(?:#+|//|[%!]++(?=\s)|[%!]{2,}|!|(?i:variables)\s*="
    r"|%(?![,;|])(?!.*[\s,;|]%\w))"  # not where other names start with it too, as in %C,%Mn
)
_RULE = re.compile(r"\s*+(?:```.*|ZONE\s+\w+\s*=.*|[-=_+|:*~─,;\s]*+)")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


def read_delimited(lines: list[str], source: str, expect: Sequence[str], names: Sequence[str]) -> Grid:
    separators: Sequence[str] = _SEPARATORS
    if declared := _SEP_LINE.fullmatch(lines[0]):
        separators, lines[0] = [declared[1]], ""
    check_size(source, 0, max(line.count(mark) for line in lines[:SAMPLE_ROWS] for mark in ",;\t") // 2)
    check_size(source, 0, max(len(line.split()) for line in lines[:SAMPLE_ROWS]) // 20)

    samples = {separator: _sample(lines, separator) for separator in separators}
    found = {
        separator: header
        for separator, rows in samples.items()
        if (header := given_header(rows, names) if names else find_header(rows, expect, row_names=True))
        and _is_sound(header, rows, lines, separator)
    }
    numbers = {key: sum(sum(map(is_numeral, row.cells)) for row in rows) for key, rows in samples.items()}
    likeliest = max(numbers, key=numbers.__getitem__)
    if not any(numbers.values()) and not names and (grid := _of_choices(lines, separators, expect)):
        return grid
    separator = max(found, key=lambda key: found[key].score, default=None)
    if separator is None or 4 * found[separator].score < numbers[likeliest]:
        if names:
            raise unnamed(samples[likeliest], names, source)
        # No header fits. Take the row above the numbers for one, so that the message names the row at fault.
        separator, header = likeliest, _nearest_header(samples[likeliest], source)
    else:
        header = found[separator]

    if not names:
        _blank_later_banners(lines, header.row.line - 1)
    filled = sum(line[:1] not in "#%!" for line in lines) - header.row.line
    check_size(source, 0, 0, cells=filled * len(header.row.cells))
    rows = _split(lines, separator, source)
    if separator in _TOKENS:
        rows = _fill_gaps(list(rows), header, lines, separator, source)
    advice = "Put quotes round any cell that holds a comma, or use semicolons between cells." * (separator == ",")
    grid = build_grid(rows, header, source, advice=advice)
    if header.row_names and not _shows_row_names(header, samples[separator], lines, separator):
        note(
            f"{source}, line {header.row.line}: one name fewer than there are columns. The first column is taken for "
            f"row labels, and the others for {listed(grid.names[1:])}. If another column lacks its name, add it."
        )
    if not names and lines[header.row.line - 1].startswith("%") and find(f"%{grid.names[0]}", expect):
        grid.names[0] = f"%{grid.names[0]}"
    return grid._replace(decimal="," if separator == ";" else None)


def _of_choices(lines: list[str], separators: Sequence[str], expect: Sequence[str]) -> Grid | None:
    """A table without any number, whose header is known only by the names that are expected."""
    for separator in separators if expect else ():
        below = (row for row in _split(lines, separator, None) if not row.comment)
        names = [str(cell) for row in islice(below, 1) for cell in row.cells]
        if all(find(name, names) for name in expect):
            rows = list(below)
            if {len(row.cells) for row in rows} == {len(names)}:
                return Grid(names, [row.cells for row in rows], [row.line for row in rows])
    return None


def _sample(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    data = cells = letters = 0
    for row in islice(_split(lines, separator, None), 50 * SAMPLE_ROWS):
        rows.append(row)
        data += not row.comment
        cells += 0 if row.comment else len(row.cells)
        letters += len(lines[row.line - 1])
        if data >= SAMPLE_ROWS or (cells > 50 * SAMPLE_ROWS and data > 5) or letters > _SAMPLE_LETTERS:
            break
    return rows


def _nearest_header(rows: list[Row], source: str) -> Header:
    rows = [row for row in rows if not row.comment]
    first = next((i for i, row in enumerate(rows) if any(map(is_numeral, row.cells))), 0)
    if first == 0 or len(rows[first - 1].cells) < 2:
        raise headless(rows, source)
    return Header(rows[first - 1], 0, False)


def _blank_later_banners(lines: list[str], header: int) -> None:
    """Where files were joined, each repeat of the header has a banner above it like the first one's."""

    def wording(line: str) -> str:
        return re.sub(r"[\d\s.+-]", "", line)

    banner = {wording(line) for line in lines[:header] if re.search(r"[^\W\d]{2}", line)}
    for repeat in [i for i in range(header + 1, len(lines)) if lines[i] == lines[header]] if banner else ():
        for i in range(max(repeat - min(header, 100), header + 1), repeat):
            if wording(lines[i]) in banner:
                lines[i] = ""


def _is_sound(header: Header, rows: list[Row], lines: list[str], separator: str) -> bool:
    if separator == " " and "" in header.row.cells:
        return False
    if not header.row_names:
        return True
    # A header one field short is R's habit, but also what a stray decimal comma or a forgotten name looks like.
    data = _data(rows, header)
    if _shows_row_names(header, rows, lines, separator):
        return True
    labels = [str(row.cells[0]) for row in data]
    if all(lines[row.line - 1].lstrip().startswith('"') for row in data):
        return not any(is_numeral(label) and not label.isdigit() for label in labels)
    if all("" in row.cells[:-1] for row in data):  # tabs, doubled to align
        return False
    counted = any(labels == [str(first + i) for i in range(len(labels))] for first in (0, 1))
    if separator == ",":
        return counted and len(set(labels)) == len(labels) and any("." in lines[row.line - 1] for row in data)
    return len(set(labels)) == len(labels) and (counted or not any(map(is_numeral, labels)))


def _shows_row_names(header: Header, rows: list[Row], lines: list[str], separator: str) -> bool:
    """Whether the form leaves no doubt that it is the first column which has no name."""
    data = _data(rows, header)
    texts = [lines[row.line - 1].expandtabs() for row in data]
    if all(re.match(r'\s*"\d+"', text) for text in texts):  # R quotes its row numbers, and no other number
        return any(is_numeral(cell) and f'"{cell}"' not in texts[0] for cell in data[0].cells[1:])
    if separator not in _TOKENS or header.row.comment:
        return False
    # A printed frame has a blank above its labels, and ends each name where its values end.
    ends = [token.end() for token in _tokens(lines[header.row.line - 1].expandtabs(), separator)]
    return all([token.end() for token in _tokens(text, separator)][1:] == ends for text in texts)


def _data(rows: list[Row], header: Header) -> list[Row]:
    return [row for row in rows if row.line > header.row.line and not row.comment and any(map(is_numeral, row.cells))]


def _split(lines: list[str], separator: str, source: str | None) -> Iterator[Row]:
    """Each line's cells. Without a `source` to blame, broken quotes are passed over: the separator is only on trial."""
    resume = 0
    for i, line in enumerate(lines):
        if i < resume or _RULE.fullmatch(line):
            continue
        marker = _COMMENT.match(line)
        if marker and line.lstrip().startswith("#"):
            word = re.split(r"[,;|\s]", line.lstrip(), maxsplit=1)[0]
            marker = None if word.strip("#") and is_missing(word) else marker  # #N/A is a cell
        if marker:
            line = line[marker.end() :].lstrip(" ")
            line = (
                line.replace(",", " ") if separator == _ALIGNED else line
            )  # people type the names; a program, the rest
        cells: list[Cell]
        if separator in _TOKENS:
            cells = [token[0].strip('"').strip() for token in _tokens(line, separator)]
        elif '"' not in line:
            cells = [cell.strip() for cell in line.split(separator)]
        elif record := _quoted_record(line, lines, len(lines) if marker else i + 1, separator):
            cells, resume = record[0], i + record[1]
        elif source is None or marker or not any(map(is_numeral, line.split(separator))):
            cells = [cell.strip() for cell in line.split(separator)]
        else:
            raise TableError(f'{source}, line {i + 1}: a quote (") opens and is never closed. Close it or remove it.')
        if separator == "\t" and marker and cells[0] == "" and line.startswith("\t"):
            cells = cells if len(cells) == len(lines[min(i + 1, len(lines) - 1)].split("\t")) else cells[1:]
        yield Row(i + 1, cells, bool(marker))


def _quoted_record(line: str, lines: list[str], following: int, separator: str) -> tuple[list[Cell], int] | None:
    """The cells of a record with quotes, and how many lines it takes; None if its quotes do not close."""
    try:
        reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=separator != " ")
        cells = next(reader)
        if reader.line_num > 1:
            more = (f"{text}\n" for text in [line, *lines[following : following + 200]])
            reader = csv.reader(more, delimiter=separator, skipinitialspace=separator != " ", strict=True)
            cells = next(reader)
    except csv.Error:
        return None
    return [cell.strip() for cell in cells], reader.line_num


def _tokens(line: str, separator: str) -> list[re.Match[str]]:
    tokens = list(_TOKENS[separator].finditer(line))
    remark = next((i for i, token in enumerate(tokens) if i and token[0] == "#"), None) if "#" in line else None
    return tokens[:remark]


def _fill_gaps(rows: list[Row], header: Header, lines: list[str], separator: str, source: str) -> Iterator[Row]:
    """Aligned rows with blank cells, each value put in the column that it stands under."""
    width = len(header.row.cells) + header.row_names
    data = _data(rows, header)
    short = {row.line for row in data if len(row.cells) < width}

    def spans(row: Row) -> list[tuple[int, int]]:
        return [token.span() for token in _tokens(lines[row.line - 1].expandtabs(), separator)]

    full = [spans(row) for row in data[:SAMPLE_ROWS] if len(row.cells) == width] if short else []
    columns = [(min(a for a, _ in column), max(b for _, b in column)) for column in zip(*full, strict=False)]
    for row in rows:
        if row.line in short:
            under = [[j for j, (a, b) in enumerate(columns) if start < b and a < end] for start, end in spans(row)]
            placed = {places[0]: cell for places, cell in zip(under, row.cells, strict=False) if len(places) == 1}
            if len(placed) < len(row.cells):
                raise TableError(
                    f"{source}, line {row.line}: {len(row.cells)} values for {width} columns, and their places do "
                    "not show which is missing. Write nan in the gap, or remove the line."
                )
            row = row._replace(cells=[placed.get(j, "") for j in range(width)])
        yield row
