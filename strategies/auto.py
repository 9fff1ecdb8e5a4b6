"""The default strategy: the geometric mean of ALM's and VIGF's criteria.

VIGF follows a jump more closely than ALM does, but stays with the first feature that it finds. Their product is small
wherever the variance is, so it moves on to look for the next.
"""

import numpy as np

from emulators.arrays import Vector
from strategies.base import Candidates, Criterion, Situation, Strategy
from strategies.vigf import improvement_variance, nearest_output


class Auto(Strategy):
    """The strategy to use when there is no reason to choose another."""

    name = "auto"
    needs = frozenset({"variance"})
    degree = 2

    def criterion(self, situation: Situation) -> Criterion:
        y_star = nearest_output(situation)

        def score(candidates: Candidates) -> Vector:
            mean, variance = situation.moments(candidates.points)
            return variance * np.sqrt(improvement_variance(mean, variance, y_star(candidates.points)))

        return score
