"""The pictures of an optimisation: the best run so far, where the good runs lie, and the front of a trade-off."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

from emulators.arrays import Indices, Matrix, Vector
from seqdesign.journal.state import Run
from seqdesign.plots import style
from seqdesign.space import Variable


class Judged(NamedTuple):
    """Finished runs with their objectives, (runs, objectives), which of them are feasible, and which are best."""

    runs: Sequence[Run]
    values: Matrix
    feasible: NDArray[np.bool_]
    best: Indices


def best_so_far(
    runs: Judged, history: Mapping[str, NDArray[Any]], output: str, sign: int, *, ax: Axes | None = None
) -> Axes:
    """Each run's objective in order, the best feasible one so far, and the interval of the optimum after each fit."""
    ax, count, values = style.axes(ax), np.arange(1.0, len(runs.runs) + 1), runs.values[:, 0]
    _scatter(ax, runs, count, values, "best")
    ax.step(
        count, sign * np.fmin.accumulate(np.where(runs.feasible, sign * values, np.nan)), color=style.BLUE, where="post"
    )
    _focus(ax, "y", runs, 0, sign)
    ends = history["best_low"], history["best_high"]
    ax.fill_between(history["runs"], *ends, step="post", color=style.SKY, alpha=0.4, linewidth=0, label="95% interval")
    ax.locator_params(axis="x", integer=True, nbins=8)
    ax.set(xlabel="runs", ylabel=style.label(output))
    return style.finish(ax, legend=True)


def against_input(
    runs: Judged, name: str, variable: Variable, output: str, sign: int, *, ax: Axes | None = None
) -> Axes:
    """The objective against one input, which shows how closely the optimum fixes it."""
    ax, values = style.axes(ax), np.array([run.inputs[name] for run in runs.runs], dtype=object)
    _scatter(ax, runs, style.positions(variable, values), runs.values[:, 0], "best")
    style.dress(ax, "x", name, variable)
    if ax.get_xscale() == "log" and np.ptp(np.log10(ax.get_xlim())) > 0.8:
        ax.xaxis.set_minor_formatter(NullFormatter())  # their labels would overlap
    _focus(ax, "y", runs, 0, sign)
    ax.set_ylabel(style.label(output))
    return style.finish(ax, legend=True)


def front(runs: Judged, signs: Mapping[str, int], across: str, up: str, *, ax: Axes | None = None) -> Axes:
    """The runs in the plane of two objectives. If there are no others, steps mark the edge of what they dominate."""
    ax, i, j = style.axes(ax), list(signs).index(across), list(signs).index(up)
    _scatter(ax, runs, runs.values[:, i], runs.values[:, j], "front")
    if len(signs) == 2:
        ax.step(runs.values[runs.best, i], runs.values[runs.best, j], color=style.VERMILION, linewidth=1, where="post")
    _focus(ax, "x", runs, i, signs[across])
    _focus(ax, "y", runs, j, signs[up])
    ax.set(xlabel=style.label(across), ylabel=style.label(up))
    return style.finish(ax, legend=True)


def share_found(history: Mapping[str, NDArray[Any]], *, ax: Axes | None = None) -> Axes:
    """The estimated share of the front's hypervolume against runs."""
    ax, (share, low, high) = style.axes(ax), (history[f"hypervolume_share{end}"] for end in ("", "_low", "_high"))
    ax.fill_between(history["runs"], low, high, color=style.SKY, alpha=0.4, linewidth=0, label="95% interval")
    ax.plot(history["runs"], share, color=style.BLUE, marker="o" if len(share) < 15 else "", label="estimate")
    ax.locator_params(axis="x", integer=True, nbins=8)
    ax.set(xlabel="runs", ylabel="share of the hypervolume", ylim=(0, 1.02))
    return style.finish(ax, legend=True)


def _scatter(ax: Axes, runs: Judged, x: Vector, y: Vector, best: str) -> None:
    for which, marker, colour, size, label in (
        (~runs.feasible, "x", style.GREY, 4, "infeasible"),
        (runs.feasible, "o", style.BLUE, 3.5, "run" if runs.feasible.all() else "feasible"),
        (runs.best, "D", style.VERMILION, 5.5, best),
    ):
        if len(x[which]):
            ax.plot(x[which], y[which], marker, color=colour, markersize=size, label=label)


def _focus(ax: Axes, axis: Literal["x", "y"], runs: Judged, objective: int, sign: int) -> None:
    """Fix an axis on the runs, without the few that are so poor that they would flatten the rest."""
    costs = sign * runs.values[:, objective]
    least, usual = costs.min(), max(np.quantile(costs, 0.75), costs[runs.best].max(initial=-np.inf))
    most = min(costs.max(), least + 3 * (usual - least)) if usual > least else costs.max()
    span = most - least or abs(least) or 1.0
    ax.set(**{f"{axis}lim": sorted([sign * (least - 0.15 * span), sign * (most + 0.05 * span)])})
