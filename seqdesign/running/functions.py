"""Run a Python simulator in child processes, so that a hang or a crash fails one run and no more."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seqdesign.running.leash import INTERRUPTED, Leash
from seqdesign.running.outcome import Outcome, timed_out
from seqdesign.running.runner import Task
from seqdesign.running.worker import send
from seqdesign.system.files import read_json, write_json
from seqdesign.system.lock import FileLock
from seqdesign.system.processes import Family, describe_exit, python_command, thread_limits


class _Crashed(Exception):
    """The child ended without a reply."""


class _Pulled(Exception):
    """The campaign ended the run."""


class Child:
    """One worker process, private to whoever holds it."""

    def __init__(self, threads: int | None) -> None:
        self._family = Family(
            python_command("seqdesign.running.worker"),
            lasting=False,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | thread_limits(threads),
        )
        self.process = self._family.process
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(pipe))

    def request(self, message: Any, timeout: float | None, leash: Leash) -> Any:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # a dead child is noticed below
            send(self.process.stdin, message)
        deadline = time.monotonic() + (timeout or math.inf)
        while True:
            dead = self.process.poll() is not None
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=0.05)
            if leash.pulled():
                raise _Pulled
            if dead:
                raise _Crashed(describe_exit(self.process.returncode))
            if time.monotonic() > deadline:
                raise TimeoutError

    def dismiss(self) -> None:
        """Ask an idle child to leave by itself, which lets its simulator close its files."""
        assert self.process.stdin
        with contextlib.suppress(OSError):
            send(self.process.stdin, None)

    def end(self, *, patience: float = 0.0) -> None:
        assert self.process.stdin
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self._family.end()
        with contextlib.suppress(OSError):
            self.process.stdin.close()


@dataclass
class FunctionWork:
    """Runs a Python simulator in a child process, which is kept for the next run while it is healthy."""

    payload: bytes
    """The simulator, as `pack` gives it."""
    spool: Path
    """Results wait here until they are in the journal, since the campaign may be deep in a fit, or dead."""
    timeout: float | None
    threads: int | None
    remote: bool
    """On an executor: each run has its own child, since nobody could end one that stayed."""
    path: list[str] = field(default_factory=lambda: [str(Path(entry).absolute()) for entry in sys.path])
    _idle: list[Child] = field(default_factory=list)

    def __call__(self, task: Task, inputs: dict[str, Any], leash: Leash) -> Outcome:
        lock = FileLock(self.spool / f"{task.id}.lock")
        try:
            with contextlib.suppress(OSError):  # this machine may not see the campaign's disk
                while not lock.acquire() and not leash.pulled():
                    leash.sleep(0.1)
            if left := spooled(self.spool, task, inputs):
                return left
            outcome = self._attempt(inputs, leash)
            if outcome.lost and outcome.seconds is not None:
                # On a cluster, the process may have been killed for the node's sake. A second crash is the run's own.
                outcome = self._attempt(inputs, leash) if self.remote else outcome
                outcome = outcome._replace(lost=outcome.seconds is None and outcome.lost)
            if not outcome.lost:
                with contextlib.suppress(OSError):
                    write_json(_result_file(self.spool, task), {"version": 1, "inputs": inputs, "outcome": outcome})
            return outcome
        finally:
            lock.release()

    def _attempt(self, inputs: dict[str, Any], leash: Leash) -> Outcome:
        """A crash comes back as lost, with the time that it ran."""
        if leash.pulled():
            return INTERRUPTED
        child, start, healthy = None, None, False
        try:
            child = self._idle_child()
            if child is None:
                child = Child(self.threads)
                path = list(dict.fromkeys([*sys.path, *self.path]))
                if trouble := child.request((path, self.payload), None, leash):
                    return Outcome(error=f"A worker could not load the simulator: {trouble}", lost=True)
            start = time.monotonic()
            outcome, healthy = child.request(inputs, self.timeout, leash), True
            return outcome
        except _Pulled:
            return INTERRUPTED
        except TimeoutError:
            return Outcome(error=timed_out(self.timeout), seconds=self.timeout)
        except (_Crashed, OSError) as error:
            if start is None:
                return Outcome(error=f"A worker process could not be started: {error}.", lost=True)
            return Outcome(None, f"The simulator crashed: its process {error}.", time.monotonic() - start, lost=True)
        finally:
            if child and healthy and not self.remote:
                self._idle.append(child)
            elif child and healthy:
                child.dismiss()
                child.end(patience=2.0)
            elif child:
                child.end()

    def _idle_child(self) -> Child | None:
        with contextlib.suppress(IndexError):
            while (child := self._idle.pop()).process.poll() is not None:
                child.end()
            return child
        return None

    def close(self) -> None:
        children, self._idle = self._idle, []
        for child in children:
            child.dismiss()
        for child in children:
            child.end(patience=2.0)


def spooled(spool: Path, task: Task, inputs: dict[str, Any]) -> Outcome | None:
    """The result that a worker left for this very run, if it left one."""
    left = read_json(_result_file(spool, task))
    # An input may have been added since.
    return Outcome(*left["outcome"]) if left and left["inputs"].items() <= inputs.items() else None


def unspool(spool: Path, task: Task) -> None:
    for path in (_result_file(spool, task), spool / f"{task.id}.lock"):
        with contextlib.suppress(OSError):
            path.unlink()


def _result_file(spool: Path, task: Task) -> Path:
    return spool / f"{task.id}.{task.attempt}.json"
