"""The models that `auto` combines, and how much time each is given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emulators.arrays import FitState, Vector
from emulators.emulator import Emulator
from emulators.models.additive import AGLGP
from emulators.models.composite import CompositeGP
from emulators.models.deep import DeepGP
from emulators.models.latent import LatentGP
from emulators.models.stationary import StationaryGP
from emulators.models.stochastic import StochasticKriging
from emulators.models.structured import StructuredGP
from emulators.models.treed import TreedGP
from emulators.training import TrainingData

MOST_FITTED_SITES = 300
"""Parameters are fitted to at most this many sites; predictions use them all."""


class Member(NamedTuple):
    """How `auto` treats one of the models that it combines."""

    build: Callable[[int], Emulator]  # with this many samples, or starts of an optimiser
    few: float  # its weight before any evidence, with two inputs
    many: float  # and with eight or more
    rests: bool  # whether it skips most updates while it has no weight; a chain that did would fall behind


MEMBERS = {
    "stationary": Member(lambda size: StationaryGP(starts=size), 0.05, 0.02, rests=True),
    "composite": Member(lambda size: CompositeGP(starts=size), 0.05, 0.0, rests=True),
    "latent": Member(lambda size: LatentGP(particles=size), 0.1, 0.0, rests=False),
    "treed": Member(lambda size: _treed(max(size // 2, 1)), 0.05, 0.02, rests=True),
    "deep": Member(lambda size: DeepGP(chains=size, amplitude=False), 0.3, 0.15, rests=False),
    "deep-amplitude": Member(lambda size: DeepGP(chains=size, amplitude=True), 0.5, 0.15, rests=False),
    "structured": Member(lambda size: StructuredGP(samples=size), 0.15, 0.7, rests=False),
}
_REPLACEMENTS = {"stochastic": StochasticKriging, "aglgp": AGLGP}
_FEW_INPUTS = 4  # beyond this, a member whose weight with many inputs is 0 does not earn its time


def _treed(chains: int) -> TreedGP:
    return TreedGP(chains=chains, rounds=1000 * chains, trees=3 * chains)


def eligible(runs: TrainingData) -> list[str]:
    """The members for these runs. `latent` has a parameter for each site, so a subset will not do for it."""
    count, width = runs.sites.shape
    names = [name for name, member in MEMBERS.items() if member.many or width <= _FEW_INPUTS]
    return [name for name in names if name != "latent" or count <= MOST_FITTED_SITES]


def prior_weights(names: list[str], width: int) -> Vector:
    """The members' weights before any evidence, with this many inputs."""
    return np.array([np.interp(np.log(width), np.log([2, 8]), MEMBERS[name][1:3]) for name in names])


def build(name: str, size: int) -> Emulator:
    """A member with this many samples or starts, or a model that takes over from all of them."""
    return MEMBERS[name].build(size) if name in MEMBERS else _REPLACEMENTS[name]()


def subset_for_fitting(runs: TrainingData) -> TrainingData:
    """The sites that the members' parameters are fitted to: all of them, or `MOST_FITTED_SITES` of a larger design.

    Half are the steepest, as a jump that was placed without them makes predictions overshoot beside them.
    The rest lie at even steps through the order of the runs, so a campaign's first and latest both count. With noise
    all do, as the steepest would be the noisiest.
    """
    count = len(runs.sites)
    if count <= MOST_FITTED_SITES:
        return runs
    steepest = (
        np.empty(0, np.intp) if runs.noisy else np.argsort(-_slopes(runs), kind="stable")[: MOST_FITTED_SITES // 2]
    )
    others = np.setdiff1d(np.arange(count), steepest)
    even = others[np.linspace(0, len(others) - 1, MOST_FITTED_SITES - len(steepest)).astype(np.intp)]
    return runs.subset(np.union1d(steepest, even))


def _slopes(runs: TrainingData) -> Vector:
    """Each site's largest slope to its four nearest."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(runs.sites).query(runs.sites, [2, 3, 4, 5])
    rises = np.abs(runs.outputs[nearest] - runs.outputs[:, None])
    return np.asarray((rises / (distances + 1e-6)).max(axis=1))  # rounding can make two sites coincide


def with_prefix(name: str, state: FitState) -> FitState:
    """A member's state under the keys that it has in `auto`'s own."""
    return {f"{name}/{key}": value for key, value in state.items()}


def member_state(name: str, state: FitState) -> FitState:
    """One member's state, taken out of `auto`'s: the inverse of `with_prefix`."""
    return {key.removeprefix(f"{name}/"): value for key, value in state.items() if key.startswith(f"{name}/")}
