"""An append-only list of records: JSON lines with one writer, which is safe on NFS where SQLite is not.

A record counts once it is on the disk. Readers pass over a torn last line, and the next writer cuts it off.
"""

import contextlib
import copy
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from seqdesign.exceptions import CampaignLockedError
from seqdesign.system.files import TooLargeError, decode, open_regular, sync_file, sync_folder

Record: TypeAlias = dict[str, Any]

FORMAT = "seqdesign journal"
VERSION = 2

LARGEST_JOURNAL = 2 * 2**30
"""Bytes: several million runs."""

LONGEST_LINE = 128 * 2**20
"""Bytes: a first design of several million numbers."""

_BLOCK = 2**19
_TAIL = 4096
_LINE = re.compile(rb"\S[^\n]*\n?")
_RUN_TOGETHER = re.compile(rb'\}\s*\{"event"')  # within a text the quotes would be escaped
_HEADER_START = json.dumps({"format": FORMAT}).encode()[:-1]


class MemoryFile:
    """Stands in for the file of a campaign without a folder."""

    def __init__(self) -> None:
        self._records: list[Record] = []

    def append(self, records: Sequence[Record]) -> None:
        self._records += records

    def read(self, *, again: bool = False) -> tuple[list[Record], bool]:
        return (list(self._records), True) if again else ([], False)


class JournalFile:
    """The file `journal.jsonl`, with how far this object has read it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rewind()

    def _rewind(self) -> None:
        self._offset = 0  # the end of the last whole record
        self._lines = 0
        self._version = 0  # that of the latest header
        self._last = b""  # what lies just before the offset; if that changes, it is not the same journal

    def append(self, records: Sequence[Record]) -> None:
        """Store the records for good. The caller has read everything before them."""
        # An older journal gets a further header, at which an older seqdesign stops instead of misreading the rest.
        header = [] if self._version == VERSION else [{"format": FORMAT, "version": VERSION}]
        lines = [_encode(record) for record in (*header, *records)]
        if max(map(len, lines)) >= LONGEST_LINE or self._offset + sum(map(len, lines)) >= LARGEST_JOURNAL:
            raise ValueError(f"This is too much for {self.path}. Ask for fewer points, or start another campaign.")
        text = b"".join(lines) if not self._offset or self._last.endswith(b"\n") else b"".join([b"\n", *lines])
        try:
            self._write(text)
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write to {self.path}: {error.strerror}. "
                "Every earlier record is safe. Make room or restore access, and run the campaign again.",
            ) from error
        self._advance(text, len(text), self._lines + text.count(b"\n"))
        self._version = VERSION

    def _write(self, text: bytes) -> None:
        with self.path.open("a+b", buffering=0) as file:
            if os.fstat(file.fileno()).st_size > self._offset:
                self._cut_torn_line(file)
            try:
                rest = memoryview(text)
                while rest:
                    rest = rest[file.write(rest) :]
                sync_file(file.fileno())
            except OSError:
                with contextlib.suppress(OSError):
                    file.truncate(self._offset)
                raise
        if not self._offset:
            sync_folder(self.path.parent)

    def _cut_torn_line(self, file: BinaryIO) -> None:
        other = copy.copy(self)
        if other.read()[0]:
            raise CampaignLockedError(
                f"Another process has written to {self.path} meanwhile, so this one stops. "
                "Run the campaign again once no other process does."
            )
        file.truncate(self._offset)

    def read(self, *, again: bool = False) -> tuple[list[Record], bool]:
        """The next records that this object has not read or appended, and whether they start from the very first.

        A long journal comes in parts, so read until there are none.
        """
        try:
            with open_regular(self.path) as file:
                size = os.fstat(file.fileno()).st_size
                if size > LARGEST_JOURNAL:
                    raise ValueError(
                        f"{self.path} has {size / 2**30:.1f} GB, and a journal at most {LARGEST_JOURNAL >> 30}. "
                        "If it was damaged, restore it from a copy."
                    )
                file.seek(self._offset - len(self._last))
                if again or file.read(len(self._last)) != self._last:
                    again = True
                    self._rewind()
                    file.seek(0)
                records: list[Record] = []
                while not records and self._offset == file.tell() < size and (text := self._block(file, size)):
                    records = self._parse(text, at_end=file.tell() >= size or not text.endswith(b"\n"))
                return records, again
        except (FileNotFoundError, NotADirectoryError):
            again = again or self._offset > 0
            self._rewind()
            return [], again

    def _block(self, file: BinaryIO, size: int) -> bytes:
        """The next few whole lines, up to the size that the file had when it was opened."""
        text = file.read(min(_BLOCK, size - file.tell()))
        rest = b"" if text.endswith(b"\n") else file.readline(min(LONGEST_LINE, size - file.tell()))
        if len(rest) == LONGEST_LINE:
            raise self._damaged(self._lines + text.count(b"\n") + 1, f"it has over {LONGEST_LINE >> 20} MB")
        return text + rest

    def _parse(self, text: bytes, *, at_end: bool) -> list[Record]:
        records, used, count = [], 0, self._lines
        if text.isspace():
            self._advance(text, len(text), count + text.count(b"\n"))
            return []
        sound = _decode_together(text)
        for match in _LINE.finditer(text):
            line, number = match[0], count + text.count(b"\n", used, match.start()) + 1
            try:
                record = next(sound) if sound else decode(line)
            except TooLargeError as error:
                raise self._damaged(number, str(error)) from None
            except ValueError:
                record = None
            if not isinstance(record, dict):
                if _RUN_TOGETHER.search(line):  # no write leaves that, so it must never be cut off as torn
                    raise self._damaged(number, "it holds several, and each must end in a line feed")
                if at_end and match.end() == len(text) and self._is_torn(line):
                    break
                raise self._damaged(number, "it is not a JSON object")
            if "event" in record and self._version:
                records.append(record)
            elif self._version and "format" not in record:
                raise self._damaged(number, "it has no event")
            else:
                self._check_header(record)
            used, count = match.end(), number - (not line.endswith(b"\n"))
        else:
            used, count = len(text), count + text.count(b"\n", used)
        self._advance(text, used, count)
        return records

    def _advance(self, text: bytes, used: int, lines: int) -> None:
        self._offset, self._lines = self._offset + used, lines
        self._last = (self._last + text[max(0, used - _TAIL) : used])[-_TAIL:]

    def _is_torn(self, line: bytes) -> bool:
        """Whether a last line can be a write that was cut short. A power cut may leave zeros in place of its bytes."""
        if not self._version:  # or else this is somebody's own file, which must not be cut
            start = line.partition(b"\0")[0]
            return _HEADER_START.startswith(start[: len(_HEADER_START)])
        return b"\0" in line or not line.endswith((b"}\n", b"}\r\n"))

    def _damaged(self, line: int, why: str) -> ValueError:
        return ValueError(
            f"{self.path}, line {line}: this is not a record, as {why}. The file was edited or damaged. "
            "Mend the line, or restore the file from a copy."
        )

    def _check_header(self, header: Record) -> None:
        if header.get("format") != FORMAT or not isinstance(header.get("version"), int):
            raise ValueError(f"{self.path} is not a campaign's journal. Choose another folder for the campaign.")
        if header["version"] > VERSION:
            raise ValueError(
                f"{self.path} has format version {header['version']}, and this seqdesign reads up to {VERSION}. "
                "Upgrade seqdesign."
            )
        self._version = header["version"]


def _encode(record: Record) -> bytes:
    # A program's output may hold lone surrogates; backslashreplace writes them as JSON's own escapes.
    return json.dumps(record, ensure_ascii=False, allow_nan=False).encode(errors="backslashreplace") + b"\n"


def _decode_together(text: bytes) -> Iterator[Any] | None:
    """All lines at once if they are sound, which is faster and lets their records share their keys' memory."""
    if len(text) <= 2 * _BLOCK:
        lines = _LINE.findall(text)
        with contextlib.suppress(ValueError):
            if len(records := decode(b"[" + b",".join(lines) + b"]")) == len(lines):
                return iter(records)
    return None
