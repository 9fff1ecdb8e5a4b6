"""ALM: run where the emulator is least sure (MacKay 1992).

It costs one prediction for each candidate. It follows a feature only as far as the emulator's variance does, so with
a stationary emulator it is close to a space-filling design that favours the edges.
"""

from strategies.base import Criterion, Situation, Strategy


class ALM(Strategy):
    """The largest predictive variance."""

    name = "alm"
    needs = frozenset({"variance"})

    def criterion(self, situation: Situation) -> Criterion:
        return lambda candidates: situation.moments(candidates.points)[1]
