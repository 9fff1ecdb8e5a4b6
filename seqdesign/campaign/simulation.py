"""Ties a campaign's simulator, of whichever kind, to the runner that suits it."""

import contextlib
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import emulators
from emulators.arrays import Rows
from seqdesign.campaign.ledger import Ledger
from seqdesign.names import numbered
from seqdesign.running.functions import FunctionWork, spooled
from seqdesign.running.pool import PoolRunner, Work
from seqdesign.running.programs import ProgramWork
from seqdesign.running.runner import InlineRunner, Runner, Task
from seqdesign.running.shipping import pack
from seqdesign.simulators.command import Command
from seqdesign.simulators.function import Function
from seqdesign.simulators.outcome import Outcome, call
from seqdesign.simulators.table import Table
from seqdesign.space import Space
from seqdesign.storage.folder import Folder


class Simulation:
    def __init__(self, simulator: Any, space: Space, outputs: str | Sequence[str] | None) -> None:
        self._simulator, self._space = simulator, space
        self.command = simulator if isinstance(simulator, Command) else None
        self.present = simulator is not None
        self.outputs: tuple[str, ...] = (outputs,) if isinstance(outputs, str) else tuple(outputs or ())
        self.candidates: Rows | None = None
        self.fingerprint: dict[str, Any] | None = None
        self._temporary: Folder | None = None
        if len(set(self.outputs)) < len(self.outputs) or not all(isinstance(n, str) and n for n in self.outputs):
            raise ValueError(f"outputs must be distinct names, not {outputs!r}.")
        if isinstance(simulator, Command | Table):
            if unknown := [name for name in self.outputs if name not in simulator.output_names]:
                raise ValueError(f"The simulator gives {', '.join(simulator.output_names)}, but no {unknown[0]}.")
            self.outputs = self.outputs or simulator.output_names
        if isinstance(simulator, Command):
            self._space = simulator._rounded(space)
            simulator._check(self._space)
            self.fingerprint = simulator._fingerprint(space)
        elif isinstance(simulator, Table):
            self._order = _column_order(simulator, space)
            self.candidates = simulator.X[:, [self._order.index(name) for name in space.names]]
        elif callable(simulator):
            Function(simulator, space.named).check(space.names)
        elif simulator is not None:
            raise TypeError(f"A simulator is a function, a Command, a Table or None, not {simulator!r}.")

    def space_for(self, stored: Mapping[str, Any] | None) -> Space:
        """The space as the simulator rounds it. Without a simulator, the stored set-up's rounding holds."""
        if self.present or stored is None or self._space.grids:
            return self._space
        return self._space.rounded_as(stored["space"])

    def runner(self, ledger: Ledger, *, workers: int, timeout: float | None, executor: Any) -> Runner:
        simulator = self._simulator
        if isinstance(simulator, Table):
            return InlineRunner(lambda task, inputs: call(lambda: self._look_up(ledger, task, inputs)))
        function = Function(simulator, self._space.named)
        if not isinstance(simulator, Command) and workers == 1 and timeout is None and executor is None:
            return InlineRunner(lambda task, inputs: function.run(inputs))
        folder = ledger.folder or self._scratch()
        threads = max(1, _cores() // workers) if _is_crowded(workers, executor) else None
        work: Work
        if isinstance(simulator, Command):
            simulator._check_scripts()
            self._warn_of_unrounded(ledger)
            work = ProgramWork(simulator, folder.runs, timeout or simulator.timeout, threads, kept=bool(ledger.folder))
        else:
            work = FunctionWork(pack(function), folder.spool, timeout, threads, remote=executor is not None)
        return PoolRunner(work, workers=workers, executor=executor, scratch=folder.spool)

    def sharing_cores(self, workers: int, executor: Any) -> contextlib.AbstractContextManager[Any]:
        """While other runs go on here, a fit gets the share of the one worker that waits for it."""
        if not _is_crowded(workers, executor) or isinstance(self._simulator, Table):
            return contextlib.nullcontext()
        return emulators.limit_threads(max(1, _cores() // workers))

    def _warn_of_unrounded(self, ledger: Ledger) -> None:
        """Runs that were chosen before the deck had its formats keep their inputs."""
        space = self._space
        waiting = [entry for entry in ledger.refresh().having("pending") if not entry.by_hand] if space.grids else []
        rows = space.check([entry.inputs for entry in waiting])
        if off := [entry.id for entry, same in zip(waiting, space.round(rows) == rows, strict=True) if not same.all()]:
            warnings.warn(
                f"The deck now rounds {', '.join(space.grids)}, but {numbered('run', off)} had been chosen before, and "
                "will be recorded unrounded. If the difference matters, cancel or exclude them.",
                stacklevel=4,
            )

    def _look_up(self, ledger: Ledger, task: Task, inputs: dict[str, Any]) -> dict[str, float]:
        earlier = ledger.refresh().entries[: task.id]
        replicate = sum(entry.inputs == inputs and entry.status != "cancelled" for entry in earlier)
        outputs = self._simulator._look_up([inputs[name] for name in self._order], replicate)
        return {name: outputs[name] for name in self.outputs}

    def _scratch(self) -> Folder:
        """Where a campaign that lives in memory has its runs' folders, for as long as it lives."""
        if self._temporary is None or not self._temporary.path.is_dir():
            self._temporary = Folder(Path(tempfile.mkdtemp(prefix="seqdesign-")))
            weakref.finalize(self, shutil.rmtree, self._temporary.path, ignore_errors=True)
        return self._temporary


def left_behind(ledger: Ledger) -> dict[Task, Outcome]:
    """The results that Python workers had in hand when the campaign was killed."""
    if ledger.folder is None:
        return {}
    pending = {Task(entry.id, entry.attempt): entry.inputs for entry in ledger.refresh().having("pending")}
    return {task: left for task, inputs in pending.items() if (left := spooled(ledger.folder.spool, task, inputs))}


def _column_order(table: Table, space: Space) -> list[str]:
    """The space's name for each of the table's columns."""
    if set(table.space.names) == set(space.names):
        return list(table.space.names)
    if len(table.space.names) == len(space.names) and not (table.space.named and space.named):
        return list(space.names)
    raise ValueError(f"The table's inputs are {', '.join(table.space.names)}, not {', '.join(space.names)}.")


def _is_crowded(workers: int, executor: Any) -> bool:
    return workers > 1 and (executor is None or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor))


def _cores() -> int:
    import joblib  # it knows of affinity and of a container's quota

    return joblib.cpu_count()
