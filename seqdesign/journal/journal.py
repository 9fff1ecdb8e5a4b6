"""The journal, which keeps a campaign's state in step with its file: nothing changes but by a stored record."""

import contextlib
import gc
import itertools
import os
import reprlib
import shutil
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from seqdesign.exceptions import CampaignLockedError
from seqdesign.journal.file import JournalFile, MemoryFile, Record
from seqdesign.journal.folder import Folder
from seqdesign.journal.inbox import ABANDONED, NAMES, letter_name
from seqdesign.journal.intake import Intake
from seqdesign.journal.soundness import is_sound
from seqdesign.journal.state import State
from seqdesign.journal.writer import Tenure
from seqdesign.stderr import say


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """While making an object for each run. None is garbage, and rescanning them costs more the more there are."""
    enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if enabled:
            gc.enable()


class Journal:
    """A campaign's state, and the two ways to change it: as the one writer, or by posting a result to the inbox."""

    def __init__(self, folder: Folder | None) -> None:
        self.folder = folder
        self.state = State()
        self._file: JournalFile | MemoryFile = folder.journal if folder else MemoryFile()
        self._temporary: Folder | None = None
        self._intake: tuple[dict[str, Record], Intake] | None = None  # until the state or the letters change
        self._writer: tuple[int, int] | None = None  # its process and thread
        self._tenure: Tenure | None = None
        self._sound = True  # false if Ctrl-C or an error may have parted the state from the journal
        self._guard = threading.RLock()  # for the state: another thread may look while a campaign runs
        self._turn = threading.RLock()  # for writers: threads may ask and tell at once

    def refresh(self) -> State:
        """The state, with whatever other processes have recorded or told.

        For the writer it changes only by `record` and `take_in`, so that no result arrives in the middle of a fit.
        """
        with self._guard:
            return self.recorded() if self._writer == _this_thread() else self._read_inbox()[1].state

    def recorded(self) -> State:
        """The state by the journal alone, which is enough to know the set-up and each run's inputs."""
        with self._guard:
            if self._sound and self.is_writing:
                return self.state
            with contextlib.suppress(MemoryError), collector_paused():
                return self._catch_up()
            self.state = State()
            raise ValueError(
                f"The journal in {self.folder and self.folder.path} is too large for the memory that this process may "
                "use. Allow it more, or restore the file from a copy if it was damaged."
            )

    def _read_inbox(self, *, run: int | None = None, again: bool = False) -> tuple[dict[str, Record], Intake]:
        # The letters first: one that is gone by then is in the journal by the time that is read.
        letters = self.folder.inbox.read(run=run, again=again) if self.folder else {}
        state = self.recorded()
        if self._intake is None or self._intake[0] != letters:
            self._intake = letters, Intake(state, letters)
        return self._intake

    def _catch_up(self) -> State:
        again, self._sound = not self._sound, False
        records, from_start = self._file.read(again=again)
        state = State() if from_start else self.state
        if records or from_start:
            self._intake = None
        while records:
            for record in records:
                try:
                    if not is_sound(record, state):
                        raise ValueError("a field is of the wrong kind")
                    state.apply(record)
                except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
                    raise ValueError(
                        f"The journal in {self.folder and self.folder.path} has a record that does not follow from "
                        f"those before it: {reprlib.repr(record)[:200]}. Restore the file from a copy."
                    ) from error
            records, from_start = self._file.read()
            if from_start:
                state = State()
        self.state, self._sound = state, True
        return state

    @contextlib.contextmanager
    def writing(self, *, lasting: bool = False, wait: bool = True) -> Iterator[State]:
        """Be the campaign's only writer, with an up-to-date state. Without `wait`, raise if there is another."""
        if not self._turn.acquire(blocking=wait):
            raise CampaignLockedError("Another thread is writing to the campaign.")
        try:
            if self.is_writing:
                self.take_in()
                yield self.recorded()
                return
            with self.folder.lock.hold(lasting=lasting, wait=wait) if self.folder else contextlib.nullcontext() as held:
                try:
                    with self._guard:
                        self.recorded()
                        self._writer, self._tenure = _this_thread(), held
                    self.take_in()
                    yield self.state
                    with contextlib.suppress(OSError):  # the letters are safe where they are
                        self.take_in()
                finally:
                    self._writer = self._tenure = None
        finally:
            self._turn.release()

    @property
    def is_writing(self) -> bool:
        return self._writer is not None and self._writer[0] == os.getpid()

    @property
    def is_deposed(self) -> bool:
        """Whether another writer has taken this one's place."""
        return self._tenure is not None and not self._tenure.note.exists()

    def record(self, *records: Record) -> None:
        """As the writer, store the records and then let them take effect."""
        if not records:
            return
        with self._guard:
            self.recorded()
            if self._tenure:
                self._tenure.confirm()
            now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
            stamped = [record | {"time": now} for record in records]
            self._sound, self._intake = False, None
            self._file.append(stamped)
            for record in stamped:
                self.state.apply(record)
            self._sound = True

    def take_in(self) -> None:
        """As the writer, move what others have told from the inbox to the journal."""
        if self.folder is None:
            return
        with self._guard:
            letters, intake = self._read_inbox(again=True)
            if letters and self._tenure:
                self._tenure.confirm()
            self.record(*intake.records)
            for name in letters:
                if name not in intake.misfits:
                    self.folder.inbox.remove(name)
                elif kept := self.folder.inbox.set_aside(name):
                    say(f"A result is damaged, or its run already has another, so it was not recorded. It is in {kept}")

    def post(self, run: int, records_for: Callable[[State], tuple[int, list[Record]]]) -> None:
        """Have a run's result accepted for good, whoever is writing, or raise.

        `records_for` checks the result against a state. It gives the attempt at the run, and the result's record after
        any that names the outputs. It is called again if another process got in between.
        """
        assert self.folder is not None
        self._sound &= not self.is_deposed  # the journal has gone on without this process
        inbox, receipt, deadline = self.folder.inbox, os.urandom(8).hex(), time.monotonic() + 2 * ABANDONED
        for tries in itertools.count():
            with self._guard:
                state = self._read_inbox(run=run, again=True)[1].state
                attempt, (*naming, record) = records_for(state)
                name, inputs = letter_name(run, attempt), state.runs[run].inputs
                if naming:
                    inbox.post(NAMES, {"names": naming[0]["names"]})
                posted = inbox.post(name, {"receipt": receipt, "attempt": attempt, "inputs": inputs, "record": record})
                # The name is also free once an earlier result has been taken in, which the journal then shows.
                accepted = receipt in self._read_inbox(run=run, again=True)[1].state.receipts
                if posted and not accepted:
                    inbox.withdraw(name, receipt)
            self._take_in_if_free()
            if accepted:
                return
            if time.monotonic() > deadline:
                raise ValueError(f"Run {run} cannot be told, as {inbox.path / name} is in the way. Move it.")
            time.sleep(min(0.01 * tries, 1.0))

    def _take_in_if_free(self) -> None:
        with contextlib.suppress(CampaignLockedError, OSError), self.writing(wait=False):
            pass

    def workspace(self) -> Folder:
        """Where runs have their files: the campaign's folder, or else a temporary one that lasts as long as this."""
        if self.folder:
            return self.folder
        if self._temporary is None or not self._temporary.path.is_dir():
            self._temporary = Folder(Path(tempfile.mkdtemp(prefix="seqdesign-")))
            weakref.finalize(self, shutil.rmtree, self._temporary.path, ignore_errors=True)
        return self._temporary

    def __getstate__(self) -> dict[str, Any]:
        # joblib and copy.deepcopy carry whole campaigns, and a thread's locks cannot travel.
        return self.__dict__ | dict.fromkeys(("_guard", "_turn", "_writer", "_tenure", "_intake"))

    def __setstate__(self, content: dict[str, Any]) -> None:
        self.__dict__.update(content, _guard=threading.RLock(), _turn=threading.RLock())


def _this_thread() -> tuple[int, int]:
    return os.getpid(), threading.get_ident()
