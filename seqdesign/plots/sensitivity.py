"""Plots of what `sobol_indices`, `main_effects` and `propagate` return."""

import numpy as np
from matplotlib.axes import Axes

from seqdesign.analysis import MainEffect, OutputDistribution, SobolIndices
from seqdesign.plots import style
from seqdesign.plots.curves import effect_along
from seqdesign.space import Choice, Real


def sobol(indices: SobolIndices, *, ax: Axes | None = None) -> Axes:
    """Each input's share of the variance, largest first; at most twenty."""
    ax = style.axes(ax)
    names = sorted(indices.total_order, key=lambda name: -indices.total_order[name].value)[:20]
    for offset, order, colour, title in (
        (-0.19, indices.total_order, style.BLUE, "with interactions (total)"),
        (0.19, indices.first_order, style.ORANGE, "alone (first order)"),
    ):
        value, low, high = np.array([order[name] for name in names]).T
        ax.barh(np.arange(len(names)) + offset, value, height=0.36, color=colour, label=title)
        ax.hlines(np.arange(len(names)) + offset, low, high, color="black", linewidth=1.2)
    ax.set_yticks(range(len(names)), map(style.label, names))
    ax.set(xlabel=f"share of the variance of {style.label(indices.output)}", xlim=(0, None))
    ax.set_ylim(len(names) - 0.5 + 0.2 * len(names), -0.5)  # room for the legend
    style.finish(ax).legend(fontsize="small", loc="lower right")
    return ax


def main_effect(effect: MainEffect, *, ax: Axes | None = None) -> Axes:
    """One input's main effect, with its interval."""
    ax, values = style.axes(ax), effect.values
    if effect.grid is not None:
        return effect_along(effect, effect.grid, ax)
    variable: Choice | Real
    if values.dtype == object:
        variable = Choice(values)
    else:
        is_log = (
            len(values) > 2 and values[0] > 0 and np.allclose(values[1:] / values[:-1], values[1] / values[0], 1e-9)
        )
        variable = Real(values[0], values[-1], log=is_log and values[-1] > 2 * values[0])
    x = style.positions(variable, values)
    style.band(ax, x, effect.mean, effect.low, effect.high, apart=isinstance(variable, Choice), level="interval")
    style.dress(ax, "x", effect.input, variable)
    ax.set_ylabel(f"mean of {style.label(effect.output)}")
    return style.finish(ax)


def distribution(found: OutputDistribution, *, ax: Axes | None = None) -> Axes:
    """The chance that the output is below each value, with its interval."""
    ax = style.axes(ax)
    everything = np.concatenate([found.samples, found.draws.ravel()])
    x = np.linspace(np.nanquantile(everything, 0.0005), np.nanquantile(everything, 0.9995), 120)
    value, low, high = np.array([found.probability(below=limit) for limit in x]).T
    ax.fill_between(x, low, high, color=style.SKY, alpha=0.4, linewidth=0, label=f"{found.level:.0%} interval")
    ax.plot(x, value, color=style.BLUE, label="predicted")
    ax.set(xlabel=style.label(found.output), ylabel="chance of a lower value")
    ax.locator_params(axis="x", nbins=6)
    return style.finish(ax, legend=True)
