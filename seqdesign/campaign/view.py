"""The half of a campaign that only looks: its runs, its history and its emulator. Nothing here writes."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import emulators
from emulators.arrays import Rows
from seqdesign.campaign.history import tabulate
from seqdesign.campaign.learner import Learner
from seqdesign.campaign.ledger import Ledger, collector_paused
from seqdesign.campaign.runs import Run
from seqdesign.campaign.setup import Setup
from seqdesign.space import Space
from seqdesign.storage.folder import Folder


class View:
    def __init__(self, folder: Folder | None, given: dict[str, Any] | None) -> None:
        """`given`: the user's code for an opened campaign, or None if the set-up comes from `_adopt`."""
        self._ledger, self._given = Ledger(folder), given
        self._parts: tuple[Setup, Learner] | None = None
        self._restored_from: object = None

    def _adopt(self, setup: Setup) -> None:
        self._parts = setup, Learner(setup, self._ledger)

    def _configured(self) -> tuple[Setup, Learner]:
        """An opened campaign follows the stored set-up; a constructed one keeps its own."""
        stored, folder = self._ledger.recorded().setup, self._ledger.folder
        if self._given is not None and folder and stored is not None and stored != self._restored_from:
            self._adopt(Setup.restore(stored, folder, self._given))
            self._restored_from = stored
        if self._parts is None:
            raise ValueError(f"The campaign in {self.directory} has not been started, so it has no inputs or runs yet.")
        return self._parts

    @property
    def runs(self) -> list[Run]:
        """Every run, in order of id."""
        with collector_paused():
            return [entry.snapshot() for entry in self._ledger.refresh().entries]

    @property
    def X(self) -> Rows:
        """The inputs of the runs that are done, (runs, inputs), in the user's units."""
        state = self._ledger.refresh()
        if state.setup is None:
            return np.empty((0, 0))
        return self._configured()[0].rows(entry.inputs for entry in state.having("done"))

    @property
    def y(self) -> NDArray[np.float64]:
        """Their outputs: (runs,) for one output, else (runs, outputs). NaN where a run lacks an added one."""
        state = self._ledger.refresh()
        y = np.array([[entry.outputs.get(name, np.nan) for name in state.outputs] for entry in state.having("done")])
        return y.reshape(-1, len(state.outputs)) if len(state.outputs) > 1 else y.ravel()

    @property
    def history(self) -> dict[str, NDArray[Any]]:
        """A row for each fit: `runs`, `rmse` (against the validation set), `rmse_estimate`, `max_sd`, and the fit's
        `seconds`. With several outputs, the three errors' names start with the output's: `lift_rmse`."""
        state = self._ledger.refresh()
        rows = list(state.fits)
        if state.setup is not None and self.writer is None:
            with contextlib.suppress(ValueError):  # opened without the user's code: the recorded rows are all there is
                rows += filter(None, [self._configured()[1].unrecorded_row()])
        return tabulate(rows, state.outputs)

    @property
    def emulator(self) -> Any:
        """The model fitted to every run that is done; with several outputs, a dict of them by name."""
        models = self._models()
        return models if len(models) > 1 else next(iter(models.values()))

    def _take_models(self, models: Mapping[str, "emulators.Emulator"]) -> None:
        self._configured()[1].adopt(models)

    def _models(self) -> dict[str, "emulators.Emulator"]:
        done = self._ledger.refresh().counts["done"]
        if not done:
            raise ValueError("The campaign has no finished runs yet, so it has no emulator.")
        fits = self._configured()[1].look()
        for name, fit in fits.items():
            if fit.model is None:
                raise ValueError(f'There is no emulator of "{name}" yet, with {done} finished runs: {fit.trouble}.')
        return {name: fit.model for name, fit in fits.items() if fit.model is not None}

    def predict(self, X: Any, return_std: bool = False, *, noise: bool = False) -> Any:
        """The emulator's mean at each row of `X`, and its sd if asked. Several outputs give a column each.

        X: rows; a data frame; or, as in a run's `inputs`, a dict by name or a list of those.
        """
        if isinstance(X, Mapping) or (isinstance(X, list | tuple) and X and isinstance(X[0], Mapping)):
            X = self.space.check(X)
        results = [model.predict(X, return_std=return_std, noise=noise) for model in self._models().values()]
        if len(results) == 1:
            return results[0]
        return tuple(map(np.column_stack, zip(*results, strict=True))) if return_std else np.column_stack(results)

    @property
    def space(self) -> Space:
        return self._configured()[0].space

    @property
    def output_names(self) -> tuple[str, ...]:
        """Empty until the first result, unless they were given."""
        return self._ledger.refresh().outputs

    @property
    def validation(self) -> tuple[Rows, NDArray[np.float64]] | None:
        """(X, y), with y shaped as the campaign's."""
        stored = self._configured()[0].validation
        if stored is None:
            return None
        X, names, y = stored
        if names and self.output_names and set(self.output_names) <= set(names):
            y = y[:, [names.index(name) for name in self.output_names]]
        return X.copy(), y.copy() if y.shape[1] > 1 else y.flatten()

    @property
    def noisy(self) -> bool:
        return bool(self._configured()[0].record["noisy"])

    @property
    def seed(self) -> int:
        return self._configured()[0].seed

    @property
    def budget(self) -> int | None:
        """That of the latest `run`."""
        return self._ledger.refresh().budget

    @property
    def stop_reason(self) -> str | None:
        """What ended the latest `run`: "budget", "target", "max_sd", "time_limit", "callback", "exhausted" (the space
        is used up), "failures" or "interrupted". None before that, and once there are new runs."""
        return self._ledger.refresh().stop_reason

    @property
    def directory(self) -> Path | None:
        return self._ledger.folder.path if self._ledger.folder else None

    @property
    def writer(self) -> str | None:
        """Who else is running the campaign or writing to it, such as "process 4711 on login2"."""
        folder = self._ledger.folder
        return folder.lock.holder() if folder and not self._ledger.is_writing else None

    def plot(self, **options: Any) -> Any:
        """A figure of the emulator, the runs and the error against runs."""
        from seqdesign.plots import overview

        return overview(self, **options)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write a report as one HTML file, and return its path."""
        from seqdesign.report import write_report

        return write_report(self, path)

    def _repr_html_(self) -> str:
        from seqdesign.report import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self._ledger.refresh().counts.items() if count)
        return f"<Campaign: {counts or 'no runs'}{f', in {self.directory}' if self.directory else ''}>"
