"""The emulators of a campaign, one for each output, kept in step with its runs.

The journal records when each fit was made, so the same fit and updates can be made again, to the same numbers;
a checkpoint only saves the time. Looking at the emulator between fits works on a copy and records nothing, so it
never changes which runs are chosen.
"""

import contextlib
import copy
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import emulators
from emulators.arrays import Rows, Vector
from seqdesign.campaign.fitting import Fit, fit_output, update_output, warn_of
from seqdesign.campaign.history import Scorer
from seqdesign.campaign.ledger import Ledger
from seqdesign.campaign.setup import Setup
from seqdesign.campaign.state import State
from seqdesign.storage.journal import Record


@dataclass
class Stage:
    """The fits after one step: `key` is the recorded fit that they start from, and the runs added since."""

    key: tuple[str | None, tuple[int, ...], tuple[str, ...], int]
    fits: dict[str, Fit]
    fresh: bool = False
    seconds: float = 0.0
    lent: bool = False  # the user may hold these models, so they must not be updated in place
    row: Record | None = None


class Learner:
    def __init__(self, setup: Setup, ledger: Ledger) -> None:
        self._setup, self._ledger = setup, ledger
        self.scorer = Scorer(setup)
        self._recorded: Stage | None = None
        self._ahead: Stage | None = None
        self._troubled: set[str] = set()

    def look(self) -> dict[str, Fit]:
        """The models fitted to every finished run."""
        stage = self._current(self._ledger.refresh(), in_place=False)
        stage.lent = True
        return stage.fits

    def adopt(self, models: Mapping[str, "emulators.Emulator"]) -> None:
        """Take models that were fitted elsewhere to every finished run, in place of the first fit."""
        state = self._ledger.refresh()
        key = (None, tuple(self._steps(state)[1]), state.outputs, state.revision)
        self._ahead = Stage(key, {name: Fit(models[name]) for name in state.outputs}, fresh=True, lent=True)

    def unrecorded_row(self) -> Record | None:
        """The history's row for the runs finished since the last recorded fit, if there are any."""
        state = self._ledger.refresh()
        return self._row(self._current(state, in_place=False), state) if self._steps(state)[1] else None

    def advance(self) -> list["emulators.Emulator"]:
        """Fit to the runs finished since last time, and record that. Returns the models that could be fitted."""
        state = self._ledger.refresh()
        stage = self._current(state, in_place=True)
        if stage is not self._recorded and (row := self._row(stage, state)):
            token = secrets.token_hex(6)
            self._save(stage, token)
            self._ledger.record({"event": "fit", "fit": token, "fresh": stage.fresh} | row)
            stage.key = (token, (), state.outputs, state.revision)
            self._recorded, self._ahead = stage, None
            if self._ledger.folder:  # a reader may still be loading the last but one
                self._ledger.folder.drop_checkpoints(keep=[fit["fit"] for fit in state.fits[-2:]])
        return [fit.model for fit in stage.fits.values() if fit.model is not None]

    def _steps(self, state: State) -> tuple[list[list[int]], list[int]]:
        """The runs of each recorded step, and those that no step has seen."""
        if self._setup.shares_model_with(state.setup):
            return state.chain, sorted(state.unfitted)
        return [], [entry.id for entry in state.having("done")]

    def _current(self, state: State, *, in_place: bool) -> Stage:
        chain, new = self._steps(state)
        key = (state.fits[-1]["fit"] if chain else None, tuple(new), state.outputs, state.revision)
        if chain and not new:
            return self._restore(state)
        if self._ahead is None or self._ahead.key != key:
            old = [run for step in chain for run in step]
            # An update suits a few more runs. More than the model has seen deserve a fit from the start.
            fresh, fits = len(new) > len(old), {}
            if not fresh and new:
                base = self._restore(state)
                if in_place and not base.lent:
                    fits, self._recorded = base.fits, None
                else:
                    fits = {name: fit._replace(model=copy.copy(fit.model)) for name, fit in base.fits.items()}
            start = time.perf_counter()
            fits = self._step(state, fits, *(([], sorted(old + new)) if fresh else (old, new)))
            self._ahead = Stage(key, fits, fresh, time.perf_counter() - start)
            self._warn(fits, state.counts["done"])
        return self._ahead

    def _step(self, state: State, before: dict[str, Fit], old: list[int], new: list[int]) -> dict[str, Fit]:
        fits = {}
        for name in state.outputs:
            updated = update_output(before[name], *self._data(state, name, new)) if before else None
            fits[name] = updated or fit_output(self._setup, name, *self._data(state, name, old + new))
        return fits

    def _data(self, state: State, name: str, runs: Sequence[int]) -> tuple[Rows, Vector]:
        entries = [state.entries[run] for run in runs if name in state.entries[run].outputs]
        return self._setup.rows(entry.inputs for entry in entries), np.array([entry.outputs[name] for entry in entries])

    def _restore(self, state: State) -> Stage:
        """The models of the last recorded fit: those in hand, else its checkpoint, else made again."""
        key = (state.fits[-1]["fit"], (), state.outputs, state.revision)
        if self._recorded is None or self._recorded.key != key:
            self._recorded = Stage(key, self._load(state) or self._replay(state))
        return self._recorded

    def _replay(self, state: State) -> dict[str, Fit]:
        fits: dict[str, Fit] = {}
        seen: list[int] = []
        for step in state.chain:
            fits, seen = self._step(state, fits, seen, step), seen + step
        return fits

    def _load(self, state: State) -> dict[str, Fit] | None:
        folder, record = self._ledger.folder, state.fits[-1]
        if folder is None:
            return None
        fits = {}
        for index, name in enumerate(state.outputs):
            trouble = record["outputs"].get(name, {}).get("fallback")
            try:
                model = emulators.load(folder.checkpoint(record["fit"], index), **self._callables(trouble))
            except Exception:  # missing, damaged or from another version: the journal has all that it takes
                return None
            if not np.array_equal(model.y_, self._data(state, name, [run for step in state.chain for run in step])[1]):
                return None
            fits[name] = Fit(model, trouble)
        return fits

    def _callables(self, trouble: str | None) -> dict[str, Any]:
        stored = self._setup.record["emulator"]
        if trouble or isinstance(stored, str):
            return {}
        model = self._setup.emulator
        return {"emulator": type(model)} | {key: value for key, value in model.get_params().items() if callable(value)}

    def _save(self, stage: Stage, token: str) -> None:
        folder = self._ledger.folder
        for index, fit in enumerate(stage.fits.values()):
            if folder and fit.model is not None:
                with contextlib.suppress(TypeError, OSError):  # a user's own emulator; a full disk
                    folder.checkpoint(token, index).parent.mkdir(exist_ok=True)
                    fit.model.save(folder.checkpoint(token, index))

    def _row(self, stage: Stage, state: State) -> Record | None:
        if stage.row is None and any(fit.model is not None for fit in stage.fits.values()):
            scores = self.scorer.score(stage.fits, state)
            stage.row = {"runs": state.counts["done"], "seconds": round(stage.seconds, 6), "outputs": scores}
        return stage.row

    def _warn(self, fits: dict[str, Fit], runs: int) -> None:
        """Once when an output's emulator starts to fail, not at every step."""
        before, self._troubled = self._troubled, {name for name, fit in fits.items() if fit.trouble and runs > 2}
        for name in sorted(self._troubled - before):
            warn_of(fits[name], name, runs)
