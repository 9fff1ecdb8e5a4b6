"""The goal of finding the best design: the least or the greatest of one output, under constraints on the others.

campaign = Campaign(space, solver, goal=Minimize("drag", subject_to=["lift >= 0.8"])).run(60)
campaign.answer.run, campaign.answer.value
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from seqdesign.estimate import Estimate
from seqdesign.goals.goal import Ending, Findings, figures
from seqdesign.goals.optimising import FITS_IN_A_ROW, Optimising, Standing
from seqdesign.journal.file import Record
from seqdesign.journal.state import Run
from seqdesign.space import Choice, Variable

if TYPE_CHECKING:
    from seqdesign.plots.panels import Panel

_MOST_INPUTS_DRAWN = 5


@dataclass(frozen=True)
class Optimum:
    """The answer of `Minimize` and `Maximize`.

    run: the best feasible run that is done, by the posterior if the runs are noisy. None while there is none.
    value: its output, in a 95% interval that reaches to the true optimum. An end that cannot be judged yet is infinite.
    remarks: sentences on what qualifies it.
    """

    run: Run | None
    value: Estimate
    remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        found = [f"{self.value} in run {self.run.id}, at {self.run.inputs}."] if self.run else []
        return " ".join([*found, *self.remarks])


class Extreme(Optimising):
    """The least or the greatest of one output."""

    sign: ClassVar[int]
    word: ClassVar[str]
    endings: ClassVar = {
        "goal": Ending(
            f"The optimum was known to within the tolerance in {FITS_IN_A_ROW} fits in a row.",
            "It found the optimum to within its tolerance.",
        )
    }

    def __init__(
        self, output: str | None = None, *, subject_to: Sequence[str] | str = (), tolerance: float | None = None
    ) -> None:
        if output is not None and not (isinstance(output, str) and output.strip()):
            raise TypeError(f"{self.name} takes the name of one output, not {output!r}. For several, use Pareto.")
        super().__init__([(output, self.sign)], subject_to, tolerance)
        self.output = output

    @property
    def question(self) -> str:
        return f"What is the {self.word} {self.output or 'output'}{self._conditions}?"

    def to_json(self) -> Record:
        return {"name": self.name, "output": self.output, "subject_to": [*self.subject_to], "tolerance": self.tolerance}

    @classmethod
    def is_meant_by(cls, table: Mapping[str, Any]) -> bool:
        return len(objectives_in(table)) == 1 and table.get(cls.name, []) != []

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        (output,) = objectives_in(table)
        options = {key: table[key] for key in ("subject_to", "tolerance") if key in table}
        return cls(None if output is True else output, **options)

    def answer(self, findings: Findings) -> Optimum:
        standing = self._standing(findings)
        remarks = self._remarks(findings, standing)
        if standing is None or not standing.feasible.any():
            return Optimum(None, Estimate(math.nan, math.nan, math.nan), tuple(remarks))
        (run,) = standing.leading_runs()
        ends = [name for name, variable in findings.space.variables.items() if _at_end(variable, run.inputs[name])]
        if ends:
            remarks.append(
                f"It is at the end of the range of {', '.join(ends)}, so a wider range may hold a better one."
            )
        return Optimum(run, self._value(findings, standing), tuple(remarks))

    def _value(self, findings: Findings, standing: Standing) -> Estimate:
        best = float(standing.costs[standing.leaders[0], 0])
        least, most = -math.inf, math.inf if findings.noisy else best
        if drawn := self._draws(findings, standing):
            costs, feasible = drawn[0][..., 0], drawn[1]
            # With exact runs all the doubt is on one side. It gets only its half, as the points are a sample.
            least = min(best, float(np.quantile(np.where(feasible, costs, costs[:, :1]).min(axis=1), 0.025)))
            most = max(best, float(np.quantile(costs[:, 0], 0.975)))
        return Estimate(self.sign * best, *sorted([self.sign * least, self.sign * most]))

    def assess(self, findings: Findings) -> Record:
        found = self.answer(findings)
        if found.run is None:
            return figures({}, found.remarks)
        return figures({"best": found.value}, found.remarks, run=found.run.id, inputs=found.run.inputs)

    def _shortfall(self, estimates: Record) -> float | None:
        low, high = (estimates.get("best", {}).get(end) for end in ("low", "high"))
        return None if low is None or high is None else high - low

    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        unknown = {key: np.full(len(fits), np.nan) for key in ("best", "best_low", "best_high")}
        return unknown | super().history(fits, outputs)

    def describe(self, fit: Record, outputs: Sequence[str]) -> dict[str, str]:
        texts, found = super().describe(fit, outputs), fit.get("goal", {})
        if "run" not in found:
            return texts
        inputs = [f"{name} = {f'{x:.6g}' if isinstance(x, float) else x}" for name, x in found["inputs"].items()]
        return {"best": texts["best"], f"run {found['run']}": ", ".join(inputs)} | texts

    def pictures(self, findings: Findings, history: Mapping[str, NDArray[Any]]) -> list[tuple["Panel", str]]:
        from seqdesign.plots import optima

        if (standing := self._standing(findings)) is None:
            return []
        (output,) = standing.programme.signs
        runs = optima.Judged(standing.runs, self.sign * standing.costs, standing.feasible, standing.leaders)
        caption = f"The {self.word} feasible {output} as runs were added. The true optimum should lie in the band."
        panels: list[tuple[Panel, str]] = [(partial(optima.best_so_far, runs, history, output, self.sign), caption)]
        for name, variable in list(findings.space.variables.items())[:_MOST_INPUTS_DRAWN]:
            panel = partial(optima.against_input, runs, name, variable, output, self.sign)
            panels.append((panel, f"Each run's {output} against its {name}."))
        return panels


class Minimize(Extreme):
    """Find the least of an output. `campaign.answer` then has the best feasible `run`, and its `value`.

    output: its name, which may be left out if there is only one.
    subject_to: what a feasible run must meet, as arithmetic on outputs and inputs: ["lift >= 0.8"].
    tolerance: stop once the interval of the optimum is this narrow, in the output's units.
    """

    name, word, sign = "minimize", "least", 1
    table_keys = ("minimize", "maximize", "subject_to", "tolerance")


class Maximize(Extreme):
    """Find the greatest of an output. It takes what `Minimize` takes, and gives the same kind of answer."""

    name, word, sign = "maximize", "greatest", -1
    table_keys = ("maximize", "minimize", "subject_to", "tolerance")


def _at_end(variable: Variable, value: Any) -> bool:
    return not isinstance(variable, Choice) and any(math.isclose(value, end) for end in (variable.low, variable.high))


def objectives_in(table: Mapping[str, Any]) -> list[Any]:
    """What the keys of [goal] ask to minimise or maximise. Each key holds one name or a list."""
    given = [table[key] for key in (Minimize.name, Maximize.name) if key in table]
    return [name for each in given for name in (each if isinstance(each, list) else [each])]
