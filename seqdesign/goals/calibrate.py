"""The goal of finding the inputs that explain some measurements.

Each fit gets a rough posterior of the inputs, which gives its record and steers the next runs to where the likelihood
is least known. The answer samples the same posterior finely. `seqdesign.analysis.calibration` has the method.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from emulators.arrays import Matrix, Rows
from seqdesign import designs
from seqdesign.arguments import check_positive
from seqdesign.goals.goal import Ending, Findings, Goal, figures, output_meant, space_of
from seqdesign.journal.file import Record
from seqdesign.names import listed
from seqdesign.outputs import Output
from seqdesign.space import Space
from strategies.base import Criterion, Situation, Strategy
from strategies.calibration import likelihood_gain
from strategies.failures import Hazard

if TYPE_CHECKING:
    from emulators import Emulator
    from seqdesign.analysis.calibration.answer import Calibration
    from seqdesign.analysis.calibration.posterior import Posterior
    from seqdesign.plots.panels import Panel

FITS_IN_A_ROW = 3
"""That must meet the tolerance, as an emulator can be sure of itself by luck."""

_ERROR = "emulator_error"
_TAKEN = ("runs", "seconds", "note", _ERROR)  # labels of the history and the status, which an input must not hide
_MOST_CURVES_DRAWN = 4


class Calibrate(Goal):
    """The inputs that explain the measurements, as a Bayesian posterior.

    observed: by output, a number or a curve. A curve is its values on the output's grid, or the pair (steps, values).
    noise: the measurements' sd, as a number or by output. What is not given is estimated.
    distributions: the inputs' priors, as `propagate` takes them. By default uniform over the space.
    tolerance: stop once the emulators' error can move the posterior by no more than so many of its sds.
    """

    name = "calibrate"
    table_keys = ("calibrate", "noise", "distributions", "tolerance")
    endings: ClassVar = {
        "goal": Ending(
            f"The emulators' error was within the tolerance in {FITS_IN_A_ROW} fits in a row.",
            "The emulators' error came within its tolerance.",
        )
    }

    def __init__(
        self,
        observed: Mapping[str, Any],
        *,
        noise: float | Mapping[str, Any] | None = None,
        distributions: Mapping[str, Any] | None = None,
        tolerance: float | None = None,
    ) -> None:
        from seqdesign.analysis.calibration.problem import InverseProblem  # scipy.stats would slow every command

        check_positive("tolerance", tolerance)
        if tolerance is not None and math.isinf(tolerance):
            raise ValueError("tolerance must be finite. Leave it out to spend the whole budget.")
        self._problem = InverseProblem(observed, noise, distributions)
        self._tolerance = None if tolerance is None else float(tolerance)

    @property
    def question(self) -> str:
        return "Which inputs explain the measurements?"

    @property
    def can_be_reached(self) -> bool:
        return self._tolerance is not None

    def check_space(self, space: Space) -> None:
        if self._problem.distributions:
            self._problem.prior(space).draw(1, np.random.default_rng(0))

    def check_undeclared(self) -> None:
        for each in self._problem.measurements:
            each.matched(each.output, None)

    def check(self, space: Space, outputs: Mapping[str, Output]) -> None:
        self._problem.matched(outputs)

    def first_size(self, space: Space) -> int:
        # Enough to notice each mode. Runs that are aimed at the posterior are worth far more than further ones.
        return 6 + 5 * len(space.names)

    def first_points(self, space: Space, n: int, rng: np.random.Generator) -> Rows | None:
        if not self._problem.distributions:
            return None
        return self._problem.prior(space).spread(designs.latin_hypercube(n, len(space.names), seed=rng))

    def steering(self, models: Mapping[str, "Emulator"]) -> Mapping[str, "Emulator"]:
        observed = self._problem.measured(models)
        return observed if super().steering(observed) else {}

    def proposals(self, situations: Mapping[str, Situation]) -> list[Matrix]:
        posterior = self._rough(situations)
        return [posterior.prior.space.encode(np.vstack([posterior.plausible[0], posterior.rows[-128:]]))]

    def criterion(self, strategy: Strategy, situations: Mapping[str, Situation], searched: Space | None) -> Criterion:
        posterior, anyone = self._rough(situations), next(iter(situations.values()))
        rows, doubt = posterior.plausible
        reference = posterior.prior.space.encode(rows)
        safe = Hazard(anyone.done, anyone.failed).screen(reference)[0]
        gains = [
            likelihood_gain(situation, reference[safe], doubt[safe, posterior.likelihood.columns[name]].sum(axis=1))
            for name, situation in situations.items()
        ]
        return lambda candidates: np.sum([gain(candidates) for gain in gains], axis=0)

    def assess(self, findings: Findings) -> Record:
        if not self._problem.measured(findings.models):
            return figures({}, ["Too few runs are done for an answer."])
        found = self._solve(findings, fine=False)
        estimates: dict[str, Sequence[float]] = {}
        for name, estimate in found.inputs.items():
            if name in found.chances:
                estimates |= {
                    f"chance of {name} = {value}": [round(share, 2)] * 3 for value, share in found.chances[name].items()
                }
            else:
                estimates[f"input {name}" if name in _TAKEN else name] = estimate
        estimates |= {f"noise of {name}": estimate for name, estimate in found.noise.items()}
        error = found.emulator_error if math.isfinite(found.emulator_error) else None
        # An output that has never varied has no error to show, which is no sign that it is known.
        varied = bool(self.steering(findings.models))
        return figures(estimates, found.remarks, explained=found.explained, **{_ERROR: error if varied else None})

    def answer(self, findings: Findings) -> "Calibration":
        if not self._problem.measured(findings.models):
            raise ValueError("Too few runs are done to calibrate anything. Run the campaign, or add runs.")
        found = self._solve(findings, fine=True)
        if not found.explained:
            warnings.warn(found.remarks[0], stacklevel=4)
        return found

    def reached(self, fits: Sequence[Record], outputs: Sequence[str]) -> str | None:
        errors = _errors(fits[-FITS_IN_A_ROW:])
        return "goal" if self._tolerance and np.sum(errors <= self._tolerance) == FITS_IN_A_ROW else None

    def progress(self, fit: Record) -> str:
        if fit.get("goal", {}).get("explained") is False:
            return "no input explains the data"
        return super().progress(fit) + "".join(f", emulator error {e:.2g}" for e in _errors([fit]) if math.isfinite(e))

    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        return super().history(fits, outputs) | {_ERROR: _errors(fits)}

    def describe(self, fit: Record, outputs: Sequence[str]) -> dict[str, str]:
        texts, (error,) = super().describe(fit, outputs), _errors([fit])
        note = {"note": texts.pop("note")} if "note" in texts else {}
        texts |= {"emulator error": f"{error:.2g} of the noise"} if math.isfinite(error) else {}
        return note | texts if fit.get("goal", {}).get("explained") is False else texts | note

    def pictures(self, findings: Findings, history: Mapping[str, NDArray[Any]]) -> list[tuple["Panel", str]]:
        from seqdesign.plots import calibration as plots

        if not self._problem.measured(findings.models):
            return []
        found = self._solve(findings, fine=True)
        curves = [name for name, match in found.fit.items() if match.steps is not None]
        panels: list[tuple[Panel, str]] = [
            (partial(plots.pairs, found), "The posterior of the inputs, alone and in pairs.")
        ]
        if len(curves) < len(found.fit):
            caption = "The calibrated outputs against the measurements. Most belong inside the noise's band."
            panels.append((partial(plots.fit, found), caption))
        for name in curves[:_MOST_CURVES_DRAWN]:
            panels.append((partial(plots.fit, found, output=name), f"The calibrated {name}, and its measurements."))
        if np.sum(np.isfinite(history[_ERROR])) > 1:
            caption = "The emulators' error over the posterior. Well below 1, more runs would change little."
            panels.append((partial(plots.emulator_error, history["runs"], history[_ERROR], self._tolerance), caption))
        return panels

    def to_json(self) -> Record:
        return {"name": self.name} | self._problem.to_json() | {"tolerance": self._tolerance}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        from seqdesign.analysis import distributions

        return super().from_json({**stored, "distributions": distributions.from_json(stored.get("distributions"))})

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        from seqdesign.tables.measured import read_observed

        options = {key: value for key, value in table.items() if key != "calibrate"}
        return cls.from_json(options | {"observed": read_observed(table["calibrate"], folder)})

    def outputs_among(self, columns: Sequence[str]) -> list[str]:
        return [output_meant(each.output, columns) for each in self._problem.measurements]

    def __repr__(self) -> str:
        return f"Calibrate(<measurements of {listed(each.output for each in self._problem.measurements)}>)"

    def _rough(self, situations: Mapping[str, Situation]) -> "Posterior":
        space = space_of(next(iter(situations.values())))
        return self._problem.posterior(space, {name: situation.model for name, situation in situations.items()})

    def _solve(self, findings: Findings, *, fine: bool) -> "Calibration":
        done, failed = findings.points("done"), findings.points("failed")
        found = self._problem.solve(findings.space, findings.models, done, failed, fine=fine)
        for name, match in found.fit.items():
            found.fit[name] = match._replace(along=getattr(findings.outputs[name], "along", ""))
        return found


def _errors(fits: Sequence[Record]) -> NDArray[np.float64]:
    return np.array([fit.get("goal", {}).get(_ERROR) for fit in fits], dtype=float)
