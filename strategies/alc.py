"""ALC: run where the variance over the whole space would fall most (Cohn 1996).

A run at x lowers the variance at r by cov(x, r)² / (var(x) + noise). That is averaged over reference points r, and
over the components of the posterior. Unlike ALM it does not favour the edges, and it can be told where accuracy
matters:

    strategies.ALC(reference=measured_operating_points)
    strategies.ALC(weights=lambda X: scipy.stats.norm(300, 5).pdf(X[:, 0]))
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulators.arrays import Matrix, Rows, Vector
from strategies.base import Candidates, Criterion, Situation, Strategy, Units
from strategies.pending import PendingProcess

# Entries of one block of covariances: small enough to stay in cache, and to keep memory flat.
_BLOCK = 2**20


def variance_reduction(pending: PendingProcess, points: Matrix, reference: Matrix, weights: Vector) -> Vector:
    """Weighted mean fall in variance over the reference points, if each of `points` were run."""
    base = pending.process
    explained, explained_reference = pending.explained(points), pending.explained(reference)
    before = base.moments(points)[1]
    variance = np.maximum(before - np.sum(explained**2, axis=1), 0) + base.noise(points)
    falls = np.empty(len(points))
    step = max(_BLOCK // len(reference), 1)
    for start in range(0, len(points), step):
        block = slice(start, start + step)
        cross = base.covariance(points[block], reference)
        if explained.size:
            cross = cross - explained[block] @ explained_reference.T
        falls[block] = np.square(cross) @ weights
    # On a run, finished or pending, this is 0/0 up to rounding.
    return falls / (variance + 1e-9 * before + 1e-14)


class ALC(Strategy):
    """The largest fall in variance, averaged over reference points.

    reference: where accuracy is wanted, in the user's units. By default the candidates, or the whole space.
    weights: one for each reference point; or a function from rows of points to their weights, such as a density.
    """

    name = "alc"
    needs = frozenset({"variance", "covariance"})
    pointwise = False

    def __init__(self, *, reference: Any = None, weights: Callable[[Rows], Any] | Any = None) -> None:
        if reference is not None and not len(reference):
            raise ValueError("reference has no points. Give some, or leave it out to use the whole space.")
        if weights is not None and not callable(weights) and reference is None:
            raise ValueError("A list of weights needs reference= points to go with it. Or give weights as a function.")
        self.reference, self.weights = reference, weights

    def __repr__(self) -> str:
        options = [f"{name}=…" for name, value in vars(self).items() if value is not None]
        return f"ALC({', '.join(options)})"

    def check_units(self, units: Units) -> None:
        if self.reference is not None:
            self._weights(self._encoded(units), units)

    def criterion(self, situation: Situation) -> Criterion:
        reference = situation.reference() if self.reference is None else self._encoded(situation.units)
        weights = self._weights(reference, situation.units)
        reference, weights = reference[weights > 0], weights[weights > 0]
        posterior = situation.posterior
        mixture = [
            (share, PendingProcess(component, situation.expected))
            for share, component in zip(posterior.weights, posterior.components, strict=True)
            if share > 0
        ]

        def score(candidates: Candidates) -> Vector:
            points = candidates.points
            falls = sum(share * variance_reduction(process, points, reference, weights) for share, process in mixture)
            return falls * situation.room(points)

        return score

    def _encoded(self, units: Units) -> Matrix:
        try:
            return units.encode(self.reference)
        except ValueError as error:
            raise ValueError(f"In alc's reference points: {error}") from None

    def _weights(self, reference: Matrix, units: Units) -> Vector:
        if self.weights is None:
            return np.full(len(reference), 1 / len(reference))
        given = self.weights(units.decode(reference)) if callable(self.weights) else self.weights
        weights = np.asarray(given, dtype=float).ravel()
        if len(weights) != len(reference):
            raise ValueError(
                f"alc got {len(weights)} weights for {len(reference)} reference points. Give one for each."
            )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
            raise ValueError(
                "alc's weights must be finite, not negative, and not all zero. "
                "For a very small region, give points in it as reference=."
            )
        return weights / weights.sum()
