"""JSON: an object on each line, an array of objects, or an object of columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

from seqdesign.names import find
from seqdesign.tables.faults import TableError, check_size
from seqdesign.tables.layout import Grid
from seqdesign.tables.numerals import Cell

_PREAMBLE = r"(?:\s*+(?:#|//|```)[^\n]*+)*+\s*+"
_START = re.compile(_PREAMBLE + r'(?:\[\s*)?\{\s*["\'}]')
_BETWEEN = re.compile(r"(?:[\s,\[\]]++|(?:#|//|```)[^\n]*+)*+")


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def read_records(text: str, source: str) -> Grid:
    # Each value takes a comma, and each list or object the memory of several.
    check_size(source, 0, 0, cells=text.count(",") + 4 * (text.count("[") + text.count("{")))
    records = list(_objects(text, source))
    if len(records) == 1:
        records = [(records[0][0], record) for record in _unfold(records[0][1], source)]
    column_of: dict[str, str] = {}
    names: list[str] = []
    rows = []
    for line, record in records:
        cells = dict(_flatten(record, "", f"{source}, line {line}"))
        check_size(source, len(records), len(cells))
        new = [key for key in cells if key not in column_of]
        absent = [name for name in names if name not in cells] if new else []
        for key in new:
            # Another spelling of a known key is that key, unless this record has both.
            column_of[key] = find(key, absent) or key
            names += [key] * (column_of[key] == key)
            check_size(source, len(records), len(names))
        rows.append({column_of[key]: cell for key, cell in cells.items()})
    short = [name.rpartition(".")[2] if name.startswith(("inputs.", "outputs.")) else name for name in names]
    return Grid(short, [[row.get(name, "") for name in names] for row in rows], [line for line, _ in records])


def _unfold(whole: dict[str, Any], source: str) -> list[dict[str, Any]]:
    """The runs in a file that is one object: {"runs": [...]}, or columns as lists or as pandas writes them."""
    columns = list(whole.values())
    if len(columns) == 1 and isinstance(columns[0], list) and all(isinstance(run, dict) for run in columns[0]):
        return columns[0]
    if columns and all(isinstance(column, dict) and list(column) == list(columns[0]) for column in columns):
        columns = [list(column.values()) for column in columns]
    if columns and all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
        check_size(source, len(columns[0]), len(columns))
        return [dict(zip(whole, row, strict=True)) for row in zip(*columns, strict=True)]
    return [whole]


def _objects(text: str, source: str) -> Iterator[tuple[int, dict[str, Any]]]:
    decoder = json.JSONDecoder(parse_int=float)
    check_size(source, text.count("\n{"), 0)
    at, counted, line = 0, 0, 1
    while (gap := _BETWEEN.match(text, at)) and (at := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            record, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            where = min(error.lineno, text.rstrip().count("\n") + 1)
            cause = (
                "a comma after the last item" if re.search(r",\s*[}\]]", text[at : error.pos + 2][-40:]) else error.msg
            )
            raise TableError(f"{source}, line {where}: broken JSON ({cause}). Mend the line or remove it.") from None
        except RecursionError:
            raise TableError(f"{source}, line {line}: the JSON is nested too deeply to be a run.") from None
        if not isinstance(record, dict):
            raise TableError(f'{source}, line {line}: not a JSON object. Write each run as {{"name": value, ...}}.')
        yield line, record


def _flatten(record: dict[str, Any], prefix: str, where: str) -> Iterator[tuple[str, Cell]]:
    if prefix.count(".") > 20 or len(prefix) > 1000:
        raise TableError(f"{where}: the JSON is nested too deeply to be a run.")
    for key, value in record.items():
        name = prefix + key.strip()
        if isinstance(value, dict):
            yield from _flatten(value, f"{name}.", where)
        elif isinstance(value, str):
            yield name, value.strip()
        else:
            yield name, value if isinstance(value, float) else "" if value is None else json.dumps(value)
