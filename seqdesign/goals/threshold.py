"""The goal of knowing how often an output is beyond a threshold, when the inputs are uncertain.

    goal = Threshold("stress", above=250e6, distributions={"load": scipy.stats.gumbel_r(1200, 90)})
    Campaign(space, solver, goal=goal).run(60).answer.probability

Runs go to the parts of the boundary that the inputs are likely to reach. `strategies.contour` has that criterion, and
`seqdesign.analysis.reliability` the probability. The latter is imported at need, as SciPy's distributions load slowly.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix
from seqdesign.arguments import check_positive
from seqdesign.estimate import Estimate
from seqdesign.goals.goal import Ending, Findings, Goal, figures, output_meant, space_of
from seqdesign.journal.file import Record
from seqdesign.names import find, quoted
from seqdesign.outputs import Output
from seqdesign.space import Space
from strategies.base import Criterion, Situation, Strategy
from strategies.contour import Event

if TYPE_CHECKING:
    from emulators import Emulator
    from seqdesign.analysis.reliability.normals import NormalInputs
    from seqdesign.analysis.reliability.study import Study, ThresholdAnswer
    from seqdesign.plots.panels import Panel

FITS_IN_A_ROW = 5
"""An interval can be narrow by luck. This many fits take in the picks that look for a region that has been missed."""


class Threshold(Goal):
    """The probability that an output is above one value, or below one.

    output: its name, if the campaign has several.
    above, below: the threshold. With both, `below=1, above=2` is outside that range and `above=1, below=2` inside it.
    distributions: of the inputs, as `propagate` takes them. By default they are uniform over the space.
    tolerance: stop once both ends of the interval are within this share of the probability, or of its complement if
        that is smaller.
    """

    name = "threshold"
    table_keys = ("threshold", "above", "below", "distributions", "tolerance")
    endings: ClassVar = {
        "goal": Ending(
            f"The probability was within its tolerance in {FITS_IN_A_ROW} fits in a row.", "It met its tolerance."
        )
    }

    def __init__(
        self,
        output: str | None = None,
        *,
        above: float | None = None,
        below: float | None = None,
        distributions: Mapping[str, Any] | None = None,
        tolerance: float | None = None,
    ) -> None:
        from seqdesign.analysis.distributions import to_json

        if not isinstance(output, str | None):
            raise TypeError(f"A threshold starts with its output's name, not {output!r}. Give above= or below= for it.")
        self.output, self.above, self.below = output, _finite("above", above), _finite("below", below)
        if self.above is None and self.below is None:
            raise ValueError("The threshold has no value. Give it as above or as below.")
        if self.above == self.below:
            raise ValueError(f"above and below are both {self.above:g}. Give one of them, or the two ends of a range.")
        check_positive("tolerance", tolerance)
        self.tolerance = _finite("tolerance", tolerance)
        self._stored = to_json(distributions)
        self.distributions = dict(distributions or {})

    @property
    def question(self) -> str:
        return f"How likely is {self._in_words(self.output or 'the output')}?"

    @property
    def can_be_reached(self) -> bool:
        return self.tolerance is not None

    def check_space(self, space: Space) -> None:
        inputs = _inputs(self, space)
        if inputs.outside_share > 0.999:
            raise ValueError("The distributions lie outside the inputs' bounds. Check their units and parameters.")
        if not space.lacks_constraint and inputs.possible_share < 0.01:
            raise ValueError(f"Only {inputs.possible_share:.2%} of the distributions meet the constraint. Check them.")

    def check(self, space: Space, outputs: Mapping[str, Output]) -> None:
        output = outputs[name := output_meant(self.output, list(outputs))]
        if output.shape:
            raise ValueError(f"{quoted(name)} is a curve. Have the simulator return a number too, such as its peak.")
        low, high = output.low, output.high
        if (low is not None and self.below is not None and self.below <= low) or (
            high is not None and self.above is not None and self.above >= high
        ):
            raise ValueError(f"By its limits, {quoted(name)} can never pass that threshold. Change one or the other.")

    def steering(self, models: Mapping[str, "Emulator"]) -> Mapping[str, "Emulator"]:
        name = next(iter(models), None) if self.output is None else find(self.output, models)
        if name is None or "variance" not in models[name].offers:
            return {}
        return super().steering({name: models[name]})

    def proposals(self, situations: Mapping[str, Situation]) -> list[Matrix]:
        (situation,) = situations.values()
        return [self._study(situation.model, space_of(situation)).proposals(situation)]

    def criterion(self, strategy: Strategy, situations: Mapping[str, Situation], searched: Space | None) -> Criterion:
        (situation,) = situations.values()
        return self._study(situation.model, space_of(situation)).criterion(situation)

    def assess(self, findings: Findings) -> Record:
        try:
            answer = self.answer(findings)
        except (ValueError, ArithmeticError) as error:  # a figure for the record is no reason to stop the runs
            return figures({"probability": (math.nan, 0, 1)}, [f"It could not be worked out. {error}"])
        return figures({"probability": answer.probability}, answer.remarks)

    def answer(self, findings: Findings) -> "ThresholdAnswer":
        from seqdesign.analysis.reliability.study import ThresholdAnswer

        if (model := self._model(findings)) is None:
            return ThresholdAnswer(Estimate(math.nan, 0.0, 1.0), ("Too few runs have finished to say.",))
        study = self._study(model, findings.space)
        return study.answer(findings.points("done"), findings.points("failed"), self.tolerance)

    def reached(self, fits: Sequence[Record], outputs: Sequence[str]) -> str | None:
        if self.tolerance is None or len(fits) < FITS_IN_A_ROW:
            return None
        latest = self.history(fits[-FITS_IN_A_ROW:], outputs)
        value, low, high = (latest[f"probability{end}"] for end in ("", "_low", "_high"))
        met = np.maximum(high - value, value - low) <= self.tolerance * np.minimum(value, 1 - value)
        return "goal" if np.all(met & (low > 0) & (high < 1)) else None

    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        unknown = {f"probability{end}": np.full(len(fits), np.nan) for end in ("", "_low", "_high")}
        return unknown | super().history(fits, outputs)

    def progress(self, fit: Record) -> str:
        remarks = fit.get("goal", {}).get("remarks", [])
        first = remarks[0].partition(". ")[0].partition(", ")[0] if remarks else ""
        return super().progress(fit) + (f"; {first[0].lower()}{first[1:]}" if first else "")

    def pictures(self, findings: Findings, history: Mapping[str, NDArray[Any]]) -> list[tuple["Panel", str]]:
        from seqdesign.analysis.subject import subject_of
        from seqdesign.plots import threshold

        if (model := self._model(findings)) is None:
            return []
        name = output_meant(self.output, list(findings.outputs))
        subject = replace(subject_of(model, name), space=findings.space, failed=findings.points("failed"))
        study, words = self._study(model, findings.space), self._in_words(name)
        return [
            (
                partial(threshold.boundary, subject, study, self._event, words),
                "The boundary, where the inputs fall, and the runs. Yellow is where the emulator is in doubt.",
            ),
            (partial(threshold.convergence, history, words), "The probability and its interval as the runs came in."),
        ]

    def to_json(self) -> Record:
        options = {"output": self.output, "above": self.above, "below": self.below, "tolerance": self.tolerance}
        return {"name": self.name} | options | {"distributions": self._stored}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        from seqdesign.analysis.distributions import from_json

        return super().from_json({**stored, "distributions": from_json(stored.get("distributions"))})

    @classmethod
    def is_meant_by(cls, table: Mapping[str, Any]) -> bool:
        return any(key in table for key in ("threshold", "above", "below"))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        if not isinstance(output := table.get("threshold"), str | None):
            raise ValueError(
                'threshold names the output, as in threshold = "stress". Give its value as above or below.'
            )
        return cls.from_json({key: value for key, value in table.items() if key != "threshold"} | {"output": output})

    def outputs_among(self, columns: Sequence[str]) -> list[str]:
        return [] if self.output is None else [output_meant(self.output, columns)]

    @property
    def _event(self) -> Event:
        below = -math.inf if self.below is None else self.below
        above = math.inf if self.above is None else self.above
        return Event(min(below, above), max(below, above), inside=above < below)

    def _in_words(self, name: str) -> str:
        if self._event.inside:
            return f"{self.above:g} ≤ {name} ≤ {self.below:g}"
        ends = (("<", self.below), (">", self.above))
        return " or ".join(f"{name} {sign} {value:g}" for sign, value in ends if value is not None)

    def _model(self, findings: Findings) -> "Emulator | None":
        return findings.models.get(output_meant(self.output, list(findings.outputs))) if findings.models else None

    def _study(self, model: "Emulator", space: Space) -> "Study":
        return _study(model, model.y_.tobytes(), self._event, _inputs(self, space))


def _finite(name: str, value: Any) -> float | None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value)
    ):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return None if value is None else float(value)


@lru_cache(maxsize=2)
def _inputs(goal: Threshold, space: Space) -> "NormalInputs":
    from seqdesign.analysis.reliability.normals import NormalInputs

    return NormalInputs(space, goal.distributions)


@lru_cache(maxsize=2)  # a step asks for it to judge the fit, and again for each pick
def _study(model: "Emulator", outputs: bytes, event: Event, inputs: "NormalInputs") -> "Study":
    """outputs: the model's, which tell its fits apart, as it is updated in place."""
    from seqdesign.analysis.reliability.study import Study

    return Study(model, event, inputs)
