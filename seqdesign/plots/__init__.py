"""Plots of a campaign or a fitted emulator. Each takes matplotlib axes as `ax=`, or makes them, and returns them.

    plots.history(campaign)
    ax = plots.mean_map(campaign, "T", "P")
    ax.figure.savefig("density.png")

With several outputs, name one with `output=`. The colours stay apart under the common kinds of colour blindness.
"""

from seqdesign.plots.accuracy import history, loo, residuals
from seqdesign.plots.calibration import fit, pairs
from seqdesign.plots.curves import bands, sensitivity_along, worst_runs
from seqdesign.plots.levels import levels
from seqdesign.plots.models import latent_surface, partition, trend, volatility, warping, weights
from seqdesign.plots.panels import answer, overview, slices
from seqdesign.plots.response import curve, mean_map, sd_map
from seqdesign.plots.sensitivity import distribution, main_effect, sobol

__all__ = [
    "answer",
    "bands",
    "curve",
    "distribution",
    "fit",
    "history",
    "latent_surface",
    "levels",
    "loo",
    "main_effect",
    "mean_map",
    "overview",
    "pairs",
    "partition",
    "residuals",
    "sd_map",
    "sensitivity_along",
    "slices",
    "sobol",
    "trend",
    "volatility",
    "warping",
    "weights",
    "worst_runs",
]
