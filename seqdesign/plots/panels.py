"""Several plots side by side."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from seqdesign.analysis.subject import Subject, output_of, subject_of
from seqdesign.plots import style
from seqdesign.plots.accuracy import history, loo
from seqdesign.plots.response import curve, mean_map, sd_map

Panel = Callable[..., Axes]
"""A plot that lacks only its `ax=`."""

_MOST_SLICES = 7


def slices(
    source: Any,
    inputs: Sequence[str] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    output: str | None = None,
    axes: Sequence[Axes] | None = None,
) -> NDArray[Any]:
    """A `curve` along each input through one point, all on one scale. Returns an array of axes."""
    subject = subject_of(source, output, curves=True)
    drawn = _draw([partial(curve, subject, name, at=at) for name in inputs or subject.space.names], axes)
    share_scale(list(drawn))
    return drawn


def overview(source: Any, *, output: str | None = None, axes: Sequence[Axes] | None = None) -> NDArray[Any]:
    """The response, RMSE against runs and leave-one-out errors, for one output or all. Returns an array of axes.

    The response is a curve for one input, maps of mean and sd for two, and slices along the first seven for more.
    """
    is_campaign = hasattr(source, "output_names")
    names = [output] if output or not is_campaign else source.output_names or [output_of(source, None)]
    panels: list[Panel] = []
    cuts = []
    for name in names:
        subject = subject_of(source, name, curves=True)
        response = response_panels(subject, subject.space.names[:_MOST_SLICES])
        if len(response) > 2:
            cuts.append(slice(len(panels), len(panels) + len(response)))
        panels += [*response, *[partial(history, source, output=name)] * is_campaign, partial(loo, subject)]
    drawn = _draw(panels, axes)
    for cut in cuts:
        share_scale(list(drawn[cut]))
    return drawn


def answer(campaign: Any, *, axes: Sequence[Axes] | None = None) -> NDArray[Any]:
    """The pictures of a campaign's goal, as at the top of its report. Returns an array of axes."""
    panels = [panel for panel, _ in campaign.answer_panels()]
    if not panels:
        raise ValueError("The campaign has no answer to draw: it has no goal, or too few runs. Try plots.overview.")
    return _draw(panels, axes)


def response_panels(subject: Subject, inputs: Sequence[str]) -> list[Panel]:
    if len(subject.space.names) == 2 and not subject.is_curve:
        return [partial(mean_map, subject), *[partial(sd_map, subject)] * ("variance" in subject.model.offers)]
    return [partial(curve, subject, name) for name in inputs]


def share_scale(axes: Sequence[Axes]) -> None:
    limits = np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())


def _draw(panels: Sequence[Panel], axes: Sequence[Axes] | None) -> NDArray[Any]:
    if axes is None:
        from matplotlib import pyplot

        columns = min(len(panels), 2 if len(panels) in (4, 8) else 3)
        rows = -(-len(panels) // columns)
        figure = pyplot.figure(figsize=(style.PANEL[0] * columns, style.PANEL[1] * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(panels))]
    given = np.array(axes, dtype=object).ravel()
    if len(given) < len(panels):
        raise ValueError(f"This needs {len(panels)} axes, but was given {len(given)}.")
    for panel, ax in zip(panels, given, strict=False):
        panel(ax=ax)
    return given[: len(panels)]
