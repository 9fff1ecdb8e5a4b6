"""The models that `auto` combines, and how much time each is given."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import FitState, Vector
from emulators.catalogue import create
from emulators.emulator import Emulator
from emulators.models.deep import DeepGP
from emulators.runs import Runs

LEARNED_SITES = 300
"""Parameters are learned from at most this many sites; predictions use them all."""


class Member(NamedTuple):
    prior: float  # its weight before any evidence
    sampled: bool  # whether its time goes on chains, and not on starts of an optimiser


MEMBERS = {
    "stationary": Member(0.05, sampled=False),
    "composite": Member(0.05, sampled=False),
    "latent": Member(0.1, sampled=True),
    "deep": Member(0.2, sampled=True),
    "deep-amplitude": Member(0.6, sampled=True),
}


def available(runs: Runs) -> list[str]:
    """The latent GP has a parameter for each site, so it cannot learn from a part of them."""
    return [name for name in MEMBERS if name != "latent" or len(runs.sites) <= LEARNED_SITES]


def build(name: str, size: int) -> Emulator:
    """A member with this many chains or starts, or a model that takes over from all of them."""
    if name.startswith("deep"):
        return DeepGP(chains=size, amplitude=name == "deep-amplitude")
    if name == "latent":
        return create(name, particles=size)
    return create(name, starts=size) if name in MEMBERS else create(name)


def learned_from(runs: Runs) -> Runs:
    """Half are the steepest sites: a jump that was placed without them makes predictions overshoot beside them.

    The rest lie at even steps through the order of the runs, so a campaign's first and latest both count. With noise
    all do, as the steepest would be the noisiest.
    """
    count = len(runs.sites)
    if count <= LEARNED_SITES:
        return runs
    steepest = np.empty(0, np.intp) if runs.noisy else np.argsort(-_slopes(runs), kind="stable")[: LEARNED_SITES // 2]
    others = np.setdiff1d(np.arange(count), steepest)
    even = others[np.linspace(0, len(others) - 1, LEARNED_SITES - len(steepest)).astype(np.intp)]
    return runs.subset(np.union1d(steepest, even))


def _slopes(runs: Runs) -> Vector:
    """Each site's largest slope to its four nearest."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(runs.sites).query(runs.sites, [2, 3, 4, 5])
    rises = np.abs(runs.outputs[nearest] - runs.outputs[:, None])
    return np.asarray((rises / (distances + 1e-6)).max(axis=1))  # rounding can make two sites coincide


def nest(name: str, state: FitState) -> FitState:
    return {f"{name}/{key}": value for key, value in state.items()}


def part(name: str, state: FitState) -> FitState:
    """The inverse of `nest`."""
    return {key.removeprefix(f"{name}/"): value for key, value in state.items() if key.startswith(f"{name}/")}
