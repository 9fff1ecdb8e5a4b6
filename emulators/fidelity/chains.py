"""Sampling one level's parameters, with a coarser level or without, and scoring the result on left-out runs."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from emulators.arrays import FitState, Matrix, Vector
from emulators.fidelity.likelihood import NUGGET, SIZE, TILT, TRUST, Problem, advance
from emulators.fidelity.linked import TREND_VARIANCES, View, expected_slope, response, rough_coefficients, trend_terms
from emulators.posterior import Process
from emulators.structured import features
from emulators.structured.chains import prior
from emulators.structured.process import StructuredCovariance
from emulators.threads import parallel_map
from emulators.training import TrainingData

FIT_STEPS = 400
_KEPT = 6  # samples from each chain
_FAR_BEHIND = 0.25  # in log likelihood for each run: such a chain is stuck in a poor mode
_ALONE = np.array([[0.0, 0.0, 0.0], [2.0, 1e-9, 1e-9]])  # means and sds of log σ, γ and log κ
_LINKED = np.array([[-1.0, 0.0, 0.0], [2.0, 0.3, 0.5]])
_UNRESOLVED = -6.0  # the mean log of the share that is too fine for the runs: a discrepancy is rougher than a response
_COARSE_RATE = -0.5  # the mean log rate of u, beside the other inputs' 0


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


class Level:
    """One level's runs, as chains see them: alone, or on top of the process `below` as seen through `view`."""

    def __init__(self, runs: TrainingData, below: Process | None = None, view: View | None = None) -> None:
        count = len(runs.sites)
        self.runs, u, (inherited, trend) = runs, np.zeros(count), np.zeros((2, count, count))
        if below is not None and view is not None:
            # To seven digits, as the runs are, or the rounding errors of other units would grow into another fit.
            u, slope = (np.round(each * 2.0**22) / 2.0**22 for each in view(below.mean(runs.sites)))
            terms, expected = trend_terms(view, u), expected_slope(view, u, runs.outputs)
            factors = slope * response(view, rough_coefficients(terms, runs.outputs, expected), u)
            inherited = below.covariance(runs.sites, runs.sites) * np.outer(factors, factors)
            trend = (terms.T * TREND_VARIANCES) @ terms
            runs = runs._replace(sites=view.beside(runs.sites, u), outputs=runs.outputs - expected * u)
            self.runs, u = runs, view.held(u)
        known = map(np.ascontiguousarray, (runs.outputs, runs.counts, runs.scatter, u, inherited, trend))
        self.problem = Problem(
            features.bends(self.runs.sites), *known, *_prior(self.runs.sites.shape[1], view is not None)
        )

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
        matrix = matrix * np.outer(sizes, sizes) + np.exp(values[TRUST]) * inherited + trend
        return matrix + NUGGET * np.diag(matrix.diagonal())

    def score(self, chains: Chains) -> float:
        """The log density of each site's output given the others, summed.

        The samples have seen every run. Counting each inversely to its density there (Gelfand, Dey and Chang 1992)
        undoes that, but one sample can rule the result, so it is averaged with the plain mean.
        """
        logs = np.empty((len(chains.values), len(self.runs.sites)))
        for row, values in zip(logs, chains.values, strict=True):
            inverse = np.linalg.inv(self.matrix(values))
            inverse -= np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
            precisions = np.maximum(inverse.diagonal(), 1e-12)
            squares = (inverse @ self.runs.outputs) ** 2 / precisions
            row[:] = 0.5 * np.log(precisions) - 3 * np.log1p(squares / 5)  # Student's t with five degrees of freedom
        return float(np.sum(np.log(len(logs)) - logsumexp(-logs, axis=0) + logs.mean(axis=0))) / 2


def _prior(width: int, linked: bool) -> Matrix:
    """The parameters' means and sds. Those that go unused here get an sd too, so that all can be whitened."""
    mean, sd = prior(width)
    if linked:
        features.split(mean, width)[0][-1] = _COARSE_RATE
        mean[features.NOISE] = _UNRESOLVED
    return np.hstack([[mean, np.where(sd > 0, sd, 1.0)], _LINKED if linked else _ALONE])
