"""Can I trust this emulator, and would more runs help? Answered from runs that the model had not seen."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import stats

from emulators.arrays import Rows, Vector
from emulators.diagnostics import Diagnostics, diagnose, output_sd
from seqdesign.analysis.subject import Subject

TRUSTED, USABLE = 0.1, 0.3
"""The largest error of each grade, as a share of the output's sd: a Q² of 0.99 and of 0.91."""

CAUTION = 1.5
"""Error bars miss the error at a jump between runs, so what is estimated from them is raised by this factor."""

FOLDS = 5
"""Each is a fit from the start, and together they are most of a report's cost."""

LEAST_COVERAGE = 0.9
RUNS_PER_INPUT = 5
"""With fewer, cross-validation itself is too unsure for a yes."""

Grade = Literal["yes", "partly", "no"]


@dataclass(frozen=True)
class Verdict:
    """Each answer is a few plain words, and then the figures behind them."""

    grade: Grade
    trust: tuple[str, str]
    more_runs: tuple[str, str]
    diagnostics: Diagnostics | None = None


def undecided(why: str) -> Verdict:
    return Verdict("no", ("Not yet.", why), ("Yes.", "It needs more runs before its error can be measured."))


def judge(
    subject: Subject, history: dict[str, Any], validation: tuple[Rows, Vector] | None, found: Diagnostics | None = None
) -> Verdict:
    """`found` saves the refits, if they have been made."""
    model = subject.model
    if _is_complete(subject):
        return Verdict("yes", ("Yes.", "It returns each run's own result."), ("No.", "Every point has been run."))
    if not np.ptp(model.y_, axis=0).any():
        same = "the same curve" if subject.is_curve else f"{model.y_[0]:.6g}"
        return undecided(f"Every run gave {same}. The output is constant, or the runs missed where it changes.")
    try:
        found = found or diagnose(model, *(validation or ()), folds=FOLDS)
    except ValueError as trouble:
        return undecided(str(trouble))
    # A validation set speaks for the whole space, unless it is so small that the runs say more.
    on_test = validation is not None and len(validation[1]) >= min(20, len(model.y_)) and output_sd(validation[1]) > 0
    accuracy = found.test if on_test and found.test else found.cross_validation
    unseen = validation[1] if on_test and validation else model.y_
    noise, error = _noise(subject), accuracy.rmse
    basis = f"the {len(unseen):,} validation runs" if on_test else f"runs that it had not seen ({found.folds} refits)"
    detail = f"On {basis}, its typical error (RMSE) is {error:.3g}"
    if noise:
        error = max(max(error**2 - noise**2, 0) ** 0.5, model.rmse_estimate())
        detail += (
            f". Noise explains {min(noise, accuracy.rmse):.3g}; in the mean response, the error is about {error:.2g}"
        )
    elif not on_test and "variance" in model.offers:
        predicted, scaled = _over_the_space(subject, found)
        if (cautious := max(scaled, model.rmse_estimate(subject.space.reference(1024)))) < 0.8 * error:
            error = cautious
            detail += f". With all of its runs, and over the whole space, a cautious estimate is {error:.2g}"
        elif min(predicted, scaled) > 2 * error:
            error = min(predicted, scaled)
            detail += f". But the runs leave gaps, and over the whole space it is likely to be {error:.2g}"
    share = error / np.sqrt(max(output_sd(unseen) ** 2 - noise**2, 1e-6 * output_sd(unseen) ** 2))
    detail += (
        f", which is {_percent(share)} of the output's standard deviation{' about its mean curve' * subject.is_curve}."
    )

    bars_hold = _bars_hold(accuracy.coverage, len(unseen))
    if not np.isnan(accuracy.coverage):
        held = "runs' points" if subject.is_curve else "runs"
        detail += f" Its 95% intervals hold {accuracy.coverage:.0%} of those {held}{'' if bars_hold else ', too few'}."
    if accuracy.rame > 1 and not noise:
        detail += f" The worst miss is {accuracy.rame * output_sd(unseen):.3g}, so take care near sharp changes."
    detail += _own_estimate(subject)
    grade, answer = _grade(share, bars_hold, few=len(unseen) < max(10, RUNS_PER_INPUT * len(subject.space.names)))
    return Verdict(grade, (answer, detail), _more_runs(subject, history, found, share, noise > 2 * error), found)


def _own_estimate(subject: Subject) -> str:
    """The estimate that a campaign's `target` stops on, with its interval."""
    if "variance" not in subject.model.offers:
        return ""
    value, low, high = subject.model.rmse_interval(subject.space.reference(256))
    if np.isnan(low):
        return " The runs are too few for the model to estimate its own error."
    return f" The model's own estimate of its RMSE over the space is {value:.2g} (95%: {low:.2g} to {high:.2g})."


def _over_the_space(subject: Subject, found: Diagnostics) -> tuple[float, float]:
    """The predicted sd over the space; and that, scaled by the refits' errors over their own predicted sds.

    A campaign puts each run where it is most needed, so the error in leaving one out can be many times that of the
    whole model at a typical point. On a grid or in clusters it is the reverse: each run has a close neighbour.
    """
    std = subject.model.predict(subject.space.reference(1024), return_std=True)[1]
    predicted = float(np.sqrt(np.mean(std**2)))
    return predicted, CAUTION * predicted * float(np.sqrt(np.mean(found.residuals**2)))


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def _is_complete(subject: Subject) -> bool:
    """Whether an exact model has a run at every point of a finite space."""
    model, space = subject.model, subject.space
    if model.noisy_ or space.size > len(model.y_):
        return False
    run = np.unique(space.encode(model.X_[space.contains(model.X_)]), axis=0)
    return len(run) == space.size and np.allclose(model.predict(model.X_), model.y_, 0, 1e-3 * model.output_scale_)


def _grade(share: float, bars_hold: bool, *, few: bool) -> tuple[Grade, str]:
    if not share <= USABLE:
        return "no", "Not yet."
    if share > TRUSTED:
        return "partly", "For trends, but not for precise values."
    if few:
        return "partly", "Probably, but there are too few runs to be sure."
    return ("yes", "Yes.") if bars_hold else ("partly", "Its predictions, yes; its error bars are too narrow.")


def _bars_hold(coverage: float, n: int) -> bool:
    """False if the intervals miss clearly more than chance allows a true 95%."""
    return not (coverage < LEAST_COVERAGE and stats.binom.cdf(round(coverage * n), n, 0.95) < 0.02)


def _noise(subject: Subject) -> float:
    model = subject.model
    if not model.noisy_ or "variance" not in model.offers:
        return 0.0
    with_noise, without = (model.predict(model.X_[:2000], return_std=True, noise=flag)[1] for flag in (True, False))
    return max(float(np.mean(with_noise**2 - without**2)), 0) ** 0.5


def _more_runs(
    subject: Subject, history: dict[str, Any], found: Diagnostics, share: float, drowned: bool
) -> tuple[str, str]:
    gain, evidence = _gain_from_doubling(subject, history, found)
    if share < 0.01:
        return "Only if you need still more accuracy.", f"The error is already small. {evidence}"
    if drowned:
        return (
            "Yes, but slowly.",
            "The noise is what limits it, and halving that error takes about four times the runs.",
        )
    if gain > 0.15:
        return "Yes.", f"{evidence} At that rate, twice as many runs would cut it by about {min(gain, 0.9):.0%}."
    causes = "noise, " * (not subject.model.noisy_) + "an input that is missing, or a jump that it cannot follow"
    # Only a validation set can show that the error has stalled: any estimate rises when a new feature is found.
    if np.isfinite(history["rmse"]).sum() >= 4 and len(subject.model.y_) >= 20 * len(subject.space.names):
        return "Perhaps not by much.", f"{evidence} If that is not enough, look for {causes}."
    return "Probably.", f"{evidence} It may still be finding features. If the error does not fall, look for {causes}."


def _gain_from_doubling(subject: Subject, history: dict[str, Any], found: Diagnostics) -> tuple[float, str]:
    """The share by which twice the runs cut the error, if it falls as a power of the runs; and how that is known."""
    total = len(subject.model.y_)
    for key, what in (("rmse", "error on the validation set"), ("rmse_estimate", "estimated error")):
        recent = (history["runs"] >= total / 2) & (history[key] > 0)
        runs, errors = history["runs"][recent], history[key][recent]
        if len(runs) >= 4 and runs[0] <= 0.75 * runs[-1]:
            # The estimate jumps whenever a feature is found, so promise only what both the trend and its ends show.
            ends = np.log(errors[-1] / errors[0]) / np.log(runs[-1] / runs[0])
            slope = max(stats.theilslopes(np.log(errors), np.log(runs)).slope, ends)
            return (
                1 - 2.0**slope,
                f"From {runs[0]} runs to {runs[-1]}, the {what} went from {errors[0]:.3g} to {errors[-1]:.3g}.",
            )
    # The runs came all at once, so there is no history: refit on halves of them instead.
    halves, full = diagnose(subject.model, folds=2), found.cross_validation.rmse
    sizes = [total * (1 - 1 / int(one.folds)) for one in (halves, found)]
    if sizes[0] > 0.75 * sizes[1] or not full > 0:
        return np.nan, "No trend in the error can be measured yet."
    half = halves.cross_validation.rmse
    slope = np.log(full / half) / np.log(sizes[1] / sizes[0])
    return (
        1 - 2.0**slope,
        f"Refitted to {sizes[0]:.0f} runs its error is {half:.3g}, and to {sizes[1]:.0f} it is {full:.3g}.",
    )
