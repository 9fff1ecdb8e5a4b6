"""What the uncertainty will be once runs that are still pending have finished.

A Gaussian's variance after a run does not depend on the run's result, so it is known beforehand:

    cov(a, b | P) = cov(a, b) − cov(a, P) [cov(P, P) + noise]⁻¹ cov(P, b)

Every strategy that scores with this variance spreads a batch, and keeps away from runs in progress.
"""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.posterior import Process


class PendingProcess:
    """A process as it will be once the runs at `pending` have returned what it predicts."""

    def __init__(self, process: Process, pending: Matrix) -> None:
        self.process, self.pending = process, pending
        if len(pending):
            self._whitener = whitener(process.covariance(pending, pending) + np.diag(process.noise(pending)))

    def explained(self, points: Matrix) -> Matrix:
        """E, (points, at most pending), such that the pending runs take E Eᵀ off the covariance."""
        if not len(self.pending):
            return np.empty((len(points), 0))
        return self.process.covariance(points, self.pending) @ self._whitener

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        mean, variance = self.process.moments(points)
        return mean, np.maximum(variance - np.sum(self.explained(points) ** 2, axis=1), 0)


def whitener(covariance: Matrix) -> Matrix:
    """W with W Wᵀ the inverse of a covariance, leaving out the directions that are only rounding error."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-14))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    keep = values > max(1e-8, -10 * values[0])
    return vectors[:, keep] / np.sqrt(values[keep]) / scale[:, None]
