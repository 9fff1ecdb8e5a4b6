"""Plots of a calibration: the posterior of the inputs, and how the outputs then match the measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from emulators.arrays import Vector
from seqdesign.analysis.calibration.answer import Calibration, Match
from seqdesign.names import find, hint, listed, quoted
from seqdesign.plots import style
from seqdesign.space import Choice, Real, Variable

_MOST_INPUTS = 5
_DOTS = 1500
_NAMED = 24  # more outputs than this are numbered, as their names would overlap


def pairs(source: Any, inputs: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
    """The posterior of each input, and of each pair, as a triangle of small plots inside `ax`.

    source: a calibrating campaign, or its answer. inputs: by default the five that the data narrow most.
    """
    answer, ax = _answer_of(source), style.axes(ax)
    variables, rng = answer.space.variables, np.random.default_rng(0)
    values = {name: style.positions(variables[name], answer.samples[:, j]) for j, name in enumerate(variables)}
    if inputs is None:
        narrowest = sorted(variables, key=lambda name: _breadth(variables[name], values[name]))[:_MOST_INPUTS]
        inputs = [name for name in variables if name in narrowest]
    names = [_known("input", name, list(variables)) for name in ([inputs] if isinstance(inputs, str) else inputs)]
    dots = {
        name: (values[name] + (0 if isinstance(variables[name], Real) else rng.uniform(-0.3, 0.3, len(values[name]))))
        for name in names
    }
    edges, size = {name: _edges(variables[name], values[name]) for name in names}, 1 / max(len(names), 1)
    ax.set_axis_off()
    for row, down in enumerate(names):
        for column, across in enumerate(names[: row + 1]):
            cell = ax.inset_axes((column * size, 1 - (row + 1) * size, 0.93 * size, 0.93 * size))
            if row == column:
                cell.stairs(*np.histogram(values[across], edges[across]), fill=True, color=style.SKY)
                cell.set_yticks([])
            else:
                x, y = dots[across][:_DOTS], dots[down][:_DOTS]
                cell.plot(x, y, ".", color=style.BLUE, markersize=2, alpha=0.25, markeredgewidth=0, rasterized=True)
                _dress(cell, "y", down, variables[down], edges[down], labelled=column == 0)
            _dress(cell, "x", across, variables[across], edges[across], labelled=row == len(names) - 1)
    return ax


def fit(source: Any, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """The calibrated outputs beside the measurements: all numbers, in sds of their noise; or one curve.

    source: a calibrating campaign, or its answer.
    """
    matches = _answer_of(source).fit
    if output is not None:
        matches = {(name := _known("measured output", output, list(matches))): matches[name]}
    if numbers := {name: match for name, match in matches.items() if match.steps is None}:
        return _numbers(numbers, style.axes(ax))
    if len(matches) > 1:
        raise ValueError(f"The curves {listed(matches)} were measured. Choose one with output=.")
    ((name, match),), ax = matches.items(), style.axes(ax)
    assert match.steps is not None
    bars = 2 * match.noise if len(match.steps) <= 60 else None
    ax.errorbar(match.steps, match.observed, bars, fmt=".", color=style.GREY, markersize=3, lw=0.6, label="measured")
    ax.fill_between(match.steps, match.low, match.high, color=style.SKY, alpha=0.7, linewidth=0, label="95% interval")
    ax.plot(match.steps, match.predicted, color=style.BLUE, label="calibrated", zorder=3)
    ax.set(xlabel=style.label(match.along), ylabel=style.label(name))
    return style.finish(ax, legend=True)


def emulator_error(runs: Vector, errors: Vector, tolerance: float | None, *, ax: Axes | None = None) -> Axes:
    """The emulators' error over the posterior, against runs."""
    ax = style.axes(ax)
    ax.plot(runs, np.maximum(errors, 1e-9), ".-", color=style.BLUE)
    ax.axhline(1, color=style.GREY, linewidth=1, label="the noise")
    if tolerance is not None:
        ax.axhline(tolerance, color=style.VERMILION, linestyle="--", linewidth=1, label="tolerance")
    ax.set(xlabel="runs", ylabel="emulator error, in sds of the noise", yscale="log")
    ax.locator_params(axis="x", integer=True)
    return style.finish(ax, legend=True)


def _numbers(matches: dict[str, Match], ax: Axes) -> Axes:
    places = np.arange(1, len(matches) + 1)
    value, low, high = np.hstack(
        [(np.array([m.predicted, m.low, m.high]) - m.observed) / m.noise for m in matches.values()]
    )
    ax.axhspan(-1.96, 1.96, color=style.GREY, alpha=0.15, linewidth=0, label="95% of the noise")
    ax.axhline(0, color=style.GREY, linewidth=1)
    ax.vlines(places, low, high, color=style.SKY, linewidth=4)
    ax.plot(places, value, "o", color=style.BLUE, markersize=4, label="calibrated, with its 95% interval")
    if len(matches) <= _NAMED:
        ax.set_xticks(places, map(style.label, matches), rotation=90 * (sum(len(name) + 2 for name in matches) > 50))
    else:
        ax.set_xlabel("measured output")
    ax.set(ylabel="less the measurement, in sds of its noise", xlim=(0.4, len(matches) + 0.6))
    ax.margins(y=0.2)
    return style.finish(ax, legend=True)


def _answer_of(source: Any) -> Calibration:
    answer = getattr(source, "answer", source)
    if not isinstance(answer, Calibration):
        raise TypeError("Expected a campaign whose goal is Calibrate, or its answer.")
    return answer


def _known(kind: str, name: str, names: Sequence[str]) -> str:
    if (own := find(str(name), names)) is None:
        raise ValueError(f"There is no {kind} {quoted(name)}. {hint(str(name), names)}")
    return own


def _breadth(variable: Variable, values: Vector) -> float:
    """The samples' sd over that of the whole range. An input that is held fixed has nothing to show, and comes last."""
    whole = style.positions(variable, variable.place(np.linspace(0, 1, 64)))
    scale = np.log if isinstance(variable, Real) and variable.log else np.asarray
    return float(np.std(scale(values)) / np.std(scale(whole))) if np.ptp(values) else np.inf


def _edges(variable: Variable, values: Vector) -> Vector:
    if isinstance(variable, Choice):
        return np.arange(-0.5, len(variable.values), dtype=float)
    low, high = values.min(), values.max()
    if not isinstance(variable, Real):
        step = 1 + (high - low) // 40
        return np.arange(low - 0.5, high + step, step, dtype=float)
    low, high = (low, high) if low < high else (variable.low, variable.high)
    return np.geomspace(low, high, 31) if variable.log else np.linspace(low, high, 31)


def _dress(cell: Axes, which: Any, name: str, variable: Variable, edges: Vector, *, labelled: bool) -> None:
    axis = cell.xaxis if which == "x" else cell.yaxis
    if isinstance(variable, Choice):
        axis.set_ticks(range(len(variable.values)), map(style.label, variable.values))
    elif isinstance(variable, Real) and variable.log and edges[-1] > 8 * edges[0]:
        cell.set(**{f"{which}scale": "log"})
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(3, integer=not isinstance(variable, Real), min_n_ticks=1))
        axis.set_major_formatter("{x:.6g}")
    cell.set(**{f"{which}lim": (edges[0], edges[-1])})
    cell.tick_params(
        axis=which, which="both", labelsize=7, **{"labelbottom" if which == "x" else "labelleft": labelled}
    )
    if labelled:
        axis.set_label_text(style.label(name), fontsize=9)
