"""A tree as one array, and its prior.

Each node is a row, and the rows are in preorder: a node, its left subtree, its right subtree. A split sends left the
sites whose rank along its input is at most its cut. The other columns belong to leaves.

A node at depth q splits with probability a (1 + q)⁻ᵇ (Chipman, George and McCulloch 1998), on any input that varies,
at any gap between runs that its box spans. Only trees whose leaves are all large enough count.
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.linalg import add_multiple
from emulators.kriging.native import compiled

# The columns. KEY identifies the sites that LIKELIHOOD and PRECISION (of the process, 1/σ²) were computed for.
INPUT, CUT, KEY, LIKELIHOOD, PRECISION, PARAMETERS = range(6)
LEAF = -1.0  # in INPUT


class TreePrior(NamedTuple):
    """The prior over trees: a node splits with probability a (1 + depth)^−b, in a gap between sites."""

    ranks: Indices  # of each site among the distinct values of each input, (inputs, sites)
    gaps: Indices  # how many cuts each input has
    varying: Indices  # the inputs that have any
    min_leaf: int
    a: float
    b: float

    @classmethod
    def over(cls, sites: Matrix, min_leaf: int, a: float, b: float) -> "TreePrior":
        ranks = np.array([np.unique(column, return_inverse=True)[1] for column in sites.T])
        gaps = ranks.max(axis=1)
        return cls(ranks, gaps, np.flatnonzero(gaps), int(min_leaf), float(a), float(b))


@compiled
def links(tree: Matrix) -> tuple[Indices, Indices]:
    """Each node's parent, and each split's right child. Its left child is the next row."""
    parents, rights = np.empty(len(tree), np.intp), np.empty(len(tree), np.intp)
    for node in range(len(tree)):
        parent, rights[node] = node - 1, 0
        if node > 0 and tree[parent, INPUT] == LEAF:
            while tree[parent, INPUT] == LEAF or rights[parent] > 0:
                parent = parents[parent]
            rights[parent] = node
        parents[node] = parent
    return parents, rights


@compiled
def span(tree: Matrix, parents: Indices, node: int, along: int, gaps: int) -> tuple[float, float]:
    """The first cut along an input that lies inside a node's box, and how many do."""
    first, stop = 0.0, float(gaps)
    while node > 0:
        parent = parents[node]
        if tree[parent, INPUT] == along:
            if node == parent + 1:
                stop = min(stop, tree[parent, CUT])
            else:
                first = max(first, tree[parent, CUT] + 1.0)
        node = parent
    return first, stop - first


@compiled
def lay_out(tree: Matrix, prior: TreePrior) -> tuple[float, Indices]:
    """The tree's log prior, which is −∞ if a leaf is too small, and the leaf of each site."""
    parents, rights = links(tree)
    homes, sizes, depths = np.empty(prior.ranks.shape[1], np.intp), np.zeros(len(tree)), np.zeros(len(tree))
    for site in range(len(homes)):
        node = 0
        while tree[node, INPUT] != LEAF:
            node = node + 1 if prior.ranks[int(tree[node, INPUT]), site] <= tree[node, CUT] else rights[node]
        homes[site] = node
        sizes[node] += 1.0
    total = 0.0
    for node in range(len(tree)):
        if node > 0:
            depths[node] = depths[parents[node]] + 1.0
            if tree[node, INPUT] == LEAF and sizes[node] < prior.min_leaf:
                return -np.inf, homes
        chance, along = prior.a * (1.0 + depths[node]) ** -prior.b, int(tree[node, INPUT])
        if along == LEAF:
            total += np.log(1.0 - chance)
        else:
            cuts = span(tree, parents, node, along, prior.gaps[along])[1]
            total += np.log(chance / (len(prior.varying) * cuts))
    return total, homes


@compiled
def splice(tree: Matrix, start: int, stop: int, rows: Matrix) -> Matrix:
    """A new tree, with `rows` in place of the nodes from `start` up to `stop`."""
    result = np.zeros((len(tree) - (stop - start) + len(rows), tree.shape[1]))
    for node in range(len(result)):
        inside = start <= node < start + len(rows)
        source: Vector = (
            rows[node - start] if inside else tree[node if node < start else node + len(tree) - len(result)]
        )
        add_multiple(result[node], 1.0, source)
    return result
