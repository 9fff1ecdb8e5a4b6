"""Excel workbooks."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from seqdesign.names import find, hint, listed, quoted
from seqdesign.tables.archive import Archive
from seqdesign.tables.faults import TableError, check_size, note
from seqdesign.tables.layout import SAMPLE_ROWS, Grid, Row, build_grid, find_header, given_header, headless, unnamed
from seqdesign.tables.numerals import Cell, is_missing

_RECALCULATE = "Open the workbook in a spreadsheet, recalculate it and save it."


class _Uncomputed(float):
    """A formula without a result. It counts as a number, so that its row stays a row of data."""


class _Zero(float):
    """A formula whose stored result is 0."""


def read_workbook(data: bytes, source: str, sheet: str | None, expect: Sequence[str], names: Sequence[str]) -> Grid:
    sheets = _load(data, source, sheet)
    tops = {title: rows[:SAMPLE_ROWS] for title, rows in sheets.items()}
    found = {title: given_header(top, names) if names else find_header(top, expect) for title, top in tops.items()}
    headers = {title: header for title, header in found.items() if header}
    if not headers:
        rows = max(sheets.values(), key=len, default=[])
        if line := next((row.line for row in rows[:1] if _Uncomputed in map(type, row.cells)), None):
            raise TableError(f"{source}, line {line}: a formula has no stored value. {_RECALCULATE}")
        raise unnamed(rows, names, source) if names else headless(rows, source)
    named = {name: sum(find(w, map(str, h.row.cells)) is not None for w in expect) for name, h in headers.items()}
    rank = {name: (named[name], not header.slight) for name, header in headers.items()}
    best = [name for name in rank if rank[name] == max(rank.values())]
    if len(best) > 1:
        raise TableError(f"{source} has tables on the sheets {listed(best)}. Choose one with --sheet (Python: sheet=).")
    return _check_formulas(build_grid(sheets[best[0]], headers[best[0]], source), source, expect)


def _load(data: bytes, source: str, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as file:
            archive = Archive(file, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            pages = {page.title: page for page in book.worksheets if sheet or page.sheet_state == "visible"}
            if sheet is not None:
                title = find(sheet, pages)
                if title is None:
                    raise TableError(f"{source} has no sheet {quoted(sheet)}. {hint(sheet, pages)}")
                pages = {title: pages[title]}
            return {title: _rows(page, archive) for title, page in pages.items()}
    except (TableError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        cause = quoted(str(error).partition("\n")[0], 100)
        raise TableError(f"{source} is not a readable workbook ({cause}). Save it again as xlsx or CSV.") from None


def _rows(page: Any, archive: Archive) -> list[Row]:
    page.reset_dimensions()  # some writers state a wrong size
    formulas = archive.formulas.get(page._worksheet_path, {})  # openpyxl has no public name for a sheet's part
    rows, width, seen = [], 0, 0
    for line, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = [_cell(value) for value in values]
        for j, cell in enumerate(cells) if formulas else ():
            if cell in ("", 0) and (stored := formulas.get((line, j + 1))) is not None:
                # Libraries that cannot calculate store nothing, or 0, and ask the spreadsheet to calculate.
                cells[j] = _Uncomputed() if archive.uncalculated or not stored else _Zero() if cell == 0 else cell
        seen += len(cells)
        while cells and cells[-1] == "":
            cells.pop()
        width = max(width, len(cells))
        check_size(archive.source, line, width if cells else 0, cells=seen)
        if cells:
            comment = isinstance(cells[0], str) and cells[0].startswith("#") and not is_missing(cells[0])
            rows.append(Row(line, [str(cells[0]).lstrip("# "), *cells[1:]] if comment else cells, comment))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()


def _check_formulas(grid: Grid, source: str, expect: Sequence[str]) -> Grid:
    """Refuse formulas without results: at once, or on use in a column that is not among those expected."""
    faults = {}
    for j, name in enumerate(grid.names):
        kinds = [type(row[j]) for row in grid.rows]
        if _Uncomputed in kinds:
            where = f"{source}, line {grid.lines[kinds.index(_Uncomputed)]}"
            faults[j] = f"{where}: the formula in column {quoted(name)} has no stored value. {_RECALCULATE}"
            if not expect or find(name, expect):
                raise TableError(faults[j])
        elif len(kinds) > 1 and set(kinds) == {_Zero}:
            note(f"{source}: every formula in column {quoted(name)} gives 0. If that is wrong, recalculate the sheet.")
    return grid._replace(faults=faults)
