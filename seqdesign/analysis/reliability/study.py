"""One fitted emulator and one threshold: the answer that they give, and where the next run would improve it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr

from emulators.arrays import Indices, Matrix, Rows, Vector
from seqdesign.analysis.reliability.exceedance import Exceedance
from seqdesign.analysis.reliability.normals import NormalInputs
from seqdesign.analysis.reliability.probability import probability
from seqdesign.analysis.reliability.proposal import systematic
from seqdesign.analysis.reliability.survey import LEVEL, Survey, survey
from seqdesign.estimate import Estimate
from strategies.base import Criterion, Situation
from strategies.contour import Blend, Event, doubt, local_doubt, uncertainty_reduction
from strategies.failures import Hazard

if TYPE_CHECKING:
    from emulators import Emulator

_CAUTIONS = (1.0, 2.0, 1.0, 4.0)
"""Factors on the emulator's sd, which the picks take in turn. Small ones sharpen the boundary that is known, and large
ones look for a region that the emulator wrongly rules out."""

_REFERENCE = 192  # points whose doubt a pick adds up
_COMPONENTS = 5  # of the posterior, for a pick
_MOST_EFFORT = 16
_NOTABLE = 0.05  # of the probability: less than this, resting on extrapolation, is not worth a remark


@dataclass(frozen=True)
class ThresholdAnswer:
    """The probability that the output is beyond the threshold.

    probability: with its 95% interval, which allows for the emulator's error and the sampling's.
    remarks:     sentences on what the interval does not allow for, or why it is wide.
    """

    probability: Estimate
    remarks: tuple[str, ...] = ()
    _chance: Callable[[Any], Vector] | None = field(default=None, repr=False, compare=False)

    def chance(self, X: Any) -> Vector:
        """For each point, the chance that the output there is beyond the threshold."""
        if self._chance is None:
            raise ValueError("There is no emulator yet. Finish more runs first.")
        return self._chance(X)

    def __str__(self) -> str:
        value, low, high = self.probability
        digits = 4 + int(-np.log10(max(1 - value, 1e-12))) if value > 0.9 else 4  # the nines of a yield say little
        return "\n".join([f"probability {value:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})", *self.remarks])


class Study:
    """It keeps what it needs of the model, which may then be updated. Its numbers depend on nothing but its arguments.

    event: in the output's own units.
    """

    def __init__(self, model: "Emulator", event: Event, inputs: NormalInputs) -> None:
        self.inputs, self.exceedance = inputs, Exceedance.of(model, event)
        self._beyond, self._seed = event.holds(model.y_), [model.seed or 0, len(model.y_)]

    @cached_property
    def survey(self) -> Survey:
        return self._survey(1)

    @property
    def straddles(self) -> bool:
        """Whether there are runs on both sides of the threshold."""
        return bool(self._beyond.any() and not self._beyond.all())

    def chance(self, X: Any) -> Vector:
        space = self.inputs.space
        return self.exceedance.chance(space.encode(space.check(X)))

    def answer(self, done: Rows, failed: Rows, tolerance: float | None = None) -> ThresholdAnswer:
        """done, failed: the runs' inputs. tolerance: sampling goes on while it alone keeps the answer from this."""
        found, effort = self.survey, 1
        while True:
            value, low, high = probability(found, np.random.default_rng([*self._seed, 0]))
            error, half = found.sampling_error, max(high - value, value - low)
            if tolerance is None or effort >= _MOST_EFFORT or half <= tolerance * value or error < 0.6 * half:
                break
            found = self._survey(effort := 4 * effort)
        remarks, side = [], "short of" if found.flipped else "beyond"
        if "variance" not in self.exceedance.offers:
            remarks.append("This emulator gives no sd, so the interval says nothing. Use a built-in one.")
            low, high = 0.0, 1.0
        elif not (seen := (self._beyond != found.flipped).any()) or value == 0:
            # Only the emulator's smoothness speaks, and a narrow feature between the runs would escape it.
            unseen = 1 - (1 - LEVEL) ** (1 / len(self._beyond))
            lack = f"No likely input is predicted to be {side}" if seen else f"No run has been {side}"
            own = f"at most {high:.2g}" if high > 1e-13 else "less than it can resolve"
            remarks.append(
                f"{lack} the threshold yet. So the interval allows for all that {len(self._beyond)} runs could have "
                f"missed; the emulator alone gives that side {own}."
            )
            low, high = 0.0, max(high, unseen)
        remarks += self._extrapolations(found, value, done, failed)
        estimate = Estimate(1 - value, 1 - high, 1 - low) if found.flipped else Estimate(value, low, high)
        return ThresholdAnswer(estimate, tuple(remarks), self.chance)

    def likeliest(self) -> dict[str, Any] | None:
        """Roughly the likeliest inputs on the rarer side: the middle of the likeliest few, in one region."""
        found = self.survey
        scores = found.scores[(found.z > 0) & (found.weights > 0)]
        if not len(scores):
            return None
        scores = scores[np.argsort(np.sum(scores**2, axis=1))[: len(scores) // 4 + 1]]
        together = scores[scores @ scores[0] >= 0.5 * np.linalg.norm(scores, axis=1) * np.linalg.norm(scores[0])]
        return self.inputs.space.as_dict(self.inputs.rows(together.mean(axis=0, keepdims=True))[0])

    def proposals(self, situation: Situation) -> Matrix:
        """Points in doubt, drawn by their weight."""
        return self.survey.points[np.unique(self._in_doubt(situation)[0])]

    def criterion(self, situation: Situation) -> Criterion:
        """The fall in doubt; or, at every other pick until the threshold has been crossed, the hope of crossing it."""
        found, posterior = self.survey, self.exceedance.posterior
        blend, event = Blend.of(posterior.components, posterior.weights, _COMPONENTS), found.exceedance.event
        drawn, caution = self._in_doubt(situation)
        if not len(drawn) or (not self.straddles and len(situation.taken) % 2):
            return local_doubt(situation, blend, event, caution)
        chosen, times = np.unique(drawn, return_counts=True)
        if "covariance" not in self.exceedance.offers:
            return local_doubt(situation, blend, event, caution, near=found.points[chosen])
        weights = times / doubt(found.z[chosen] / caution)
        return uncertainty_reduction(situation, blend, event, found.points[chosen], found.z[chosen], weights, caution)

    def _survey(self, effort: int) -> Survey:
        return survey(self.exceedance, self.inputs, np.random.default_rng([*self._seed, effort]), effort=effort)

    def _in_doubt(self, situation: Situation) -> tuple[Indices, float]:
        """Points of the survey, drawn by their weighted doubt, and the factor on the sd that it was found with."""
        found = self.survey
        # Doubt where runs fail can never be settled, and would draw every pick to the edge of that region.
        weights = found.weights * ~_would_fail(found.points, situation.done, situation.failed)
        caution = _CAUTIONS[len(situation.taken) % len(_CAUTIONS)]
        if weights.any():  # an emulator that doubts nothing is doubted the more
            caution = max(caution, float(np.quantile(np.abs(found.z[weights > 0]), 0.01)) / 2)
        mass = weights * doubt(found.z / caution)
        return (systematic(mass, _REFERENCE, situation.rng) if mass.any() else np.empty(0, np.intp)), caution

    def _extrapolations(self, found: Survey, value: float, done: Rows, failed: Rows) -> list[str]:
        """Remarks on the inputs for which no run can vouch, if there are enough of them to matter."""
        space, mass, remarks = self.inputs.space, found.weights * ndtr(found.z), []
        if outside := self.inputs.outside_share:
            resting = mass[~space.contains(found.rows)].sum()
            if resting > _NOTABLE * mass.sum() or outside > max(value, 1e-8):
                remarks.append(
                    f"The inputs lie outside the bounds with probability {outside:.2g}, and there the output is "
                    "extrapolated. Widen the bounds, or truncate the distributions."
                )
        failing = found.weights @ _would_fail(found.points, space.encode(done), space.encode(failed))
        if failing > _NOTABLE * value:
            remarks.append(
                f"The inputs lie where runs fail with probability {min(failing, 1):.2g}, and there the output is "
                "extrapolated. Mend and retry those runs, or count that as failure too."
            )
        return remarks


def _would_fail(points: Matrix, done: Matrix, failed: Matrix) -> Rows:
    """Far from all runs the classifier knows nothing, so a point outside the bounds counts as the nearest inside."""
    return Hazard(done, failed).risk(points.clip(0, 1)) > 0.5
