"""The reversible-jump chain over trees and their leaves' parameters (Gramacy and Lee 2008).

A round proposes one change to the tree, and then one to the parameters of each leaf. Each of the tree's moves returns
the proposal and log q(back) / q(forth), which is −∞ if there is nothing to propose.
"""

import numpy as np
from numpy.random import Generator

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.native import compiled
from emulators.models.treed.leaves import Leaves, leaf_likelihood, log_normal
from emulators.models.treed.tree import (
    CUT,
    INPUT,
    KEY,
    LEAF,
    LIKELIHOOD,
    PARAMETERS,
    PRECISION,
    TreePrior,
    lay_out,
    links,
    span,
    splice,
)

_NEAR = 0.3  # the spread of a new leaf's parameters about its sibling's, over their prior's
# Kinds of node; a twig is a split of two leaves. numba would compile `_pick` again for each integer constant.
_LEAVES, _SPLITS, _LOWER_SPLITS, _TWIGS = 0.0, 1.0, 2.0, 3.0


@compiled
def _pick(tree: Matrix, kind: float, uniform: float) -> tuple[int, int]:
    """A random node of a kind, and how many there are."""
    nodes, count = np.empty(len(tree), np.intp), 0
    for node in range(1 if kind == _LOWER_SPLITS else 0, len(tree)):
        if (tree[node, INPUT] == LEAF) == (kind == _LEAVES) and (
            kind != _TWIGS or (tree[node + 1, INPUT] == LEAF and tree[node + 2, INPUT] == LEAF)
        ):
            nodes[count] = node
            count += 1
    return nodes[int(uniform * count)], count


@compiled
def _draw_rule(tree: Matrix, node: int, prior: TreePrior, rng: Generator) -> float:
    """Give a node a rule from the prior, and return the number of cuts that it had to choose from."""
    along = prior.varying[int(rng.random() * len(prior.varying))]
    first, cuts = span(tree, links(tree)[0], node, along, prior.gaps[along])
    tree[node, INPUT], tree[node, CUT] = along, first + np.floor(rng.random() * cuts)
    return cuts


@compiled
def _cuts(tree: Matrix, node: int, prior: TreePrior) -> float:
    along = int(tree[node, INPUT])
    return span(tree, links(tree)[0], node, along, prior.gaps[along])[1]


@compiled
def _log_birth(new: Vector, kept: Vector, leaves: Leaves) -> float:
    """The density of a new leaf's parameters: half the prior, and half a narrower normal about its sibling's."""
    far, near = log_normal(new, leaves.centre, leaves.spread, 1.0), log_normal(new, kept, leaves.spread, _NEAR)
    return max(far, near) + np.log(0.5 + 0.5 * np.exp(-abs(far - near)))


@compiled
def _grow(tree: Matrix, prior: TreePrior, leaves: Leaves, rng: Generator) -> tuple[Matrix, float]:
    """Split a leaf. One child keeps its parameters."""
    node, count = _pick(tree, _LEAVES, rng.random())
    grown = splice(splice(tree, node, node, tree[node : node + 1]), node, node, tree[node : node + 1])
    grown[node, INPUT] = 0.0
    cuts = _draw_rule(grown, node, prior, rng)
    kept, new = tree[node, PARAMETERS:], grown[node + (1 if rng.random() < 0.5 else 2), PARAMETERS:]
    near = rng.random() < 0.5
    for k in range(len(new)):
        step = leaves.spread[k] * rng.standard_normal()
        new[k] = kept[k] + _NEAR * step if near else leaves.centre[k] + step
    twigs = _pick(grown, _TWIGS, 0.0)[1]
    return grown, np.log(count * len(prior.varying) * cuts / twigs) - _log_birth(new, kept, leaves)


@compiled
def _prune(tree: Matrix, prior: TreePrior, leaves: Leaves, rng: Generator) -> tuple[Matrix, float]:
    """Join two sibling leaves, with the parameters of one."""
    node, twigs = _pick(tree, _TWIGS, rng.random())
    if twigs == 0:
        return tree, -np.inf
    kept, lost = (node + 1, node + 2) if rng.random() < 0.5 else (node + 2, node + 1)
    choices = (len(tree) // 2) * len(prior.varying) * _cuts(tree, node, prior)
    birth = _log_birth(tree[lost, PARAMETERS:], tree[kept, PARAMETERS:], leaves)
    return splice(tree, node, node + 3, tree[kept : kept + 1]), birth + np.log(twigs / choices)


@compiled
def _change(tree: Matrix, prior: TreePrior, rng: Generator) -> tuple[Matrix, float]:
    """Move a cut by a few gaps, or draw the whole rule again."""
    node, count = _pick(tree, _SPLITS, rng.random())
    if count == 0:
        return tree, -np.inf
    changed = tree.copy()
    if rng.random() < 0.3:
        return changed, np.log(_draw_rule(changed, node, prior, rng) / _cuts(tree, node, prior))
    step = np.floor((1.0 + 0.25 * prior.gaps[int(tree[node, INPUT])]) ** rng.random())
    changed[node, CUT] += step if rng.random() < 0.5 else -step
    return changed, 0.0


@compiled
def _swap(tree: Matrix, rng: Generator) -> tuple[Matrix, float]:
    """Exchange the rules of a split and its parent. On one input that would empty a leaf, so they rotate instead."""
    node, count = _pick(tree, _LOWER_SPLITS, rng.random())
    if count == 0:
        return tree, -np.inf
    parents, rights = links(tree)
    parent = parents[node]
    if tree[node, INPUT] != tree[parent, INPUT]:
        swapped = splice(tree, node, node + 1, tree[parent : parent + 1])
        return splice(swapped, parent, parent + 1, tree[node : node + 1]), 0.0
    # In preorder a rotation moves one row: (parent node A B C) ↔ (node A parent B C).
    moved, place = (parent, rights[node] - 1) if node == parent + 1 else (node, parent)
    return splice(splice(tree, moved, moved + 1, tree[:0]), place, place, tree[moved : moved + 1]), 0.0


@compiled
def _score(leaf: Vector, node: int, homes: Indices, leaves: Leaves, power: float) -> float:
    """A leaf's log prior plus `power` × its log likelihood, which is computed only if its key does not match."""
    sites, count, key = np.empty(len(homes), np.intp), 0, 0.0
    for site in range(len(homes)):
        if homes[site] == node:
            sites[count] = site
            count, key = count + 1, key + leaves.keys[site]
    if key != leaf[KEY] and power > 0.0:
        value, leaf[PRECISION] = leaf_likelihood(leaf[PARAMETERS:], sites[:count], leaves)
        leaf[KEY], leaf[LIKELIHOOD] = key, max(value, -1e100)
    return power * leaf[LIKELIHOOD] + log_normal(leaf[PARAMETERS:], leaves.centre, leaves.spread, 1.0)


@compiled
def _log_posterior(tree: Matrix, prior: TreePrior, leaves: Leaves, power: float) -> tuple[float, Indices]:
    total, homes = lay_out(tree, prior)
    for node in range(len(tree)):
        if tree[node, INPUT] == LEAF and total > -np.inf:
            total += _score(tree[node], node, homes, leaves, power)
    return total, homes


@compiled
def _walk(leaf: Vector, node: int, homes: Indices, leaves: Leaves, power: float, rng: Generator) -> float:
    """A Metropolis step on one parameter, or all lengths alike, or every parameter. Returns the gain in score."""
    before = power * leaf[LIKELIHOOD] + log_normal(leaf[PARAMETERS:], leaves.centre, leaves.spread, 1.0)
    trial, size = leaf.copy(), len(leaves.spread)
    kind, scale = rng.random(), 0.1 * 15.0 ** rng.random()
    step = scale * rng.standard_normal()
    if kind < 0.6:
        trial[PARAMETERS + int(rng.random() * size)] += 1.5 * step
    elif kind < 0.7:
        for k in range(len(leaves.columns)):
            trial[PARAMETERS + k] += 0.5 * step
    else:
        for k in range(size):
            trial[PARAMETERS + k] += scale * rng.standard_normal() / np.sqrt(size)
    trial[KEY] = 0.0
    gain = _score(trial, node, homes, leaves, power) - before
    if not np.log(rng.random()) < gain:
        return 0.0
    for k in range(len(leaf)):
        leaf[k] = trial[k]
    return gain


@compiled
def advance(
    tree: Matrix, prior: TreePrior, leaves: Leaves, rounds: int, power: float, rng: Generator
) -> tuple[Matrix, Matrix, float]:
    """The tree after some rounds; and the most probable one on the way, with its log posterior.

    power: what the likelihood is raised to. At 0 the chain samples the prior.
    """
    tree = tree.copy()
    value, homes = _log_posterior(tree, prior, leaves, power)
    best, highest = tree.copy(), value
    for _ in range(rounds):
        move = rng.random()
        if len(prior.varying) == 0:
            proposal, correction = tree, -np.inf
        elif move < 0.25:
            proposal, correction = _grow(tree, prior, leaves, rng)
        elif move < 0.5:
            proposal, correction = _prune(tree, prior, leaves, rng)
        elif move < 0.85:
            proposal, correction = _change(tree, prior, rng)
        else:
            proposal, correction = _swap(tree, rng)
        if correction > -np.inf:
            proposed, new_homes = _log_posterior(proposal, prior, leaves, power)
            if np.log(rng.random()) < proposed - value + correction:
                tree, value, homes = proposal, proposed, new_homes
        for node in range(len(tree)):
            if tree[node, INPUT] == LEAF:
                value += _walk(tree[node], node, homes, leaves, power, rng)
        if value > highest:
            best, highest = tree.copy(), value
    return tree, best, highest
