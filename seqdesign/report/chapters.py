"""All that the report says of one output."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from emulators.diagnostics import Diagnostics
from seqdesign import plots
from seqdesign.analysis import SobolIndices, curve_sensitivity, main_effects, sobol_indices
from seqdesign.analysis.subject import Subject, history_of, subject_of
from seqdesign.outputs.headers import places
from seqdesign.plots.models import own_views
from seqdesign.plots.panels import Panel, response_panels
from seqdesign.report.pictures import Picture, pictures
from seqdesign.report.verdict import Verdict, judge, undecided

_MOST_INPUTS_DRAWN = 6


@dataclass
class Chapter:
    """One output's verdict, pictures and sensitivities."""

    output: str
    verdict: Verdict
    model: str = ""
    scale: str = ""
    accuracy: list[Picture] = field(default_factory=list)
    response: list[Picture] = field(default_factory=list)
    sensitivity: list[Picture] = field(default_factory=list)
    indices: SobolIndices | None = None
    ranking: list[str] = field(default_factory=list)
    suspects: list[int] = field(default_factory=list)


def answer_pictures(campaign: Any) -> list[Picture]:
    try:
        return pictures(campaign.answer_panels())
    except ValueError as error:  # such as a goal that names no output; the runs are still worth a report
        warnings.warn(f"The report has no picture of the answer. {error}", stacklevel=2)
        return []


def chapter_of(campaign: Any, output: str, refits: Diagnostics | None = None) -> Chapter:
    try:
        subject = subject_of(campaign, output, curves=True)
    except ValueError as error:  # too few runs for an emulator
        return Chapter(output, undecided(str(error)))
    validation, history = campaign.validation, history_of(campaign, output)
    if validation is not None and validation[1].ndim > 1:
        validation = validation[0], validation[1][:, places(campaign.output_kinds)[output]]
    chapter = Chapter(output, judge(subject, history, validation, refits), type(subject.model).__name__)
    chapter.scale = scale_in_words(subject)

    panels: list[tuple[Panel, str]] = []
    if np.sum(np.isfinite(history["rmse"]) | np.isfinite(history["rmse_estimate"])) > 1:
        panels.append((partial(plots.history, campaign, output=output), "The error as runs were added."))
    if found := chapter.verdict.diagnostics:
        which = "The worst runs, each" if subject.is_curve else "Each run,"
        panels.append((partial(plots.loo, subject, folds=found), f"{which} predicted by a refit that had not seen it."))
        if "variance" in subject.model.offers:
            caption = "The same errors in units of their error bars. One in twenty belongs outside the band."
            panels.append((partial(plots.residuals, subject, folds=found), caption))
        chapter.suspects = [int(subject.order[i]) for i in found.flagged[:5] if abs(found.residuals[i]) > 4]
    if getattr(subject.model, "coarser_", None):
        caption = "The finest runs against the coarser levels. A level helps if its points lie near any smooth curve."
        panels.append((partial(plots.levels, subject), caption))
    chapter.accuracy = pictures(panels)

    chapter.ranking = list(subject.space.names)
    if len(chapter.ranking) > 1 and np.ptp(subject.model.y_, axis=0).any():
        (_add_curve_sensitivity if subject.is_curve else _add_sensitivity)(chapter, subject)
    (_add_bands if subject.is_curve else _add_response)(chapter, subject)
    return chapter


def scale_in_words(subject: Subject) -> str:
    """The scale that the output is modelled on, and its limits."""
    model, name = subject.model, subject.output
    low, high = (None, None) if model.limits is None else model.limits
    scale = "its own scale" if model.scale_ == model.output_name_ else f"the scale {model.scale_}"
    limits = [f"{word} {end:g}" for word, end in (("below", low), ("above", high)) if end is not None]
    never = f", and never predicted {' or '.join(limits)}" * bool(limits)
    return f"{name} is modelled on {scale}{never}. All figures here are in its own units."


def _add_sensitivity(chapter: Chapter, subject: Subject) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* (need independent inputs|lie where runs failed)")  # the page says so
        chapter.indices = indices = sobol_indices(subject, n=2048, draws=100)
        effects = main_effects(subject, n=128)
    chapter.ranking.sort(key=lambda name: -indices.total_order[name].value)
    chapter.sensitivity = pictures([(partial(plots.sobol, indices), "Sobol indices, with 95% intervals.")])
    chapter.sensitivity += pictures(
        [
            (partial(plots.main_effect, effects[name]), f"The effect of {name}, averaged over the other inputs.")
            for name in chapter.ranking[: _MOST_INPUTS_DRAWN - 1]
        ],
        one_scale=True,
    )


def _add_curve_sensitivity(chapter: Chapter, subject: Subject) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* (need independent inputs|lie where runs failed)")
        chapter.indices = found = curve_sensitivity(subject, n=512)
    chapter.ranking.sort(key=lambda name: -found.total_order[name].value)
    chapter.sensitivity = pictures(
        [
            (partial(plots.sobol, found), "Sobol indices of the whole curve, with 95% intervals."),
            (partial(plots.sensitivity_along, found), "Each input's share, with its interactions, along the curve."),
        ]
    )


def _add_bands(chapter: Chapter, subject: Subject) -> None:
    panels: list[tuple[Panel, str]] = [
        (partial(plots.bands, subject), "The runs, and the prediction in the middle of the space.")
    ]
    for name in chapter.ranking[: _MOST_INPUTS_DRAWN - 1]:
        panels.append((partial(plots.bands, subject, name), f"The curve as {name} changes, with 95% bands."))
    chapter.response = pictures(panels, one_scale=True)


def _add_response(chapter: Chapter, subject: Subject) -> None:
    names, width = chapter.ranking[:_MOST_INPUTS_DRAWN], len(chapter.ranking)
    if width == 2:
        captions = ["The predicted response.", "How unsure the prediction is."]
    else:
        captions = [f"The prediction along {name}, with its 95% interval." for name in names]
    chapter.response = pictures(list(zip(response_panels(subject, names), captions, strict=False)), one_scale=width > 2)
    pair = names[:2] if width > 2 else []
    if pair:
        caption = "The predicted response over the two inputs that matter most."
        chapter.response += pictures([(partial(plots.mean_map, subject, *pair), caption)])
    chapter.response += pictures(own_views(subject, pair))
