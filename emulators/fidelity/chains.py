"""Sampling one level's parameters, with a coarser level or without, and scoring the result on left-out runs."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from emulators.arrays import FitState, Matrix, Vector
from emulators.fidelity.likelihood import NUGGET, SIZE, SLACK, TILT, TRUST, Problem, advance
from emulators.fidelity.linked import TREND_VARIANCES, View, expected_slope, response, rough_coefficients, trend_terms
from emulators.posterior import Process
from emulators.structured import features
from emulators.structured.chains import prior
from emulators.structured.process import StructuredCovariance
from emulators.threads import parallel_map
from emulators.training import TrainingData

FIT_STEPS = 400
_STEP = 0.03  # of the differences that give the slopes of u: about as long as a shift, so that a steep front is seen
_KEPT = 6  # samples from each chain
_FARTHEST = 5.0  # of a shift, in prior sds: beyond that it is far from linear
_FAR_BEHIND = 0.25  # in log likelihood for each run: such a chain is stuck in a poor mode
_ALONE = np.array([[0.0, 0.0, 0.0, 0.0], [2.0, 1e-9, 1e-9, 1e-9]])  # means and sds of log σ, γ, log κ and log τ
_LINKED = np.array([[-1.0, 0.0, 0.0, -4.0], [2.0, 0.2, 0.5, 2.5]])

# How the priors of a discrepancy differ from those of a response. They were compared on pairs of simulators.
_UNRESOLVED = -9.0  # the mean log of the share that is too fine for the runs, as a coarse mesh is ragged
_SLOWER, _LESS_ADDITIVE = 0.6, 0.8  # falls in the mean log rate, and in the log size of the series
_COARSE_RATE = -0.5  # the mean log rate of u, beside the other inputs' 0
_RATES_SD, _RIM = 1.0, (0.0, 2.0)


class Chains(NamedTuple):
    """Where each chain has lately been, and how it is tuned."""

    samples: Matrix  # (chains, kept, parameters), the latest first
    curvatures: Matrix
    steps: Vector

    @classmethod
    def stored(cls, state: FitState, name: str) -> "Chains | None":
        return cls(*(state[f"{name}/{field}"] for field in cls._fields)) if f"{name}/samples" in state else None

    def to_state(self, name: str) -> FitState:
        return {f"{name}/{field}": value for field, value in self._asdict().items()}

    @property
    def values(self) -> Matrix:
        """Every sample, with the chains taking turns."""
        return np.vstack([*self.samples.swapaxes(0, 1)])


class Below(NamedTuple):
    """What a coarser level says at a finer one's sites."""

    u: Vector
    inherited: Matrix  # the covariance that its error brings, and that of the shift
    trend: Matrix  # of β₁ u + β₂ u²
    moves: Matrix  # (sites, inputs): what a shift of one prior sd in each input does
    leeway: Vector  # those sds


class Level:
    """One level's runs, as chains see them: alone, or less what is expected of them from `below`."""

    def __init__(self, runs: TrainingData, below: Below | None = None) -> None:
        count, width = runs.sites.shape
        self.runs, self.below = runs, below
        coarse = (np.zeros(count), *np.zeros((2, count, count))) if below is None else below[:3]
        known = map(np.ascontiguousarray, (runs.outputs, runs.counts, runs.scatter, *coarse))
        self.problem = Problem(features.bends(runs.sites), *known, *_prior(width, below is not None))

    @classmethod
    def on(cls, runs: TrainingData, below: Process, view: View, shift: Vector, leeway: Vector) -> "Level":
        """The runs on top of a process that is read at x + s. The effect of s is taken to be linear about `shift`."""
        sites, steps = runs.sites + shift, _STEP * np.eye(len(shift))
        around = np.vstack([sites, *(sites + step for step in (*steps, *-steps))])
        # To seven digits, as the runs are, or the rounding errors of other units would grow into another fit.
        found, slopes = (
            np.round(each * 2.0**22).reshape(-1, len(sites)) / 2.0**22 for each in view(below.mean(around))
        )
        u, (ahead, behind) = found[0], np.split(found[1:], 2)
        terms, expected = trend_terms(view, u), expected_slope(view, u, runs.outputs)
        responses = response(view, rough_coefficients(terms, runs.outputs, expected), u)
        gradient, factors = (responses * (ahead - behind) / (2 * _STEP)).T, responses * slopes[0]
        moves = gradient * leeway
        inherited = below.covariance(sites, sites) * np.outer(factors, factors) + moves @ moves.T
        rest = runs._replace(sites=view.beside(runs.sites, u), outputs=runs.outputs - expected * u + gradient @ shift)
        return cls(rest, Below(view.held(u), inherited, (terms.T * TREND_VARIANCES) @ terms, moves, leeway))

    def walk(self, start: Chains | None, count: int, steps: int, rng: np.random.Generator) -> Chains:
        """`count` chains after so many steps. Those that `start` lacks begin afresh, and take as long as they need."""
        given, streams, known = self.problem, rng.spawn(count), 0 if start is None else len(start.steps)

        def one(k: int) -> tuple[Matrix, Vector, float, float]:
            if start is not None and k < known:
                white = (start.samples[k, 0] - given.mean) / given.sd
                curvature, step, length = start.curvatures[k].copy(), float(start.steps[k]), steps
            else:
                white = 0.3 * streams[k].standard_normal(len(given.mean))
                white[features.NOISE] += 1.0  # noise smooths the likelihood while the chain finds its way
                curvature, step, length = np.ones(len(white)), 0.1, max(steps, FIT_STEPS if known else 0)
            path, heights, step = advance(given, white, curvature, step, length, streams[k])
            kept = np.linspace(length - 1, length // 2, _KEPT).astype(int)
            return given.mean + given.sd * path[kept], curvature, step, heights[length // 2 :].mean()

        *fields, heights = map(np.array, zip(*parallel_map(one, range(count)), strict=True))
        return Chains(*(field[heights >= heights.max() - 10 - _FAR_BEHIND * len(self.runs.sites)] for field in fields))

    def matrix(self, values: Vector) -> Matrix:
        """The covariance of the sites' outputs."""
        u, inherited, trend = self.problem.coarse, self.problem.inherited, self.problem.trend
        own = StructuredCovariance(values[:SIZE], self.runs._replace(noisy=True))
        seen, sizes = own.features(self.runs.sites), np.exp(values[SIZE] + values[TILT] * u)
        matrix = own.between(seen, seen) + np.diag(np.exp(values[features.NOISE]) * seen[-1] ** 2 / self.runs.counts)
        matrix = matrix * np.outer(sizes, sizes) + np.exp(values[TRUST]) * inherited + np.exp(values[SLACK]) * trend
        return matrix + NUGGET * np.diag(matrix.diagonal())

    def _precision(self, values: Vector) -> Matrix:
        """The inverse of that, with the constant integrated out."""
        inverse = np.linalg.inv(self.matrix(values))
        return inverse - np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()

    def shifts(self, chains: Chains, rng: np.random.Generator) -> Matrix:
        """For each sample, a shift from its normal posterior: (samples, inputs)."""
        assert self.below is not None
        found = []
        for values in chains.values:
            size = np.exp(values[TRUST] / 2)
            pull = size * self.below.moves.T @ self._precision(values)
            variances, axes = np.linalg.eigh(np.eye(len(pull)) - size * pull @ self.below.moves)
            scatter = (axes * np.sqrt(variances.clip(0, 1))) @ axes.T @ rng.standard_normal(len(pull))
            found.append(size * (pull @ self.runs.outputs + scatter).clip(-_FARTHEST, _FARTHEST))
        return np.round(np.array(found) * self.below.leeway, 6)

    def score(self, chains: Chains) -> float:
        """The log density of each site's output given the others, summed.

        The samples have seen every run. Counting each inversely to its density there (Gelfand, Dey and Chang 1992)
        undoes that, but one sample can rule the result, so it is averaged with the plain mean.
        """
        logs = np.empty((len(chains.values), len(self.runs.sites)))
        for row, values in zip(logs, chains.values, strict=True):
            inverse = self._precision(values)
            precisions = np.maximum(inverse.diagonal(), 1e-12)
            squares = (inverse @ self.runs.outputs) ** 2 / precisions
            row[:] = 0.5 * np.log(precisions) - 3 * np.log1p(squares / 5)  # Student's t with five degrees of freedom
        return float(np.sum(np.log(len(logs)) - logsumexp(-logs, axis=0) + logs.mean(axis=0))) / 2


def _prior(width: int, linked: bool) -> Matrix:
    """The parameters' means and sds. Those that go unused here get an sd too, so that all can be whitened."""
    mean, sd = prior(width)
    if linked:
        features.split(mean, width)[0][-1] = _COARSE_RATE
        features.split(sd, width)[0][:-1] = _RATES_SD
        mean[features.NOISE], (mean[features.RIM], sd[features.RIM]) = _UNRESOLVED, _RIM
        mean[[features.RATE, features.ADDITIVE]] -= _SLOWER, _LESS_ADDITIVE
    return np.hstack([[mean, np.where(sd > 0, sd, 1.0)], _LINKED if linked else _ALONE])
