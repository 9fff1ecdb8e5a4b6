"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), under a standard normal prior.

Particles start from the prior, and the likelihood is switched on by degrees. At each degree they are reweighted,
resampled and moved by Metropolis steps, so every mode that the prior's draws can feel keeps its share of them.

A call of the likelihood costs little more for many points than for one. So each step moves all particles at once, and
half of the proposals are fresh draws from a mixture fitted to the particles, which need few steps and cross modes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.resampling import normalised, resample

LogLikelihood = Callable[[Matrix], Vector]
"""Of each point; minus infinity where the prior rules it out."""

_KEPT = 0.4  # the effective share of the particles after a reweighting: less takes fewer degrees, and risks a mode
_FORGOTTEN = 0.5  # moves stop once no coordinate is more correlated than this with where it began
_MOST_DEGREES = 60
_TAILS = 6  # the degrees of freedom of the fitted mixture's parts
_MOST_CLUSTERS = 8


class Particles(NamedTuple):
    """Equally weighted points, with the log likelihoods that they are leaving and approaching."""

    points: Matrix
    old: Vector
    new: Vector


def temper(
    points: Matrix, old: LogLikelihood | None, new: LogLikelihood, steps: int, rng: np.random.Generator
) -> list[Matrix]:
    """The particles at each degree on the way from the posterior under `old`, or the prior, to that under `new`.

    steps: the most Metropolis steps at one degree.
    """
    particles, degree, stages = _at(points, old, new), 0.0, list[Matrix]()
    while degree < 1:
        gain = particles.new - particles.old
        rise = 1 - degree if len(stages) == _MOST_DEGREES else _rise(gain, 1 - degree)
        degree = 1.0 if rise == 1 - degree else degree + rise
        chosen = resample(rise * gain, len(points), rng)[0]
        particles = Particles(*(field[chosen] for field in particles))
        start, proposals = particles.points, _proposals(particles.points, rng)
        for step in range(steps):
            particles = _step(particles, proposals, old if degree < 1 else None, new, degree, rng)
            if step and _memory(start, particles.points) < _FORGOTTEN:
                break
        stages.append(particles.points)
    return stages


def walk(points: Matrix, likelihood: LogLikelihood, steps: int, rng: np.random.Generator) -> Matrix:
    """More draws from a posterior: these particles of it after each of so many Metropolis steps, stacked."""
    particles, proposals, visited = _at(points, None, likelihood), _proposals(points, rng), []
    for _ in range(steps):
        particles = _step(particles, proposals, None, likelihood, 1.0, rng)
        visited.append(particles.points)
    return np.vstack(visited)


def _at(points: Matrix, old: LogLikelihood | None, new: LogLikelihood) -> Particles:
    return Particles(points, np.zeros(len(points)) if old is None else old(points), new(points))


def _rise(gain: Vector, most: float) -> float:
    """The greatest rise in degree that keeps enough of the particles, by bisection of its logarithm."""

    def keeps_enough(rise: float) -> bool:
        return bool(1 / np.sum(normalised(rise * gain) ** 2) >= _KEPT * len(gain))

    if keeps_enough(most):
        return most
    low, high = 1e-30 * most, most
    for _ in range(14):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if keeps_enough(middle) else (low, middle)
    return low


def _memory(before: Matrix, after: Matrix) -> float:
    """The greatest correlation of a coordinate with its earlier self."""
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    return float(np.max(np.mean(before * after, axis=0) / (before.std(axis=0) * after.std(axis=0) + 1e-300)))


class _Proposal:
    """Where a particle might go next, judging by some others."""

    def __init__(self, others: Matrix, rng: np.random.Generator) -> None:
        self.others, (count, width) = others, others.shape
        whole = _scatter(others) + np.diag(1e-6 * others.var(axis=0) + 1e-18)
        white = others @ np.linalg.inv(np.linalg.cholesky(whole)).T
        labels = _clusters(white, int(np.clip(count // (6 * width + 6), 1, _MOST_CLUSTERS)), rng)
        groups = [others[labels == label] for label in np.unique(labels)]
        within = sum(len(group) * _scatter(group) for group in groups) / count + 1e-6 * whole
        # A small cluster borrows its shape from the rest, and one part over all of them covers what they miss.
        shapes = [(len(group) * _scatter(group) + width * within) / (len(group) + width) for group in groups]
        self.centres = np.array([each.mean(axis=0) for each in (others, *groups)])
        self.factors = np.linalg.cholesky(np.array([whole, *shapes]))
        self.weights = np.array([0.2, *(0.8 * len(group) / count for group in groups)])
        self._whiteners = np.linalg.inv(self.factors).swapaxes(1, 2)

    def __call__(self, points: Matrix, rng: np.random.Generator) -> tuple[Matrix, Vector]:
        """A proposal for each point, and the log of the density of going back over that of going there."""
        count, width = points.shape
        kind, ratio = rng.choice(3, count, p=[0.55, 0.35, 0.1]), np.zeros(count)
        # Along the difference of two others (ter Braak 2006), which follows any ridge, at lengths that suit any mode.
        first, second = self.others[rng.integers(len(self.others), size=(2, count))]
        stride = 1.7 / np.sqrt(width) * 10 ** rng.uniform(-1, 0, (count, 1))
        proposed = points + stride * (first - second + 1e-9 * rng.normal(size=points.shape))

        fresh = np.flatnonzero(kind == 0)
        part = rng.choice(len(self.weights), len(fresh), p=self.weights)
        spread = rng.normal(size=(len(fresh), width)) / np.sqrt(rng.chisquare(_TAILS, (len(fresh), 1)) / _TAILS)
        proposed[fresh] = self.centres[part] + np.einsum("nij,nj->ni", self.factors[part], spread)
        ratio[fresh] = self._density(points[fresh]) - self._density(proposed[fresh])

        # One coordinate anew from the prior, which suits a choice, and an input that the data say little of.
        single = np.flatnonzero(kind == 2)
        column = rng.integers(width, size=len(single))
        proposed[single] = points[single]
        proposed[single, column] = rng.normal(size=len(single))
        ratio[single] = (proposed[single, column] ** 2 - points[single, column] ** 2) / 2
        return proposed, ratio

    def _density(self, points: Matrix) -> Vector:
        """The mixture's log density, up to a constant."""
        squares = np.sum(((points - self.centres[:, None]) @ self._whiteners) ** 2, axis=2)
        heights = np.log(self.weights) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return logsumexp(heights[:, None] - (_TAILS + points.shape[1]) / 2 * np.log1p(squares / _TAILS), axis=0)


def _proposals(points: Matrix, rng: np.random.Generator) -> list[_Proposal]:
    """One for each half of the particles, fitted to the other half: a fit to a particle itself would bias its move."""
    return [_Proposal(half, rng) for half in reversed(np.array_split(points, 2))]


def _step(
    particles: Particles,
    proposals: list[_Proposal],
    old: LogLikelihood | None,
    new: LogLikelihood,
    degree: float,
    rng: np.random.Generator,
) -> Particles:
    """One Metropolis step of every particle."""

    def height(these: Particles) -> Vector:
        return degree * these.new + (1 - degree) * these.old - np.sum(these.points**2, axis=1) / 2

    halves = [propose(half, rng) for propose, half in zip(proposals, np.array_split(particles.points, 2), strict=True)]
    points, ratio = map(np.concatenate, zip(*halves, strict=True))
    trial = _at(points, old, new)
    accepted = -rng.exponential(size=len(points)) < height(trial) - height(particles) + ratio
    return Particles(*(np.where(accepted, moved.T, stayed.T).T for moved, stayed in zip(trial, particles, strict=True)))


def _scatter(points: Matrix) -> Matrix:
    centred = points - points.mean(axis=0)
    return centred.T @ centred / len(points)


def _clusters(points: Matrix, count: int, rng: np.random.Generator) -> Indices:
    """Each point's cluster, by a few rounds of k-means. Some clusters may end up empty."""
    centres = points[rng.choice(len(points), count, replace=False)]
    for _ in range(5):
        labels = cdist(points, centres, "sqeuclidean").argmin(axis=1)
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return labels
