"""The models that `auto` combines, and how much time each is given."""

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
from emulators.training import TrainingData

MOST_FITTED_SITES = 300
"""Parameters are fitted to at most this many sites; predictions use them all."""


class Member(NamedTuple):
    """How `auto` treats one of the models that it combines."""

    prior: float  # its weight before any evidence
    sampled: bool  # whether its time goes on chains, and not on starts of an optimiser


MEMBERS = {
    "stationary": Member(0.05, sampled=False),
    "composite": Member(0.05, sampled=False),
    "latent": Member(0.1, sampled=True),
    "deep": Member(0.2, sampled=True),
    "deep-amplitude": Member(0.6, sampled=True),
}


def eligible(runs: TrainingData) -> list[str]:
    """The members that can fit these runs. `latent` has a parameter for each site, so a subset will not do for it."""
    return [name for name in MEMBERS if name != "latent" or len(runs.sites) <= MOST_FITTED_SITES]


def build(name: str, size: int) -> Emulator:
    """A member with this many chains or starts, or a model that takes over from all of them."""
    if name.startswith("deep"):
        return DeepGP(chains=size, amplitude=name == "deep-amplitude")
    if name == "latent":
        return LatentGP(particles=size)
    if name in MEMBERS:
        return {"stationary": StationaryGP, "composite": CompositeGP}[name](starts=size)
    return {"stochastic": StochasticKriging, "aglgp": AGLGP}[name]()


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
