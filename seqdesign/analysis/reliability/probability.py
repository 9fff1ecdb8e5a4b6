"""The probability of an event and its interval, from a survey.

Each joint draw of the emulator is a simulator that the runs allow, and has its own probability. That is the weight of
the points whose mean is beyond the threshold, corrected at a few hundred of the points in doubt, where draws are
affordable. The estimate is the draws' median: their mean is ruled by the few in which a common input fails.
"""

import numpy as np
from scipy.special import ndtr

from seqdesign.analysis.reliability.proposal import systematic
from seqdesign.analysis.reliability.survey import LEVEL, Survey
from seqdesign.estimate import Estimate

_POINTS = 128  # on each side of the boundary; joint draws cost the cube of their number
_DRAWS = 600


def probability(survey: Survey, rng: np.random.Generator) -> Estimate:
    """Of the survey's own event, which is the rarer side."""
    beyond, exceedance = survey.z > 0, survey.exceedance
    # The root of the chance of being wrong is what a point adds to the sd. The 2 allows for tails that are heavy.
    sway = survey.weights * np.sqrt(ndtr(-np.abs(survey.z) / np.sqrt(2)))
    stands_for = np.zeros(len(sway))
    for side in (sway * beyond, sway * ~beyond):
        if side.sum() > 0:
            chosen, times = np.unique(systematic(side, _POINTS, rng), return_counts=True)
            stands_for[chosen] = times / _POINTS * survey.weights[chosen] * side.sum() / side[chosen]
    draws = np.full(_DRAWS, survey.weights @ beyond)
    if len(some := np.flatnonzero(stands_for)):
        drawn = exceedance.event.holds(exceedance.draws(survey.points[some], _DRAWS, rng))
        lost, gained = (beyond[some] & ~drawn) @ stands_for[some], (~beyond[some] & drawn) @ stands_for[some]
        draws = np.maximum(draws - lost, 0) + gained
    low, value, high = np.quantile(draws, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2])
    error = survey.sampling_error
    ends = np.clip([value, value - np.hypot(value - low, error), value + np.hypot(high - value, error)], 0, 1)
    return Estimate(*ends.tolist())
