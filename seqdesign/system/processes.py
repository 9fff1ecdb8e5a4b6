"""Know a process again later, and end one with everything that it started."""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import psutil

from seqdesign.system import windows

GRACE = 2.0
"""Seconds between asking a process to end and killing it, in which a solver can give back its licence.
Windows has no way to ask, so there the first step kills."""

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def identify(pid: int | None = None) -> dict[str, Any]:
    """What tells a process from a later one with the same id."""
    process = psutil.Process(pid)
    return {"host": socket.gethostname(), "pid": process.pid, "born": _birth(process)}


def _birth(process: psutil.Process) -> float:
    # Linux counts from the boot, whose time moves whenever the clock is set.
    return process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0.0)


def is_local(identity: Mapping[str, Any]) -> bool:
    return identity.get("host") == socket.gethostname()


def find(identity: Mapping[str, Any]) -> psutil.Process | None:
    """The very process that `identify` described, if it still runs on this machine."""
    with contextlib.suppress(psutil.Error, KeyError):
        process = psutil.Process(identity["pid"])
        if is_local(identity) and abs(_birth(process) - identity["born"]) < 0.1 and _runs(process):
            return process
    return None


def is_alive(identity: Mapping[str, Any]) -> bool:
    return find(identity) is not None


def _runs(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def descendants(pid: int | None = None) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def end(processes: Iterable[psutil.Process], *, grace: float = GRACE) -> None:
    """Ask the processes and their descendants to end, and kill those that do not. This process is spared."""
    family = set(processes)
    for stop, patience in ((psutil.Process.terminate, grace), (psutil.Process.kill, GRACE)):
        family |= {child for process in family if _runs(process) for child in descendants(process.pid)}
        family = {process for process in family if process.pid != os.getpid() and _runs(process)}
        for process in family:
            with contextlib.suppress(psutil.Error):
                stop(process)
        deadline = time.monotonic() + patience
        while any(map(_runs, family)) and time.monotonic() < deadline:
            time.sleep(0.01)


class Family:
    """A child process and all that it starts, kept from the terminal's Ctrl-C so that they can be ended in order.

    lasting: they go on if this process dies. Otherwise Windows ends them then; elsewhere the child has to see to it.
    """

    def __init__(self, command: list[str], *, lasting: bool, **options: Any) -> None:
        self._job: windows.Job | None = None
        if sys.platform == "win32":
            # Closing a console ends its processes, so a lasting child gets a hidden one of its own.
            options["creationflags"] = windows.NEW_PROCESS_GROUP | (windows.NO_WINDOW if lasting else 0)
        self.process: subprocess.Popen[bytes] = subprocess.Popen(command, start_new_session=True, **options)
        if sys.platform == "win32" and not lasting:
            self._job = windows.Job(self.process.pid)

    def end(self) -> None:
        members = _processes(self._job.pids()) if self._job else []
        end_leader(self.process.pid, members)
        if self._job:
            self._job.close()
        self.process.wait()


def end_leader(leader: int, members: Iterable[psutil.Process] = ()) -> None:
    """End the head of a `Family`, and then the rest: in that order, so that it takes their end for no result."""
    members = [*members, *descendants(leader)]
    with contextlib.suppress(psutil.Error):
        members.append(head := psutil.Process(leader))
        head.terminate()
    end([*members, *_session(leader)])


def end_session(leader: int, *, grace: float = GRACE) -> None:
    """End a child that was started in a session of its own, and all that it started, orphans included."""
    end(_session(leader), grace=grace)


def _session(leader: int) -> list[psutil.Process]:
    pids = []
    for pid in psutil.pids() if hasattr(os, "getsid") else ():
        with contextlib.suppress(OSError):
            if os.getsid(pid) == leader:
                pids.append(pid)
    return _processes(pids)


def _processes(pids: Iterable[int]) -> list[psutil.Process]:
    processes = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(pid))
    return processes


def adopt_orphans() -> Callable[[], list[psutil.Process]]:
    """Keep hold of descendants that outlive their parents, on Linux and Windows. Returns a way to list them all."""
    if sys.platform == "win32":
        windows.forbid_error_dialogs()
        job = windows.Job(os.getpid())  # never closed, so that they end with this process, however it ends
        return lambda: _processes(pid for pid in job.pids() if pid != os.getpid())
    if sys.platform == "linux":
        set_child_subreaper = 36
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(set_child_subreaper, 1, 0, 0, 0)
    return descendants


def describe_exit(code: int) -> str:
    if code in windows.STATUSES:
        return f"crashed with code 0x{code:X} ({windows.STATUSES[code]})"
    if code >= 0:
        return f"exited with code {code}"
    with contextlib.suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name}"
    return f"was killed by signal {-code}"


def python_command(module: str, *arguments: str) -> list[str]:
    """The command that runs the `main` of one of our modules, whatever the working folder holds."""
    root = Path(__file__).resolve().parents[2]
    code = f"import sys; sys.path.insert(0, sys.argv.pop(1)); import {module} as m; del sys.path[0]; m.main()"
    return [sys.executable, "-P", "-c", code, str(root), *arguments]


def thread_limits(threads: int | None) -> dict[str, str]:
    """Environment variables that hold a child's libraries to its share of the cores, unless the user chose one."""
    if threads is None:
        return {}
    share = os.environ.get("OMP_NUM_THREADS", "")
    return {name: share if share.isdigit() else str(threads) for name in THREAD_VARIABLES if name not in os.environ}
