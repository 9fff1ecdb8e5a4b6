"""Optimisation problems with known answers. Each gives its objectives, then constraints that are met below 0."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import seqdesign as sd
from emulators.arrays import Matrix, Vector
from strategies.hypervolume import hypervolume


class Programme(NamedTuple):
    """best: the least objective; or, for two, the greatest hypervolume from `reference`."""

    function: Callable[[Vector], Sequence[float]]
    bounds: list[tuple[float, float]]
    best: float
    budget: int
    reference: tuple[float, float] | None = None

    def campaign(self, seed: int) -> sd.Campaign:
        """With every default, and no simulator."""
        names = [f"y{k}" for k in range(len(self.function(np.mean(self.bounds, axis=1))))]
        if self.reference:
            return sd.Campaign(self.bounds, outputs=names, goal=sd.Pareto(minimize=names), seed=seed)
        goal = sd.Minimize(names[0], subject_to=[f"{name} <= 0" for name in names[1:]])
        return sd.Campaign(self.bounds, outputs=names, goal=goal, seed=seed)

    def finish(self, campaign: sd.Campaign, run: Any) -> None:
        campaign.tell(run, list(self.function(np.array([*run.inputs.values()]))))

    def regret(self, y: Matrix) -> float:
        """The share of the hypervolume that is lacking; or the best run's excess over that of the median design."""
        y = y.reshape(len(y), -1)
        if self.reference:
            return 1 - hypervolume(y, np.array(self.reference)) / self.best
        designs = sd.Space(self.bounds).reference(256)
        scale = np.median([abs(self.function(x)[0] - self.best) for x in designs])
        return float(np.clip((y[(y[:, 1:] <= 0).all(axis=1), 0].min(initial=np.inf) - self.best) / scale, 1e-6, 1))


def camel(x: Vector) -> list[float]:
    a, b = x
    return [(4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2]


def styblinski_tang(x: Vector) -> list[float]:
    return [float(np.sum(x**4 - 16 * x**2 + 5 * x)) / 2]


def cliff(x: Vector) -> list[float]:
    """A bowl whose centre lies beyond a step up, so that the best design is at the step's foot."""
    return [float(np.sum((x - 0.7) ** 2)) + 0.5 * (x[0] + x[1] > 1.1)]


def wavy_limit(x: Vector) -> list[float]:
    a, b = x
    return [a + b, 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b)), a**2 + b**2 - 1.5]


def vessel(x: Vector) -> list[float]:
    """The cost of a pressure vessel, whose shell and heads must be thick enough, and its volume large enough."""
    shell, head, radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]


def branin_currin(x: Vector) -> list[float]:
    a, b = x
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return [branin, -np.expm1(-0.5 / max(b, 1e-9)) * ratio]


PROGRAMMES = {
    "camel": Programme(camel, [(-3, 3), (-2, 2)], -1.03162845, 35),
    "styblinski-tang": Programme(styblinski_tang, [(-5, 5)] * 4, -4 * 39.1661657, 50),
    "cliff": Programme(cliff, [(0, 1)] * 2, 0.045, 35),
    "wavy limit": Programme(wavy_limit, [(0, 1)] * 2, 0.599788, 25),
    "vessel": Programme(vessel, [(0.1, 3), (0.1, 3), (10, 100), (10, 200)], 5885.3328, 25),
    "branin-currin": Programme(branin_currin, [(0, 1)] * 2, 59.36, 40, (18, 6)),
}
