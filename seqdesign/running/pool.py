"""Keep several runs going: on threads that each mind one child process, or on the user's executor."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

from seqdesign.exceptions import SimulatorError
from seqdesign.running.leash import Leash
from seqdesign.running.outcome import Outcome, describe_exception
from seqdesign.running.repeats import is_repeat
from seqdesign.running.runner import Task
from seqdesign.running.signals import Interrupts
from seqdesign.system.processes import GRACE


class Work(Protocol):
    """Carries out one run and waits for it. It may be sent to another machine."""

    def __call__(self, task: Task, inputs: dict[str, Any], leash: Leash) -> Outcome: ...

    def close(self) -> None: ...


class Resources(NamedTuple):
    """What one call of `run` allows its runs. The default is one at a time, here, for as long as it takes."""

    workers: int = 1
    timeout: float | None = None
    executor: Any = None

    @property
    def threads(self) -> int | None:
        """Each worker's share of this machine's cores, or None unless several workers share them."""
        if self.workers == 1 or not isinstance(self.executor, ThreadPoolExecutor | ProcessPoolExecutor | None):
            return None
        import joblib  # it knows of affinity and of a container's quota

        return max(1, joblib.cpu_count() // self.workers)


class PoolRunner:
    """Hands each task to an executor: the user's, or else a pool of threads."""

    def __init__(self, work: Work, resources: Resources, *, scratch: Path) -> None:
        workers, executor, self.threads = resources.workers, resources.executor, resources.threads
        if executor is not None and not callable(getattr(executor, "submit", None)):
            hint = " Wrap a Dask cluster in distributed.Client(cluster)." if hasattr(executor, "scale") else ""
            raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}.{hint}")
        self._work, self._scratch = work, scratch
        self._own = ThreadPoolExecutor(workers, thread_name_prefix="seqdesign") if executor is None else None
        self._executor = self._own or executor
        self._futures: dict[Task, Any] = {}
        self._news = threading.Event()
        self._interrupts = Interrupts()

    def __enter__(self) -> Self:
        self._leash = Leash(self._scratch)
        self._interrupts.install()
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            self._leash.pull()
            if self._own:
                self._own.shutdown()
            # Long enough for the runs to end their processes; what is still queued after that is withdrawn.
            deadline = time.monotonic() + GRACE + 1
            while not all(future.done() for future in self._futures.values()) and time.monotonic() < deadline:
                time.sleep(0.02)
            for task, future in list(self._futures.items()):
                if not future.done():
                    del self._futures[task]
                    with contextlib.suppress(Exception):
                        future.cancel()
        finally:
            self._interrupts.restore()
            self._work.close()

    def start(self, task: Task, inputs: dict[str, Any]) -> None:
        try:
            future = self._executor.submit(carry_out, self._work, task, inputs, self._leash, os.urandom(16).hex())
        except Exception as error:
            raise SimulatorError(
                f"The executor takes no more runs ({describe_exception(error)}). The unfinished ones are still "
                "pending: run the campaign again with a new executor."
            ) from error
        self._futures[task] = future
        if hasattr(future, "add_done_callback"):
            future.add_done_callback(lambda _: self._news.set())

    def wait(self, seconds: float) -> dict[Task, Outcome]:
        self._news.wait(seconds)
        self._news.clear()
        outcomes = {task: _outcome(future) for task, future in self._futures.items() if future.done()}
        for task in outcomes:
            del self._futures[task]
        return outcomes


def carry_out(work: Callable[..., Outcome], task: Task, inputs: dict[str, Any], leash: Leash, ticket: str) -> Outcome:
    """One try at a run. `ticket` sets it apart from the last, for an executor that merges equal calls, as Dask does."""
    try:
        if is_repeat():
            return Outcome(error="The executor lost the run: its Dask worker died or was retired.", lost=True)
        return work(task, inputs, leash)
    except KeyboardInterrupt:  # a process pool's workers hear the terminal's Ctrl-C too
        return Outcome(error="The worker was interrupted.", lost=True)


def _outcome(future: Any) -> Outcome:
    """The simulator's own failures come back as outcomes, so an exception here is the executor's."""
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        return Outcome(error=f"The executor lost the run: {describe_exception(error)}", lost=True)
