"""An append-only list of records: JSON lines with one writer, which is safe on NFS where SQLite is not.

A record counts once it is on the disk. Readers pass over a torn last line, and the next writer cuts it off.
"""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from seqdesign.storage.files import sync_file, sync_folder

Record: TypeAlias = dict[str, Any]

FORMAT = "seqdesign journal"
VERSION = 2


class Journal(Protocol):
    def append(self, records: Sequence[Record]) -> None:
        """Store the records for good. The caller has read everything before them."""

    def read(self, *, again: bool = False) -> tuple[list[Record], bool]:
        """The records not yet read or appended by this object, and whether they start from the very first."""


class MemoryJournal:
    def __init__(self) -> None:
        self._records: list[Record] = []

    def append(self, records: Sequence[Record]) -> None:
        self._records += records

    def read(self, *, again: bool = False) -> tuple[list[Record], bool]:
        return (list(self._records), True) if again else ([], False)


class FileJournal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._rewind()

    def _rewind(self) -> None:
        self._offset = 0  # the end of the last whole record
        self._lines = 0
        self._version = 0  # that of the latest header
        self._last = b""  # what lies just before the offset; if that changes, it is not the same journal

    def append(self, records: Sequence[Record]) -> None:
        # An older journal gets a further header, at which an older seqdesign stops instead of misreading the rest.
        header = [] if self._version == VERSION else [{"format": FORMAT, "version": VERSION}]
        lines = [_encode(record) for record in (*header, *records)]
        text = b"".join(lines) if not self._offset or self._last.endswith(b"\n") else b"".join([b"\n", *lines])
        try:
            self._write(text)
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write to {self.path}: {error.strerror}. "
                "Every earlier record is safe. Make room or restore access, and run the campaign again.",
            ) from error
        self._offset, self._lines, self._last = self._offset + len(text), self._lines + len(lines), lines[-1]
        self._version = VERSION

    def _write(self, text: bytes) -> None:
        with self.path.open("ab", buffering=0) as file:
            if os.fstat(file.fileno()).st_size > self._offset:
                file.truncate(self._offset)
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

    def read(self, *, again: bool = False) -> tuple[list[Record], bool]:
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset - len(self._last))
                if again or file.read(len(self._last)) != self._last:
                    again = True
                    self._rewind()
                    file.seek(0)
                lines = file.readlines()
        except (FileNotFoundError, NotADirectoryError):
            again, lines = again or self._offset > 0, []
            self._rewind()
        return self._parse(lines), again

    def _parse(self, lines: list[bytes]) -> list[Record]:
        records = []
        offset, count, last = self._offset, self._lines, self._last
        for position, (line, record) in enumerate(zip(lines, _decode_all(lines), strict=True)):
            if line.strip():
                if record is None and position == len(lines) - 1:
                    break
                if record is None:
                    raise ValueError(
                        f"{self.path}, line {count + 1}: this is not a record, so the file was edited or damaged. "
                        "Mend the line, or restore the file from a copy."
                    )
                if "event" in record and count:
                    records.append(record)
                else:
                    self._check_header(record)
            offset, count, last = offset + len(line), count + 1, line if line.strip() else last + line
        self._offset, self._lines, self._last = offset, count, last
        return records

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


def _decode_all(lines: list[bytes]) -> Iterator[Record | None]:
    """Many lines at a time where they are all sound, which lets their records share their keys' memory."""
    for start in range(0, len(lines), 1000):
        block = lines[start : start + 1000]
        try:
            records = json.loads(b"[" + b",".join(block) + b"]")
        except ValueError:
            records = []
        sound = len(records) == len(block) and all(isinstance(record, dict) for record in records)
        yield from records if sound else map(_decode, block)


def _decode(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except ValueError:
        return None
    return record if isinstance(record, dict) else None
