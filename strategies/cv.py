"""Cross-validation flagging: run near the runs that the emulator cannot predict from the others.

A run is flagged when its leave-one-out residual is more than `threshold` standard deviations (Montagna and Tokdar
2016, section 4.2). The paper gives no rule for placing runs, so this one is ours. A residual of z standard
deviations says that the variance around that run is about z² times too small. The score is therefore the variance,
times z² of the flagged runs nearby. It is zero on a run, so picks fall near flagged runs but not on them, and with
none flagged it is ALM, which explores.
"""

import numpy as np

from emulators.arrays import Vector
from emulators.options import check_number
from strategies.base import Candidates, Criterion, Situation, Strategy
from strategies.distances import SAME, neighbours


class CV(Strategy):
    """The largest variance, once that is corrected near runs with large leave-one-out residuals.

    threshold: the size of standardised residual above which a run is flagged.
    """

    name = "cv"
    needs = frozenset({"variance", "loo"})

    def __init__(self, *, threshold: float = 2.0) -> None:
        check_number("threshold", threshold, 0)
        self.threshold = threshold

    def __repr__(self) -> str:
        return f"CV(threshold={self.threshold})"

    def criterion(self, situation: Situation) -> Criterion:
        posterior = situation.posterior
        mean, variance = posterior.loo()
        squares = (posterior.outputs - mean) ** 2 / np.maximum(variance, 1e-14)
        inflation = np.where(squares > self.threshold**2, np.maximum(squares, 1), 1.0)

        def score(candidates: Candidates) -> Vector:
            distance, index = neighbours(candidates.points, posterior.sites, 3)
            nearness = np.maximum(distance, SAME) ** -2.0
            local = np.sum(nearness * inflation[index], axis=1) / np.sum(nearness, axis=1)
            return situation.moments(candidates.points)[1] * local

        return score
