"""Principal components of the runs' rows, with a Gaussian process for each one's score.

The few that matter each get a structured process of their own. All the others share one correlation, and so cost one
factorisation between them.
"""

from typing import NamedTuple

import numpy as np

from emulators.arrays import FitState, Matrix, Vector
from emulators.kriging.distributions import joint_draws
from emulators.kriging.mixture import Mixture
from emulators.models.curve.shared import SharedProcess, evenly
from emulators.structured.chains import Chain, prior, problem
from emulators.structured.process import conditioned
from emulators.threads import parallel_map
from emulators.training import TrainingData

_MOST_KEPT = 48
_NEGLIGIBLE = 1e-11  # a component's share of the variance
_WORTH_OWN = 0.04  # the share of the error, under the shared correlation, that earns a component its own process
_CHAINS = 2
_FIT_STEPS, _UPDATE_STEPS = 400, 30
_MOST_FITTED = 250  # sites that the chains see


class Scores(NamedTuple):
    """The predicted scores at some points, each (points, components)."""

    mean: Matrix
    variance: Matrix


def fit_components(
    rows: Matrix,
    weights: Vector,
    runs: TrainingData,
    shared: SharedProcess,
    rng: np.random.Generator,
    *,
    most: int,
    last: FitState | None = None,
) -> FitState:
    """The state of `Components` for these rows, one for each site.

    weights: how much each column counts. most: components that may have a process of their own.
    """
    count, centre = len(rows), rows.mean(axis=0)
    centred = rows - centre
    sizes, vectors = (each[..., ::-1] for each in np.linalg.eigh((centred * weights) @ (centred * weights).T))
    kept = min(int(np.sum(sizes > _NEGLIGIBLE * sizes.sum() + 1e-24)), _MOST_KEPT)
    scores = np.sqrt(count) * vectors[:, :kept]
    scores = scores * np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(kept)])
    basis = scores.T @ centred / count
    if last is None:
        errors = sizes[:kept] * np.mean((scores - shared.loo(scores)) ** 2, axis=0)
        own = min(int(np.flatnonzero(errors >= _WORTH_OWN * errors.sum()).max(initial=0)) + 1, most, kept)
    else:
        own = min(len(last["samples"]), kept)
    some = evenly(count, _MOST_FITTED)
    streams = rng.spawn(own * _CHAINS)

    def walk(task: int) -> Chain:
        k, c = divmod(task, _CHAINS)
        given, stream = problem(runs._replace(outputs=scores[:, k]).subset(some).rounded()), streams[task]
        if last is None:
            return Chain.start(len(given.mean), stream).walk(given, _FIT_STEPS, 1, stream)
        chain = Chain(*(last[field][k, c] for field in Chain._fields))
        return chain.walk(given, _UPDATE_STEPS, 1, stream)

    walked = parallel_map(walk, range(own * _CHAINS))
    state = {
        field: np.array([chain[i] for chain in walked]).reshape(own, _CHAINS, *np.shape(walked[0][i]) if own else ())
        for i, field in enumerate(Chain._fields)
    }
    rest = SharedProcess.fit(runs.sites, scores[:, own:] * np.sqrt(sizes[own:kept]), shared) if kept > own else shared
    return state | {"centre": centre, "basis": basis, "scores": scores, "shared": rest.logs}


class Components:
    """Rows as functions of the inputs: centre + scores · basis, with a posterior for each score."""

    def __init__(self, state: FitState, runs: TrainingData) -> None:
        self.centre, self.basis, self.scores = state["centre"], state["basis"], state["scores"]
        self.noisy, (mean, sd) = bool(runs.noisy), prior(runs.sites.shape[1])
        self.own = []
        for k, (samples, heights) in enumerate(zip(state["samples"], state["height"], strict=True)):
            scored = runs._replace(outputs=np.ascontiguousarray(self.scores[:, k]))
            sound = np.vstack([*samples[heights >= heights.max() - 10]])  # a chain far behind is in a poor mode
            sound = sound[: max(1, 1200 // len(runs.sites))]
            self.own.append(Mixture([conditioned(mean + sd * white, scored) for white in sound], scored))
        self.shared, rest = SharedProcess(state["shared"], runs.sites), self.scores[:, len(self.own) :]
        self.weights = self.shared.solve(rest)
        self.sizes = np.mean(rest * self.weights, axis=0)  # each score's own σ²
        self.grain = 0.0 if self.noisy else self.shared.nugget

    def mean(self, points: Matrix) -> Matrix:
        rest = self.shared.between(points, self.shared.sites) @ self.weights
        return np.column_stack([*(each.mean(points) for each in self.own), rest])

    def moments(self, points: Matrix, *, noise: bool = False) -> Scores:
        """With `noise`, the variances are those of one new run."""
        rest = self.shared.between(points, self.shared.sites) @ self.weights
        unexplained = self.shared.variance(points)
        unexplained += self.shared.nugget if noise else self.grain
        own = [each.moments(points) for each in self.own]
        if noise and self.noisy:
            own = [(mean, variance + each.noise(points)) for (mean, variance), each in zip(own, self.own, strict=True)]
        return self._joined(own, rest, unexplained)

    def loo(self) -> Scores:
        rest = self.shared.loo(self.scores[:, len(self.own) :])
        return self._joined([each.loo() for each in self.own], rest, 1 / self.shared.precision.diagonal())

    def _joined(self, own: list[tuple[Vector, Vector]], rest: Matrix, unexplained: Vector) -> Scores:
        means, variances = [mean for mean, _ in own], [variance for _, variance in own]
        return Scores(np.column_stack([*means, rest]), np.column_stack([*variances, np.outer(unexplained, self.sizes)]))

    def rows(self, scores: Scores) -> tuple[Matrix, Matrix]:
        """The rows' means and variances."""
        return self.centre + scores.mean @ self.basis, scores.variance @ self.basis**2

    def draws(self, points: Matrix, count: int, widening: float, rng: np.random.Generator) -> Matrix:
        """Joint draws of the scores, (count, points, components)."""
        mean, rest = self.mean(points), len(self.sizes)
        if not mean.size:
            return np.tile(mean, (count, 1, 1))
        own = [each.draws(points, count, rng) - mean[:, k] for k, each in enumerate(self.own)]
        covariance = self.shared.covariance(points, points) + self.grain * np.eye(len(points))
        others = joint_draws(np.zeros(len(points)), covariance, np.inf, rest * count, rng)
        others = others.reshape(rest, count, len(points)) * np.sqrt(self.sizes)[:, None, None]
        return mean + widening * np.stack([*own, *others], axis=-1)
