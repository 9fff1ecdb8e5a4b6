"""How the levels of a fidelity agree."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emulators import MultiFidelityGP
from emulators.fidelity import VERDICTS
from seqdesign.analysis.subject import subject_of
from seqdesign.plots import style


def levels(source: Any, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """Each run of the finest level against what the coarser levels predict at its inputs.

    A level helps if its points lie close to any smooth curve. They need not lie on the diagonal.
    """
    subject = subject_of(source, output)
    model, names = subject.model, subject.levels
    if not isinstance(model, MultiFidelityGP) or model.coarser_ is None:
        raise ValueError("There is no coarser level to draw. Give the space a Fidelity, or fit with level=.")
    ax, name, middle = style.axes(ax), style.label(subject.output), float(np.mean(model.y_))
    coarser: MultiFidelityGP | None = model.coarser_
    ax.axline((middle, middle), slope=1, color=style.GREY, linewidth=0.8)
    helps = model.helps_
    while coarser is not None:
        level = coarser.level_
        ax.scatter(
            coarser.predict(model.X_),
            model.y_,
            s=18,
            color=style.SERIES[level % len(style.SERIES)],
            marker="o^sD"[level % 4],
            label=f"{style.label(names[level]) if names else f'level {level}'}: {VERDICTS[helps[level]]}",
        )
        coarser = coarser.coarser_
    ax.set(xlabel=f"{name}, predicted at a coarser level", ylabel=f"{name}, simulated at the finest")
    ax.locator_params(nbins=6)
    return style.finish(ax, legend=True)
