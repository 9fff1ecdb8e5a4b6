"""Plots as images inside the page."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from seqdesign.plots import style
from seqdesign.plots.panels import Panel, share_scale


class Picture(NamedTuple):
    """An image as a data address, and its caption."""

    address: str
    caption: str


def pictures(panels: Sequence[tuple[Panel, str]], *, one_scale: bool = False) -> list[Picture]:
    """One image for each panel, so that a narrow screen can stack them."""
    figures = [Figure(figsize=style.PANEL, layout="constrained") for _ in panels]
    drawn = [panel(ax=figure.add_subplot()) for (panel, _), figure in zip(panels, figures, strict=True)]
    if one_scale and drawn:
        share_scale(drawn)
    return [Picture(_address(figure), caption) for figure, (_, caption) in zip(figures, panels, strict=True)]


def _address(figure: Figure) -> str:
    # Text stays text, so that the browser's fonts draw names in scripts that matplotlib's font lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "seqdesign"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
