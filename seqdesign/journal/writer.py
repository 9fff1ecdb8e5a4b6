"""One writer at a time, on any node, whether or not `flock` works between nodes.

The writer is the process whose note lies in the folder `writer/`. It gets there by renaming a folder that already
holds the note, which fails while `writer/` holds another, and is atomic on NFS and Lustre too. Each note has a name of
its own, so whoever deletes a dead writer's note cannot delete a successor's by mistake.

On the writer's machine, its process shows whether it lives. Elsewhere a heartbeat does: it keeps touching its note.
"""

import contextlib
import functools
import os
import random
import re
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.exceptions import CampaignLockedError
from seqdesign.stderr import say
from seqdesign.system.files import open_regular, patiently, read_json, remove, write_json
from seqdesign.system.lock import FileLock
from seqdesign.system.processes import identify, is_alive, is_local

PATIENCE = 120.0
"""Seconds to wait for one brief writer, such as another process's `ask`."""

BEAT = 2.0
"""Seconds between touches of the note."""

LEASE = 30.0
"""Seconds without a touch after which a writer on another machine counts as dead. A resume may wait this long, and a
writer that stalls for longer may lose its place."""

_NOTE = re.compile(r"[0-9a-f]{16}\.json")
_ours: set[str] = set()  # the notes that this process stands behind


@dataclass(frozen=True)
class Note:
    """What a writer says of itself, and what can be told of it from here."""

    path: Path
    content: dict[str, Any]
    touched: float
    alive: bool | None  # None if its process cannot be seen from here

    @property
    def who(self) -> str:
        known = "pid" in self.content and "host" in self.content
        return f"process {self.content['pid']} on {self.content['host']}"[:200] if known else "another process"

    @property
    def lasting(self) -> bool:
        return bool(self.content.get("lasting"))


class WriterLock:
    """The right to append to a campaign's journal."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._seat = folder, folder / "writer"

    def holder(self) -> str | None:
        """Who is writing, found without writing anything."""
        note = self._read_note()
        if note is None:
            return None
        return note.who if (time.time() - note.touched < LEASE if note.alive is None else note.alive) else None

    @contextlib.contextmanager
    def hold(self, *, lasting: bool, wait: bool = True) -> Iterator["Tenure"]:
        """Be the writer. Others wait for a brief writer, and are refused by a lasting one as soon as it shows life."""
        # Where flock does work, it also protects a writer that has stalled, and keeps out earlier releases.
        flock = FileLock(self._folder / "writer.lock")
        tenure = Tenure(self._seat / f"{os.urandom(8).hex()}.json")
        try:
            _ours.add(tenure.note.name)
            self._acquire(flock, tenure.note, lasting=lasting, wait=wait)
            with tenure.beating():
                yield tenure
        finally:
            try:
                _ours.discard(tenure.note.name)
                if tenure.pid == os.getpid():  # a simulator's fork may leave through here too
                    self._vacate(tenure.note)
            finally:
                flock.release()

    def _acquire(self, flock: FileLock, mine: Path, *, lasting: bool, wait: bool) -> None:
        watched, since, pause, said = None, time.monotonic(), 0.002, False
        while True:
            free, note = flock.acquire(), self._read_note()
            renewed = bool(note and watched and note.path == watched.path and note.touched != watched.touched)
            if (note and note.path) != (watched and watched.path):
                watched, since = note, time.monotonic()  # the queue moves, so patience starts afresh
            waited = time.monotonic() - since
            if free and note and (note.alive is False or (not renewed and self._has_lapsed(note, waited))):
                self._vacate(note.path)
                note = None
            if free and note is None and self._take_seat(mine, lasting=lasting):
                return
            flock.release()
            # A refused flock may be another contender's, held for a moment, so it takes time to count as life.
            running = note and note.lasting and (note.alive or renewed or (not free and waited > LEASE))
            if not wait or running or waited > PATIENCE:
                raise CampaignLockedError(
                    f"The campaign in {self._folder} is locked: {note.who if note else 'another process'} is already "
                    "writing to it. Wait for that to end, or stop it. Meanwhile Campaign.open can read it, and tell "
                    "takes the results of runs from ask."
                )
            if note and note.alive is None and waited > 2 * BEAT and not said:
                said = True
                say(f"Waiting to see whether {note.who} still writes to the campaign.")
            time.sleep(random.SystemRandom().uniform(0.5, 1.5) * (pause := min(2 * pause, 0.25)))

    def _has_lapsed(self, note: Note, watched: float) -> bool:
        """Clocks differ between nodes, so an old note must also be seen to miss a few beats."""
        return note.alive is None and (watched > LEASE or (watched > 3 * BEAT and time.time() - note.touched > LEASE))

    def _take_seat(self, mine: Path, *, lasting: bool) -> bool:
        draft = self._folder / f".writer.{mine.stem}"
        try:
            draft.mkdir()
            about = {"machine": _machine(), "folder": self._folder.stat().st_ino, "lasting": lasting}
            write_json(draft / mine.name, identify() | about, durable=False)
            with contextlib.suppress(OSError):
                self._seat.rmdir()  # only if it is empty; Windows renames onto no folder at all
            with contextlib.suppress(OSError):
                draft.rename(self._seat)
            if mine.exists():  # NFS can report an error for a rename that took place
                return True
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write to {self._folder}: {error.strerror}. "
                "Every earlier record is safe. Make room or restore access, and run the campaign again.",
            ) from error
        finally:
            self._vacate(draft / mine.name)
        self._refuse_strangers()
        return False

    def _refuse_strangers(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            names = [path.name for path in self._seat.iterdir()] if not self._seat.is_file() else [self._seat.name]
            # NFS keeps a deleted file under such a name for as long as somebody reads it.
            if any(not _NOTE.fullmatch(name) and not name.startswith(".nfs") for name in names):
                raise FileExistsError(f"{self._seat} is needed for the campaign's lock. Move what is there elsewhere.")

    def _vacate(self, note: Path) -> None:
        remove(note)
        with contextlib.suppress(OSError):
            note.parent.rmdir()

    def _read_note(self) -> Note | None:
        with contextlib.suppress(OSError, ValueError):
            for path in self._seat.iterdir():
                if _NOTE.fullmatch(path.name):
                    content = read_json(path, largest=2**16) or {}
                    with open_regular(path) as file:  # opening makes NFS ask the server, where stat asks its cache
                        return Note(path, content, os.fstat(file.fileno()).st_mtime, self._lives(path, content))
        return None

    def _lives(self, path: Path, content: dict[str, Any]) -> bool | None:
        me = identify()
        here = content.get("machine") == _machine() and (_machine() is not None or is_local(content))
        if not (here and isinstance(content.get("pid"), int) and isinstance(content.get("born"), float)):
            return None
        runs = 0 < content["pid"] < 2**31 and is_alive(content | {"host": me["host"]})
        if not runs or (content["pid"] == me["pid"] and path.name not in _ours):
            return False
        # In a copy of a running campaign the process lives, but nobody touches the note.
        return True if content.get("folder") == self._folder.stat().st_ino else None


class Tenure:
    """One process's time as the writer."""

    def __init__(self, note: Path) -> None:
        self.note, self.pid = note, os.getpid()

    def confirm(self) -> None:
        """Renew the lease, as is done before each append. Raises if another writer has taken over."""
        try:
            patiently(lambda: os.utime(self.note))
        except FileNotFoundError:
            raise CampaignLockedError(
                f"This process is no longer the writer of {self.note.parents[1]}: its lock was deleted, or it stalled "
                f"for over {LEASE:g} seconds and another took over. Run the campaign again once no other process does."
            ) from None

    @contextlib.contextmanager
    def beating(self) -> Iterator[None]:
        over = threading.Event()

        def beat() -> None:
            while not over.wait(BEAT):
                with contextlib.suppress(OSError):
                    os.utime(self.note)

        thread = threading.Thread(target=beat, name="seqdesign heartbeat", daemon=True)
        try:
            thread.start()
            yield
        finally:
            over.set()


@functools.cache
def _machine() -> str | None:
    """On Linux, what is equal wherever a process id means the same process. Host names change, and clones share one."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        return f"{boot} {Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return None
