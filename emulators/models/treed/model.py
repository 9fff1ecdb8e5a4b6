"""The treed emulator: its options, the chains that it runs, and its view of the partition."""

from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import FitState, Indices, Matrix, Vector
from emulators.emulator import Bounds, Emulator
from emulators.kriging.correlation import Family
from emulators.kriging.mixture import Mixture
from emulators.models.treed.chains import Chains
from emulators.models.treed.partitioned import Partitioned, boxes, inside
from emulators.models.treed.tree import INPUT, LEAF, TreePrior
from emulators.options import check_count, check_number
from emulators.training import TrainingData
from emulators.transforms import Limits

_POWERS = np.r_[np.geomspace(0.03, 1, 9), 1.0]  # of the likelihood, as a new chain burns in
_UPDATE_POWERS = np.array([0.3, 0.5, 0.75, 1.0, 1.0])


class Region(NamedTuple):
    """One leaf of a tree."""

    bounds: dict[str, tuple[Any, ...]]  # by input: (low, high), or the choices that belong
    runs: Indices  # the rows of `X_` that lie inside


class TreedGP(Emulator):
    """Separate Gaussian processes in the boxes of a tree, averaged over sampled trees.

    min_leaf:     the fewest distinct runs in a leaf; by default the number of inputs plus 2, and at least 5.
    split_chance: a, and
    split_decay:  b, in the prior probability a (1 + depth)⁻ᵇ that a node splits.
    correlation:  "squared-exponential", "matern52" or "matern32".
    rounds:       of all chains together, in `fit`; the first two fifths are burn-in. `update` runs a fifth as many.
    chains:       independent chains, which run in parallel.
    trees:        how many of the sampled trees predictions average over, rounded up to a multiple of `chains`.
    noisy:        also estimate the variance of a run, in each leaf.
    """

    name = "treed"
    _most_sites = 2_000

    def __init__(
        self,
        *,
        min_leaf: int | None = None,
        split_chance: float = 0.5,
        split_decay: float = 2.0,
        correlation: str = "squared-exponential",
        rounds: int = 7000,
        chains: int = 8,
        trees: int = 48,
        bounds: Bounds = None,
        noisy: bool = False,
        seed: int | None = 0,
        transform: str | None = None,
        limits: Limits = None,
    ) -> None:
        super().__init__(bounds=bounds, noisy=noisy, seed=seed, transform=transform, limits=limits)
        self.min_leaf, self.split_chance, self.split_decay = min_leaf, split_chance, split_decay
        self.correlation, self.rounds, self.chains, self.trees = correlation, rounds, chains, trees

    def _check_options(self) -> None:
        super()._check_options()
        if self.min_leaf is not None:
            check_count("min_leaf", self.min_leaf, 2)
        check_number("split_chance", self.split_chance, 0, 1)
        check_number("split_decay", self.split_decay, 0)
        for option in ("rounds", "chains", "trees"):
            check_count(option, getattr(self, option))
        Family.named(self.correlation)

    def _fit(self, runs: TrainingData, rng: np.random.Generator) -> FitState:
        return self._sample([], runs, self.rounds, _POWERS, rng)

    def _update(self, state: FitState, runs: TrainingData, known: int, rng: np.random.Generator) -> FitState:
        return self._sample(_unpack(state["ends"]), runs, self.rounds / 5, _UPDATE_POWERS, rng)

    def _sample(
        self, ends: list[Matrix], runs: TrainingData, rounds: float, powers: Vector, rng: np.random.Generator
    ) -> FitState:
        min_leaf = self.min_leaf or max(5, runs.sites.shape[1] + 2)
        prior = TreePrior.over(runs.sites, min_leaf, self.split_chance, self.split_decay)
        chains = Chains(runs, Family.named(self.correlation), prior, ends, rng.spawn(self.chains))
        chains.burn_in(0.4 * rounds / self.chains, powers)
        kept, best = chains.sample(0.6 * rounds / self.chains, -(-self.trees // self.chains))
        return {
            "trees": np.vstack([tree for chain in kept for tree in chain]),
            "ends": np.vstack([chain[-1] for chain in kept]),
            "best": best,
            "correlation": np.array(self.correlation),
        }

    def _posterior(self, state: FitState, runs: TrainingData) -> Mixture:
        family, grid = Family.named(str(state["correlation"])), runs.rounded().sites
        return Mixture([Partitioned(tree, family, runs, grid) for tree in _unpack(state["trees"])], runs)

    def partition(self) -> list[Region]:
        """The leaves of the most probable tree that the chains met. Each cut lies midway between two runs."""
        regions = []
        for _, box in boxes(self._fitted()["best"]):
            corners = np.repeat([[0.0], [1.0]], self.scaling_.width, axis=1)
            for along, limits in box.items():
                corners[:, along] = np.where(np.isfinite(limits), limits, corners[:, along])
            lows, highs = self.scaling_.decode(corners).tolist()
            bounds = {}
            for item, columns, low, high in zip(self.inputs_, self.scaling_.columns, lows, highs, strict=True):
                if item.choices:
                    points = np.tile(corners.mean(axis=0), (len(item.choices), 1))
                    points[:, columns] = np.eye(len(item.choices))
                    bounds[item.name] = tuple(item.choices[index] for index in inside(box, points))
                else:
                    bounds[item.name] = (low, high)
            regions.append(Region(bounds, inside(box, self._runs.rounded().sites[self._site_of_run])))
        return regions


def _unpack(rows: Matrix) -> list[Matrix]:
    """The trees that were stacked into one array. Each ends where its leaves outnumber its splits."""
    surplus = np.cumsum(np.where(rows[:, INPUT] == LEAF, 1, -1))
    ends = np.searchsorted(np.maximum.accumulate(surplus), np.arange(1, surplus[-1])) + 1
    return np.split(rows, ends)
