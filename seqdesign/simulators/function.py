"""A Python callable as a simulator."""

import inspect
from collections.abc import Callable
from typing import Any

from seqdesign.arguments import call_at
from seqdesign.journal.journal import Journal
from seqdesign.running.functions import FunctionWork
from seqdesign.running.pool import PoolRunner, Resources
from seqdesign.running.runner import InlineRunner, Runner
from seqdesign.running.shipping import pack
from seqdesign.simulators.simulator import Simulator
from seqdesign.space import Space


class Function(Simulator):
    """Runs in this process if it can, and in workers where there are several, a time-out or an executor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def check(self, space: Space) -> None:
        try:
            signature = inspect.signature(self._function, follow_wrapped=False)
        except (TypeError, ValueError):
            return
        try:
            signature.bind(**dict.fromkeys(space.names)) if space.named else signature.bind(None)
        except TypeError as error:
            gets = f"the keyword arguments {', '.join(space.names)}" if space.named else "one array"
            raise TypeError(
                f"The simulator takes {signature}, but would be called with {gets}: {error}. "
                "A dict of inputs gives it keyword arguments, and a list of bounds gives it one array."
            ) from None

    def runner(self, space: Space, journal: Journal, resources: Resources) -> Runner:
        if resources == Resources():
            return InlineRunner(lambda task, inputs: call_at(self._function, inputs, keywords=space.named))
        payload, spool = pack(self._function, keywords=space.named), journal.workspace().spool
        work = FunctionWork(payload, spool, resources.timeout, resources.threads, remote=resources.executor is not None)
        return PoolRunner(work, resources, scratch=spool)


def as_simulator(given: Any) -> Simulator | None:
    """The user's simulator, with a plain callable made into one."""
    if given is None or isinstance(given, Simulator):
        return given
    if not callable(given):
        raise TypeError(f"A simulator is a function, a Command, a Table or None, not {given!r}.")
    return Function(given)
