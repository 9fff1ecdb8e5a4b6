"""Small JSON files that are either whole or absent, whenever the machine stops."""

import contextlib
import json
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

T = TypeVar("T")

LARGEST_NOTE = 32 * 2**20
"""Bytes that `read_json` takes unless it is told otherwise."""

SHARING_PAUSES = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0) if sys.platform == "win32" else ()
"""Seconds between tries. Windows denies access to replace or delete a file while a reader or a virus scanner has it
open, and to open one while it is being replaced."""


class TooLargeError(ValueError):
    """JSON text that is too large or too deeply nested to be ours."""


def write_json(path: Path, content: Any, *, durable: bool = True) -> None:
    """Create or replace the file. `durable` also makes it last through a power cut."""
    with _draft(path, content, durable=durable) as draft:
        patiently(lambda: draft.replace(path))
    if durable:
        sync_folder(path.parent)


def create_json(path: Path, content: Any) -> bool:
    """Create the file durably, unless it exists. Of several processes that try at once, on any nodes, one succeeds."""
    with _draft(path, content, durable=True) as draft:
        try:
            if sys.platform == "win32":
                patiently(lambda: draft.rename(path))  # which never replaces there
            else:
                os.link(draft, path)
        except FileExistsError:
            return False
        except OSError:  # no hard links here, as on FAT and some SMB mounts: reserve the name, then fill it
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                return False
            patiently(lambda: draft.replace(path))
    sync_folder(path.parent)
    return True


@contextlib.contextmanager
def _draft(path: Path, content: Any, *, durable: bool) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{os.urandom(8).hex()}")
    try:
        with draft.open("wb") as file:
            file.write(json.dumps(content).encode())
            if durable:
                file.flush()
                sync_file(file.fileno())
        yield draft
    finally:
        remove(draft)


def read_json(path: Path, *, largest: int = LARGEST_NOTE) -> Any:
    """The JSON object in the file, or None if it is missing, damaged, or longer than `largest` bytes."""
    try:
        with open_regular(path) as file:
            size = os.fstat(file.fileno()).st_size
            content = decode(file.read(size)) if size <= largest else None
    except (OSError, ValueError, MemoryError):
        return None
    return content if isinstance(content, dict) else None


def open_regular(path: Path) -> BinaryIO:
    """Open for reading. A pipe or a device is refused, as reading it may never end."""
    if not stat.S_ISREG(patiently(path.stat).st_mode):
        raise ValueError(f"{path} is not an ordinary file. Restore it from a copy, or choose another folder.")
    return patiently(lambda: path.open("rb"))


def decode(text: bytes) -> Any:
    """`json.loads`, but with a ValueError for whatever we cannot have written."""
    # A list or a dict takes up to 200 bytes of memory, so text that is nearly all brackets grows fiftyfold.
    if len(text) > 2**21 and text.count(b"[") + text.count(b"{") > max(2**20, len(text) // 5 + 2):
        raise TooLargeError("it holds millions of empty or nested lists")
    try:
        return json.loads(text)
    except RecursionError:
        raise TooLargeError("it is nested too deeply") from None
    except MemoryError:
        raise TooLargeError("it does not fit in memory") from None


def remove(path: Path) -> None:
    """Delete the file if it is there and that is allowed."""
    with contextlib.suppress(OSError):
        patiently(path.unlink)


def patiently(action: Callable[[], T]) -> T:
    """Do something to a file, on Windows waiting a few seconds for other processes to close it."""
    for pause in SHARING_PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def sync_file(descriptor: int) -> None:
    """Make what was written last through a power cut."""
    if sys.platform == "darwin":
        import fcntl

        # fsync leaves the data in the drive's cache there. Mounts that lack F_FULLFSYNC refuse it in various ways.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new file's name last through a power cut, where folders can be synced: Windows cannot open one."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
