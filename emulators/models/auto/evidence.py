"""From the members' out-of-sample errors to their weights, and to the width of the error bars."""

import math
from typing import NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector

_LEAST_WEIGHT = 0.02


class Evidence(NamedTuple):
    """Each member's predictions of runs that it had not seen, (members, runs)."""

    errors: Matrix
    variances: Matrix
    credit: Vector  # how much each run still counts

    def join(self, later: "Evidence", sites: int) -> "Evidence":
        """Add later evidence. The old says little of today's fits, so it fades as the runs grow by a fifth."""
        fading = np.exp(-5 * len(later.credit) / sites)
        credit = np.append(self.credit * fading, later.credit)
        kept = credit > 0.01
        errors, variances = np.hstack([self.errors, later.errors]), np.hstack([self.variances, later.variances])
        return Evidence(errors[:, kept], variances[:, kept], credit[kept])

    def rescaled(self, factor: float) -> "Evidence":
        return Evidence(self.errors * factor, self.variances * factor**2, self.credit)

    def weights(self, priors: Vector) -> Vector:
        """The weights: prior / (MSE × mean CRPS² × geometric mean CRPS²), nearer the prior while evidence is short.

        The squared error is what users count, but one or two runs decide it. The CRPS is steadier and rewards an honest
        variance, and its geometric mean also counts the runs at which every member did well.
        """
        logs = np.log(priors)
        if len(self.credit):
            shares, scores = self.credit / self.credit.sum(), crps(self.errors, self.variances) + 1e-7
            loss = np.log(self.errors**2 @ shares + 1e-14) + 2 * np.log(scores @ shares) + 2 * np.log(scores) @ shares
            logs -= loss * self._trust(10)
        weights = np.exp(logs - logs.max())
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
        return weights / weights.sum()

    def widening(self, weights: Vector) -> float:
        """The factor on the mixture's variance at which these errors would have been of the size that it foretold.

        It is drawn towards 1 while the evidence is short.
        """
        if not len(self.credit):
            return 1.0
        error = weights @ self.errors
        sds = np.sqrt(weights @ (self.variances + (self.errors - error) ** 2)) + 1e-100
        ratios = np.minimum(np.abs(error) / sds, 5.0) / np.sqrt(2 / np.pi)  # honest ones average 1
        return float(np.average(ratios, weights=self.credit) ** (2 * self._trust(20)))

    def _trust(self, half: float) -> float:
        """From 0 with no runs scored, through ½ at `half` of them, towards 1."""
        total = float(self.credit.sum())
        return total / (total + half)


def crps(errors: Matrix, variances: Matrix) -> Matrix:
    """The continuous ranked probability score of Gaussian forecasts (Gneiting and Raftery 2007)."""
    sds = np.sqrt(variances) + 1e-100
    z = np.clip(errors / sds, -40, 40)
    return errors * np.vectorize(math.erf)(z / np.sqrt(2)) + sds * (np.sqrt(2) * np.exp(-z * z / 2) - 1) / np.sqrt(
        np.pi
    )
