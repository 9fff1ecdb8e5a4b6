"""Ctrl-C and SIGTERM both unwind the campaign, so that it can end its runs and keep what they finished."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

import psutil

from seqdesign.system.processes import descendants, end


class Terminated(BaseException):
    """SIGTERM arrived. It is not a SystemExit, which would only fail the run of a simulator in this process."""


class Interrupts:
    """Makes SIGTERM stop a campaign as Ctrl-C does, for as long as a runner is open."""

    def __init__(self) -> None:
        self._previous: dict[int, Any] = {}
        self._bystanders: set[psutil.Process] | None = None
        self._children: list[psutil.Process] = []
        self._simulating = False
        self._raised: BaseException | None = None

    def install(self) -> None:
        """Take over the signals that still have Python's own handling; an application's handlers stay."""
        if threading.current_thread() is not threading.main_thread():
            return
        defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
        if hasattr(signal, "SIGBREAK"):  # Ctrl-Break, the nearest that Windows has to SIGTERM
            defaults[signal.SIGBREAK] = signal.SIG_DFL
        for number, default in defaults.items():
            if signal.getsignal(number) == default:
                self._previous[number] = signal.signal(number, self._handle)

    def restore(self) -> None:
        while self._previous:
            signal.signal(*self._previous.popitem())

    def _handle(self, number: int, frame: FrameType | None) -> None:
        # Now, while the family is whole: subprocess.run kills its child on the way out, and orphans the rest.
        if self._simulating:
            self._children = self._newcomers()
        self._raised = KeyboardInterrupt() if number == signal.SIGINT else Terminated()
        raise self._raised

    @contextlib.contextmanager
    def ending_children(self) -> Iterator[None]:
        """Around a simulator in this process: if interrupted, end the processes that it started."""
        if self._bystanders is None:
            self._bystanders = set(psutil.Process().children())
        self._simulating = True
        try:
            yield
            if self._raised:  # the simulator caught it, so what it returned is not a result
                raise self._raised
        except BaseException:
            end([*self._children, *self._newcomers()])
            raise
        finally:
            self._simulating = False

    def _newcomers(self) -> list[psutil.Process]:
        children = set(psutil.Process().children()) - (self._bystanders or set())
        return [process for child in children for process in (child, *descendants(child.pid))]
