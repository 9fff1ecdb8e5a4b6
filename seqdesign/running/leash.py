"""How a campaign tells its runs to stop, wherever they are: no executor can stop a task that has begun."""

import contextlib
import os
import threading
from pathlib import Path
from typing import Any

from seqdesign.running.outcome import Outcome

INTERRUPTED = Outcome(error="The campaign was interrupted.", lost=True)


class Leash:
    """An event for the runs in this process, and a file for those in others that see the same disk.

    Runs stop when the file goes, not when one appears: that works on a full disk, and a campaign that is killed
    leaves its runs to finish.
    """

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._file = folder / f"{os.urandom(6).hex()}.leash"
        self._file.touch()
        self._event = threading.Event()

    def pull(self) -> None:
        """Stop the runs, those that an earlier, killed campaign left on an executor too."""
        self._event.set()
        for file in self._file.parent.glob("*.leash"):
            with contextlib.suppress(OSError):
                file.unlink()

    def pulled(self) -> bool:
        if self._event.is_set():
            return True
        try:
            return not self._file.exists() and self._file.parent.exists()
        except OSError:
            return False

    def sleep(self, seconds: float) -> None:
        self._event.wait(seconds)

    def __getstate__(self) -> Any:
        return self._file

    def __setstate__(self, file: Path) -> None:
        self._file, self._event = file, threading.Event()
