"""What the reader raises, and the sizes beyond which it refuses."""

import warnings

MAX_BYTES = 256 * 2**20
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000
MAX_LINE = 1_000_000


class TableError(ValueError):
    """A file cannot be read without a guess. The message names the place, the cause and the remedy."""


class TableWarning(UserWarning):
    """The reader left something out of a table, or made a guess that you should check."""


def note(message: str) -> None:
    warnings.warn(message, TableWarning, stacklevel=2)


def check_size(source: str, rows: int, columns: int, *, cells: int = 0) -> None:
    for found, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(rows * columns, cells), MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise TableError(f"{source} has more than {limit:,} {what}, which is the limit. Keep only what you need.")
