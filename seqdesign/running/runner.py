"""What the campaign's loop needs of anything that carries out runs, and the simplest such thing."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

from seqdesign.running.outcome import Outcome, call
from seqdesign.running.signals import Interrupts


class Task(NamedTuple):
    """One try at a run: its id, and how often it has been retried."""

    id: int
    attempt: int


class Runner(Protocol):
    """Starts tasks, and hands back their outcomes as they end."""

    threads: int | None
    """Each worker's share of this machine's cores, where several workers share them."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: Any) -> None:
        """End whatever still runs."""

    def start(self, task: Task, inputs: dict[str, Any]) -> None: ...

    def wait(self, seconds: float) -> dict[Task, Outcome]:
        """The tasks that have ended, after waiting about this long for one."""


class InlineRunner:
    """Runs each task in this process, when it is waited for."""

    threads: int | None = None

    def __init__(self, simulate: Callable[[Task, dict[str, Any]], Any]) -> None:
        self._simulate = simulate
        self._queue: dict[Task, dict[str, Any]] = {}
        self._interrupts = Interrupts()

    def __enter__(self) -> Self:
        self._interrupts.install()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._queue.clear()
        self._interrupts.restore()

    def start(self, task: Task, inputs: dict[str, Any]) -> None:
        self._queue[task] = inputs

    def wait(self, seconds: float) -> dict[Task, Outcome]:
        if not self._queue:
            return {}
        task = next(iter(self._queue))
        with self._interrupts.ending_children():
            return {task: call(lambda: self._simulate(task, self._queue.pop(task)))}
