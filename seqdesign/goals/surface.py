"""The default goal: learn each output over the whole space, as measured by the RMSE.

Its criterion is the strategy's, added over the outputs and discounted near the faces of the space. Each fit is judged
by its estimated RMSE and its largest sd, and by its true RMSE where there is a validation set.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from emulators.arrays import Matrix, Rows, Vector
from seqdesign.arguments import check_positive
from seqdesign.goals.goal import Ending, Findings, Goal
from seqdesign.journal.file import Record
from seqdesign.outputs import Output
from seqdesign.space import Choice, Integer, Space
from strategies.base import Candidates, Criterion, Situation, Strategy
from strategies.distances import SAME, gaps
from strategies.failures import Hazard

if TYPE_CHECKING:
    from emulators import Emulator

MEASURES = {"rmse": "RMSE on the validation set", "rmse_estimate": "estimated RMSE", "max_sd": "largest sd"}
INTERVAL = ("rmse_estimate_low", "rmse_estimate_high")
"""The estimate's own 95% interval. A fit whose runs cannot support an estimate has none."""

POINTS = 256
"""Where each fit is judged: enough for an average, and cheap beside choosing a run."""

POINTS_FOR_STOPPING = 2048
"""The largest sd hides in corners, so a campaign that stops by it looks harder."""

FITS_IN_A_ROW = 5
"""An estimate can be small by luck, most of all before a run has found the response's feature."""

CROWDED = 0.4
"""The share of the runs' mean spacing within which a point crowds one: less follows a jump more closely, but
leaves the models less sure of it."""

MARGIN_OF_A_GUESS = 10
"""How far under a target an estimate must be while the runs are too few to support it."""

Limit = float | Mapping[str, float] | None


class Surface(Goal):
    """An accurate emulator of every output.

    target, max_sd: the estimated RMSE, or the largest sd, that is small enough; for several outputs, by name.
    """

    name = "surface"
    endings: ClassVar = {
        "target": Ending(f"The estimated RMSE met the target in {FITS_IN_A_ROW} fits in a row.", "It met its target."),
        "max_sd": Ending(
            f"The largest sd was within max_sd in {FITS_IN_A_ROW} fits in a row.", "It met its limit on the largest sd."
        ),
    }

    def __init__(self, *, target: Limit = None, max_sd: Limit = None) -> None:
        self._limits = {rule: limit for rule, limit in (("target", target), ("max_sd", max_sd)) if limit is not None}
        for rule, limit in self._limits.items():
            if isinstance(limit, Mapping) and (not limit or None in limit.values()):
                raise ValueError(f"{rule} must give a number for each output that it names, not {limit!r}.")
            for value in limit.values() if isinstance(limit, Mapping) else [limit]:
                check_positive(rule, value)

    def check(self, space: Space, outputs: Mapping[str, Output]) -> None:
        for rule, limit in self._limits.items():
            if isinstance(limit, Mapping) and (unknown := [name for name in limit if name not in outputs]):
                raise ValueError(f"{rule} names {unknown[0]!r}, but the campaign's outputs are {', '.join(outputs)}.")

    def stopping_at(self, **limits: Any) -> Self:
        return type(self)(**limits)

    @property
    def can_be_reached(self) -> bool:
        return bool(self._limits)

    def criterion(self, strategy: Strategy, situations: Mapping[str, Situation], searched: Space | None) -> Criterion:
        criteria = [strategy.criterion(situation) for situation in situations.values()]
        anyone = next(iter(situations.values()))

        def score(candidates: Candidates) -> Vector:
            total = np.sum([np.nan_to_num(each(candidates)) ** (1 / strategy.degree) for each in criteria], axis=0)
            if searched is not None and strategy.pointwise and not anyone.noisy:
                total = total * share_inside(searched, candidates.points, anyone.taken)
                if strategy.spaced:
                    total = total * share_uncrowded(candidates.points, anyone.taken, len(searched.names))
            return total

        return score

    def assess(self, findings: Findings) -> Record:
        size = POINTS_FOR_STOPPING if "max_sd" in self._limits else POINTS
        reachable = _unlikely_to_fail(_reference(findings, size), findings)
        spread = reachable[:POINTS]
        if "fills" not in findings.memo:
            findings.memo["fills"] = _fills_space(findings.candidates, findings.space)
        if findings.memo["fills"]:
            # The hardest candidates get picked, so those that are left would flatter the fit.
            spread = _unlikely_to_fail(findings.space.reference(POINTS), findings)
        return {"outputs": {name: _errors(findings, name, reachable, spread) for name in findings.models}}

    def answer(self, findings: Findings) -> Mapping[str, "Emulator"]:
        return findings.models

    def reached(self, fits: Sequence[Record], outputs: Sequence[str]) -> str | None:
        """The rule that each of the last fits has met, for every output that it names."""
        if len(fits) < FITS_IN_A_ROW:
            return None
        for rule, limit in self._limits.items():
            measure = "rmse_estimate" if rule == "target" else "max_sd"
            limits = limit if isinstance(limit, Mapping) else dict.fromkeys(outputs, limit)
            found = [(_of(fit, name), most) for fit in fits[-FITS_IN_A_ROW:] for name, most in limits.items()]
            guessed = rule == "target" and not all(_is_supported(_of(fits[-1], name)) for name in limits)
            margin = MARGIN_OF_A_GUESS if guessed else 1
            if all(margin * errors.get(measure, math.inf) <= most and not errors.get("flat") for errors, most in found):
                return rule
        return None

    def progress(self, fit: Record) -> str:
        texts = [
            (f"{name} " if len(fit["outputs"]) > 1 else "")
            + f"{errors['rmse_estimate']:.3g}"
            + "?" * (not _is_supported(errors))
            for name, errors in fit["outputs"].items()
            if "rmse_estimate" in errors
        ]
        return "estimated RMSE " + ", ".join(texts) if texts else ""

    def history(self, fits: Sequence[Record], outputs: Sequence[str]) -> dict[str, NDArray[Any]]:
        return {
            f"{name}_" * (len(outputs) > 1) + key: np.array([_of(fit, name).get(key, np.nan) for fit in fits], float)
            for name in outputs or ("y",)
            for key in (*MEASURES, *INTERVAL)
        }

    def status(self, fit: Record, outputs: Sequence[str]) -> Record:
        return {"outputs": {name: {key: _of(fit, name).get(key) for key in (*MEASURES, *INTERVAL)} for name in outputs}}

    def describe(self, fit: Record, outputs: Sequence[str]) -> dict[str, str]:
        return {
            name: ", ".join(f"{words} {_in_words(errors, key)}" for key, words in MEASURES.items() if key in errors)
            for name in outputs
            for errors in [_of(fit, name)]
        }

    def to_json(self) -> None:
        return None


def share_inside(space: Space, points: Matrix, taken: Matrix) -> Vector:
    """Roughly the share of the neighbourhood that a run would inform which lies inside the bounds.

    Variance peaks on the faces, so a free search ends there, where half of what a run teaches is wasted. Only the
    two nearest faces count: with many inputs every point is near some.
    """
    # An integer's end value stands for half a step beyond the face, and a choice has no faces.
    overhang: list[float] = []
    for variable in space.variables.values():
        if isinstance(variable, Choice):
            overhang += [np.inf] * len(variable.values)
        else:
            overhang.append(0.5 / (variable.high - variable.low) if isinstance(variable, Integer) else 0.0)
    margin = np.sort(np.minimum(points, 1 - points) + overhang, axis=1)[:, :2]
    return np.minimum(0.5 + margin / np.maximum(gaps(points, taken), SAME)[:, None], 1).prod(axis=1)


def share_uncrowded(points: Matrix, taken: Matrix, inputs: int) -> Vector:
    """Roughly the share of a typical run's neighbourhood that is left to a run at each point.

    The variance at a jump never falls, so a free search would go on halving one gap across it, where ever less of the
    space is at stake, and leave runs so close that no model fits them.
    """
    spacing = CROWDED * len(taken) ** (-1 / inputs)
    return np.minimum(gaps(points, taken) / spacing, 1) ** min(inputs, 2)


def _of(fit: Record, name: str) -> Record:
    return fit.get("outputs", {}).get(name, {})


def _is_supported(errors: Record) -> bool:
    return not (errors.get("flat") or errors.get("unsupported"))


def _in_words(errors: Record, key: str) -> str:
    text = f"{errors[key]:.3g}"
    if key == "rmse_estimate" and not _is_supported(errors):
        return f"{text} (a guess: the runs cannot support an estimate yet)"
    if key == "rmse_estimate" and all(end in errors for end in INTERVAL):
        return "{} ({:.2g} to {:.2g})".format(text, *(errors[end] for end in INTERVAL))
    return text


def _errors(findings: Findings, name: str, reachable: Rows, spread: Rows) -> Record:
    """One output's figures. One that cannot be had is left out."""
    model, (X, truths) = findings.models[name], findings.validation or (None, {})
    if X is not None and name not in truths:
        warnings.warn(f'The validation set has no column for the output "{name}", so its rmse is NaN.', stacklevel=2)
    errors: Record = {}
    try:
        if name in truths:
            errors["rmse"] = float(np.sqrt(np.mean((model.predict(X) - truths[name]) ** 2)))
        errors["max_sd"] = float(np.max(model.predict(reachable, return_std=True)[1]))
        errors |= zip(("rmse_estimate", *INTERVAL), model.rmse_interval(spread), strict=True)
        if math.isnan(errors[INTERVAL[0]]):
            errors["unsupported"] = True
    except Exception as error:  # a figure for the record is no reason to stop the runs
        warnings.warn(f'The error of "{name}" could not be estimated: {error!r}', stacklevel=2)
    if np.ptp(model.y_) <= 4 * np.spacing(np.max(np.abs(model.y_))):
        errors["flat"] = True
    return {key: value for key, value in errors.items() if math.isfinite(value)}


def _reference(findings: Findings, size: int) -> Rows:
    if findings.candidates is None:
        return findings.space.reference(size)
    if "shuffled" not in findings.memo:
        findings.memo["shuffled"] = np.random.default_rng(0).permutation(findings.candidates)[:POINTS_FOR_STOPPING]
    return findings.memo["shuffled"][:size]


def _unlikely_to_fail(points: Rows, findings: Findings) -> Rows:
    """Where runs fail the sd never falls, and would keep any target out of reach."""
    space, failed = findings.space, findings.points("failed")
    if not len(failed):
        return points
    return points[Hazard(space.encode(findings.points("done")), space.encode(failed)).screen(space.encode(points))[0]]


def _fills_space(candidates: Rows | None, space: Space) -> bool:
    """Whether most of the space is as near to a candidate as they are to each other."""
    if candidates is None or len(candidates) < 2 or space.constraint is not None:
        return False
    some = space.encode(np.random.default_rng(0).permutation(candidates)[:4096])
    tree = KDTree(some)
    spacing = np.quantile(tree.query(some, [2])[0], 0.95)
    return bool(np.mean(tree.query(space.encode(space.reference(POINTS)))[0] <= spacing) >= 0.8)
