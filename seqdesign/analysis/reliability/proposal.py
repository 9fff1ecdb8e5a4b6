"""A mixture of normals to sample from, which has its weight where a rare event is."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from emulators.arrays import Indices, Matrix, Vector

_CLUSTERS = 12  # enough for a boundary that goes right round the origin; more would each be placed by too few points
_SLACK = 1.4  # on a cluster's sds: a proposal that is too wide wastes a few points, and one too narrow gives outliers
_NARROWEST = 0.02
_FULL_WIDTH = 0.25  # the share of each cluster's weight that keeps the inputs' own spread, for its tails


@dataclass(frozen=True)
class Proposal:
    """Normals that each have one sd `along` the line from the origin to their centre, and another `across` it.

    Two sds can be learnt from few points however many inputs there are, and suit both a half-space and a small island.
    """

    centres: Matrix
    along: Vector
    across: Vector
    weights: Vector

    @classmethod
    def at(cls, centres: Matrix, sd: float = 1.0) -> Self:
        """Round normals of equal weight."""
        ones = np.ones(len(centres))
        return cls(centres, sd * ones, sd * ones, ones / max(len(centres), 1))

    @classmethod
    def covering(cls, points: Matrix, rng: np.random.Generator) -> Self:
        """Fitted to clusters of the points. Small clusters get more than their share, so that none is forgotten."""
        labels = _clusters(points, rng)
        groups = [points[labels == label] for label in np.unique(labels)]
        centres = np.array([group.mean(axis=0) for group in groups])
        spreads = []
        for group, centre, axis in zip(groups, centres, _directions(centres), strict=True):
            along = np.var(group @ axis)
            across = (np.sum((group - centre) ** 2) / len(group) - along) / max(points.shape[1] - 1, 1)
            few = 1 / len(np.unique(group, axis=0)) ** 2  # a cluster of one point says nothing of its spread
            spreads.append(np.sqrt(np.maximum([along, across], 0) + few))
        along, across = np.clip(_SLACK * np.array(spreads), _NARROWEST, 1).T
        weights = np.array([len(group) for group in groups]) ** 0.75
        ones = np.ones(len(groups))
        return cls.mixed(
            (1 - _FULL_WIDTH, cls(centres, along, across, weights / weights.sum())),
            (_FULL_WIDTH, cls(centres, ones, ones, weights / weights.sum())),
        )

    @classmethod
    def mixed(cls, *parts: tuple[float, "Proposal"]) -> Self:
        """One mixture from several, each with its share."""
        weights = np.concatenate([share * part.weights for share, part in parts])
        fields = (np.concatenate([getattr(part, name) for _, part in parts]) for name in ("centres", "along", "across"))
        return cls(next(fields), next(fields), next(fields), weights / weights.sum())

    def sample(self, shares: Matrix) -> tuple[Matrix, Vector]:
        """Points, and the standard normal density over the proposal's at each.

        shares: evenly spread on a unit cube with one more column. The first picks the normal, and the second the
        distance from the origin, which matters most.
        """
        which = np.searchsorted(np.cumsum(self.weights)[:-1], shares[:, 0])
        steps = ndtri(shares[:, 1:].clip(1e-12, 1 - 1e-12))
        steps[:, 0] *= self.along[which]
        steps[:, 1:] *= self.across[which, None]
        # A reflection that takes the first axis to the line of the centre.
        mirrors = _directions(self.centres)
        mirrors[:, 0] += np.where(mirrors[:, 0] < 0, -1, 1)
        mirrors = _directions(mirrors)[which]
        points = self.centres[which] + steps - 2 * mirrors * np.sum(steps * mirrors, axis=1, keepdims=True)
        return points, self._ratios(points)

    def _ratios(self, points: Matrix) -> Vector:
        """Each normal's log density, less the standard normal's, is a quadratic in two sums over the inputs."""
        radii, inner, outer = np.linalg.norm(self.centres, axis=1), self.along**-2.0, self.across**-2.0
        along, squares = points @ _directions(self.centres).T, np.sum(points**2, axis=1, keepdims=True)
        heights = np.log(self.weights / self.along) - (points.shape[1] - 1) * np.log(self.across)
        logs = (along * ((outer - inner) / 2) + inner * radii) * along
        logs += squares * ((1 - outer) / 2) + (heights - inner * radii**2 / 2)
        return np.asarray(1 / np.exp(logs.clip(-300, 300, out=logs), out=logs).sum(axis=1))


def systematic(weights: Vector, count: int, rng: np.random.Generator) -> Indices:
    """Indices drawn by weight, at even steps from a random start."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals[:-1], (np.arange(count) + rng.random()) / count * totals[-1], side="right")


def _directions(vectors: Matrix) -> Matrix:
    """Unit vectors; the first axis for a vector of zeros."""
    vectors = vectors + np.eye(1, vectors.shape[1]) * ~vectors.any(axis=1, keepdims=True)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _clusters(points: Matrix, rng: np.random.Generator) -> Indices:
    """Labels by k-means, from farthest-point starts, so that a small region far from the rest has its own."""
    chosen = [int(rng.integers(len(points)))]
    gaps = np.full(len(points), np.inf)
    for _ in range(_CLUSTERS - 1):
        gaps = np.minimum(gaps, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        chosen.append(int(np.argmax(gaps)))
    centres = points[chosen]
    for _ in range(5):
        labels = cdist(points, centres, "sqeuclidean").argmin(axis=1)
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return np.asarray(labels)
