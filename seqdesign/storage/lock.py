"""One writer at a time.

The lock is the operating system's, so it goes with the process that held it, however that ends. A note beside it
says who holds it: for messages, for readers, and as the only guard on a file system that has no locks.
"""

import contextlib
import errno
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seqdesign.exceptions import CampaignLockedError
from seqdesign.running.processes import identify, is_alive, is_local
from seqdesign.storage.files import read_json, remove, write_json

PATIENCE = 120.0
"""Seconds to wait for another process's `ask` or `tell`, as when the jobs of an array all report at once."""

_held: set["FileLock"] = set()


class FileLock:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.descriptor: int | None = None
        self.enforced = True

    def acquire(self) -> bool:
        """Take the lock if it is free. Where there are no locks, succeed, and set `enforced` to False."""
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (ImportError, OSError) as error:
            if isinstance(error, OSError) and error.errno in (errno.EAGAIN, errno.EACCES):
                os.close(descriptor)
                return False
            self.enforced = False
            os.close(descriptor)  # Windows could not delete or move the file while it is open
            return True
        self.descriptor = descriptor
        _held.add(self)
        return True

    def release(self) -> None:
        """Let go. A child that was handed the descriptor keeps the lock."""
        _held.discard(self)
        if self.descriptor is not None:
            descriptor, self.descriptor = self.descriptor, None
            os.close(descriptor)


def _release_in_child() -> None:
    # A simulator's forked workers would otherwise hold the lock after the campaign's death.
    for lock in list(_held):
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)


class WriterLock:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._note = folder / "writer.json"

    def holder(self) -> str | None:
        """Who is writing, found without touching the lock. A process on another machine is taken to be alive."""
        note = self._live_note()
        return f"process {note['pid']} on {note['host']}" if note else None

    @contextlib.contextmanager
    def hold(self, *, lasting: bool) -> Iterator[None]:
        """Be the writer. Others wait for a brief writer, and are refused at once by a lasting one."""
        lock = FileLock(self._folder / "writer.lock")
        try:
            self._acquire(lock)
            try:
                with contextlib.suppress(OSError):  # on a full disk, it is the journal that should complain
                    write_json(self._note, identify() | {"lasting": lasting}, durable=False)
                yield
            finally:
                remove(self._note)
        finally:
            lock.release()

    def _acquire(self, lock: FileLock) -> None:
        deadline, refusals = time.monotonic() + PATIENCE, 0
        while not (lock.acquire() and (lock.enforced or not self._live_note())):
            lock.release()
            note = self._live_note()
            # The note may be a dead writer's on another machine, about to be replaced, so look twice.
            refusals = refusals + 1 if note and note.get("lasting") else 0
            if refusals > 1 or time.monotonic() > deadline:
                stale = "" if lock.enforced else f" If that process is gone, delete {self._note}."
                raise CampaignLockedError(
                    f"The campaign in {self._folder} is locked: {self.holder() or 'another process'} is already "
                    f"writing to it. Wait for that to end, or stop it. Campaign.open can read it meanwhile.{stale}"
                )
            time.sleep(0.05)

    def _live_note(self) -> dict[str, Any] | None:
        note = read_json(self._note)
        return note if isinstance(note, dict) and "pid" in note and (not is_local(note) or is_alive(note)) else None
