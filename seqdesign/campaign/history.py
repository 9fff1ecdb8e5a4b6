"""How good each fit is, and those figures as a table."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from emulators.arrays import Rows, Vector
from seqdesign.campaign.fitting import Fit
from seqdesign.campaign.setup import Setup
from seqdesign.campaign.state import State
from seqdesign.storage.journal import Record
from strategies.failures import Hazard

MEASURES = ("rmse", "rmse_estimate", "max_sd")

POINTS = 256
"""Where each fit is judged: enough for an average, and cheap beside choosing a run."""

POINTS_FOR_STOPPING = 2048
"""The largest sd hides in corners, so a campaign that stops by it looks harder."""


class Scorer:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.size = POINTS
        self._references: dict[int, Rows] = {}

    def score(self, fits: Mapping[str, Fit], state: State) -> dict[str, Record]:
        """Each output's part of a fit's record. A figure that cannot be had is left out."""
        reachable = self._unlikely_to_fail(self._reference(), state)
        spread = reachable[:POINTS]
        if self._candidates_fill_space:
            # The hardest candidates get picked, so those that are left would flatter the fit.
            spread = self._unlikely_to_fail(self._setup.space.reference(POINTS), state)
        return {name: self._score(fit, reachable, spread, name, state.outputs) for name, fit in fits.items()}

    def _unlikely_to_fail(self, points: Rows, state: State) -> Rows:
        """Where runs fail the sd never falls, and would keep any target out of reach."""
        if not state.counts["failed"]:
            return points
        space, rows = self._setup.space, self._setup.rows
        done, failed = (space.encode(rows(e.inputs for e in state.having(s))) for s in ("done", "failed"))
        return points[Hazard(done, failed).screen(space.encode(points))[0]]

    @cached_property
    def _candidates_fill_space(self) -> bool:
        """Whether most of the space is as near to a candidate as they are to each other."""
        space, candidates = self._setup.space, self._setup.candidates
        if candidates is None or len(candidates) < 2 or space.constraint is not None:
            return False
        some = space.encode(np.random.default_rng(0).permutation(candidates)[:4096])
        tree = KDTree(some)
        spacing = np.quantile(tree.query(some, [2])[0], 0.95)
        return bool(np.mean(tree.query(space.encode(space.reference(POINTS)))[0] <= spacing) >= 0.8)

    def _score(self, fit: Fit, reachable: Rows, spread: Rows, name: str, outputs: Sequence[str]) -> Record:
        record: Record = {"fallback": fit.trouble} if fit.trouble else {}
        if fit.model is None:
            return record
        model, truth = fit.model, self._truth(name, outputs)
        try:
            if truth is not None:
                record["rmse"] = float(np.sqrt(np.mean((model.predict(truth[0]) - truth[1]) ** 2)))
            record["max_sd"] = float(np.max(model.predict(reachable, return_std=True)[1]))
            record["rmse_estimate"] = float(model.rmse_estimate(spread))
        except Exception as error:  # a figure for the record is no reason to stop the runs
            warnings.warn(f'The error of "{name}" could not be estimated: {error!r}', stacklevel=2)
        if np.ptp(model.y_) <= 4 * np.spacing(np.max(np.abs(model.y_))):
            record["flat"] = True
        return {key: value for key, value in record.items() if not isinstance(value, float) or math.isfinite(value)}

    def _reference(self) -> Rows:
        if self.size not in self._references:
            candidates = self._setup.candidates
            self._references[self.size] = (
                self._setup.space.reference(self.size)
                if candidates is None
                else np.random.default_rng(0).permutation(candidates)[: self.size]
            )
        return self._references[self.size]

    def _truth(self, name: str, outputs: Sequence[str]) -> tuple[Rows, Vector] | None:
        if self._setup.validation is None:
            return None
        X, names, y = self._setup.validation
        if names is not None and name in names:
            return X, y[:, names.index(name)]
        if y.shape[1] == len(outputs) and (names is None or len(outputs) == 1):
            return X, y[:, outputs.index(name)]
        warnings.warn(f'The validation set has no column for the output "{name}", so its rmse is NaN.', stacklevel=2)
        return None


def tabulate(rows: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
    table = {"runs": np.array([row["runs"] for row in rows], dtype=int)}
    for name in outputs or ("y",):
        prefix = f"{name}_" if len(outputs) > 1 else ""
        scores = [row["outputs"].get(name, {}) for row in rows]
        for measure in MEASURES:
            table[prefix + measure] = np.array([score.get(measure, np.nan) for score in scores], dtype=float)
    return table | {"seconds": np.array([row["seconds"] for row in rows], dtype=float)}
