"""Results on their way to the journal, each in a file of its own, so that a job needs no lock to hand one in."""

import contextlib
import os
import re
import time
from pathlib import Path

from seqdesign.journal.file import Record
from seqdesign.system.files import create_json, read_json, remove, sync_folder

VERSION = 1

NAMES = "outputs.json"
"""The letter that names the outputs, if the first results arrive here. It is read before any other."""

ABANDONED = 30.0
"""Seconds after which an empty letter is taken to be a killed job's."""

_RESULT = re.compile(r"(\d{1,18})\.(\d{1,18})\.json")


def letter_name(run: int, attempt: int) -> str:
    """Each attempt at a run has one name, so of two results for it only the first gets in."""
    return f"{run}.{attempt}.json"


class Inbox:
    """A folder of letters: small JSON files that anybody may post, and that the writer removes once recorded."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._known: dict[str, Record] = {}

    def post(self, name: str, letter: Record) -> bool:
        """Store the letter for good, unless there is one of that name."""
        self._known.pop(name, None)
        try:
            if not self.path.is_dir():
                self.path.mkdir(exist_ok=True)
                sync_folder(self.path.parent)
            return create_json(self.path / name, {"version": VERSION} | letter)
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write to {self.path}: {error.strerror}. This result was not recorded, and every earlier "
                "record is safe. Make room or restore access, and tell it again.",
            ) from error

    def read(self, *, run: int | None = None, again: bool = False) -> dict[str, Record]:
        """The letters by name, in order of run; or only those that bear on one `run`. A damaged one is an empty record.

        `again` trusts no earlier reading.
        """
        try:
            names = os.listdir(self.path)  # noqa: PTH208 - a Path for each of a thousand names takes far longer
        except (FileNotFoundError, NotADirectoryError):
            names = []
        if run is not None:
            wanted = (f"{run}.", NAMES)
            names = [name for name in names if name.startswith(wanted)]
        results = sorted((int(match[1]), int(match[2]), match[0]) for match in map(_RESULT.fullmatch, names) if match)
        known, letters = {} if again else self._known, {}
        for name in [*([NAMES] if NAMES in names else []), *(name for _, _, name in results)]:
            if (letter := known.get(name) or self._read(name)) is not None:
                letters[name] = letter
        self._known = {name: letter for name, letter in letters.items() if name != NAMES}
        return letters

    def _read(self, name: str) -> Record | None:
        path = self.path / name
        letter: Record | None = read_json(path)
        if letter is None:
            try:
                status = path.stat()
            except FileNotFoundError:
                return None  # taken in since the listing
            if not status.st_size and time.time() - status.st_mtime < ABANDONED:
                return None  # about to be filled
            letter = read_json(path) or ({} if path.exists() else None)  # it may have been posted anew just now
        if letter and isinstance(version := letter.get("version"), int) and version > VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this seqdesign reads up to {VERSION}. Upgrade seqdesign."
            )
        return letter

    def remove(self, name: str) -> None:
        self._known.pop(name, None)
        remove(self.path / name)

    def withdraw(self, name: str, receipt: str) -> None:
        """Take back a letter of one's own that came too late."""
        if (read_json(self.path / name) or {}).get("receipt") == receipt:
            self.remove(name)

    def set_aside(self, name: str) -> Path | None:
        """Keep a letter that cannot be recorded under a name that nothing reads. None if it has been withdrawn."""
        self._known.pop(name, None)
        with contextlib.suppress(OSError):
            return (self.path / name).rename(self.path / f"unrecorded-{os.urandom(4).hex()}-{name}")
        return None
