"""Several chains over trees: how they start, burn in, and hand over their samples.

Inside a chain a cut is a rank. Trees come in and go out with cuts that are positions, which new runs leave valid.
"""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.kriging.correlation import Family
from emulators.models.treed.leaves import VARIANCE_PRIOR, Leaves
from emulators.models.treed.sampler import advance
from emulators.models.treed.tree import CUT, INPUT, KEY, LEAF, PARAMETERS, PRECISION, TreePrior, lay_out
from emulators.threads import parallel_map
from emulators.training import TrainingData

_FAR_BEHIND = 50.0  # in log posterior


class Chains:
    """One chain for each generator, starting from one of `starts`, or from a single leaf."""

    def __init__(
        self,
        runs: TrainingData,
        family: Family,
        prior: TreePrior,
        starts: list[Matrix],
        rngs: list[np.random.Generator],
    ) -> None:
        self._prior, self._leaves, self._rngs = prior, Leaves.of(family, runs), rngs
        self._levels = [np.unique(column) for column in runs.sites.T]
        starts = [tree for tree in map(self._ranked, starts) if lay_out(tree, prior)[0] > -np.inf]
        starts = starts or [np.r_[LEAF, np.zeros(PARAMETERS - 1), self._leaves.centre][None]]
        self._trees = [starts[chain % len(starts)] for chain in range(len(rngs))]

    def burn_in(self, rounds: float, powers: Vector) -> None:
        """Raise the likelihood to each power in turn. A chain that ends far behind takes over another's tree.

        Without noise the likelihood is so sharp that such a chain would never leave the peak that it is on.
        """

        def burn(chain: int) -> float:
            for count, power in zip(_shares(rounds, len(powers)), powers, strict=True):
                _, highest = self._advance(chain, count, power)
            return highest

        heights = np.array(parallel_map(burn, range(len(self._trees))))
        behind = heights < heights.max() - _FAR_BEHIND
        ahead = np.flatnonzero(~behind)
        for turn, chain in enumerate(np.flatnonzero(behind)):
            self._trees[chain] = self._trees[ahead[turn % len(ahead)]]

    def sample(self, rounds: float, count: int) -> tuple[list[list[Matrix]], Matrix]:
        """`count` evenly spaced trees of each chain, and the most probable tree that any met."""

        def run(chain: int) -> tuple[list[Matrix], tuple[Matrix, float]]:
            kept, visits, rng = [], [], self._rngs[chain]
            for apart in _shares(rounds, count):
                visits.append(self._advance(chain, apart, 1.0))
                tree = self._with_drawn_variances(self._trees[chain], rng)
                kept.append(self._placed(tree, rng.random(len(tree))))
            return kept, max(visits, key=lambda visit: visit[1])

        results = parallel_map(run, range(len(self._trees)))
        best, _ = max((visit for _, visit in results), key=lambda visit: visit[1])
        return [kept for kept, _ in results], self._placed(best, np.full(len(best), 0.5))

    def _advance(self, chain: int, rounds: int, power: float) -> tuple[Matrix, float]:
        tree, rng = self._trees[chain], self._rngs[chain]
        self._trees[chain], best, highest = advance(tree, self._prior, self._leaves, rounds, power, rng)
        return best, highest

    def _with_drawn_variances(self, tree: Matrix, rng: np.random.Generator) -> Matrix:
        """A copy in which each leaf's 1/σ² is a draw from its posterior, a gamma, instead of that one's mean."""
        freedom = VARIANCE_PRIOR[0] + np.bincount(lay_out(tree, self._prior)[1], self._leaves.counts, len(tree))
        tree = tree.copy()
        tree[:, PRECISION] *= rng.chisquare(freedom) / freedom
        return tree

    def _placed(self, tree: Matrix, fractions: Vector) -> Matrix:
        """A copy whose cuts are positions, each a fraction of the way across its gap. The runs cannot tell where."""
        tree = tree.copy()
        for node, fraction in zip(tree, fractions, strict=True):
            if node[INPUT] != LEAF:
                low, high = self._levels[int(node[INPUT])][int(node[CUT]) :][:2]
                node[CUT] = low + (high - low) * (0.001 + 0.998 * fraction)
        return tree

    def _ranked(self, tree: Matrix) -> Matrix:
        """The inverse of `_placed`, for runs that may have grown since."""
        tree = tree.copy()
        tree[:, KEY] = 0.0
        for node in tree:
            if node[INPUT] != LEAF:
                node[CUT] = np.searchsorted(self._levels[int(node[INPUT])], node[CUT], side="right") - 1
        return tree


def _shares(total: float, count: int) -> list[int]:
    """Whole numbers, nearly equal, that sum to about `total`."""
    return np.diff(np.round(np.linspace(0, total, count + 1))).astype(int).tolist()
