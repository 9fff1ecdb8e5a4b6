"""Threads for independent pieces of work, such as particles, starts and blocks of points.

The kernels release the GIL, so plain threads fill the cores. BLAS is held to one thread meanwhile: its own threads
would oversubscribe the cores, and change the rounding with their number.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from emulators.options import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("limit", default=None)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Fit and predict on at most `count` threads inside this block. The results do not depend on the number.

    The default is every core that the process may use, or `NUMBA_NUM_THREADS` or `OMP_NUM_THREADS` where one is set.
    """
    check_count("The number of threads", count)
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def thread_count() -> int:
    if limit := _limit.get():
        return limit
    # OpenMP takes a list, with a count for each level of nesting.
    asked = (os.environ.get(name, "").split(",")[0].strip() for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min([cores, cpu_quota(), *(int(count) for count in asked if count.isdecimal())])))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Linux's control groups allow this process; infinite if they set no limit.

    A container with a quota still sees all of the host's cores. The least quota of its group and those above counts.
    """
    groups, quotas = {Path()}, [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(path.lstrip("/"))
                groups |= {group, *group.parents}
    for group in groups:
        version_2 = [root / "sys/fs/cgroup" / group / "cpu.max"]
        version_1 = [root / "sys/fs/cgroup/cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in (version_2, version_1):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = (int(word) for file in files for word in file.read_text().split())
                if quota > 0 and period > 0:
                    quotas.append(quota / period)
    return min(quotas)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  The controller sees only libraries that are already loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """A context that holds BLAS to one thread, from the first entry to the last exit, as the setting is global."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._restore.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._restore.close()


serial_blas = _SerialBlas()


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. Only the outermost call that has several items starts threads."""
    items = list(items)
    count = min(thread_count(), len(items))
    with serial_blas:
        if count <= 1:
            return [function(item) for item in items]
        # joblib polls for results every 10 ms, which is a good part of a particle-learning step.
        with ThreadPoolExecutor(count, initializer=_limit.set, initargs=(1,)) as pool:
            return list(pool.map(function, items))
