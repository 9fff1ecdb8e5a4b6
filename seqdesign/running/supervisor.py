"""The small process that stands between a campaign and one run of a program.

It outlives a campaign that is killed. So it is the one that keeps the time-out, ends whatever the program leaves
running, and writes down how the program ended, for whoever comes to collect.

It starts nothing until the program's further variables have come on stdin: they may be secret, and so are not in the
job's file. They are sent once this process is on record, so no program ever runs that a resume could not find.
"""

import contextlib
import json
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil

from seqdesign.system import windows
from seqdesign.system.files import read_json, sync_file, write_json
from seqdesign.system.processes import adopt_orphans, end, identify

STDOUT, STDERR = "stdout.txt", "stderr.txt"
NOTES = ".seqdesign"
JOB, PROCESSES, ENDING = f"{NOTES}/job.json", f"{NOTES}/processes.json", f"{NOTES}/ending.json"


def main() -> None:
    folder, inherited = Path(sys.argv[1]), [int(descriptor) for descriptor in sys.argv[2:]]
    told_to_stop: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: told_to_stop.append(received))
    descendants = adopt_orphans()
    try:
        further = json.load(sys.stdin.buffer)
    except ValueError:  # the campaign died first
        return
    job = read_json(folder / JOB) | {"env": further}
    try:
        ending = _supervise(folder, job, inherited, told_to_stop)
    finally:
        end(descendants())
        end(descendants(), grace=0)  # whatever they started on their way out
    if ending is not None:
        for name in job["outputs"]:
            # Windows syncs only what is open for writing.
            with contextlib.suppress(OSError), (folder / name).open("r+b" if os.name == "nt" else "rb") as file:
                sync_file(file.fileno())
        write_json(folder / ENDING, ending)


def _supervise(folder: Path, job: Any, inherited: list[int], told_to_stop: list[int]) -> dict[str, Any] | None:
    """How the program ended, or None if it was interrupted."""
    if told_to_stop:
        return None
    start = time.monotonic()
    try:
        program = _start(folder, job, inherited)
    except (OSError, ValueError) as error:
        is_script = getattr(error, "winerror", None) == windows.BAD_EXE_FORMAT
        return {"unstarted": "it is no Windows program: put a script's interpreter first" if is_script else str(error)}
    with contextlib.suppress(psutil.Error, OSError):
        write_json(folder / PROCESSES, {"supervisor": identify(), "program": identify(program.pid)}, durable=False)
    deadline = start + (job["timeout"] or math.inf)
    while program.poll() is None and not told_to_stop:
        if time.monotonic() >= deadline:
            return {"timed_out": True, "seconds": time.monotonic() - start}
        with contextlib.suppress(subprocess.TimeoutExpired):
            program.wait(0.1)
    seconds = time.monotonic() - start
    if program.returncode in (-15, 128 + 15, -9, 128 + 9):
        time.sleep(0.3)  # a shutdown or a scheduler signals every process, and this one may be next
    if program.returncode in windows.SHUTDOWN_STATUSES:
        return None
    # A program that is told to end may exit with 0 and a half-converged result.
    return None if told_to_stop else {"code": program.returncode, "seconds": seconds}


def _start(folder: Path, job: Any, inherited: list[int]) -> subprocess.Popen[bytes]:
    command, env = job["command"], os.environ | {"PWD": str(folder)} | job["env"]
    if sys.platform == "win32":
        command, env = windows.launch(command, folder, env)
    with (
        (folder / (job["stdin"] or os.devnull)).open("rb") as stdin,
        (folder / STDOUT).open("wb") as stdout,
        (folder / STDERR).open("wb") as stderr,
    ):
        return subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            pass_fds=inherited,
            process_group=0 if os.name == "posix" else None,  # so that a script's `kill 0` spares this process
        )
