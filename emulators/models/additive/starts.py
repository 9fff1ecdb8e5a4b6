"""Where a climb starts: a stationary fit to a few sites, which also says which inputs matter."""

from typing import NamedTuple

import numpy as np

from emulators.arrays import Vector
from emulators.kriging.conditional import Kriging
from emulators.kriging.correlation import MATERN52, SQUARED_EXPONENTIAL, Family
from emulators.kriging.covariance import stationary
from emulators.kriging.trends import constant
from emulators.models.additive.covariance import Form
from emulators.models.stochastic.noise import NoiseShape, fit_noise_shape, noise_is_evident
from emulators.models.stochastic.weighted import SiteNoise, Weighted
from emulators.training import TrainingData

_PATCH = 200


class Guess(NamedTuple):
    """Parameters from which to start a climb of the likelihood."""

    lengths: Vector
    local_lengths: Vector
    local_variance: float
    ratio: float


class Pilot(NamedTuple):
    """A stationary fit to a few of the sites."""

    family: Family
    logs: Vector  # of the lengths, and then of the noise ratio
    value: float

    @property
    def lengths(self) -> Vector:
        return np.exp(self.logs[:-1])

    def noise_shape(self, runs: TrainingData, shape: NoiseShape) -> NoiseShape:
        """From its residuals. Under even noise the regions would start by taking the excess for local detail."""
        ratio = float(np.exp(self.logs[-1]))
        kernel = stationary(self.family, self.lengths)
        return fit_noise_shape(runs, Kriging(kernel, constant, runs, noise=lambda points: ratio * shape(points)))

    def guesses(self, form: Form) -> list[Guess]:
        """They allow for fine detail that the few sites did not show."""
        lengths, ratio = self.lengths, float(np.exp(self.logs[-1]))
        if not (form.inducing and form.local):
            return [Guess(lengths, lengths, 1.0, ratio), Guess(lengths / 4, lengths / 4, 1.0, 4 * ratio)]
        return [
            Guess(lengths, lengths / 2, 1e-8, ratio),  # The global process suffices.
            Guess(lengths, lengths / 4, 0.01, ratio),  # It leaves finer detail.
            Guess(4 * lengths, lengths, 0.1, ratio / 10),  # It is only a trend.
        ]


def fit_pilot(runs: TrainingData, shape: NoiseShape) -> Pilot:
    """With the Matérn correlation, and with noise unless the runs are known to have none."""
    likelihood = _weighted(MATERN52, runs, shape)
    starts = [np.append(likelihood.typical + shift, -5.0) for shift in (-2.5, -1.0, 0.5)]
    return Pilot(MATERN52, *likelihood.climb([likelihood.climb(starts, 12)[0]], 30))


def shows_noise(runs: TrainingData, scale: Vector, rng: np.random.Generator) -> bool:
    """Whether a stationary process needs a nugget where the sites are as dense as they come.

    The model's own likelihood cannot tell, as a local process with very short lengths passes for noise. Nor can a
    sample from all over a large table, which takes fine detail for noise. So patches of neighbours vote, and the one
    that happens to hold a jump is outvoted.
    """
    if len(runs.sites) <= 2 * _PATCH:
        return _needs_nugget(runs)
    votes = []
    for centre in runs.sites[rng.choice(len(runs.sites), 3, replace=False)]:
        patch = runs.subset(np.argsort((((runs.sites - centre) * scale) ** 2).sum(axis=1), kind="stable")[:_PATCH])
        sites = (patch.sites - centre) / np.maximum(np.ptp(patch.sites, axis=0), 1e-9)
        votes.append(bool(np.ptp(patch.outputs)) and _needs_nugget(patch._replace(sites=sites)))
        if votes.count(votes[-1]) == 2:
            break
    return votes[-1]


def _needs_nugget(runs: TrainingData) -> bool:
    even = NoiseShape.even(runs.sites.shape[1])
    noisy, exact = (fit_pilot(runs._replace(noisy=kind), even).value for kind in (True, False))
    return noise_is_evident(noisy - exact, len(runs.sites))


def candidates(first: Pilot, runs: TrainingData, shape: NoiseShape, correlation: str | None) -> list[Pilot]:
    """A fit for each correlation that is worth trying.

    The squared exponential is the best for a smooth response and the worst for any other. So unless it is asked for,
    it must pass both here, where the sites span the space, and later, where they are dense.
    """
    family = Family.named(correlation) if correlation else SQUARED_EXPONENTIAL
    if family == first.family:
        return [first]
    shorter = first.logs - np.append(np.full(len(first.lengths), 0.7), 0.0)
    other = Pilot(family, *_weighted(family, runs, shape).climb([shorter], 30))
    if correlation:
        return [other]
    return [first, other] if other.value > first.value - 2 else [first]


def _weighted(family: Family, runs: TrainingData, shape: NoiseShape) -> Weighted:
    noise = shape.at_sites(runs) if runs.noisy is None or runs.noisy else SiteNoise(np.zeros(len(runs.sites)))
    return Weighted(family, runs.sites, runs.outputs, noise, spread=2.5)
