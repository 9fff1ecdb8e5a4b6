"""How near does `Calibrate` come to the exact posterior, and how many more runs do four workers need?

The exact posterior weighs half a million quasi-random points by the likelihood under the simulator itself. A campaign's
shift is the worst input's error of the mean, in exact sds, and its width the worst ratio of sds, 1 or more. All
numbers are emulated by `stationary`, so that many fit into minutes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import seqdesign as sd
from emulators.arrays import Matrix, Vector
from experiments.benchmarks.figures import Figure


class Case(NamedTuple):
    """A simulator of many points of the unit cube at once, and the measurements that are made of it."""

    outputs: Callable[[Matrix], Matrix]
    truth: list[float]
    noise: float
    budget: int
    curve: bool = False


def _ridge(X: Matrix) -> Matrix:
    a, b = 4 * X.T - 2
    return np.column_stack([3 * (b - a**2 + 1), 0.15 * a])


def _four_modes(X: Matrix) -> Matrix:
    a, b = 10 * X.T - 5
    return np.column_stack([a**2 + b, a + b**2])


def _resonance(X: Matrix) -> Matrix:
    ratio = np.linspace(0.6, 1.8, 6) / (0.7 + X[:, :1])
    return (0.5 + X[:, 2:]) / np.hypot(1 - ratio**2, 2 * (0.05 + 0.3 * X[:, 1:2]) * ratio)


def _two_decays(X: Matrix) -> Matrix:
    times, rates = np.geomspace(0.1, 10, 6), 0.1 * 50 ** X[:, 2:4]
    return X[:, :1] * np.exp(-rates[:, :1] * times) + X[:, 1:2] * np.exp(-rates[:, 1:] * times) + 0.2 * X[:, 4:]


def _front(X: Matrix) -> Matrix:
    times = np.linspace(0, 1, 60)
    return (0.5 + X[:, :1]) * np.tanh((times - 0.2 - 0.6 * X[:, 1:2] ** 2) / (0.03 + 0.1 * X[:, 2:])) * np.exp(-times)


CASES = {
    "a bent ridge": Case(_ridge, [0.6, 0.29], 0.1, 24),
    "four modes": Case(_four_modes, [0.8, 0.7], 0.4, 30),
    "a resonance": Case(_resonance, [0.45, 0.25, 0.6], 0.08, 40),
    "two decays": Case(_two_decays, [0.7, 0.4, 0.8, 0.3, 0.5], 0.02, 60),
    "a curve with a front": Case(_front, [0.4, 0.7, 0.3], 0.03, 30, curve=True),
}


def run(*, quick: bool = False) -> list[Figure]:
    figures = []
    for name, case in list(CASES.items())[: 1 if quick else None]:
        found = np.array([_trial(case, seed, 2 ** (13 if quick else 19)) for seed in range(1 if quick else 3)])
        shift, width, plain_shift, plain_width, one, four = np.median(found, axis=0)
        detail = f"width {width:.2f}; with a space-filling design {plain_shift:.2f} and {plain_width:.2f}"
        figures.append(Figure(f"{name}: shift after {case.budget} runs", shift, detail))
        detail = f"{four:.0f} and {one:.0f} runs to a tolerance of 0.2"
        figures.append(Figure(f"{name}: runs with four workers over those with one", four / one, detail))
    return figures


def _exact(case: Case, observed: Vector, points: int) -> tuple[Vector, Vector]:
    """The posterior's means and sds: first over the whole cube, and then over the box that holds it."""
    shares = X = sd.designs.sobol(points, len(case.truth), seed=0)
    for last in False, True:
        squares = np.concatenate([np.sum((case.outputs(part) - observed) ** 2, axis=1) for part in np.split(X, 64)])
        logs = (squares.min() - squares) / (2 * case.noise**2)
        if not last:
            X = X[logs > -25].min(axis=0) + np.ptp(X[logs > -25], axis=0) * shares
    mean = np.average(X, axis=0, weights=np.exp(logs))
    return mean, np.sqrt(np.average((X - mean) ** 2, axis=0, weights=np.exp(logs)))


def _trial(case: Case, seed: int, points: int) -> list[float]:
    observed = np.random.default_rng(seed).normal(case.outputs(np.array([case.truth]))[0], case.noise)
    mean, spread = _exact(case, observed, points)
    measured = {"y": observed} if case.curve else {f"y{k}": value for k, value in enumerate(observed)}
    outputs = {"y": sd.Curve(np.linspace(0, 1, len(observed)))} if case.curve else list(measured)

    def campaign(tolerance: float | None = None, **options: Any) -> sd.Campaign:
        goal = sd.Calibrate(measured, noise=case.noise, tolerance=tolerance)
        options |= {"goal": goal, "outputs": outputs, "emulator": "stationary", "seed": seed}
        return sd.Campaign([(0, 1)] * len(case.truth), lambda x: case.outputs(x[None])[0], **options)

    def errors(**options: Any) -> list[float]:
        samples = campaign(**options).run(case.budget, progress=False).answer.samples
        return [np.max(abs(samples.mean(0) - mean) / spread), np.exp(np.max(abs(np.log(samples.std(0) / spread))))]

    needed = [_runs_needed(case, campaign(0.2), workers) for workers in (1, 4)]
    return [*errors(), *errors(initial=case.budget), *needed]


def _runs_needed(case: Case, campaign: sd.Campaign, workers: int) -> int:
    """The runs started before the goal is reached, if each is chosen while the other workers' are still under way."""
    pending = campaign.ask(workers)
    while len(campaign.runs) < 4 * case.budget:
        oldest = pending.pop(0)
        campaign.tell(oldest, case.outputs(np.array([list(oldest.inputs.values())]))[0].tolist())
        pending += campaign.ask()
        if len(campaign.runs) > 6 + 5 * len(case.truth) and np.sum(campaign.history["emulator_error"][-3:] <= 0.2) == 3:
            break
    return len(campaign.runs) - 1
