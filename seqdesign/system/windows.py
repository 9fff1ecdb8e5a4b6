"""What Windows does in its own way: families of processes, finding a program, batch files and exit codes.

Windows has no sessions and forgets a dead parent, so a family is held together by a job object: a group that a
process's children are born into, and that the system ends when the last handle to it closes.
"""

import ctypes
import functools
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

# Flags of CreateProcess, which `subprocess` names on Windows only.
NEW_PROCESS_GROUP = 0x200
NO_WINDOW = 0x8000000

BAD_EXE_FORMAT = 193
"""The error of CreateProcess for a file that is no program."""

STATUSES = {
    0xC0000005: "an access violation",
    0xC0000017: "out of memory",
    0xC000001D: "an illegal instruction",
    0xC000007B: "a DLL is for another kind of processor",
    0xC0000094: "an integer division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a DLL was not found on the PATH",
    0xC0000139: "a DLL is of the wrong version",
    0xC0000374: "a corrupted heap",
    0xC0000409: "an abort, or an overrun buffer",
}
"""The exit codes that Windows gives to a process that crashes or cannot load."""

SHUTDOWN_STATUSES = (0x40010004, 0xC000013A, 0xC000026B)
"""The exit codes of a process ended by a shutdown or a log-off, by its console, or as it started during either."""

_BASIC_PROCESS_ID_LIST, _EXTENDED_LIMIT_INFORMATION = 3, 9
_DIE_ON_UNHANDLED_EXCEPTION, _BREAKAWAY_OK, _KILL_ON_JOB_CLOSE = 0x400, 0x800, 0x2000
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100
_SEM_FAILCRITICALERRORS, _SEM_NOGPFAULTERRORBOX, _SEM_NOOPENFILEERRORBOX = 0x1, 0x2, 0x8000


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("most_processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("transfers", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Members(ctypes.Structure):
    """JOBOBJECT_BASIC_PROCESS_ID_LIST. Members beyond its room still end with the job."""

    _fields_ = (("assigned", ctypes.c_uint32), ("listed", ctypes.c_uint32), ("pids", ctypes.c_size_t * 4096))


class Job:
    """A process and all that it starts from now on. They end at `close`, or with the process that made the job.

    Where the system refuses a job, this one is empty, and a family is found through its parents alone.
    """

    def __init__(self, pid: int) -> None:
        kernel = _kernel()
        self._handle = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # A launcher that asks for its child to leave the job would fail to start it, if that were forbidden.
        limits = _Limits(flags=_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION | _BREAKAWAY_OK)
        kernel.SetInformationJobObject(
            self._handle, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )
        if process := ctypes.c_void_p(kernel.OpenProcess(_PROCESS_TERMINATE | _PROCESS_SET_QUOTA, False, pid)):
            kernel.AssignProcessToJobObject(self._handle, process)
            kernel.CloseHandle(process)

    def pids(self) -> list[int]:
        members = _Members()
        if self._handle:  # without one, the system would answer for the job that this process is in
            _kernel().QueryInformationJobObject(
                self._handle, _BASIC_PROCESS_ID_LIST, ctypes.byref(members), ctypes.sizeof(members), None
            )
        return list(members.pids[: members.listed])

    def close(self) -> None:
        handle, self._handle = self._handle, ctypes.c_void_p()
        if handle:
            _kernel().CloseHandle(handle)


def forbid_error_dialogs() -> None:
    """Let a crash or a missing DLL end this process and its children, not wait all night for a click."""
    _kernel().SetErrorMode(_SEM_FAILCRITICALERRORS | _SEM_NOGPFAULTERRORBOX | _SEM_NOOPENFILEERRORBOX)


@functools.cache
def _kernel() -> Any:
    if sys.platform != "win32":
        raise OSError("This is not Windows.")
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    return kernel


def launch(command: Sequence[str], folder: Path, env: Mapping[str, str]) -> tuple[list[str] | str, dict[str, str]]:
    """The arguments and the environment that start a command in a run's folder, as a prompt opened there would."""
    env = {name.upper(): value for name, value in env.items()}  # or "Path" would stand beside "PATH"
    words = [_locate(command[0], folder, env), *command[1:]]
    if not words[0].lower().endswith((".bat", ".cmd")):
        return words, env
    if PureWindowsPath(folder).drive.startswith("\\\\"):
        raise ValueError("cmd.exe cannot run a batch file in a network folder: keep the campaign on a local disk")
    if unsafe := [word for word in words if re.search(r'[%"\r\n]', word)]:  # cmd.exe has no escape for these
        raise ValueError(f"cmd.exe would not pass {unsafe[0]!r} to a batch file as it is: put such text in a template")
    words = [word if re.fullmatch(r"[\w+\-./:\\]+", word) else f'"{word}"' for word in words]
    shell = PureWindowsPath(env.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    return f'"{shell}" /d /v:off /s /c "{" ".join(words)}"', env


def _locate(program: str, folder: Path, env: Mapping[str, str]) -> str:
    """CreateProcess would look in the parent's folder and on the parent's PATH, and for an .exe only."""
    on_path = [] if re.search(r"[/\\]", program) else env.get("PATH", "").split(";")
    endings = (".com", ".exe", ".bat", ".cmd")
    names = [program] if program.lower().endswith(endings) else [program + ending for ending in endings]
    for place in ["", *on_path]:
        for name in names:
            path = os.path.normpath(folder / place.strip('"') / name)
            if os.path.isfile(path):  # noqa: PTH113, as Path.is_file raises for a folder that may not be read
                return path
    return os.path.normpath(folder / program) if not on_path else program
