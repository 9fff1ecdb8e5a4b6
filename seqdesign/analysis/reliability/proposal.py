"""A mixture of normals to sample from, which has its weight where a rare event is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from emulators.arrays import Indices, Matrix, Vector

_CLUSTERS = 16  # enough for a boundary that goes right round the origin; more would each be placed by too few points
_APART = 2.0  # the two halves of one standard normal have centres 1.6 apart
_SLACK = 1.4  # on a cluster's sds: a proposal that is too wide wastes a few points, and one too narrow gives outliers
_NARROWEST = 0.02
_TAILS = 0.15
_LEAST_WEIGHT = 0.002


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
    def at(cls, centres: Matrix, along: float = 1.0, across: float = 1.0) -> Self:
        """Normals of one shape and weight."""
        ones = np.ones(len(centres))
        return cls(centres, along * ones, across * ones, ones / max(len(centres), 1))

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
            few = 1 / len(np.unique(group[:, 0])) ** 2  # a cluster of one point says nothing of its spread
            spreads.append(np.sqrt(np.maximum([along, across], 0) + few))
        # Slack takes no sd past the inputs' own: with many inputs, one that is a little too wide wastes most points.
        along, across = np.clip(_SLACK * np.array(spreads), _NARROWEST, np.maximum(spreads, 1)).T
        weights = np.array([len(group) for group in groups]) ** 0.75
        return cls(centres, along, across, weights / weights.sum())

    @classmethod
    def mixed(cls, *parts: tuple[float, "Proposal"]) -> Self:
        """One mixture from several, each with its share."""
        weights = np.concatenate([share * part.weights for share, part in parts])
        fields = (np.concatenate([getattr(part, name) for _, part in parts]) for name in ("centres", "along", "across"))
        return cls(next(fields), next(fields), next(fields), weights / weights.sum())

    def weighed(self, points: Matrix) -> Self:
        """With the weights that suit these points best, by EM, and without the normals that they do not need."""
        densities, weights = self._densities(points) / self.weights, self.weights
        for _ in range(8):
            weights = weights * ((1 / (densities @ weights)) @ densities) / len(points)
        kept = weights > _LEAST_WEIGHT
        return type(self)(self.centres[kept], self.along[kept], self.across[kept], weights[kept] / weights[kept].sum())

    def with_tails(self) -> "Proposal":
        """With a twin of each normal that has the inputs' own spread, so that no point gets a huge weight."""
        twins = replace(self, along=np.maximum(self.along, 1), across=np.maximum(self.across, 1))
        return self.mixed((1 - _TAILS, self), (_TAILS, twins))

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
        return points, 1 / self._densities(points).sum(axis=1)

    def _densities(self, points: Matrix) -> Matrix:
        """Each normal's weighted density over the standard normal's, (points, normals)."""
        radii, inner, outer = np.linalg.norm(self.centres, axis=1), self.along**-2.0, self.across**-2.0
        along, squares = points @ _directions(self.centres).T, np.sum(points**2, axis=1, keepdims=True)
        heights = np.log(self.weights / self.along) - (points.shape[1] - 1) * np.log(self.across)
        logs = (along * ((outer - inner) / 2) + inner * radii) * along
        logs += squares * ((1 - outer) / 2) + (heights - inner * radii**2 / 2)
        return np.asarray(np.exp(logs.clip(-300, 300, out=logs), out=logs))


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
    return _merged(points, labels)


def _merged(points: Matrix, labels: Indices) -> Indices:
    """Join clusters that one normal covers. Many normals on one region lose the evenness of a Sobol sequence."""
    distinct = np.unique(points[:, 0], return_index=True)[1]
    while len(names := np.unique(labels)) > 1:
        centres = np.array([points[labels == name].mean(axis=0) for name in names])
        # The centre of a few points is off by chance, and the more so the more inputs there are.
        chance = points.shape[1] / np.bincount(labels[distinct], minlength=_CLUSTERS)[names]
        gaps = cdist(centres, centres, "sqeuclidean") - chance - chance[:, None] + np.diag(np.full(len(names), np.inf))
        first, second = np.unravel_index(np.argmin(gaps), gaps.shape)
        if gaps[first, second] > _APART**2:
            break
        labels = np.where(labels == names[second], names[first], labels)
    return labels
