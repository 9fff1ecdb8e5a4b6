"""Find the JSON values in a program's log, in one pass and without holding the log in memory."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

LARGEST = 2**28
"""Characters in one value."""

_START = re.compile(r"\n[ \t]*(?=[{\[])")
_BLOCK, _FIRST_WINDOW = 2**20, 512
_LONGEST_TOKEN = 16  # an error this near to a window's end may be the window's doing
_REREADS = 4  # how often, on average, broken values are searched again for whole ones inside them
_DECODER = json.JSONDecoder()


def json_values(file: TextIO) -> Iterator[Any]:
    """The objects and arrays that start a line, whatever else is printed around them.

    Each is parsed in a window that grows until it decides. Given the whole log, the parser would count the lines up to
    every error. Raises MemoryError for a value that is too large.
    """
    text, position, allowance = "\n", 0, _BLOCK
    while True:
        start = _START.search(text, position)
        if start is None:
            if not (more := file.read(_BLOCK)):
                return
            at_line_start = text[position:].rstrip(" \t").endswith("\n")
            text, position = "\n" * at_line_start + more, 0
            continue
        allowance += _REREADS * (start.end() - position)
        position, size, length = start.end(), _FIRST_WINDOW, None
        while length is None:
            if size > LARGEST:
                raise MemoryError
            if len(text) < position + size and (more := file.read(max(size, _BLOCK))):
                text, position = text[position:] + more, 0
            value, length = _parse(text[position : position + size], size)
            size *= 2
        if value is not None:
            yield value
        elif allowance >= length:
            allowance, length = allowance - length, 1
        position += length


def _parse(window: str, size: int) -> tuple[Any, int | None]:
    """The value that starts the window, or None; and how far it was read, or None if that takes a wider window."""
    try:
        return _DECODER.raw_decode(window)
    except json.JSONDecodeError as error:
        cut_short = error.pos > size - _LONGEST_TOKEN or (len(window) == size and error.msg.startswith("Unterminated"))
        return None, None if cut_short else max(1, len(window[: error.pos].rstrip()))
    except (RecursionError, ValueError):  # too deep, or an integer of thousands of digits
        return None, min(len(window), size // 2)
