"""See one run of a program through, from whatever state its folder is in.

Doing this twice is safe, as when a campaign resumes or Dask repeats a lost worker's task: a finished program's
result is collected, one that still runs is waited for, and only otherwise is the program started. The run's lock
passes to the supervisor and the program as they start, so there is no moment at which either runs without it.
Where locks cannot be passed on, as on Windows, the record of the supervisor's process stands in for it.
"""

import contextlib
import itertools
import json
import math
import os
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import psutil

from seqdesign.running.leash import INTERRUPTED, Leash
from seqdesign.running.outcome import Outcome, timed_out
from seqdesign.running.runner import Task
from seqdesign.running.supervisor import ENDING, JOB, NOTES, PROCESSES, STDERR, STDOUT
from seqdesign.system.files import patiently, read_json, write_json
from seqdesign.system.lock import FileLock
from seqdesign.system.processes import (
    Family,
    describe_exit,
    end,
    end_leader,
    end_session,
    find,
    identify,
    python_command,
    thread_limits,
)


class Program(Protocol):
    """What has to be known of a program to run it."""

    def prepare(
        self, folder: Path, run: int, inputs: Mapping[str, Any]
    ) -> tuple[list[str], dict[str, str], str | None]:
        """Fill the run's folder. Returns the arguments, the further environment, and the file for stdin.

        Raises ValueError if a placeholder cannot be written at these inputs, which fails the run.
        """

    def output_files(self, run: int, inputs: Mapping[str, Any]) -> dict[str, str]:
        """The file in the run's folder that holds each output."""

    def accepts(self, exit_code: int) -> bool:
        """Whether the program has ended well with this code."""

    def read(self, name: str, file: Path) -> Any:
        """One output. Raises ValueError, with the reason why the run has failed."""


def run_folder(root: Path, run: int) -> Path:
    return root / f"{run:06d}"


def end_survivor(folder: Path) -> None:
    """End what still runs in a run's folder on this machine."""
    processes = read_json(folder / PROCESSES) or {}
    survivors = [process for identity in processes.values() if (process := find(identity))]
    if survivors and (supervisor := find(processes["supervisor"])):
        end_leader(supervisor.pid, survivors)
    elif survivors:
        end(survivors)
        end_session(processes["supervisor"]["pid"])


def ending_of(folder: Path, task: Task, inputs: dict[str, Any]) -> dict[str, Any] | None:
    """How the program ended, if the folder is that of this very try at this run, and it has."""
    job = read_json(folder / JOB) or {}
    # An input may have been added since.
    if job.get("attempt") != task.attempt or not job["inputs"].items() <= inputs.items():
        return None
    ending = read_json(folder / ENDING) or {}
    return ending if "seconds" in ending else None


def is_unwritten(folder: Path, file: str, *, staged: bool) -> bool:
    """Whether a file is still as it was before the run. Only those that a rule named at the time have a stamp."""
    stamps, now, job = read_json(folder / JOB)["outputs"], _stamp(folder / file), _stamp(folder / JOB)
    if now is None or job is None:
        return False
    return stamps[file] == now if file in stamps else staged and now[0] <= job[0]


@dataclass
class ProgramWork:
    """Runs a program under a supervisor, in the run's folder under `root`."""

    program: Program
    root: Path
    timeout: float | None
    threads: int | None
    kept: bool
    """Whether the folders outlast the campaign, so that a message may point to them."""

    def __call__(self, task: Task, inputs: dict[str, Any], leash: Leash) -> Outcome:
        folder = run_folder(self.root, task.id)
        lock = FileLock(folder / NOTES / "lock")
        try:
            (folder / NOTES).mkdir(parents=True, exist_ok=True)
            while not ending_of(folder, task, inputs):
                if leash.pulled():
                    end_survivor(folder)
                    return INTERRUPTED
                if not _has_survivor(folder) and lock.acquire() and not ending_of(folder, task, inputs):
                    return self._run(folder, task, inputs, lock, leash)
                lock.release()
                leash.sleep(0.1)
            return self._collect(folder, task, inputs)
        except OSError as error:
            return Outcome(error=f"The run's folder could not be made ready: {error}", lost=True)
        finally:
            lock.release()

    def _run(self, folder: Path, task: Task, inputs: dict[str, Any], lock: FileLock, leash: Leash) -> Outcome:
        _set_aside(folder)
        try:
            command, env, stdin = self.program.prepare(folder, task.id, inputs)
        except ValueError as reason:  # the deck cannot be written for these inputs
            return Outcome(error=str(reason))
        outputs = {name: _stamp(folder / name) for name in self.program.output_files(task.id, inputs).values()}
        timeout = None if self.timeout == math.inf else self.timeout
        job = {"version": 1, "attempt": task.attempt, "inputs": inputs, "command": command}
        write_json(folder / JOB, job | {"stdin": stdin, "timeout": timeout, "outputs": outputs})
        _run_supervisor(folder, thread_limits(self.threads) | env, lock, leash)
        ending = read_json(folder / ENDING)
        if ending is None and leash.pulled():
            return INTERRUPTED
        if ending is None:
            return Outcome(error=f"The run was ended from outside. {_tail(folder / NOTES / 'log.txt')}", lost=True)
        if "unstarted" in ending:
            return Outcome(
                error=f"The program {command[0]} could not be started ({ending['unstarted']}). It must be executable, "
                "and on the PATH, in the run's folder (./name), or given in full ({{here}}/name).",
                lost=True,
            )
        return self._collect(folder, task, inputs)

    def _collect(self, folder: Path, task: Task, inputs: dict[str, Any]) -> Outcome:
        job, ending = read_json(folder / JOB), read_json(folder / ENDING)
        stale = [file for file in job["outputs"] if is_unwritten(folder, file, staged=False)]
        if ending.get("timed_out"):
            error = timed_out(job["timeout"])
        elif not self.program.accepts(ending["code"]):
            error = f"The program {describe_exit(ending['code'])}."
        elif stale:
            error = f"An output is missing: {stale[0]} was there before the run, and the program did not write it."
        else:
            try:
                files = self.program.output_files(task.id, inputs)
                values = {name: self.program.read(name, folder / file) for name, file in files.items()}
                return Outcome(values, seconds=ending["seconds"])
            except ValueError as reason:
                error = str(reason)
        last_words = _tail(folder / STDERR) or _tail(folder / STDOUT)
        lines = [error, last_words, f"Its folder is {folder}" if self.kept else ""]
        return Outcome(error="\n".join(filter(None, lines)), seconds=ending["seconds"])

    def close(self) -> None:
        pass


def _run_supervisor(folder: Path, env: dict[str, str], lock: FileLock, leash: Leash) -> None:
    """Start the job that the folder holds, and wait until it ends or the leash is pulled."""
    inherited = [lock.descriptor] if os.name == "posix" and lock.enforced and lock.descriptor is not None else []
    command = python_command("seqdesign.running.supervisor", str(folder), *map(str, inherited))
    with (folder / NOTES / "log.txt").open("wb") as log:
        family = Family(command, lasting=True, stdin=subprocess.PIPE, stdout=log, stderr=log, pass_fds=inherited)
    supervisor = family.process
    assert supervisor.stdin
    try:
        with contextlib.suppress(psutil.Error):
            write_json(folder / PROCESSES, {"supervisor": identify(supervisor.pid)}, durable=False)
        with contextlib.suppress(OSError), supervisor.stdin as pipe:  # if it has died, its log says why
            pipe.write(json.dumps(env).encode())
        while supervisor.poll() is None and not leash.pulled():
            with contextlib.suppress(subprocess.TimeoutExpired):
                supervisor.wait(0.1)
    finally:
        supervisor.stdin.close()
        if supervisor.poll() != 0:
            family.end()


def _has_survivor(folder: Path) -> bool:
    processes = read_json(folder / PROCESSES)
    if processes and not find(processes["supervisor"]):
        end_survivor(folder)  # with no supervisor, nobody would learn how the program ended
    return bool(processes and find(processes["supervisor"]))


def _set_aside(folder: Path) -> None:
    """Move what an earlier try left to a folder beside this one, so that no old output can pass for new."""
    for note in (ENDING, JOB, PROCESSES):
        patiently(partial((folder / note).unlink, missing_ok=True))
    if old := [path for path in folder.iterdir() if path.name != NOTES]:
        beside = next(path for k in itertools.count(1) if not (path := folder.with_name(f"{folder.name}.{k}")).exists())
        beside.mkdir()
        for path in old:
            patiently(partial(path.rename, beside / path.name))


def _stamp(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_mtime_ns, status.st_size]


def _tail(path: Path) -> str:
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, 2) - 1000))
        return "\n".join(file.read().decode(errors="replace").strip().splitlines()[-8:])
    return ""
