"""The predicted response and its uncertainty."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seqdesign.analysis.subject import subject_of
from seqdesign.plots import style
from seqdesign.plots.curves import bands
from seqdesign.plots.sections import Name, Section, rug
from seqdesign.space import Real


def curve(
    source: Any,
    x: Name = None,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    output: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean and its band along the input `x`. Other inputs are held at `at`, or in the middle of their ranges."""
    subject = subject_of(source, output, curves=True)
    if subject.is_curve:
        return bands(subject, x, at=at, level=level, ax=ax)
    section, model, ax = Section(subject, [x], at), subject.model, style.axes(ax)
    mean, along = model.predict(section.rows), section.positions[0]
    low, high = model.interval(section.rows, level=level) if "variance" in model.offers else (mean, mean)
    apart = not isinstance(section.variables[0], Real) and len(along) <= 20
    style.band(ax, along, *map(section.shaped, (mean, low, high)), apart=apart, level=f"{level:.0%} interval")
    if model.noisy_ and "variance" in model.offers and not apart:
        for edge, name in zip(model.interval(section.rows, level=level, noise=True), ("for one run", ""), strict=True):
            ax.plot(along, section.shaped(edge), ":", color=style.BLUE, linewidth=1, label=name)
    runs = section.place(model.X_)[0]
    if section.is_whole:
        ax.scatter(runs, model.y_, s=float(np.clip(1500 / len(runs), 2, 16)), color="black", zorder=3, label="runs")
        if len(subject.failed):
            failed, foot = section.place(subject.failed)[0], ax.get_xaxis_transform()
            ax.plot(failed, [0.03] * len(failed), "X", color=style.VERMILION, transform=foot, label="failed")
    elif not apart:
        rug(ax, runs)
    section.dress(ax)
    ax.set_ylabel(style.label(subject.output))
    return style.finish(ax, legend=section.is_whole or section.columns == [0])


def mean_map(
    source: Any,
    x: Name = None,
    y: Name = None,
    *,
    at: Mapping[str, Any] | None = None,
    output: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The predicted mean over two inputs, with the runs in their order. Other inputs are held, as for `curve`."""
    subject = subject_of(source, output)
    section = Section(subject, [x, y], at)
    return section.paint(style.axes(ax), subject.model.predict(section.rows), style.label(subject.output), "viridis")


def sd_map(
    source: Any,
    x: Name = None,
    y: Name = None,
    *,
    at: Mapping[str, Any] | None = None,
    output: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The predicted sd over two inputs, with the runs in their order."""
    subject = subject_of(source, output)
    section = Section(subject, [x, y], at)
    std = subject.model.predict(section.rows, return_std=True)[1]
    return section.paint(style.axes(ax), std, f"sd of {style.label(subject.output)}", "cividis")
