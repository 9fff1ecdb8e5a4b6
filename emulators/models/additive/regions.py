"""Regions by k-means, with maximum-margin boundaries (Meng and Ng, table 1, steps 1 and 2)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from emulators.arrays import FitState, Indices, Matrix, Vector
from emulators.formulas.expression import Expression, constant, distances, elementwise
from emulators.models.stochastic.cells import centroids, members, subdivide


class Regions(NamedTuple):
    """A division of the unit cube into regions.

    A point belongs to one of its two nearest centres, and the plane between those two says which.
    """

    scale: Vector  # distances are between points × scale
    centres: Matrix
    pairs: Indices  # lower × number + higher, in order, for the regions that border on each other
    planes: Matrix  # for each pair, (w, b), with w·x + b > 0 on the higher region's side

    @classmethod
    def whole(cls, width: int) -> "Regions":
        return cls(np.ones(width), np.zeros((1, width)), np.empty(0, np.intp), np.empty((0, width + 1)))

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "Regions":
        return cls(*(state[f"region_{key}"] for key in cls._fields))

    def state(self) -> FitState:
        return {f"region_{key}": value for key, value in self._asdict().items()}

    @property
    def number(self) -> int:
        return len(self.centres)

    def locate(self, points: Matrix) -> Indices:
        if self.number == 1:
            return np.zeros(len(points), np.intp)
        scaled = np.clip(points, -1e100, 1e100) * self.scale
        nearest = KDTree(self.centres).query(scaled, 2)[1]
        lower, higher = np.sort(nearest, axis=1).T
        pair = np.searchsorted(self.pairs, lower * self.number + higher).clip(max=len(self.pairs) - 1)
        beyond = (self.planes[pair, :-1] * scaled).sum(axis=1) + self.planes[pair, -1] > 0
        bordering = self.pairs[pair] == lower * self.number + higher
        return np.where(bordering, np.where(beyond, higher, lower), nearest[:, 0])

    def formula(self, point: Expression) -> Expression:
        """`locate` for one point."""
        if self.number == 1:
            return constant(0.0)
        scaled = point * self.scale
        squares = distances(scaled, self.centres.T)
        first = squares.argmin()
        second = elementwise("where", elementwise("equal", first, np.arange(self.number)), 1e300, squares).argmin()
        lower, higher = np.minimum(first, second), np.maximum(first, second)
        borders = elementwise("equal", lower * self.number + higher, self.pairs)
        beyond = borders @ (scaled @ self.planes[:, :-1].T + self.planes[:, -1]) > 0
        return elementwise("where", borders.sum(), elementwise("where", beyond, higher, lower), first)

    def split(self, points: Matrix) -> list[Indices]:
        """The points in each region."""
        return members(self.locate(points), self.number)


def divide(sites: Matrix, scale: Vector, number: int, largest: int | None = None) -> Regions:
    """This many regions, and more where one would hold over `largest` sites."""
    points = sites * scale
    centres = _k_means(points, number)
    for _ in range(50):
        groups = members(KDTree(centres).query(points)[1], len(centres))
        if all(0 < len(group) <= (largest or len(points)) for group in groups):
            break
        crowding = [-(-len(group) // (largest or len(points))) for group in groups]
        centres = np.vstack([_k_means(points[g], n) for g, n in zip(groups, crowding, strict=True) if n])
    if len(centres) == 1:
        return Regions.whole(sites.shape[1])
    nearest = KDTree(centres).query(points, 2)[1]
    groups = members(nearest[:, 0], len(centres))
    pairs = np.unique(nearest.min(axis=1) * len(centres) + nearest.max(axis=1))
    planes = [
        widest_margin(points[groups[lower]], points[groups[higher]], centres[lower], centres[higher])
        for lower, higher in zip(*np.divmod(pairs, len(centres)), strict=True)
    ]
    return Regions(scale, centres, pairs, np.array(planes))


def _k_means(points: Matrix, number: int) -> Matrix:
    """Lloyd's iterations, from cells cut across their longest axes. Nothing is random."""
    weights = np.ones(len(points))
    labels = subdivide(points, weights, np.zeros(len(points), np.intp), number)
    centres = centroids(points, weights, labels)
    for _ in range(15):
        moved = KDTree(centres).query(points)[1]
        if (moved == labels).all() or not np.bincount(moved, minlength=len(centres)).all():
            break
        labels, centres = moved, centroids(points, weights, moved)
    return centres


def widest_margin(lower: Matrix, higher: Matrix, lower_centre: Vector, higher_centre: Vector) -> Vector:
    """The hard-margin support vector machine between two clusters, as (w, b) with w·x + b > 0 on `higher`.

    Its normal joins the nearest points of their convex hulls (Bennett and Bredensteiner 2000), a least-squares
    problem in non-negative weights. Two heavy rows make each hull's weights sum to one.
    """
    middle, normal = (lower_centre + higher_centre) / 2, higher_centre - lower_centre
    if len(lower) == 0 or len(higher) == 0:
        return np.append(normal, -normal @ middle)
    signed = np.vstack([middle - lower, higher - middle]).T / np.linalg.norm(normal)
    side = np.arange(signed.shape[1]) < len(lower)
    system, target = np.vstack([signed, 1e3 * side, 1e3 * ~side]), np.append(np.zeros(len(middle)), [1e3, 1e3])
    try:
        joining = signed @ nnls(system, target)[0]
    except RuntimeError:
        joining = normal
    # Where the hulls touch, as on a grid, only the line between the centres is sure to separate them.
    if (higher @ joining).min() - (lower @ joining).max() > 1e-9 * np.linalg.norm(joining) > 1e-18:
        normal = joining
    return np.append(normal, -((higher @ normal).min() + (lower @ normal).max()) / 2)
