"""Replacing a file so that a crash or a power cut leaves the old one or the new one, on Linux, macOS and Windows."""

import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0)  # seconds; a reader or a virus scanner lets go of a file sooner


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file, which takes the place of `path` once the block has ended well and all of it is on the disk."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: there is no folder {path.parent}. Make it first.")
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            _sync(file.fileno())
        _rename(partial, path)
    finally:
        partial.unlink(missing_ok=True)
    # The new name is kept in the folder. Windows, and some network file systems, cannot sync one.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)


def _sync(descriptor: int) -> None:
    """On macOS `fsync` stops at the drive's own cache. F_FULLFSYNC goes on, but not every file system has it."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses to replace a file that any program has open, so there it is tried for two seconds."""
    if sys.platform == "win32":
        for pause in (0, *_PAUSES):
            time.sleep(pause)
            with suppress(PermissionError):
                source.replace(target)
                return
        raise PermissionError(
            f"Cannot save {target}: another program has it open, or it is read-only. Close it, or use another name."
        )
    source.replace(target)
