"""The goal of finding a trade-off: the runs that no other beats in all of several outputs.

campaign = Campaign(space, solver, goal=Pareto(minimize=["mass"], maximize=["stiffness"])).run(60)
campaign.answer.runs, campaign.answer.hypervolume({"mass": 10, "stiffness": 0})
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix
from seqdesign import designs
from seqdesign.estimate import Estimate
from seqdesign.goals.goal import Ending, Findings, figures
from seqdesign.goals.optimising import FITS_IN_A_ROW, Optimising, Standing
from seqdesign.goals.optimum import objectives_in
from seqdesign.journal.file import Record
from seqdesign.journal.state import Run
from seqdesign.names import listed
from strategies.hypervolume import hypervolume

if TYPE_CHECKING:
    from seqdesign.plots.panels import Panel

_DRAWS = 80
_NODES = 2048  # at which each draw's hypervolume is counted: the exact one is dear with many objectives
_UNSAMPLED = 1.5  # a factor on what the runs may lack, as each draw's front is itself only a sample of points
_MOST_PAIRS_DRAWN = 6


@dataclass(frozen=True)
class Front:
    """The answer of `Pareto`.

    runs: the feasible runs that no other beats in every objective, best in the first objective first.
    values: their objectives, (runs, objectives), by the posterior if the runs are noisy.
    signs: the objectives in that order, with 1 for each that is minimised and -1 for each that is maximised.
    share: of the true front's hypervolume that these runs dominate, from a corner just beyond it, at 95%.
    remarks: sentences on what qualifies it.
    """

    runs: list[Run]
    values: Matrix = field(compare=False)
    signs: Mapping[str, int]
    share: Estimate
    remarks: tuple[str, ...] = ()

    def hypervolume(self, reference: Mapping[str, float] | Sequence[float]) -> float:
        """The volume between the front and `reference`: the worst value of interest of each objective.

        reference: by name, or in the order of `minimize` and then `maximize`.
        """
        try:
            by_name = isinstance(reference, Mapping) and len(reference) == len(self.signs)
            corner = np.array([reference[name] for name in self.signs] if by_name else reference, dtype=float)  # type: ignore[call-overload]
        except (KeyError, TypeError, ValueError):
            corner = np.empty(0)
        if corner.shape != (len(self.signs),) or not np.isfinite(corner).all():
            raise ValueError(f"The reference must give a number for each of {listed(self.signs)}, not {reference!r}.")
        signs = np.array([*self.signs.values()])
        return hypervolume(signs * self.values, signs * corner)

    def __str__(self) -> str:
        found = [f"{len(self.runs)} on the front, with a share {self.share} of its hypervolume."] if self.runs else []
        return " ".join([*found, *self.remarks])


class Pareto(Optimising):
    """Find the best trade-offs between outputs. `campaign.answer` then has those `runs`, and their `hypervolume`.

    minimize, maximize: the outputs' names, two or more in all.
    subject_to: what a feasible run must meet, as arithmetic on outputs and inputs: ["lift >= 0.8"].
    tolerance: stop once the runs lack at most this share of the true front's hypervolume, such as 0.02.
    """

    name = "pareto"
    table_keys = ("minimize", "maximize", "subject_to", "tolerance")
    refining_rounds, greedy_every = 4, 2  # a front needs many good points more than one perfect one
    endings: ClassVar = {
        "goal": Ending(
            f"The front was complete to within the tolerance in {FITS_IN_A_ROW} fits in a row.",
            "It found the front to within its tolerance.",
        )
    }

    def __init__(
        self,
        *,
        minimize: Sequence[str] | str = (),
        maximize: Sequence[str] | str = (),
        subject_to: Sequence[str] | str = (),
        tolerance: float | None = None,
    ) -> None:
        self.minimize, self.maximize = _names("minimize", minimize), _names("maximize", maximize)
        objectives = [*((name, 1) for name in self.minimize), *((name, -1) for name in self.maximize)]
        if len(objectives) < 2 or len(dict(objectives)) < len(objectives):
            raise ValueError(
                "Pareto needs two or more different outputs under minimize and maximize, but got "
                f"{listed(name for name, _ in objectives) or 'none'}. For one, use Minimize or Maximize."
            )
        super().__init__(objectives, subject_to, tolerance)
        if self.tolerance is not None and self.tolerance >= 1:
            raise ValueError(f"tolerance is a share of the hypervolume, such as 0.02, not {tolerance!r}.")

    @property
    def question(self) -> str:
        aims = [*(f"low {name}" for name in self.minimize), *(f"high {name}" for name in self.maximize)]
        return f"What are the best trade-offs between {', '.join(aims[:-1])} and {aims[-1]}{self._conditions}?"

    def to_json(self) -> Record:
        lists = {"minimize": [*self.minimize], "maximize": [*self.maximize], "subject_to": [*self.subject_to]}
        return {"name": self.name, **lists, "tolerance": self.tolerance}

    @classmethod
    def is_meant_by(cls, table: Mapping[str, Any]) -> bool:
        return len(objectives_in(table)) > 1

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        return cls(**table)

    def answer(self, findings: Findings) -> Front:
        standing = self._standing(findings)
        remarks = tuple(self._remarks(findings, standing))
        if standing is None or not standing.feasible.any():
            signs = {str(name): sign for name, sign in self._objectives}
            return Front([], np.empty((0, len(signs))), signs, Estimate(0.0, 0.0, 0.0), remarks)
        values = standing.costs[standing.leaders] * [*standing.programme.signs.values()]
        return Front(
            standing.leading_runs(), values, standing.programme.signs, self._share(findings, standing), remarks
        )

    def _share(self, findings: Findings, standing: Standing) -> Estimate:
        if not (drawn := self._draws(findings, standing)):
            return Estimate(math.nan, 0.0, 1.0)
        unit = designs.sobol(_NODES, len(self._objectives), seed=0).T
        draws = zip(drawn[0][:_DRAWS], drawn[1][:_DRAWS], strict=True)
        gaps = [_share_lacking(costs, feasible, len(standing.leaders), unit) for costs, feasible in draws]
        usual, most, least = np.quantile(gaps, [0.5, 0.975, 0.025]).tolist()
        return Estimate(1 - usual, max(1 - _UNSAMPLED * most, 0.0), 1 - least)

    def assess(self, findings: Findings) -> Record:
        found = self.answer(findings)
        if not found.runs:
            return figures({}, found.remarks)
        return figures({"hypervolume_share": found.share}, found.remarks, runs=[run.id for run in found.runs])

    def _shortfall(self, estimates: Record) -> float | None:
        return 1 - estimates["hypervolume_share"]["low"] if estimates else None

    def progress(self, fit: Record) -> str:
        count, words = len(fit.get("goal", {}).get("runs", ())), super().progress(fit)
        return f"{count} on the front, {words.replace('_', ' ')}" if count else words

    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        sizes = np.array([len(fit["goal"].get("runs", ())) if "goal" in fit else np.nan for fit in fits], dtype=float)
        unknown = {f"hypervolume_share{end}": np.full(len(fits), np.nan) for end in ("", "_low", "_high")}
        return {"front": sizes} | unknown | super().history(fits, outputs)

    def describe(self, fit: Record, outputs: Sequence[str]) -> dict[str, str]:
        texts = {subject.replace("_", " "): text for subject, text in super().describe(fit, outputs).items()}
        if ids := fit.get("goal", {}).get("runs"):
            return {"front": f"{len(ids)} of the runs"} | texts | {"its runs": ", ".join(map(str, ids))}
        return texts

    def pictures(self, findings: Findings, history: Mapping[str, NDArray[Any]]) -> list[tuple["Panel", str]]:
        from seqdesign.plots import optima

        if (standing := self._standing(findings)) is None:
            return []
        signs = standing.programme.signs
        runs = optima.Judged(standing.runs, standing.costs * [*signs.values()], standing.feasible, standing.leaders)
        panels: list[tuple[Panel, str]] = [
            (partial(optima.front, runs, signs, across, up), f"The front, as {up} against {across}.")
            for across, up in itertools.islice(itertools.combinations(signs, 2), _MOST_PAIRS_DRAWN)
        ]
        caption = "The share of the true front's hypervolume that the runs had found, as the emulators then judged."
        return [*panels, (partial(optima.share_found, history), caption)]


def _names(option: str, given: Any) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f'{option} must be a list of outputs\' names, such as ["mass", "cost"], not {given!r}.')
    return names


def _share_lacking(costs: Matrix, feasible: NDArray[np.bool_], found: int, unit: Matrix) -> float:
    """Of one draw's hypervolume, from a corner a tenth beyond its front, the share that its first `found` points lack.

    unit: where it is counted, (objectives, nodes) on the unit cube.
    """
    runs, costs = costs[:found][feasible[:found]], costs[feasible]
    if not len(runs):
        return 1.0
    ideal, worst = costs.min(axis=0), np.vstack([costs[costs.argmin(axis=0)], runs]).max(axis=0)
    nodes = ideal[:, None] + 1.1 * (worst - ideal)[:, None] * unit
    dominated = np.ones((len(costs), nodes.shape[1]), dtype=bool)
    for objective, places in zip(costs.T, nodes, strict=True):
        dominated &= objective[:, None] <= places
    return float(1 - dominated[: len(runs)].any(axis=0).sum() / max(dominated.any(axis=0).sum(), 1))
