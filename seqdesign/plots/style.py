"""Colours, labels and axes that all plots share. Nothing here changes matplotlib's global settings."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from emulators.arrays import Rows, Vector
from seqdesign.space import Choice, Integer, Real, Variable

# From Okabe and Ito's palette.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
GREY = "#666666"
PANEL = (4.8, 3.7)


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6, 4.4), layout="constrained")[1]


def label(text: Any) -> str:
    """A user's name, in which dollar signs do not start a formula."""
    text = "".join(c if c.isprintable() else " " for c in str(text))
    return (text if len(text) <= 40 else f"{text[:39]}…").replace("$", r"\$")


def positions(variable: Variable, values: Rows) -> Vector:
    """Where an input's values lie on an axis."""
    if isinstance(variable, Choice):
        return np.array([variable.values.index(value) for value in values], dtype=float)
    return np.asarray(values, dtype=float)


def dress(ax: Axes, which: Literal["x", "y"], name: str, variable: Variable) -> None:
    """Make an axis that of an input."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(label(name))
    if isinstance(variable, Choice):
        crowded = which == "x" and sum(len(str(value)) + 2 for value in variable.values) > 40
        axis.set_ticks(range(len(variable.values)), map(label, variable.values), rotation=60 * crowded)
        ax.set(**{f"{which}lim": (-0.5, len(variable.values) - 0.5)})
    elif isinstance(variable, Real) and variable.log:
        ax.set(**{f"{which}scale": "log"})
    else:
        ax.locator_params(axis=which, nbins=6, integer=isinstance(variable, Integer))


def band(ax: Axes, x: Vector, mean: Vector, low: Vector, high: Vector, *, apart: bool, level: str) -> None:
    """A line inside its interval; or, for values that are `apart`, points with bars."""
    if apart:
        ax.vlines(x, low, high, color=SKY, linewidth=5, label=level)
        ax.plot(x, mean, "_", color=BLUE, markersize=18, markeredgewidth=2, label="mean")
    else:
        ax.fill_between(x, low, high, color=SKY, alpha=0.4, linewidth=0, label=level)
        ax.plot(x, mean, color=BLUE, label="mean")


def finish(ax: Axes, *, legend: bool = False) -> Axes:
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    if legend:
        ax.legend(fontsize="small", framealpha=0.8)
    return ax
