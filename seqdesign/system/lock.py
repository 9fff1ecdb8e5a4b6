"""The operating system's lock on a file, which goes with the process that held it, however that ends.

A refusal proves that somebody holds it. A grant proves less: on many clusters each node has locks of its own.
"""

import errno
import os
from pathlib import Path

_held: set["FileLock"] = set()


class FileLock:
    """The operating system's lock on a file, which goes with the process that holds it."""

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
