"""Plots of an output that is a curve."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from emulators.arrays import Vector
from emulators.diagnostics import Diagnostics, diagnose
from emulators.options import check_count
from seqdesign.analysis import CurveSensitivity, MainEffect
from seqdesign.analysis.subject import Subject, subject_of
from seqdesign.plots import style
from seqdesign.plots.sections import Name, Section

_MOST_POINTS = 1000  # of a grid, in a plot
_MOST_RUNS = 60  # drawn behind a prediction
_STYLES = ("-", "--", "-.", ":")


def bands(
    source: Any,
    x: Name = None,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    output: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The predicted curve and its band, in front of the runs. With an input `x`, at its two ends and its middle.

    Other inputs are held at `at`, or in the middle of their ranges.
    """
    subject, ax = _curves_of(source, output), style.axes(ax)
    section, model = Section(subject, [x], at), subject.excerpt(_MOST_POINTS)
    rows, names, grid = subject.space.check(section.held), [f"mean, with its {level:.0%} band"], model.grid_
    if x is None:
        runs = model.y_[:: -(-len(model.y_) // _MOST_RUNS)]
        ax.plot(grid, runs.T, color=style.GREY, linewidth=0.5, alpha=0.4, rasterized=True)[0].set_label("runs")
    else:
        rows = section.rows[section.feasible] if section.feasible.any() else section.rows
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, 3).astype(int))]
        names = [_setting(section.names[0], value) for value in rows[:, section.columns[0]]]
    for k, (mean, low, high) in enumerate(zip(model.predict(rows), *model.interval(rows, level), strict=True)):
        ax.fill_between(grid, low, high, color=style.SERIES[k], alpha=0.25, linewidth=0, zorder=2)
        ax.plot(grid, mean, _STYLES[k], color=style.SERIES[k], label=names[k])
    held = ", ".join(
        _setting(name, value) for name, value in section.held.items() if x is None or name not in section.names
    )
    if held:
        ax.set_title(f"at {held}" if len(held) < 55 else "with the other inputs held", fontsize="small")
    return _finish(ax, grid, subject.along, style.label(subject.output))


def worst_runs(
    source: Any,
    n: int = 3,
    *,
    output: str | None = None,
    folds: int | Literal["loo"] | Diagnostics = "loo",
    ax: Axes | None = None,
) -> Axes:
    """The `n` runs that the others predict worst: each one's curve, and its prediction with ±2 sd.

    folds: as for `loo`.
    """
    check_count("n", n)
    subject, ax = _curves_of(source, output), style.axes(ax)
    found = folds if isinstance(folds, Diagnostics) else diagnose(subject.model, folds=folds)
    kept, model = subject.columns(_MOST_POINTS), subject.excerpt(_MOST_POINTS)
    errors, limits = np.sqrt(np.mean((found.predicted - subject.model.y_) ** 2, axis=1)), model.limits or (None, None)
    for k, run in enumerate(np.argsort(-errors, kind="stable")[:n]):
        colour, mean, std = style.SERIES[k % len(style.SERIES)], found.predicted[run, kept], found.std[run, kept]
        ends = np.clip([mean - 2 * std, mean + 2 * std], -np.inf if limits[0] is None else limits[0], limits[1])
        ax.fill_between(model.grid_, *ends, color=colour, alpha=0.15, linewidth=0)
        ax.plot(model.grid_, model.y_[run], color=colour, label=f"run {subject.order[run]}: RMSE {errors[run]:.2g}")
        ax.plot(model.grid_, mean, "--", color=colour, linewidth=1)
    ax.set_title("Worst runs, and (dashed) their prediction from others", fontsize="medium")
    return _finish(ax, model.grid_, subject.along, style.label(subject.output))


def sensitivity_along(found: CurveSensitivity, *, ax: Axes | None = None) -> Axes:
    """Each input's total index along the curve, for the six that matter most. Shading shows where the curve varies."""
    ax = style.axes(ax)
    names = sorted(found.total_order, key=lambda name: -found.total_order[name].value)[: len(style.SERIES)]
    varies = found.sd > 0.01 * found.sd.max()  # a share of next to nothing is only the emulator's error
    ax.fill_between(
        found.grid, found.sd / (found.sd.max() or 1.0), color=style.GREY, alpha=0.15, linewidth=0, label="sd, scaled"
    )
    for k, name in enumerate(names):
        shares = np.where(varies, found.total_along[name], np.nan)
        ax.plot(found.grid, shares, _STYLES[k % 4], color=style.SERIES[k], label=style.label(name))
    ax.set_ylim(0, 1.03)
    return _finish(ax, found.grid, found.along, f"share of the variance of {style.label(found.output)}")


def effect_along(effect: MainEffect, grid: Vector, ax: Axes) -> Axes:
    """One input's main effect on a curve, at up to five of its values."""
    for k, row in enumerate(np.unique(np.linspace(0, len(effect.values) - 1, 5).round().astype(int))):
        ax.fill_between(grid, effect.low[row], effect.high[row], color=style.SERIES[k], alpha=0.2, linewidth=0)
        name = _setting(effect.input, effect.values[row])
        ax.plot(grid, effect.mean[row], _STYLES[k % 4], color=style.SERIES[k], label=name)
    return _finish(ax, grid, effect.along, f"mean of {style.label(effect.output)}")


def _curves_of(source: Any, output: str | None) -> Subject:
    subject = subject_of(source, output, curves=True)
    if not subject.is_curve:
        raise ValueError(f'"{subject.output}" is a number, not a curve. Use plots.curve or plots.loo.')
    return subject


def _setting(name: str, value: Any) -> str:
    return f"{style.label(name)} = {f'{value:.3g}' if isinstance(value, float) else style.label(value)}"


def _finish(ax: Axes, grid: Vector, along: str, values: str) -> Axes:
    """A grid whose steps grow with it gets a logarithmic axis."""
    if grid[0] > 0 and grid[-1] > 20 * grid[0] and np.std(np.diff(np.log(grid))) < 0.2 * np.mean(np.diff(np.log(grid))):
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.set(xlabel=style.label(along or "grid"), ylabel=values)
    return style.finish(ax, legend=True)
