"""Estimating the densities in two stages (Xiong and others, section III.B), and choosing their number of pieces.

The plain likelihood overfits with many knots. So each log density has a random walk as its prior, whose variance
across the whole input does not depend on the number of knots.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.conditional import NUGGET
from emulators.kriging.correlation import Family
from emulators.kriging.hamiltonian import hamiltonian_move
from emulators.kriging.lengths import LENGTH_RANGE, NOISE_RANGE, fit_lengths
from emulators.kriging.likelihood import Marginal, likelihood_gradient, with_replicates
from emulators.kriging.search import maximise
from emulators.kriging.trends import Trend, data_rows
from emulators.models.warped.densities import Warp, integrals
from emulators.training import TrainingData

_REACH = np.log(20.0)  # how far the second stage may take a log density from the first's
_LEVEL_SD = 3.0  # of a log density's mean and of the log noise, where the runs leave them open
_WARM_UP = 8  # moves that tune the step, and are not kept
_move = cast(Any, hamiltonian_move).py_func  # The likelihood here is a Python function.


class Fit(NamedTuple):
    """A fitted warp and noise, and how well they explain the runs."""

    warp: Warp
    noise: float  # the variance of a run over σ²
    value: float  # the penalised log likelihood


class Problem(NamedTuple):
    """What stays the same while the densities are fitted."""

    family: Family
    trend: Trend
    runs: TrainingData
    roughness: float  # the prior sd of a log density's change from one end of its input to the other


class Stage:
    """The penalised likelihood for given pieces, over the log densities and then, for noisy runs, the log noise."""

    def __init__(self, problem: Problem, pieces: Indices) -> None:
        self.family, trend, self.runs, roughness = problem
        self.pieces, self.knots = pieces, int((pieces + 1).sum())
        self._rows = data_rows(trend, self.runs.sites, self.runs.outputs)
        self._integrals = np.vstack([integrals(*pair) for pair in zip(pieces, self.runs.sites.T, strict=True)])
        self._owners = np.repeat(np.arange(len(pieces)), pieces + 1)
        self._firsts = np.cumsum(pieces + 1) - pieces - 1
        self._repeats, self._scatter = self.runs.repeats, float(self.runs.scatter.sum())
        self._size = self.knots + bool(self.runs.noisy)
        self.warped = np.append(pieces[self._owners] > 0, False)[: self._size]
        steps = np.diff(np.eye(self.knots, self._size), axis=0)[np.diff(self._owners) == 0]
        self._penalty: Matrix = (steps.T * np.repeat(pieces, pieces)) @ steps / roughness**2
        owners = np.append(self._owners, -1)[: self._size]
        together = owners[:, None] == owners
        self._levels: Matrix = together / (_LEVEL_SD * together.sum(axis=0)) ** 2

    def likelihood(self, point: Vector) -> tuple[float, Vector]:
        numbers = np.exp(point)
        noise = float(numbers[-1]) if self.runs.noisy else 0.0
        parts = numbers[: self.knots, None] * self._integrals
        marginal, extra = with_replicates(Marginal(), noise, self._repeats, self._scatter)
        shares = noise / self.runs.counts
        found = likelihood_gradient(
            self.family, np.add.reduceat(parts, self._firsts), NUGGET + shares, self._rows, marginal
        )
        gradient = np.einsum("kn,kn->k", parts, found.features[self._owners])
        if self.runs.noisy:
            by_scatter = 0.5 * (found.precision * self._scatter / noise - self._repeats)
            gradient = np.append(gradient, found.diagonal @ shares + by_scatter)
        return found.value + extra, gradient

    def objective(self, point: Vector) -> tuple[float, Vector]:
        (value, gradient), pull = self.likelihood(point), self._penalty @ point
        return value - 0.5 * float(point @ pull), gradient - pull

    def point(self, fit: Fit) -> Vector:
        return np.append(fit.warp.with_pieces(self.pieces).logs, np.log(max(fit.noise, NOISE_RANGE[0])))[: self._size]

    def climb(self, starts: list[Vector], *, around: Vector | None = None) -> Fit:
        limits = [(1 / LENGTH_RANGE[1], 1 / LENGTH_RANGE[0])] * self.knots + [NOISE_RANGE]
        low, high = np.log(limits)[: self._size].T
        if around is not None:
            low[: self.knots], high[: self.knots] = (
                np.clip(around + side * _REACH, low, high)[: self.knots] for side in (-1, 1)
            )
        return self.fit_at(*maximise(self.objective, starts, low, high))

    def fit_at(self, point: Vector, value: float = 0.0) -> Fit:
        return Fit(Warp(self.pieces, point[: self.knots]), float(np.exp(point[-1])) if self.runs.noisy else 0.0, value)

    def _precision(self, point: Vector) -> Matrix:
        """Of the normal approximation to the posterior at its mode."""
        slope = self.likelihood(point)[1]
        curvature = np.array([(slope - self.likelihood(point + step)[1]) / 1e-4 for step in 1e-4 * np.eye(len(point))])
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return self._penalty + self._levels + (vectors * np.maximum(values, 0.0)) @ vectors.T

    def evidence(self, fit: Fit) -> float:
        """The log marginal likelihood of these pieces, by Laplace's approximation, up to a common constant."""
        prior, posterior = self._penalty + self._levels, self._precision(self.point(fit))
        return fit.value + 0.5 * float(np.linalg.slogdet(prior)[1] - np.linalg.slogdet(posterior)[1])

    def draws(self, fit: Fit, count: int, rng: np.random.Generator) -> list[Fit]:
        """A chain over the posterior, from its mode, in coordinates that make the normal approximation standard."""
        mode = self.point(fit)
        colour = np.linalg.inv(np.linalg.cholesky(self._precision(mode))).T

        def departure(white: Vector, _: None) -> tuple[float, Vector]:
            offset = (colour @ white).clip(-50, 50)
            (value, gradient), pull = self.objective(mode + offset), self._levels @ offset
            return value + 0.5 * float(white @ white - offset @ pull), (gradient - pull) @ colour + white

        white, step, kept = np.zeros(len(mode)), 0.3, []
        for move in range(_WARM_UP + count):
            white, chance = _move(departure, None, white, np.ones(len(mode)), step, 6, rng)
            if move < _WARM_UP:
                step *= np.exp(chance - 0.75)
            else:
                kept.append(self.fit_at(mode + colour @ white))
        return kept


def fit_densities(problem: Problem, options: list[Indices], starts: int, rng: np.random.Generator) -> Fit:
    """The fit with the best evidence, among `options` for the pieces of each input, the coarsest first."""
    found = fit_lengths(problem.family, problem.trend, problem.runs, rng, starts=starts)
    flat = Fit(Warp(np.zeros(len(found.lengths), np.intp), -np.log(found.lengths)), found.noise, 0.0)
    stage = Stage(problem, np.minimum(options[-1], 1))
    start = stage.point(flat)
    tilts = [rng.normal(0, 0.7, len(start)) * stage.warped for _ in range(starts // 3)]
    first = last = stage.climb([start] + [start + tilt for tilt in tilts])

    scored = []
    for pieces in options:
        stage = Stage(problem, pieces)
        around = stage.point(first)
        if pieces.max() > 1:
            last = stage.climb([around] + ([] if last is first else [stage.point(last)]), around=around)
        fit = last if pieces.max() > 1 else stage.climb([around if pieces.any() else stage.point(flat)])
        scored.append((stage.evidence(fit) if len(options) > 1 else 0.0, fit))
    return max(scored, key=lambda pair: pair[0])[1]
