"""What the posterior's samples come to: estimates, the fit to the measurements, and reasons for distrust."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from emulators.arrays import Matrix, Rows, Vector
from seqdesign.analysis.calibration.modes import modes
from seqdesign.analysis.calibration.posterior import Posterior
from seqdesign.estimate import Estimate
from seqdesign.names import quoted
from seqdesign.space import Choice, Integer, Real, Space, Variable
from strategies.failures import Hazard

_QUANTILES = [0.5, 0.025, 0.975]
_UNLIKELY = 0.003  # the chance of a χ² as large as the best point's, below which it is no fit: three sds
_ALL_NOISE = 0.3  # an estimated sd above this share of its output's range explains nothing
_COARSE = 1.0  # an emulator's error of this size rivals the noise
_NOTABLE = 0.05  # of the posterior, where runs fail
_NEAR_BOUND = 0.1  # the samples' mean distance from it, over the range


class Likeliest(Estimate):
    """The estimate of a choice: the likeliest, and the first and last listed of those that hold 95% of the chance."""

    __slots__ = ()

    def __str__(self) -> str:
        return str(self.value) if self.low == self.high else f"{self.value} (in doubt)"


class Mode(NamedTuple):
    """One peak of the posterior: its share of the samples, and the estimates within it."""

    share: float
    inputs: dict[str, Estimate]


class Match(NamedTuple):
    """One output's measured values beside the calibrated simulator's. A number has one of each, and no steps."""

    steps: Vector | None
    observed: Vector
    noise: Vector
    predicted: Vector
    low: Vector
    high: Vector
    along: str = ""  # what the steps are

    @property
    def residuals(self) -> Vector:
        """In sds of the noise."""
        return (self.observed - self.predicted) / self.noise


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The inputs that explain the measurements. All intervals are at 95%."""

    samples: Rows  # (draws, inputs) of the posterior, in the user's units
    inputs: dict[str, Estimate]  # each one's median and interval
    chances: dict[str, dict[Any, float]]  # of each value of each choice
    modes: list[Mode]
    noise: dict[str, Estimate]  # the sds that were not given, by output
    fit: dict[str, Match]
    explained: bool
    emulator_error: float
    space: Space
    remarks: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        lines = [f"{name}: {estimate}" for name, estimate in self.inputs.items()]
        lines += [f"noise of {name}: {estimate}" for name, estimate in self.noise.items()]
        peaks = [
            f"mode with {mode.share:.0%}: " + ", ".join(f"{name} {estimate}" for name, estimate in mode.inputs.items())
            for mode in self.modes
        ]
        return "\n".join([*lines, *self.remarks, *peaks * (len(peaks) > 1)])


def calibration(posterior: Posterior, done: Rows, failed: Rows) -> Calibration:
    """The answer, from the posterior and the inputs of the runs that finished and that failed."""
    space, rows, likelihood = posterior.prior.space, posterior.rows, posterior.likelihood
    real = [isinstance(variable, Real) for variable in space.variables.values()]
    spread = np.column_stack([_shares(v, rows[:, j]) for j, v in enumerate(space.variables.values())])
    guessed = [each.output for each in likelihood.measurements if each.noise is None]
    answer = Calibration(
        samples=rows.copy(),
        inputs=estimates(space, rows),
        chances={
            name: {value: float(np.mean(rows[:, j] == value)) for value in variable.values}
            for j, (name, variable) in enumerate(space.variables.items())
            if isinstance(variable, Choice)
        },
        modes=[Mode(len(group) / len(rows), estimates(space, rows[group])) for group in modes(spread[:, real])],
        noise={name: _estimate(posterior.noise(name)) for name in guessed},
        fit=_matches(posterior),
        explained=is_explained(posterior),
        emulator_error=emulator_error(posterior),
        space=space,
    )
    answer.remarks.extend([*_of_the_fit(answer), *_of_the_region(answer, spread, done, failed)])
    return answer


def estimates(space: Space, rows: Rows) -> dict[str, Estimate]:
    found: dict[str, Estimate] = {}
    for (name, variable), values in zip(space.variables.items(), rows.T, strict=True):
        if isinstance(variable, Choice):
            ranked, counts = zip(*Counter(values.tolist()).most_common(), strict=True)
            held = sorted(ranked[: np.searchsorted(np.cumsum(counts), 0.95 * len(rows)) + 1], key=variable.values.index)
            found[name] = Likeliest(ranked[0], held[0], held[-1])
        elif isinstance(variable, Integer):
            found[name] = Estimate(*map(int, np.quantile(values.astype(float), _QUANTILES, method="inverted_cdf")))
        else:
            found[name] = _estimate(values.astype(float))
    return found


def emulator_error(posterior: Posterior) -> float:
    """The length of the emulators' error in sds of the noise, as a root mean square over the posterior.

    For a linear simulator, an error of this length moves the posterior by at most so many of its own sds.
    """
    some = posterior.some
    return float(np.sqrt(np.mean(np.sum((some.predicted.sd / some.noise) ** 2, axis=1))))


def is_explained(posterior: Posterior) -> bool:
    """Whether some input comes as near to the measurements as their noise and the emulators' error allow."""
    some, likelihood = posterior.some, posterior.likelihood
    if chi2.sf(likelihood.misfit(some.predicted, some.noise)[0].min(), len(likelihood.observed)) < _UNLIKELY:
        return False
    # An estimated noise grows until it covers any misfit.
    covered = [
        np.median(some.noise[:, likelihood.columns[each.output]]) > _ALL_NOISE * reach
        for each in likelihood.measurements
        if each.noise is None and (reach := likelihood.ranges[each.output])
    ]
    return bool(2 * sum(covered) <= len(covered))


def _estimate(values: Vector) -> Estimate:
    return Estimate(*map(float, np.quantile(values, _QUANTILES)))


def _shares(variable: Variable, values: Rows) -> Vector:
    """How far through its range each value of a real input lies; ½ for other inputs."""
    if not isinstance(variable, Real):
        return np.full(len(values), 0.5)
    ends = np.array([variable.low, variable.high, *values], dtype=float)
    ends = np.log(ends) if variable.log else ends
    return (ends[2:] - ends[0]) / (ends[1] - ends[0])


def _matches(posterior: Posterior) -> dict[str, Match]:
    (mean, sd), likelihood = posterior.some.predicted, posterior.likelihood
    low, high = np.quantile(mean + sd * np.random.default_rng(0).normal(size=(len(sd), 1)), _QUANTILES[1:], axis=0)
    columns = likelihood.observed, np.median(posterior.some.noise, axis=0), np.median(mean, axis=0), low, high
    return {
        each.output: Match._make([each.steps, *(column[likelihood.columns[each.output]] for column in columns), ""])
        for each in likelihood.measurements
    }


def _of_the_fit(answer: Calibration) -> list[str]:
    remarks, values = [], sum(len(match.observed) for match in answer.fit.values())
    if not answer.explained:
        name, match = max(answer.fit.items(), key=lambda item: np.abs(item[1].residuals).max())
        worst = np.argmax(np.abs(match.residuals))
        place = "" if match.steps is None else f" at {match.steps[worst]:.4g}"
        remarks.append(
            f"No input explains the data, so these estimates mean little. The worst match is {quoted(name)}{place}: "
            f"{match.observed[worst]:.4g} was measured, and the best inputs give {match.predicted[worst]:.4g}. "
            "Check the measurements' units and noise, widen the bounds, or mend the simulator."
        )
    elif streaky := [name for name, match in answer.fit.items() if _runs_in_streaks(match.residuals)]:
        remarks.append(
            f"The misfit of {quoted(streaky[0])} keeps its sign over long stretches, which independent noise would "
            "not. The simulator misses something, or the sensor drifts, and the intervals are too narrow."
        )
    if answer.emulator_error > _COARSE:
        remarks.append(
            f"The emulators' error is still {answer.emulator_error:.2g} times the noise, so more runs would narrow "
            "or move these estimates."
        )
    if answer.noise and values <= len(answer.inputs) + 1:
        remarks.append("There are too few measurements to estimate their noise, so it is mostly a guess. Give noise=.")
    return remarks


def _runs_in_streaks(residuals: Vector) -> bool:
    """Whether neighbours are more alike than chance allows, in a misfit that is not far within the noise."""
    size = np.mean(residuals**2)
    return bool(size > 0.25 and np.sum(residuals[1:] * residuals[:-1]) / size > 4 * np.sqrt(len(residuals)))


def _of_the_region(answer: Calibration, spread: Matrix, done: Rows, failed: Rows) -> list[str]:
    remarks, space = [], answer.space
    if len(answer.modes) > 1:
        remarks.append(f"The posterior has {len(answer.modes)} separate modes, and the intervals span them all.")
    for name, shares_of_range in zip(space.names, spread.T, strict=True):
        for side, distance in ("lower", shares_of_range), ("upper", 1 - shares_of_range):
            # Against it, and not merely near it: the samples are still dense at the very end.
            if np.mean(distance) < _NEAR_BOUND and np.quantile(distance, 0.1) < 0.2 * distance.std() - 1e-12:
                remarks.append(f"{quoted(name)} presses against its {side} bound. Widen that, if it can be.")
    if len(failed):
        hazard = Hazard(space.encode(done), space.encode(failed))
        if (share := np.mean(hazard.risk(space.encode(answer.samples[:1024])) > 0.5)) > _NOTABLE:
            remarks.append(
                f"{share:.0%} of the posterior lies where runs failed, so there the outputs are extrapolated and the "
                "intervals may not hold. Mend and retry the failed runs."
            )
    if space.lacks_constraint:
        remarks.append("The samples ignore the space's constraint. Pass it again: Campaign.open(..., constraint=).")
    return remarks
