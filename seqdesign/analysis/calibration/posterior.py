"""The posterior of the inputs: a rough one between fits, to place the next run, and a fine one for the answer."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import chi2

from emulators.arrays import Matrix, Rows, Vector
from emulators.threads import serial_blas
from seqdesign.analysis.calibration.likelihood import Likelihood, Prediction
from seqdesign.analysis.calibration.tempering import temper, walk
from seqdesign.analysis.distributions import by_input
from seqdesign.names import find
from seqdesign.space import Space


class Effort(NamedTuple):
    """How hard to sample."""

    particles: int
    components: int  # of each emulator, on the way from the prior
    steps: int  # the most at one degree
    draws: int  # from each particle
    whole: bool  # whether to go on from the few components to the whole emulators


ROUGH = Effort(particles=256, components=3, steps=4, draws=3, whole=False)
FINE = Effort(particles=1024, components=4, steps=10, draws=4, whole=True)

_MOST_TRIES = 2**18  # draws from the prior, in the search for some that are inside the space
_BLOCK = 2**20  # points × measured values at once, so that long curves need little memory
_DOUBT = 2.0  # a region is ruled out only if it would still be with this many times the emulators' sd
_WIDER = 1.5  # a first design than the distributions, as data often pull the posterior into a tail
_PLAUSIBLE = 96  # points that stand for all that is not ruled out


class Prior:
    """The inputs' distributions, cut off at the bounds and the constraint, as a function of standard normals."""

    def __init__(self, space: Space, distributions: Mapping[str, Any] | None) -> None:
        self.space = space
        self._quantiles = list(by_input(space, distributions).values())
        self._given = [name in {find(key, space.names) for key in distributions or {}} for name in space.names]
        self._dtype = space.check([]).dtype

    def rows(self, normals: Matrix) -> Rows:
        shares = np.clip(ndtr(normals), 1e-15, 1 - 1e-15)
        rows = np.empty((len(normals), len(self._quantiles)), dtype=self._dtype)
        for j, quantiles in enumerate(self._quantiles):
            rows[:, j] = quantiles(shares[:, j])
        return rows

    def spread(self, shares: Matrix) -> Rows:
        """A design on the unit cube as rows that cover the distributions, tails and all, where those are allowed."""
        rows = self.rows(ndtri(shares) * np.where(self._given, _WIDER, 1))
        return rows[self.allows(rows)]

    def allows(self, rows: Rows) -> Rows:
        inside = np.all([v.contains(rows[:, j]) for j, v in enumerate(self.space.variables.values())], axis=0)
        if self.space.constraint is not None:
            inside[inside] = self.space.feasible(rows[inside])
        return inside

    def draw(self, count: int, rng: np.random.Generator) -> Matrix:
        """The normals of so many points. If very few fall inside the space, some are repeated."""
        found, tried = np.empty((0, len(self._quantiles))), 0
        while len(found) < count and tried < _MOST_TRIES:
            normals = rng.normal(size=(max(count, tried), found.shape[1]))
            found, tried = np.vstack([found, normals[self.allows(self.rows(normals))]]), tried + len(normals)
        if not len(found):
            raise ValueError(
                f"None of {tried:,} draws from the distributions is inside the bounds and feasible. "
                "Give them in the inputs' own units, or widen the bounds."
            )
        return found[:count] if len(found) >= count else found[np.arange(count) * len(found) // count]


class Draws(NamedTuple):
    """The predictions and the measurements' sds at some points of the posterior."""

    predicted: Prediction
    noise: Matrix


class Posterior:
    """Samples of the inputs, given the measurements. A particle is the normals of the inputs, then of the noise."""

    def __init__(self, prior: Prior, likelihood: Likelihood, effort: Effort, rng: np.random.Generator) -> None:
        self.prior, self.likelihood, self._effort = prior, likelihood, effort
        self._width = len(prior.space.names)
        start = np.hstack(
            [prior.draw(count := effort.particles, rng), rng.normal(size=(count, likelihood.noise.unknowns))]
        )
        cheap, whole = partial(self._log_likelihood, effort.components), partial(self._log_likelihood, None)
        with serial_blas:
            self._stages = [start, *temper(start, None, cheap, effort.steps, rng)]
            particles = temper(self._stages[-1], cheap, whole, 3, rng)[-1] if effort.whole else self._stages[-1]
            particles = walk(particles, whole if effort.whole else cheap, effort.draws, rng)
        self._particles = particles[rng.permutation(len(particles))]
        self.rows = prior.rows(self._particles)

    def noise(self, output: str) -> Vector:
        """The samples of an sd that was not given."""
        return self.likelihood.noise.estimated(output, self._particles[:, self._width :])[:, 0]

    @cached_property
    def some(self) -> Draws:
        """An eighth of the samples or more, under the whole emulators, to judge the fit by."""
        particles = self._particles[: max(len(self._particles) // 8, 128)]
        rows = self.prior.rows(particles)
        return Draws(self.likelihood.predict(rows), self.likelihood.noise(particles[:, self._width :]))

    @cached_property
    def plausible(self) -> tuple[Rows, Matrix]:
        """Points that the runs have not ruled out, as in history matching; and at each, for each measured value, the
        share of the likelihood's variance that is the emulator's.

        Half are the posterior's. The rest are particles from on the way to it that fit about as well, if the emulators
        are doubted. They keep its tails in view, and the places where another mode might hide.
        """
        likelihood, noise, count = self.likelihood, np.median(self.some.noise, axis=0), _PLAUSIBLE // 2
        earlier = np.vstack(self._stages[:-1])
        earlier = earlier[:: max(len(earlier) // 768, 1)]
        rows = np.vstack([self.rows[:count], self.prior.rows(earlier)])
        mean, sd = likelihood.predict(rows, self._effort.components)
        squares = likelihood.misfit(Prediction(mean, _DOUBT * sd), noise)[0]
        others = count + np.flatnonzero(squares[count:] <= np.median(squares[:count]) + chi2.isf(0.01, self._width))
        kept = np.concatenate([np.arange(count), others[:: max(-(-len(others) // count), 1)]])
        return rows[kept], sd[kept] ** 2 / (sd[kept] ** 2 + noise**2)

    def _log_likelihood(self, components: int | None, particles: Matrix) -> Vector:
        likelihood, rows = self.likelihood, self.prior.rows(particles)
        found, allowed = np.full(len(rows), -np.inf), np.flatnonzero(self.prior.allows(rows))
        for start in range(0, len(allowed), size := max(_BLOCK // len(likelihood.observed), 16)):
            block = allowed[start : start + size]
            noise = likelihood.noise(particles[block, self._width :])
            found[block] = -np.sum(likelihood.misfit(likelihood.predict(rows[block], components), noise), axis=0) / 2
        return np.where(np.isnan(found), -np.inf, found)
