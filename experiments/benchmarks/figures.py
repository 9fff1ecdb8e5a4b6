"""What a benchmark reports, and how it takes the time."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")


class Figure(NamedTuple):
    """One row of a benchmark's table."""

    what: str
    value: float
    detail: str = ""  # the raw times, and each side's accuracy


def timed(work: Callable[[], Result], *, repeats: int = 1) -> tuple[float, Result]:
    """The least processor time that `work` took, in seconds, and its result. Fair only on one thread."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result
