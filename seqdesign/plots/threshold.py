"""The boundary at a threshold, and its probability against runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray
from scipy.special import ndtr

from emulators.arrays import Indices
from seqdesign.analysis.reliability.study import Study
from seqdesign.analysis.subject import Subject
from seqdesign.plots import style
from seqdesign.plots.sections import Section
from strategies.contour import Event

_SHADES = LinearSegmentedColormap.from_list("chance", ["#ffffff", "#fdeec4", "#f3b98b"])


def boundary(subject: Subject, study: Study, event: Event, words: str, *, ax: Axes | None = None) -> Axes:
    """The chance of the event over the two inputs that drive it, with the others where it is most likely."""
    ax, space = style.axes(ax), subject.space
    section = Section(subject, sorted(_drivers(study)[:2].tolist()), study.likeliest())
    chance = section.shaped(study.chance(section.rows))
    runs, typical = subject.model.X_, section.place(study.inputs.typical[:600])
    if len(section.columns) == 2:
        mesh = ax.pcolormesh(*section.positions, chance, cmap=_SHADES, vmin=0, vmax=1, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=f"chance that {style.label(words)}")
        known = study.exceedance
        margin = section.shaped(known.event.margin(known.posterior.mean(space.encode(section.rows))))
        if min(margin.shape) > 1 and (margin < 0).any() and (margin > 0).any():
            ax.contour(*section.positions, margin, [0], colors="black", linewidths=1)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        ax.scatter(typical[0], typical[1], s=4, color=style.BLUE, alpha=0.45, linewidths=0, label="inputs")
        places, failed = section.place(runs), section.place(subject.failed)
    else:
        ax.plot(section.positions[0], chance, color=style.VERMILION)
        ax.set(xlim=ax.get_xlim(), ylim=(-0.1, 1.1), ylabel=f"chance that {style.label(words)}")
        ax.plot(typical[0], np.full(len(typical[0]), -0.06), "|", color=style.SKY, alpha=0.3, label="inputs")
        places = [*section.place(runs), event.holds(subject.model.y_).astype(float)]
        failed = [*section.place(subject.failed), np.full(len(subject.failed), 0.5)]
    beyond, size = event.holds(subject.model.y_), float(np.clip(1500 / len(runs), 3, 18))
    for which, face, name in ((~beyond, "white", "run short of it"), (beyond, "black", "run beyond")):
        if which.any():
            x, y = (each[which] for each in places)
            ax.scatter(x, y, s=size, facecolors=face, edgecolors="black", linewidths=0.6, zorder=3, label=name)
    if len(subject.failed):
        ax.scatter(
            failed[0], failed[1], s=30, marker="X", color=style.VERMILION, linewidths=0, zorder=3, label="failed"
        )
    section.dress(ax)
    if len(space.names) > 2:
        ax.set_title(f"{ax.get_title()}\nruns are projected onto this plane", fontsize="small")
    ax.legend(fontsize="x-small", ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.16), frameon=False)
    return ax


def convergence(history: Mapping[str, NDArray[Any]], words: str, *, ax: Axes | None = None) -> Axes:
    """The probability in its interval, after each fit. One that is near 1 is shown by its complement."""
    ax, known = style.axes(ax), np.isfinite(history["probability"])
    runs, value, low, high = (
        history[key][known] for key in ("runs", "probability", "probability_low", "probability_high")
    )
    title = f"P({style.label(words)})"
    if len(runs) and value[-1] > 0.9:
        value, low, high, title = 1 - value, 1 - high, 1 - low, f"1 − {title}"
    if len(runs) < 3:
        ax.vlines(runs, low, high, color=style.SKY, linewidth=5, label="95% interval")
    else:
        ax.fill_between(runs, low, high, color=style.SKY, alpha=0.4, linewidth=0, label="95% interval")
    ax.plot(runs, value, color=style.BLUE, marker="o" if len(runs) < 15 else "", markersize=4, label="estimate")
    if len(runs) and value[-1] > 0 and high.max() > 8 * value[-1]:
        ax.set(yscale="log", ylim=(max(low.min(), value[-1] / 100) / 1.5, min(1.5 * high.max(), 1)))
    else:
        ax.set_ylim(0, 1.15 * high.max(initial=0) or 1)
    ax.locator_params(axis="x", integer=True, nbins=8)
    ax.set(xlabel="runs", ylabel=title)
    return style.finish(ax, legend=True)


def _drivers(study: Study) -> Indices:
    """The inputs, from that whose distribution the event changes most."""
    found = study.survey
    mass = found.weights * ndtr(found.z)
    if not mass.any():
        return np.arange(study.inputs.width)
    mean, square = (np.average(found.scores**power, axis=0, weights=mass) for power in (1, 2))
    return np.argsort(-(mean**2 + np.abs(square - 1)), kind="stable")
