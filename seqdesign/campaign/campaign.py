"""The campaign as users meet it: a space, a simulator, and the runs so far."""

import contextlib
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from emulators import Emulator
from emulators.arrays import Rows
from seqdesign import goals
from seqdesign.arguments import check_positive, whole_number
from seqdesign.campaign import amendments, changes, planning
from seqdesign.campaign.loop import Loop
from seqdesign.campaign.rereading import reread
from seqdesign.campaign.results import import_records
from seqdesign.campaign.stopping import ENDINGS, Allowance, Rules
from seqdesign.campaign.summary import Summary
from seqdesign.fitting import Fitter
from seqdesign.journal.file import Record
from seqdesign.journal.folder import Folder
from seqdesign.journal.journal import Journal, collector_paused
from seqdesign.journal.state import Run, State, detached
from seqdesign.outputs import Output, outputs_of
from seqdesign.running.outcome import Outcome
from seqdesign.running.pool import Resources
from seqdesign.running.programs import end_survivor, run_folder
from seqdesign.running.runner import Task
from seqdesign.running.signals import Terminated
from seqdesign.setup import Setup, declared_outputs
from seqdesign.simulators.function import as_simulator
from seqdesign.simulators.table import Table
from seqdesign.space import Space
from seqdesign.space.costs import Costs
from seqdesign.stderr import say

__all__ = ["Campaign"]

Ids = int | Run | Iterable[int | Run]
Limit = float | Mapping[str, float] | None


class Campaign:
    """Runs a simulator where each run teaches most, and fits an emulator to the results.

        campaign = Campaign({"T": (250, 350), "P": (1e6, 12e6)}, density, seed=0, directory="co2")
        campaign.run(budget=100, workers=2)
        mean, std = campaign.predict([[304.0, 7.4e6]], return_std=True)

    space: a dict of names, and the simulator gets keyword arguments; a list of (low, high), and it gets one array;
        or a `Space`. None takes it from a `Table`.
    simulator: a callable that returns a number, a sequence or a dict of numbers; a `Command`; a `Table`; or None,
        to use `ask` and `tell`.
    goal: what the runs are for, such as `Minimize("drag")`; `answer` then has the result. By default a stored
        campaign's, or else "surface": an accurate emulator over the whole space.
    emulator, strategy: a name or an object. The strategy "auto" is the goal's own criterion.
    initial: the size of the first space-filling design, or its points. By default the goal's choice, which for the
        surface is ten for each input, within half of the first budget.
    candidates: the only points to choose from.
    validation: (X, y), for the true RMSE in `history`.
    noisy: True for a stochastic simulator. By default the emulator keeps its own setting.
    outputs: the outputs' names; or, if the simulator names them, those to emulate. A dict gives each its `Output`.
    seed: by default a stored campaign's, or else a random one.
    directory: where every run is recorded, and from where the campaign resumes. Without it, it lives in memory.
    earlier: for each input that is added to a stored campaign, the value that its runs so far had.
    """

    _earlier: dict[str, Any]
    _own_fitter: Fitter | None

    def __init__(
        self,
        space: Any,
        simulator: Any = None,
        *,
        goal: goals.Goal | str | None = None,
        emulator: Any = "auto",
        strategy: Any = "auto",
        initial: Any = None,
        candidates: Any = None,
        validation: tuple[Any, Any] | None = None,
        noisy: bool | None = None,
        outputs: str | Sequence[str] | Mapping[str, Output] | None = None,
        seed: int | None = None,
        directory: str | os.PathLike[str] | None = None,
        earlier: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(space, Table) and simulator is None:
            space, simulator = None, space
        folder = None if directory is None else Folder(Path(directory).expanduser().absolute())
        self._attach(folder, simulator, outputs)
        space = simulator.space if space is None and isinstance(simulator, Table) else Space.of(space)
        self._earlier, state = changes.check_earlier(space, earlier), self._journal.refresh()
        setup = Setup.create(
            space,
            self._simulator,
            state.setup,
            emulator=emulator,
            strategy=strategy,
            goal=goals.resolve(goal, (state.setup or {}).get("goal")),
            outputs=self._declared,
            initial=initial,
            candidates=candidates,
            validation=validation,
            noisy=noisy,
            seed=seed,
        )
        self._own_fitter = Fitter(setup, self._journal)
        if not self._declared and not state.provisional:
            self._own_fitter.check_goal()
        if folder:
            folder.create()
        if folder and setup.matches(state.setup):
            setup.store_points(folder)  # in case they were lost
        if changes.are_due(setup, state, list(self._declared), self._earlier):
            with self._writing():
                pass

    def _attach(self, folder: Folder | None, simulator: Any, outputs: Any, code: dict[str, Any] | None = None) -> None:
        """Start on a folder's journal. `code` is what the user gave to `open`, and None for a constructed campaign."""
        self._journal, self._simulator, self._code = Journal(folder), as_simulator(simulator), code
        self._declared = declared_outputs(outputs, self._simulator)
        self._runs_at_opening = len(self._journal.recorded().runs)
        self._unsaved: dict[Task, Outcome] = {}  # results that the journal could not take, as on a full disk
        self._earlier = {}
        self._followed: Record | None = None  # the stored set-up that an opened campaign's fitter was made for
        self._own_fitter = None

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
        code = {"emulator": emulator, "strategy": strategy, "constraint": constraint, "trend": trend}
        campaign = cls.__new__(cls)
        campaign._attach(Folder(path), None, None, {key: value for key, value in code.items() if value is not None})
        return campaign

    def _fitter(self) -> Fitter:
        """An opened campaign follows the stored set-up; a constructed one keeps its own."""
        stored, folder = self._journal.recorded().setup, self._journal.folder
        if self._code is not None and folder and stored is not None and stored != self._followed:
            self._own_fitter, self._followed = Fitter(Setup.restore(stored, folder, self._code), self._journal), stored
        if self._own_fitter is None:
            raise ValueError(f"The campaign in {self.directory} has not been started, so it has no inputs or runs yet.")
        return self._own_fitter

    @property
    def _setup(self) -> Setup:
        return self._fitter().setup

    @contextlib.contextmanager
    def _writing(self, *, lasting: bool = False) -> Iterator[State]:
        """Be the writer, with this campaign's set-up as the journal's."""
        self._fitter()
        with self._journal.writing(lasting=lasting) as state:
            changes.record(self._journal, self._setup, self._simulator, list(self._declared), self._earlier)
            yield state

    # Making runs

    def run(
        self,
        budget: int | None = None,
        *,
        cost: float | None = None,
        workers: int = 1,
        batch: int = 1,
        timeout: float | None = None,
        executor: Any = None,
        progress: bool = True,
        target: Limit = None,
        max_sd: Limit = None,
        time_limit: float | None = None,
        callback: Callable[["Campaign"], Any] | None = None,
    ) -> Self:
        """Choose and make runs until a rule says to stop; `stop_reason` then names it. A second call resumes.

        budget: the campaign's total of runs. Initial, imported and failed ones count.
        cost: the same for the runs' cost: in the units of a `Fidelity`'s costs, or else in the runs' own seconds.
        workers: runs to keep going at once, here or on the `executor`: a concurrent.futures one or a Dask client.
        batch: picks between fits.
        timeout: seconds for each run, after which it is ended and has failed.
        target, max_sd: stop once the estimated RMSE, or the largest sd, is this small in five fits in a row.
            With several outputs, a dict by name.
        time_limit: seconds after which no more runs are started.
        callback: called with the campaign after each fit; returning true stops it.

        Whatever the rule, the runs under way are finished. Raises `SimulatorError` if runs keep failing.
        """
        if self._simulator is None:
            raise ValueError(
                "This campaign has no simulator to run. Use ask and tell, or Campaign(space, simulator, directory=...)."
            )
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of the campaign, not {callback!r}.")
        workers, batch = whole_number("workers", workers, least=1), whole_number("batch", batch, least=1)
        check_positive("timeout", timeout)
        resources, fitter = Resources(workers, None if timeout is None else float(timeout), executor), self._fitter()
        rules = Rules(
            self.space,
            cost=cost,
            budget=None if budget is None else whole_number("budget", budget, least=0),
            goal=fitter.setup.goal.stopping_at(target=target, max_sd=max_sd),
            time_limit=time_limit,
            callback=None if callback is None else lambda: callback(self),
        )
        fitter.goal = rules.goal
        try:
            with self._writing(lasting=True) as state:
                if not state.provisional:
                    fitter.check_goal()
                runner = self._simulator.runner(self.space, self._journal, resources)
                changes.warn_of_unrounded(self.space, state)
                Loop(
                    self._journal,
                    fitter,
                    runner,
                    rules,
                    self._unsaved,
                    workers=workers,
                    batch=batch,
                    progress=progress,
                    named=bool(self._declared),
                ).run()
        except Terminated:
            raise SystemExit(143) from None
        return self

    def ask(self, n: int = 1) -> list[Run]:
        """`n` new pending runs, for you to make and `tell` of; fewer if the space is used up."""
        return self.ask_towards(None, whole_number("n", n, least=0))

    def ask_towards(self, budget: int | None, n: int, cost: float | None = None) -> list[Run]:
        """Internal: `ask`, with a first design that is sized for a campaign file's budget."""
        journal = self._journal
        with self._writing() as state:
            if not state.provisional:
                self._fitter().check_goal()
            whole = Allowance.of(budget or state.budget, cost or state.cost)
            if not Costs(self.space, state.runs).known:  # and runs that are made by hand may never be timed
                whole = whole._replace(cost=math.inf)
            if state.design is None:
                journal.record(planning.plan_first_design(self._setup, state, whole))
            if n > len(state.planned):
                models = self._fitter().advance()
                journal.record(*planning.plan_next(self._setup, state, models, n - len(state.planned), Allowance()))
            runs = self._record(planning.new_runs(state, n, by_hand=True))
        if len(runs) < n:
            say(ENDINGS["exhausted"].now)
        return runs

    def tell(
        self, id: int | Run, outputs: Any = None, *, error: str | Exception | None = None, seconds: float | None = None
    ) -> None:
        """Record a pending run's outputs, or the error that failed it. An output that is not finite fails it too.

        Any number of processes may tell at once, also while another is in `run`. Once it returns, the result is kept.
        """
        outcome = amendments.told_outcome(outputs, error, seconds)
        self._fitter()
        amendments.tell(self._journal, id, outcome)

    def add(self, X: Any, y: Any) -> list[Run]:
        """Import runs made elsewhere, and return the new ones. A row without a finite output is a failed run.

        Runs that the campaign already has are skipped, so a script that imports can be run again.
        """
        with self._writing() as state:
            first = len(state.runs)
            # Replicates may be equal by chance, so in a noisy campaign only an earlier script's runs are repeats.
            repeatable = self._runs_at_opening if self.noisy else first
            self._journal.record(*import_records(self.space, state, X, y, repeatable=repeatable))
            return list(map(detached, state.runs[first:]))

    # Changing runs

    def retry(self, ids: Ids | None = None) -> list[Run]:
        """Make runs pending again, with the same ids and inputs, for `run` or `tell`. By default, every failed one."""
        with self._writing() as state:
            runs = state.having("failed") if ids is None else amendments.find_runs(state, ids, "retry")
            # An interrupted run starts again as it is. Retrying it would disown a result that its program left behind.
            wanted = [run for run in runs if run.status != "pending" or run.id in state.by_hand]
            return self._record([{"event": "retry", "id": run.id} for run in wanted])

    def reread(self, ids: Ids | None = None) -> list[Run]:
        """Read a program's outputs again from its runs' folders, and return the runs that changed. By default, all.

        A resume does this by itself for an output that is new, or whose rule has changed.
        """
        if self._simulator is None or not self._simulator.keeps_folders or self.directory is None:
            raise ValueError(
                "Only a program's runs have folders to read again. Use Campaign(space, Command(...), directory=...)."
            )
        with self._writing() as state:
            runs = state.having("done", "failed") if ids is None else amendments.find_runs(state, ids, "reread")
            changed = reread(self._journal, self._setup, self._simulator, runs, state.outputs)
            return [detached(state.runs[id]) for id in changed]

    def exclude(self, id: Ids, reason: str = "") -> None:
        """Take a bad result, or several, out of the fit. It stays on record, and in the budget."""
        with self._writing() as state:
            runs = amendments.find_runs(state, id, "exclude")
            self._record([{"event": "exclude", "id": run.id, "reason": str(reason)} for run in runs])

    def cancel(self, id: Ids) -> None:
        """Withdraw a pending run, or several, which then cost no budget."""
        with self._writing() as state:
            runs = amendments.find_runs(state, id, "cancel")
            self._record([{"event": "cancel", "id": run.id} for run in runs])
            if folder := self._journal.folder:
                for run in runs:
                    end_survivor(run_folder(folder.runs, run.id))

    def _record(self, records: list[Record]) -> list[Run]:
        """Record something of each of some runs, and return them as they then stand."""
        self._journal.record(*records)
        return [detached(self._journal.state.runs[record["id"]]) for record in records]

    # Looking, which writes nothing

    @property
    def runs(self) -> list[Run]:
        """Every run, in order of id."""
        with collector_paused():
            return list(map(detached, self._journal.refresh().runs))

    @property
    def X(self) -> Rows:
        """The inputs of the runs that are done, (runs, inputs), in the user's units."""
        state = self._journal.refresh()
        return self.space.rows(run.inputs for run in state.having("done")) if state.setup else np.empty((0, 0))

    @property
    def y(self) -> NDArray[np.float64]:
        """Their outputs: (runs,) for one output, else (runs, outputs). NaN where a run lacks an added one.

        A curve has a column for each point of its grid.
        """
        state = self._journal.refresh()
        done, outputs = state.having("done"), outputs_of(state.setup, state.outputs or ["y"])
        columns = [output.array([run.outputs.get(name) for run in done]) for name, output in outputs.items()]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    @property
    def history(self) -> dict[str, NDArray[Any]]:
        """A row for each fit: `runs`, the goal's answer with the ends of its interval, and the fit's `seconds`.

        For the surface those are `rmse` (against the validation set), `rmse_estimate` and `max_sd`. With several
        outputs, their names start with the output's: `lift_rmse`. With a fidelity there is also the `cost` so far.
        """
        state, goal, fits = self._assessed()
        levelled = state.setup is not None and self.space.fidelity is not None
        return {
            "runs": np.array([fit["runs"] for fit in fits], dtype=int),
            **({"cost": np.array([fit.get("cost", np.nan) for fit in fits])} if levelled else {}),
            **goal.history(fits, state.outputs),
            "seconds": np.array([fit["seconds"] for fit in fits], dtype=float),
        }

    @property
    def goal(self) -> goals.Goal:
        """What the runs are for."""
        return self._setup.goal

    @property
    def answer(self) -> Any:
        """What the goal asked for, from every run that is done. For the surface, the emulators by output."""
        return self._fitter().answer()

    def answer_panels(self) -> list[tuple[Any, str]]:
        """Internal: the goal's plots, each with its caption."""
        if not self.goal.question or not self._journal.refresh().counts["done"]:
            return []
        return self.goal.pictures(self._fitter().findings(), self.history)

    def summary(self) -> Summary:
        """Internal: how the campaign stands, for `status`, the report and notebooks."""
        state, goal, fits = self._assessed()
        return Summary(state, goal, fits[-1] if fits else {}, self.writer, self.space if state.setup else None)

    def _assessed(self) -> tuple[State, goals.Goal, list[Record]]:
        """The state, the goal, and the record of each fit, with one for the runs that have finished since the last."""
        state = self._journal.refresh()
        if state.setup is None:
            return state, goals.default(), []
        fits = list(state.fits)
        if self.writer is None:
            with contextlib.suppress(ValueError):  # opened without the user's code: the recorded fits are all there is
                fits += filter(None, [self._fitter().unrecorded()])
        return state, self._setup.goal, fits

    @property
    def emulator(self) -> Any:
        """The model fitted to every run that is done; with several outputs, a dict of them by name."""
        models = self._models()
        return models if len(models) > 1 else next(iter(models.values()))

    def _models(self) -> dict[str, Emulator]:
        done = self._journal.refresh().counts["done"]
        if not done:
            raise ValueError("The campaign has no finished runs yet, so it has no emulator.")
        fit = self._fitter().look()
        for name, trouble in fit.troubles.items():
            if name not in fit.models:
                raise ValueError(f'There is no emulator of "{name}" yet, with {done} finished runs: {trouble}.')
        return dict(fit.models)

    def adopt(self, models: Mapping[str, Emulator]) -> None:
        """Internal: take models that were fitted elsewhere to every finished run, which saves the first fit."""
        self._fitter().adopt(models)

    def predict(self, X: Any, return_std: bool = False, *, noise: bool = False) -> Any:
        """The emulator's mean at each row of `X`, and its sd if asked. Several outputs give a column each.

        X: rows; a data frame; or, as in a run's `inputs`, a dict by name or a list of those. They lack the fidelity.
        """
        if isinstance(X, Mapping) or (isinstance(X, list | tuple) and X and isinstance(X[0], Mapping)):
            X = self.space.finest.check(X)
        results = [model.predict(X, return_std=return_std, noise=noise) for model in self._models().values()]
        if len(results) == 1:
            return results[0]
        return tuple(map(np.column_stack, zip(*results, strict=True))) if return_std else np.column_stack(results)

    @property
    def space(self) -> Space:
        return self._setup.space

    @property
    def output_names(self) -> tuple[str, ...]:
        """Empty until the first result, unless they were given."""
        return self._journal.refresh().outputs

    @property
    def output_kinds(self) -> dict[str, Output]:
        """Internal: what kind of thing each output is."""
        state = self._journal.refresh()
        return outputs_of(state.setup, state.outputs)

    @property
    def validation(self) -> tuple[Rows, NDArray[np.float64]] | None:
        """(X, y), with y shaped as the campaign's."""
        stored = self._setup.validation
        if stored is None:
            return None
        X, names, y = stored
        if any(kind.shape for kind in self.output_kinds.values()):
            return X.copy(), y.copy()
        if names and self.output_names and set(self.output_names) <= set(names):
            y = y[:, [names.index(name) for name in self.output_names]]
        return X.copy(), y.copy() if y.shape[1] > 1 else y.flatten()

    @property
    def noisy(self) -> bool:
        return self._setup.noisy

    @property
    def seed(self) -> int:
        return self._setup.seed

    @property
    def budget(self) -> int | None:
        """That of the latest `run`."""
        return self._journal.refresh().budget

    @property
    def cost(self) -> float:
        """What the runs have cost, with those that are pending: in the units of a fidelity's costs, or in seconds."""
        state = self._journal.refresh()
        return Costs(self.space, state.runs).total if state.setup else 0.0

    @property
    def stop_reason(self) -> str | None:
        """What ended the latest `run`: "budget", "cost", "goal", "target", "max_sd", "time_limit", "callback",
        "exhausted" (the space is used up), "failures" or "interrupted". None before that, and after new runs."""
        return self._journal.refresh().stop_reason

    @property
    def directory(self) -> Path | None:
        return self._journal.folder.path if self._journal.folder else None

    @property
    def writer(self) -> str | None:
        """Who else is running the campaign or writing to it, such as "process 4711 on login2"."""
        folder = self._journal.folder
        return folder.lock.holder() if folder and not self._journal.is_writing else None

    def plot(self, **options: Any) -> Any:
        """A figure of the goal's answer; or, for the surface or with `output=`, of the emulator and its error."""
        from seqdesign import plots

        return (plots.answer if self.goal.question and "output" not in options else plots.overview)(self, **options)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write a report as one HTML file, and return its path."""
        from seqdesign.report import write_report

        return write_report(self, path)

    def _repr_html_(self) -> str:
        from seqdesign.report import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self._journal.refresh().counts.items() if count)
        return f"<Campaign: {counts or 'no runs'}{f', in {self.directory}' if self.directory else ''}>"
