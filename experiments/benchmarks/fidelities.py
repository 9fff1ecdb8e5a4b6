"""Campaigns over two levels beside campaigns on the fine level alone, at equal cost, on real simulators.

A fine run is priced at twenty coarse ones. The simulators need Cantera and CoolProp.
"""

from collections.abc import Callable
from functools import cache
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

import seqdesign as sd
from experiments.benchmarks.figures import Figure

PRICE = 20


@cache
def _gas(mechanism: str) -> Any:
    import cantera

    return cantera.Solution(mechanism, transport_model=None)


def _ignition_delay(mechanism: str, start: float, pressure: float, richness: float, nitrogen: float) -> float:
    """The decimal logarithm of the seconds until hydrogen has heated itself by 200 K."""
    import cantera

    gas = _gas(mechanism)
    gas.TP = start, pressure * cantera.one_atm
    gas.set_equivalence_ratio(richness, "H2", {"O2": 1, "N2": nitrogen})
    reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
    network, path = cantera.ReactorNet([reactor]), [(start, 0.0)]
    while path[-1][0] < start + 200:
        time = network.step()
        path.append((reactor.T, time))
    return float(np.log10(np.interp(start + 200, *np.transpose(path[-2:]))))


def _ignition(level: str, **inputs: float) -> float:
    """By a mechanism of 10 species, or by that of Alzueta et al. (2023), which has 42 and newer rates."""
    mechanism = "h2o2.yaml" if level == "coarse" else "example_data/ammonia-CO-H2-Alzueta-2023.yaml"
    return _ignition_delay(mechanism, **inputs)


def _release(level: str, start: float, pressure: float, ratio: float) -> float:
    """The mass of CO₂ that a cubic metre gives off as its pressure falls, by Peng–Robinson or by Span–Wagner."""
    from CoolProp.CoolProp import PropsSI

    fluid = "PR::CO2" if level == "coarse" else "HEOS::CO2"
    return float(
        PropsSI("D", "T", start, "P", pressure, fluid) - PropsSI("D", "T", start, "P", ratio * pressure, fluid)
    )


class Case(NamedTuple):
    name: str
    inputs: dict[str, Any]
    simulator: Callable[..., float]
    runs: int  # the cost, in fine runs

    def useless(self, level: str, **inputs: float) -> float:
        """With a coarse model that is fed the wrong inputs."""
        if level == "coarse":
            space = sd.Space(self.inputs)
            shares = space.encode(space.check(inputs))
            inputs = space.as_dict(space.decode((np.roll(shares, 1) + 0.5) % 1)[0])
        return self.simulator(level, **inputs)

    def fine(self, **inputs: float) -> float:
        return self.simulator("fine", **inputs)


CASES = (
    Case(
        "hydrogen ignition",
        {"start": (900, 1300), "pressure": sd.Real(0.5, 30, log=True), "richness": (0.4, 2.0), "nitrogen": (2, 8)},
        _ignition,
        30,
    ),
    Case("CO₂ tank", {"start": (310, 380), "pressure": (8e6, 25e6), "ratio": (0.3, 0.8)}, _release, 20),
)


def errors(case: Case, seed: int, runs: int, test: int) -> tuple[list[float], list[int]]:
    """The error of the fine level alone, of two levels and with a useless one; and each campaign's coarse runs."""
    space, found, counts = sd.Space(case.inputs), [], []
    truth = np.array([case.fine(**space.as_dict(row)) for row in space.reference(test)])
    levels = case.inputs | {"level": sd.Fidelity(["coarse", "fine"], costs=[1, PRICE])}
    for simulator in (case.fine, case.simulator, case.useless):
        if simulator == case.fine:
            campaign = sd.Campaign(space, simulator, seed=seed).run(runs, progress=False)
        else:
            campaign = sd.Campaign(levels, simulator, seed=seed).run(cost=runs * PRICE, progress=False)
        found.append(float(np.sqrt(np.mean((campaign.predict(space.reference(test)) - truth) ** 2)) / truth.std()))
        counts.append(sum(run.inputs.get("level") == "coarse" for run in campaign.runs))
    return found, counts


def run(*, quick: bool = False) -> list[Figure]:
    figures = []
    for case in CASES[-1:] if quick else CASES:
        trials = [errors(case, 0, 5, 16)] if quick else [errors(case, seed, case.runs, 256) for seed in range(2)]
        alone, *others = (geometric_mean(each) for each in zip(*(found for found, _ in trials), strict=True))
        for k, what in enumerate(("two levels", "a useless coarse level"), 1):
            coarse = np.mean([counts[k] for _, counts in trials])
            detail = f"{others[k - 1]:.2g} with {coarse:.0f} coarse runs, against {alone:.2g}"
            figures.append(Figure(f"{case.name}: error with {what} over the fine alone", others[k - 1] / alone, detail))
    return figures
