"""What an emulator is for: which inputs matter, how, and what uncertain inputs do to the output.

    print(sobol_indices(campaign))
    effects = main_effects(campaign)
    spread = propagate(campaign, {"T": scipy.stats.norm(300, 5)})
    spread.probability(above=600)

Each takes a campaign or a fitted emulator, and gives intervals for what the emulator itself does not know.
"""

from seqdesign.analysis.along import CurveSensitivity, curve_sensitivity
from seqdesign.analysis.effects import MainEffect, main_effects
from seqdesign.analysis.propagation import OutputDistribution, propagate
from seqdesign.analysis.sobol import SobolIndices, sobol_indices
from seqdesign.estimate import Estimate

__all__ = [
    "CurveSensitivity",
    "Estimate",
    "MainEffect",
    "OutputDistribution",
    "SobolIndices",
    "curve_sensitivity",
    "main_effects",
    "propagate",
    "sobol_indices",
]
