"""What each model has made of the response. A view also finds its model among the members of "auto"."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from seqdesign.analysis.subject import Subject, subject_of
from seqdesign.plots import style
from seqdesign.plots.panels import Panel
from seqdesign.plots.sections import Name, Section, field
from seqdesign.space import Choice, Variable

At = Mapping[str, Any] | None

# The emulators that have each view.
_LATENT = ("latent",)
_COMPOSITE = ("composite",)
_PARTS = ("composite", "aglgp")
_TREED = ("treed",)
_WARPED = ("warped",)


def latent_surface(
    source: Any, x: Name = None, y: Name = None, *, at: At = None, output: str | None = None, ax: Axes | None = None
) -> Axes:
    """The latent GP's extra input. Where it changes fast, the response may."""
    subject = subject_of(source, output)
    return field(subject, _model(subject, _LATENT).latent_surface, "latent input", [x, y], at, ax)


def trend(
    source: Any, x: Name = None, y: Name = None, *, at: At = None, output: str | None = None, ax: Axes | None = None
) -> Axes:
    """The smooth global part of the composite GP or of AGLGP."""
    subject = subject_of(source, output)
    model, title = _model(subject, _PARTS), f"trend of {style.label(subject.output)}"
    return field(subject, lambda rows: model.parts(rows)[0], title, [x, y], at, ax, "viridis")


def volatility(
    source: Any, x: Name = None, y: Name = None, *, at: At = None, output: str | None = None, ax: Axes | None = None
) -> Axes:
    """The composite GP's v(x): how much local detail there is, against an average of 1."""
    subject = subject_of(source, output)
    model = _model(subject, _COMPOSITE)
    return field(subject, lambda rows: model.parts(rows).volatility, "volatility", [x, y], at, ax)


def partition(
    source: Any, x: Name = None, y: Name = None, *, at: At = None, output: str | None = None, ax: Axes | None = None
) -> Axes:
    """The borders of the treed GP's most probable regions, on its mean."""
    subject = subject_of(source, output)
    model = _model(subject, _TREED)
    section = Section(subject, [x, y][: len(subject.space.names)], at)
    ax = field(subject, model.predict, style.label(subject.output), [x, y], at, ax, "viridis")
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    held = {name: value for name, value in section.held.items() if name not in section.names}
    outline = [patheffects.withStroke(linewidth=3, foreground="white")]
    for region in model.partition():
        if not all(_holds(subject.space.variables[name], region.bounds[name], held[name]) for name in held):
            continue
        spans = [_spans(v, region.bounds[name]) for name, v in zip(section.names, section.variables, strict=True)]
        for (left, right), *upright in itertools.product(*spans):
            if upright:
                bottom, top = upright[0]
                corners = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
                ax.plot(*corners, color="black", linewidth=1.2, path_effects=outline, zorder=1)
            elif left > section.positions[0][0]:
                ax.axvline(left, color=style.VERMILION, linestyle="--")
    ax.set(**limits)
    return ax


def warping(source: Any, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """How warped kriging stretches each input. A steep part is one in which the response changes fast."""
    subject, ax = subject_of(source, output), style.axes(ax)
    model = _model(subject, _WARPED)
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8)
    for j, (name, variable) in enumerate(subject.space.variables.items()):
        if not isinstance(variable, Choice):
            rows, column = Section(subject, [j], None).rows, model.scaling_.columns[j].start
            along, warped = model.scaling_.encode(rows)[:, column], model.warp(rows)[:, column]
            look: dict[str, Any] = {
                "color": style.SERIES[j % len(style.SERIES)],
                "linestyle": ("-", "--", "-.", ":")[j % 4],
            }
            ax.plot(along, (warped - warped[0]) / (warped[-1] - warped[0]), label=style.label(name), **look)
    ax.set(xlabel="share of the input's range", ylabel="share of its range after warping")
    return style.finish(ax, legend=True)


def weights(source: Any, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """The weight that "auto" gives to each of its members."""
    subject, ax = subject_of(source, output), style.axes(ax)
    shares = getattr(subject.model, "weights_", None)
    if not isinstance(shares, Mapping):
        raise ValueError(f'Only the emulator "auto" has weights, and this is "{subject.model.name}".')
    names = sorted(shares, key=shares.__getitem__)
    ax.barh(names, [shares[name] for name in names], color=style.BLUE, height=0.6)
    ax.set(xlabel=f"weight in the emulator of {style.label(subject.output)}", xlim=(0, 1))
    return style.finish(ax)


def own_views(subject: Subject, pair: Sequence[str]) -> list[tuple[Panel, str]]:
    """The views of this very model, with captions. Maps are over `pair`, or the first inputs."""
    if np.ptp(subject.model.y_) == 0:
        return []
    views: list[tuple[Sequence[str], Panel, str]] = [
        (
            _LATENT,
            partial(latent_surface, subject, *pair),
            "The latent input, which changes where the response is sharp.",
        ),
        (_PARTS, partial(trend, subject, *pair), "The smooth trend, without the local detail."),
        (_COMPOSITE, partial(volatility, subject, *pair), "Where the local detail lies."),
        (_TREED, partial(partition, subject, *pair), "The regions that each have a model of their own."),
        (_WARPED, partial(warping, subject), "How each input is stretched: steep where the response changes fast."),
    ]
    shown = [(panel, caption) for names, panel, caption in views if subject.model.name in names]
    if len(getattr(subject.model, "weights_", ())) > 1:
        shown.append((partial(weights, subject), "The models that the emulator averages."))
    return shown


def _holds(variable: Variable, bounds: tuple[Any, ...], value: Any) -> bool:
    return value in bounds if isinstance(variable, Choice) else bounds[0] <= value <= bounds[1]


def _spans(variable: Variable, bounds: tuple[Any, ...]) -> list[tuple[Any, ...]]:
    """A region's stretches along an axis. Its choices need not be neighbours."""
    if isinstance(variable, Choice):
        return [(at - 0.5, at + 0.5) for at in map(variable.values.index, bounds)]
    return [bounds]


def _model(subject: Subject, names: Sequence[str]) -> Any:
    members = getattr(subject.model, "members_", {})
    for model in (subject.model, *members.values()):
        if model.name in names:
            return model
    raise ValueError(f'This plot needs the emulator "{names[0]}", but this one is "{subject.model.name}".')
