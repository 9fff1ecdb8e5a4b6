"""Keep a campaign's emulators, one for each output, in step with its runs.

The journal records when each fit was made, so the same fit and updates can be made again, to the same numbers;
a checkpoint only saves the time. Looking at the emulator between fits works on a copy and records nothing, so it
never changes which runs are chosen.
"""

import contextlib
import copy
import secrets
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import emulators
from emulators import Emulator
from emulators.arrays import Rows
from emulators.inputs import Scaling
from seqdesign.choosing.levels import verdicts, with_levels
from seqdesign.exceptions import FitWarning
from seqdesign.goals import Findings
from seqdesign.journal.file import Record
from seqdesign.journal.journal import Journal
from seqdesign.journal.state import Run, State
from seqdesign.outputs import outputs_of
from seqdesign.outputs.limits import contradiction, without_limit_warnings
from seqdesign.setup import Setup
from seqdesign.space.costs import Costs
from seqdesign.stderr import say


@dataclass
class Fit:
    """The emulators after one step, by output. An output that cannot be fitted at all has none."""

    models: dict[str, Emulator] = field(default_factory=dict)
    troubles: dict[str, str] = field(default_factory=dict)  # why an output lacks the model that was asked for
    key: tuple[Any, ...] = ()  # what it was fitted to
    fresh: bool = False  # made from the start, and not by an update
    seconds: float = 0.0
    lent: bool = False  # the user may hold these models, so they must not be updated in place
    record: Record | None = None


class Fitter:
    """Fits, updates, saves and restores the emulators under one set-up, and has the `goal` assess each fit."""

    def __init__(self, setup: Setup, journal: Journal) -> None:
        self.setup, self.goal, self._journal = setup, setup.goal, journal
        self._recorded: Fit | None = None  # the journal's last
        self._ahead: Fit | None = None  # one that also has the runs finished since
        self._troubled: set[str] = set()
        self._within_limits: set[tuple[str, int, int]] = set()  # output, run and attempt: checked, or named already
        self._memo: dict[Any, Any] = {}

    def advance(self) -> dict[str, Emulator]:
        """Fit to the runs finished since last time, and record that.

        While most of the first design is still out, it is too early, and there are no models.
        """
        state = self._journal.refresh()
        if state.counts["pending"] and not state.chain and state.counts["done"] < (state.design or 0) / 2:
            return {}
        fit = self._current(state, in_place=True)
        if fit is not self._recorded and (record := self._record_of(fit, state)):
            token = secrets.token_hex(6)
            self._save(fit, token, state)
            self._remark_on_levels(record, state)
            self._journal.record({"event": "fit", "fit": token, "fresh": fit.fresh} | record)
            fit.key = _key(state, token, [])
            self._recorded, self._ahead = fit, None
            if self._journal.folder:  # a reader may still be loading the last but one
                self._journal.folder.drop_checkpoints(keep=[each["fit"] for each in state.fits[-2:]])
        return dict(fit.models)

    def look(self) -> Fit:
        """The fit to every finished run, with nothing recorded."""
        fit = self._current(self._journal.refresh(), in_place=False)
        fit.lent = True
        return fit

    def unrecorded(self) -> Record | None:
        """The record that a fit would have, if runs have finished since the last one."""
        state = self._journal.refresh()
        return self._record_of(self._current(state, in_place=False), state) if self._steps(state)[1] else None

    def adopt(self, models: Mapping[str, Emulator]) -> None:
        """Take models that were fitted elsewhere to every finished run, in place of the first fit."""
        state = self._journal.refresh()
        self._ahead = Fit(dict(models), key=_key(state, None, self._steps(state)[1]), fresh=True, lent=True)

    def check_goal(self) -> None:
        """Raise if the goal does not suit the outputs, once those are known."""
        if names := self._journal.refresh().outputs:
            self.goal.check(self.setup.space.finest, outputs_of(self.setup.record, names))

    def answer(self) -> Any:
        """The goal's answer, from every finished run."""
        return self.goal.answer(self.findings())

    def findings(self) -> Findings:
        """What the goal has to go on, from every finished run."""
        self.check_goal()
        return self._findings(self.look(), self._journal.refresh())

    def _findings(self, fit: Fit, state: State) -> Findings:
        setup = self.setup
        return Findings(
            space=setup.space.finest,
            outputs=outputs_of(setup.record, state.outputs),
            runs=self._finest(state.runs),
            models=fit.models,
            candidates=setup.finest_candidates,
            validation=setup.truths(state.outputs),
            noisy=setup.noisy,
            seed=setup.seed,
            memo=self._memo,
        )

    def _record_of(self, fit: Fit, state: State) -> Record | None:
        if fit.record is None and fit.models:
            self.check_goal()
            assessed = self.goal.assess(self._findings(fit, state))
            outputs = {name: {"fallback": fit.troubles[name]} if name in fit.troubles else {} for name in state.outputs}
            outputs = {name: own | assessed.get("outputs", {}).get(name, {}) for name, own in outputs.items()}
            fit.record = {"runs": state.counts["done"], "seconds": round(fit.seconds, 6)} | assessed
            fit.record["outputs"] = outputs
            if (space := self.setup.space).fidelity:
                fit.record["cost"] = Costs(space, state.having("done", "failed", "excluded")).total
                fit.record["helps"] = verdicts(self.goal.steering(fit.models), space.top)
        return fit.record

    def _steps(self, state: State) -> tuple[list[list[int]], list[int]]:
        """The runs of each recorded step, and those that no step has seen."""
        if self.setup.shares_model_with(state.setup):
            return state.chain, sorted(state.unfitted)
        return [], [run.id for run in state.having("done")]

    def _current(self, state: State, *, in_place: bool) -> Fit:
        chain, new = self._steps(state)
        if chain and not new:
            return self._restore(state)
        key = _key(state, state.fits[-1]["fit"] if chain else None, new)
        if self._ahead is None or self._ahead.key != key:
            old = [run for step in chain for run in step]
            # An update suits a few more runs. More than the model has seen deserve a fit from the start.
            fresh, before = len(new) > len(old), Fit()
            if new and not fresh:
                before = self._restore(state)
                if in_place and not before.lent:
                    self._recorded = None
                else:
                    before = Fit({name: copy.copy(model) for name, model in before.models.items()}, before.troubles)
            start = time.perf_counter()
            fit = self._step(state, before, *(([], sorted(old + new)) if fresh else (old, new)))
            fit.key, fit.fresh, fit.seconds = key, fresh, time.perf_counter() - start
            self._ahead = fit
            self._warn(fit, len(self._finest(state.having("done"))))
            self._warn_of_limits(fit, state, new)
        return self._ahead

    def _step(self, state: State, before: Fit, old: list[int], new: list[int]) -> Fit:
        """Update each model in place with the new runs, or else fit it afresh. A stand-in gives way when it can."""
        fit = Fit()
        for name in state.outputs:
            model = None if name in before.troubles else before.models.get(name)
            with without_limit_warnings():
                if model is not None and _updates(model, *self._data_for(model, state, name, new)):
                    fit.models[name] = model
                else:
                    self._fit_output(fit, state, name, old + new)
        return fit

    def _fit_output(self, fit: Fit, state: State, name: str, ids: list[int]) -> None:
        """Give `fit` the first of the output's models that fits and predicts."""
        width, count = Scaling(self.setup.space.finest.inputs).width, len(self._data(state, name, ids)[1])
        kind = " of the finest level" * bool(self.setup.space.fidelity)
        for model in self.setup.emulators_for(name):
            if count < model.least_runs(width):
                fit.troubles.setdefault(name, f"it needs {model.least_runs(width)} runs{kind}")
                continue
            try:
                X, y, levels = self._data_for(model, state, name, ids)
                fit.models[name] = _checked(model.fit(X, y, name=name, **levels), X)
                return
            except Exception as error:
                fit.troubles.setdefault(name, f"{type(error).__name__}: {error}")

    def _finest(self, runs: Sequence[Run]) -> Sequence[Run]:
        space = self.setup.space
        return [run for run in runs if space.level_of(run.inputs) == space.top] if space.fidelity else runs

    def _data(self, state: State, name: str, ids: Sequence[int]) -> tuple[Rows, NDArray[np.float64]]:
        """The points and the values of those of the runs that have this output, and are of the finest level."""
        return self._arrays(name, self._finest([state.runs[id] for id in ids if name in state.runs[id].outputs]))

    def _data_for(
        self, model: Emulator, state: State, name: str, ids: Sequence[int]
    ) -> tuple[Rows, NDArray[np.float64], dict[str, Any]]:
        """The same, and further arguments for `fit` or `update`: a model that knows of levels gets the runs of all."""
        space = self.setup.space
        if not (space.fidelity and with_levels({name: model})):
            return *self._data(state, name, ids), {}
        runs = [state.runs[id] for id in ids if name in state.runs[id].outputs]
        return *self._arrays(name, runs), {"level": [space.level_of(run.inputs) for run in runs]}

    def _arrays(self, name: str, runs: Sequence[Run]) -> tuple[Rows, NDArray[np.float64]]:
        values = [run.outputs[name] for run in runs]
        return self.setup.space.finest.rows(run.inputs for run in runs), self.setup.output(name).array(values)

    def _warn(self, fit: Fit, runs: int) -> None:
        """Once when an output's emulator starts to fail, not at every step."""
        before, self._troubled = self._troubled, set(fit.troubles) if runs > 2 else set()
        for name in sorted(self._troubled - before):
            model = fit.models.get(name)
            instead = "New runs just fill the space" if model is None else f"A {type(model).__name__} stands in"
            failure = f'The emulator could not be fitted to {runs} runs of "{name}" ({fit.troubles[name]})'
            warnings.warn(f"{failure}. {instead} until it can.", FitWarning, stacklevel=2)

    def _remark_on_levels(self, record: Record, state: State) -> None:
        """Say when a coarser level is given up, and when it is taken up again."""
        names = self.setup.space.fidelity.values if self.setup.space.fidelity else ()
        before = dict(enumerate(state.fits[-1].get("helps", []) if state.fits else []))
        for level, helps in enumerate(record.get("helps", [])):
            which = f"{self.setup.space.fidelity_name} = {names[level]!r}"
            if helps is False and before.get(level) is not False:
                say(f"Runs with {which} do not help to predict the finest level, so no more of them are made.")
            elif helps and before.get(level) is False:
                say(f"Runs with {which} now help to predict the finest level, so they are made again.")

    def _warn_of_limits(self, fit: Fit, state: State, new: list[int]) -> None:
        """Name each run outside its limits once: when it first enters a fit under this set-up."""
        seen = state.ever_fitted if self.setup.shares_model_with(state.setup) else set()
        for name, model in fit.models.items():
            keys = {id: (name, id, state.attempts[id]) for id in new if id not in seen}
            ids = [id for id, key in keys.items() if key not in self._within_limits and name in state.runs[id].outputs]
            self._within_limits.update(keys.values())
            values = self.setup.output(name).array([state.runs[id].outputs[name] for id in ids])
            if message := contradiction(model, values, ids, "run"):
                warnings.warn(message, emulators.LimitWarning, stacklevel=2)

    def _restore(self, state: State) -> Fit:
        """The last recorded fit: that in hand, else its checkpoint, else made again."""
        key = _key(state, state.fits[-1]["fit"], [])
        if self._recorded is None or self._recorded.key != key:
            self._recorded = self._load(state) or self._replay(state)
            self._recorded.key = key
        return self._recorded

    def _replay(self, state: State) -> Fit:
        fit, seen = Fit(), list[int]()
        for step in state.chain:
            fit, seen = self._step(state, fit, seen, step), seen + step
        return fit

    def _load(self, state: State) -> Fit | None:
        folder, record, fit = self._journal.folder, state.fits[-1], Fit()
        if folder is None:
            return None
        for index, name in enumerate(state.outputs):
            if trouble := record["outputs"].get(name, {}).get("fallback"):
                fit.troubles[name] = trouble
            try:
                own = not trouble and not self.setup.output(name).shape and self.setup.emulator_is_of_numbers
                functions = self.setup.emulator_functions if own else {}
                fit.models[name] = model = emulators.load(folder.checkpoint(record["fit"], index), **functions)
            except Exception:  # missing, damaged or from another version: the journal has all that it takes
                return None
            if not np.array_equal(model.y_, self._data(state, name, [run for step in state.chain for run in step])[1]):
                return None
        return fit

    def _save(self, fit: Fit, token: str, state: State) -> None:
        folder = self._journal.folder
        for index, name in enumerate(state.outputs):
            if folder and name in fit.models:
                with contextlib.suppress(TypeError, OSError):  # a user's own emulator; a full disk
                    folder.checkpoint(token, index).parent.mkdir(exist_ok=True)
                    fit.models[name].save(folder.checkpoint(token, index))


def _key(state: State, recorded: str | None, new: list[int]) -> tuple[Any, ...]:
    """What tells one fit from another: the recorded fit that it starts from, the runs added since, and their values."""
    return recorded, tuple(new), state.outputs, state.revision


def _updates(model: Emulator, X: Rows, y: NDArray[np.float64], levels: dict[str, Any]) -> bool:
    try:
        if len(y):
            _checked(model.update(X, y, **levels), X)
    except Exception:
        return False
    return True


def _checked(model: Emulator, X: Rows) -> Emulator:
    if not np.isfinite(model.predict(X[-1:], return_std="variance" in model.offers)).all():
        raise FloatingPointError("its predictions are not finite")
    return model
