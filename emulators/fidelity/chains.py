"""Sampling one level's parameters, with a coarser level or without, and scoring the result on left-out runs."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from emulators.arrays import FitState, Matrix, Vector
from emulators.fidelity.likelihood import NUGGET, SIZE, TILT, TRUST, Problem, advance
from emulators.fidelity.linked import TREND_VARIANCES, View, response, rough_coefficients, trend_terms
from emulators.posterior import Process
from emulators.structured import features
from emulators.structured.chains import prior
from emulators.structured.process import StructuredCovariance
from emulators.threads import parallel_map
from emulators.training import TrainingData

FIT_STEPS = 400
_KEPT = 6  # samples from each chain
_FAR_BEHIND = 0.25  # in log likelihood for each run: such a chain is stuck in a poor mode
_KINSHIP = 0.7  # the prior correlation between the discrepancy's parameters and those of the coarse runs
_ALONE = np.array([[0.0, 0.0, 0.0], [2.0, 1e-9, 1e-9]])  # means and sds of log σ, γ and log κ
_LINKED = np.array([[-1.0, 0.0, 0.0], [2.0, 0.3, 0.5]])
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
        count, self.width = runs.sites.shape
        self.runs, u, (inherited, trend) = runs, np.zeros(count), np.zeros((2, count, count))
        if below is not None and view is not None:
            # To seven digits, as the runs are, or the rounding errors of other units would grow into another fit.
            u, slope = (np.round(each * 2.0**22) / 2.0**22 for each in view(below.mean(runs.sites)))
            terms = trend_terms(view, u)
            factors = slope * response(view, rough_coefficients(terms, runs.outputs), u)
            inherited = below.covariance(runs.sites, runs.sites) * np.outer(factors, factors)
            trend = (terms.T * TREND_VARIANCES) @ terms
            self.runs, u = runs._replace(sites=view.beside(runs.sites, u)), view.held(u)
        known = map(np.ascontiguousarray, (runs.outputs, runs.counts, runs.scatter, u, inherited, trend))
        self._given = features.bends(self.runs.sites), *known

    def problem(self, guide: Vector | None) -> Problem:
        """With priors that lean towards `guide`, a sample of the coarse runs' parameters."""
        width = self.runs.sites.shape[1]
        mean, sd = _prior(width)
        if guide is not None:
            own_mean, own_sd = _prior(self.width)
            blocks = features.split((guide[:SIZE] - own_mean) / own_sd, self.width)
            for theirs, means, sds in zip(blocks, features.split(mean, width), features.split(sd, width), strict=True):
                shared = tuple(map(slice, theirs.shape))
                means[shared] += _KINSHIP * sds[shared] * theirs
                sds[shared] *= np.sqrt(1 - _KINSHIP**2)
        if width > self.width:
            features.split(mean, width)[0][-1] = _COARSE_RATE
        return Problem(*self._given, *np.hstack([[mean, sd], _LINKED if width > self.width else _ALONE]))

    def walk(
        self, start: Chains | None, count: int, steps: int, rng: np.random.Generator, guides: Chains | None = None
    ) -> Chains:
        """`count` chains after so many steps. Those that `start` lacks begin afresh, and take as long as they need."""
        streams, known = rng.spawn(count), 0 if start is None else len(start.steps)

        def one(k: int) -> tuple[Matrix, Vector, float, float]:
            given = self.problem(None if guides is None else guides.values[k % len(guides.values)])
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
        *_, u, inherited, trend = self._given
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


def _prior(width: int) -> Matrix:
    """The structured process's, with an sd for the parameters that go unused here, so that all can be whitened."""
    mean, sd = prior(width)
    return np.array([mean, np.where(sd > 0, sd, 1.0)])
