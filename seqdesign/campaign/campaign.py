"""The campaign: a space, a simulator, and the runs so far."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from seqdesign.campaign import telling
from seqdesign.campaign.amendments import amendment, told_outcome
from seqdesign.campaign.arguments import build_setup, check_positive, whole_number
from seqdesign.campaign.changes import changed_rules, check_change, check_earlier, input_records
from seqdesign.campaign.history import POINTS, POINTS_FOR_STOPPING
from seqdesign.campaign.loop import REASONS, Loop
from seqdesign.campaign.planner import Planner
from seqdesign.campaign.rereading import reread_records
from seqdesign.campaign.results import declared_records, import_records
from seqdesign.campaign.runs import Run
from seqdesign.campaign.simulation import Simulation
from seqdesign.campaign.state import Entry, State
from seqdesign.campaign.stopping import Rules, Threshold
from seqdesign.campaign.view import View
from seqdesign.names import numbered
from seqdesign.running.programs import end_survivor, run_folder
from seqdesign.running.runner import Task
from seqdesign.running.signals import Terminated
from seqdesign.simulators.outcome import Outcome
from seqdesign.simulators.table import Table
from seqdesign.space import Space
from seqdesign.stderr import say
from seqdesign.storage.folder import Folder

__all__ = ["Campaign"]

Ids = int | Run | Iterable[int | Run]


class Campaign(View):
    """Runs a simulator where each run teaches most, and fits an emulator to the results.

        campaign = Campaign({"T": (250, 350), "P": (1e6, 12e6)}, density, seed=0, directory="co2")
        campaign.run(budget=100, workers=2)
        mean, std = campaign.predict([[304.0, 7.4e6]], return_std=True)

    space: a dict of names, and the simulator gets keyword arguments; a list of (low, high), and it gets one array;
        or a `Space`. None takes it from a `Table`.
    simulator: a callable that returns a number, a sequence or a dict of numbers; a `Command`; a `Table`; or None,
        to use `ask` and `tell`.
    emulator, strategy: a name or an object.
    initial: the size of the first space-filling design, or its points. By default ten for each input, within half
        of the first budget.
    candidates: the only points to choose from.
    validation: (X, y), for the true RMSE in `history`.
    noisy: True for a stochastic simulator. By default the emulator keeps its own setting.
    outputs: the outputs' names; or, if the simulator names them, those to emulate.
    seed: by default a stored campaign's, or else a random one.
    directory: where every run is recorded, and from where the campaign resumes. Without it, it lives in memory.
    earlier: for each input that is added to a stored campaign, the value that its runs so far had.
    """

    def __init__(
        self,
        space: Any,
        simulator: Any = None,
        *,
        emulator: Any = "auto",
        strategy: Any = "auto",
        initial: Any = None,
        candidates: Any = None,
        validation: tuple[Any, Any] | None = None,
        noisy: bool | None = None,
        outputs: str | Sequence[str] | None = None,
        seed: int | None = None,
        directory: str | os.PathLike[str] | None = None,
        earlier: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(space, Table) and simulator is None:
            space, simulator = None, space
        space = simulator.space if space is None and isinstance(simulator, Table) else Space.of(space)
        simulation = Simulation(simulator, space, outputs)
        self._attach(None if directory is None else Folder(Path(directory).expanduser().absolute()), simulation, None)
        self._earlier = check_earlier(space, earlier)
        state = self._ledger.refresh()
        setup = build_setup(
            simulation.space_for(state.setup),
            emulator=emulator,
            strategy=strategy,
            initial=initial,
            candidates=simulation.candidates if candidates is None else candidates,
            validation=validation,
            noisy=noisy,
            seed=seed,
            simulator=simulation.fingerprint,
            stored=state.setup,
        )
        self._adopt(setup)
        if self._ledger.folder:
            self._ledger.folder.create()
        if self._ledger.folder and setup.matches(state.setup):
            setup.store_points(self._ledger.folder)  # in case they were lost
        naming = declared_records(state, simulation.outputs) if simulation.outputs else []
        renamed = naming and set(simulation.outputs) != set(state.outputs)
        if not setup.matches(state.setup) or renamed or input_records(setup, state, self._earlier):
            with self._writing():
                pass

    @classmethod
    def open(
        cls,
        directory: str | os.PathLike[str],
        *,
        emulator: Any = None,
        strategy: Any = None,
        constraint: Callable[..., Any] | None = None,
        trend: Callable[..., Any] | None = None,
    ) -> Self:
        """A stored campaign, without its simulator. Looking at it writes nothing, and is safe while it runs elsewhere.

        Code is never stored, so give your own emulator, strategy, constraint or trend again for what needs them.
        """
        path = Path(directory).expanduser().absolute()
        if not path.is_dir():
            raise FileNotFoundError(f"There is no campaign in {path}: it is not a folder.")
        given = {"emulator": emulator, "strategy": strategy, "constraint": constraint, "trend": trend}
        campaign = cls.__new__(cls)
        campaign._attach(Folder(path), None, {key: value for key, value in given.items() if value is not None})
        return campaign

    def _attach(self, folder: Folder | None, simulation: Simulation | None, given: dict[str, Any] | None) -> None:
        super().__init__(folder, given)
        self._simulation = simulation
        self._earlier = {}
        self._unsaved: dict[Task, Outcome] = {}
        self._runs_at_opening = len(self._ledger.recorded().entries)

    @contextlib.contextmanager
    def _writing(self, *, lasting: bool = False) -> Iterator[State]:
        self._configured()
        with self._ledger.writing(lasting=lasting) as state:
            setup = self._configured()[0]
            declared = self._simulation.outputs if self._simulation else ()
            naming = declared_records(state, declared) if declared else []
            widening, changed = input_records(setup, state, self._earlier), not setup.matches(state.setup)
            if changed:
                check_change(setup, state, self._earlier)
                if self._ledger.folder:
                    setup.store_points(self._ledger.folder)
                    if state.setup is None:
                        self._ledger.folder.disown_results()
            before = state.outputs
            self._ledger.record(*widening, *naming)
            if naming and naming[0].get("by_name") and (dropped := [name for name in before if name not in declared]):
                say(f"No longer emulated: {', '.join(dropped)}. The values stay on record, and return with the name.")
            added = [name for name in state.outputs if before and name not in before and name in state.added_outputs]
            if stale := {*added, *changed_rules(setup, state)} & set(state.outputs):
                self._reread(state, state.having("done", "failed"), stale)
            # The set-up comes last: until it is recorded, a resume finds the same changes and finishes the job.
            if changed:
                self._ledger.record(setup.record)
            yield state

    def _reread(self, state: State, entries: list[Entry], names: set[str]) -> list[Run]:
        command, folder = self._simulation and self._simulation.command, self._ledger.folder
        if not command or not folder:
            for name in sorted(names):
                if lacking := [entry.id for entry in entries if entry.status == "done" and name not in entry.outputs]:
                    say(
                        f'No value of "{name}" is on record for {numbered("run", lacking)}; the other outputs still '
                        "count. Use reread if a program's folders hold the values, or add if you have them."
                    )
            return []
        failed = {entry.id for entry in entries if entry.status == "failed"}
        records = reread_records(command, folder.runs, state, entries, names)
        self._ledger.record(*records)
        if ids := [record["id"] for record in records]:
            revived = f" {len(failed.intersection(ids))} had failed, and are now done." * bool(failed.intersection(ids))
            say(f"Read new values from the folders of {numbered('run', ids)}.{revived}")
        return [state.entries[run].snapshot() for run in ids]

    def _planner(self) -> Planner:
        setup, learner = self._configured()
        replays = self._simulation is not None and self._simulation.candidates is not None
        return Planner(setup, self._ledger, learner, finite=replays and self.noisy)

    def run(
        self,
        budget: int | None = None,
        *,
        workers: int = 1,
        batch: int = 1,
        timeout: float | None = None,
        executor: Any = None,
        progress: bool = True,
        target: Threshold = None,
        max_sd: Threshold = None,
        time_limit: float | None = None,
        callback: Callable[["Campaign"], Any] | None = None,
    ) -> Self:
        """Choose and make runs until a rule says to stop; `stop_reason` then names it. A second call resumes.

        budget: the campaign's total of runs. Initial, imported and failed ones count.
        workers: runs to keep going at once, here or on the `executor`: a concurrent.futures one or a Dask client.
        batch: picks between fits.
        timeout: seconds for each run, after which it is ended and has failed.
        target, max_sd: stop once the estimated RMSE, or the largest sd, is this small in five fits in a row.
            With several outputs, a dict by name.
        time_limit: seconds after which no more runs are started.
        callback: called with the campaign after each fit; returning true stops it.

        Whatever the rule, the runs under way are finished. Raises `SimulatorError` if runs keep failing.
        """
        if self._simulation is None or not self._simulation.present:
            raise ValueError(
                "This campaign has no simulator to run. Use ask and tell, or Campaign(space, simulator, directory=...)."
            )
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of the campaign, not {callback!r}.")
        workers, batch = whole_number("workers", workers, least=1), whole_number("batch", batch, least=1)
        check_positive("timeout", timeout)
        timeout = None if timeout is None else float(timeout)
        rules = Rules(
            budget=None if budget is None else whole_number("budget", budget, least=0),
            target=target,
            max_sd=max_sd,
            time_limit=time_limit,
            callback=None if callback is None else lambda: callback(self),
        )
        ledger, learner = self._ledger, self._configured()[1]
        learner.scorer.size = POINTS if max_sd is None else POINTS_FOR_STOPPING
        try:
            with self._writing(lasting=True) as state:
                if state.outputs and not state.provisional:
                    rules.check_names(state.outputs)
                runner = self._simulation.runner(ledger, workers=workers, timeout=timeout, executor=executor)
                loop = Loop(
                    ledger,
                    self._planner(),
                    runner,
                    rules,
                    self._unsaved,
                    workers=workers,
                    batch=batch,
                    progress=progress,
                    named=bool(self._simulation.outputs),
                )
                with self._simulation.sharing_cores(workers, executor):
                    loop.run()
        except Terminated:
            raise SystemExit(143) from None
        return self

    def ask(self, n: int = 1) -> list[Run]:
        """`n` new pending runs, for you to make and `tell` of; fewer if the space is used up."""
        return self._ask(whole_number("n", n, least=0), None)

    def _ask(self, n: int, budget: int | None) -> list[Run]:
        """`budget`, where a campaign file gives one, only sizes the first design."""
        with self._writing() as state:
            planner = self._planner()
            planner.plan_first_design(budget or state.budget)
            if n > len(state.planned):
                planner.plan(planner.choose(planner.steering_models(), n - len(state.planned)))
            runs = [entry.snapshot() for entry in planner.issue(n, by_hand=True)]
        if len(runs) < n:
            say(REASONS["exhausted"])
        return runs

    def tell(
        self, id: int | Run, outputs: Any = None, *, error: str | Exception | None = None, seconds: float | None = None
    ) -> None:
        """Record a pending run's outputs, or the error that failed it. An output that is not finite fails it too.

        Any number of processes may tell at once, also while another is in `run`. Once it returns, the result is kept.
        """
        outcome = told_outcome(outputs, error, seconds)
        self._configured()
        telling.tell(self._ledger, id, outcome)

    def add(self, X: Any, y: Any) -> list[Run]:
        """Import runs made elsewhere, and return the new ones. A row without a finite output is a failed run.

        Runs that the campaign already has are skipped, so a script that imports can be run again.
        """
        with self._writing() as state:
            first = len(state.entries)
            # Replicates may be equal by chance, so in a noisy campaign only an earlier script's runs are repeats.
            repeatable = self._runs_at_opening if self.noisy else first
            self._ledger.record(*import_records(self._configured()[0], state, X, y, repeatable=repeatable))
            return [entry.snapshot() for entry in state.entries[first:]]

    def retry(self, ids: Ids | None = None) -> list[Run]:
        """Make runs pending again, with the same ids and inputs, for `run` or `tell`. By default, every failed one."""
        with self._writing() as state:
            chosen: Any = [entry.id for entry in state.having("failed")] if ids is None else ids
            records = amendment(state, chosen, "retry")
            self._ledger.record(*records)
            return [state.entries[record["id"]].snapshot() for record in records]

    def reread(self, ids: Ids | None = None) -> list[Run]:
        """Read a program's outputs again from its runs' folders, and return the runs that changed. By default, all.

        A resume does this by itself for an output that is new, or whose rule has changed.
        """
        if self._simulation is None or self._simulation.command is None or self.directory is None:
            raise ValueError(
                "Only a program's runs have folders to read again. Use Campaign(space, Command(...), directory=...)."
            )
        with self._writing() as state:
            chosen: Any = [entry.id for entry in state.having("done", "failed")] if ids is None else ids
            entries = [state.entries[record["id"]] for record in amendment(state, chosen, "reread")]
            return self._reread(state, entries, set(state.outputs))

    def exclude(self, id: Ids, reason: str = "") -> None:
        """Take a bad result, or several, out of the fit. It stays on record, and in the budget."""
        with self._writing() as state:
            self._ledger.record(*amendment(state, id, "exclude", reason=str(reason)))

    def cancel(self, id: Ids) -> None:
        """Withdraw a pending run, or several, which then cost no budget."""
        with self._writing() as state:
            records = amendment(state, id, "cancel")
            self._ledger.record(*records)
            if folder := self._ledger.folder:
                for record in records:
                    end_survivor(run_folder(folder.runs, record["id"]))
