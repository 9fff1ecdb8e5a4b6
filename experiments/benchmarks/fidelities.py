"""What a coarse level is worth: in campaigns of equal cost on real solvers, and in fits to pairs that were held out.

A fine run is priced at twenty coarse ones. The solvers are Cantera, CoolProp and ngspice.
"""

from collections.abc import Callable
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

import emulators
import seqdesign as sd
from experiments import pairs, solvers
from experiments.benchmarks.figures import Figure
from experiments.scores import relative_rmse

PRICE = 20
SEEDS, MORE_SEEDS = 4, 12  # one campaign's error varies by a third, and a useless level changes it by less than that


def _ignition_delay(mechanism: str, start: float, pressure: float, richness: float, nitrogen: float) -> float:
    """The decimal logarithm of the seconds until hydrogen has heated itself by 200 K."""
    import cantera

    gas = solvers.gas(mechanism)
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
    name = "PR::CO2" if level == "coarse" else "HEOS::CO2"
    return solvers.fluid("D", name, T=start, P=pressure) - solvers.fluid("D", name, T=start, P=ratio * pressure)


def _ring(level: str, supply: float, threshold: float, n: float, p: float, load: float) -> float:
    """The frequency in GHz of a ring of three inverters, with square-law transistors or with BSIM3's."""
    model = "level=1 tox=8n uo={1} vto={0}" if level == "coarse" else "level=8 version=3.3.0 tox=8n u0={1} vth0={0}"
    deck = f"""
.model nch nmos {model.format(threshold, 400)}
.model pch pmos {model.format(-threshold, 150)}
.ic v(n0)=0 v(n1)={supply}
vdd vdd 0 {supply}"""
    for k in range(3):
        deck += f"""
mn{k} n{(k + 1) % 3} n{k} 0 0 nch w={n}u l=0.5u
mp{k} n{(k + 1) % 3} n{k} vdd vdd pch w={p}u l=0.5u
c{k} n{k} 0 {load}"""
    period = f"trig v(n0) val={supply / 2} rise=2 targ v(n0) val={supply / 2} rise=3"
    return solvers.spice(deck, f"tran 20p 40n\nmeas tran period {period}\nlet result = 1e-9 / period")


class Case(NamedTuple):
    """A solver that takes its level before its inputs."""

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
    Case(
        "ring oscillator",
        {"supply": (1.8, 3.3), "threshold": (0.4, 0.7), "n": (1, 5), "p": (2, 10), "load": (10e-15, 60e-15)},
        _ring,
        25,
    ),
)


def _campaigns(case: Case, runs: int, size: int, seeds: int, more_seeds: int) -> list[Figure]:
    """With one seed, the campaigns start from the same fine runs."""
    space = sd.Space(case.inputs)
    test, levels = space.reference(size), case.inputs | {"level": sd.Fidelity(["coarse", "fine"], costs=[1, PRICE])}
    truth, figures = np.array([case.fine(**space.as_dict(row)) for row in test]), []
    alone = [
        relative_rmse(sd.Campaign(space, case.fine, seed=seed).run(runs, progress=False).predict(test), truth)
        for seed in range(more_seeds)
    ]
    for what, simulator, count in (
        ("two levels", case.simulator, seeds),
        ("a useless level", case.useless, more_seeds),
    ):
        made = [sd.Campaign(levels, simulator, seed=k).run(cost=runs * PRICE, progress=False) for k in range(count)]
        ratios = np.array([relative_rmse(each.predict(test), truth) for each in made]) / alone[:count]
        coarse = np.mean([sum(run.inputs["level"] == "coarse" for run in each.runs) for each in made])
        refused = sum(each.emulator.helps_[0] is False for each in made)
        detail = (
            f"{ratios.min():.2g} to {ratios.max():.2g}; {coarse:.0f} coarse runs; given up in {refused} of {count}; "
            f"the fine alone has {geometric_mean(alone[:count]):.2g}"
        )
        figures.append(Figure(f"{case.name}: error with {what} over the fine alone", geometric_mean(ratios), detail))
    return figures


def _fits(pair: pairs.Pair, seeds: int) -> Figure:
    """Three fine runs for each input and twenty coarse ones, at other sites."""
    bounds, test = [(0.0, 1.0)] * pair.inputs, sd.designs.sobol(512, pair.inputs, seed=99)
    truth, ratios, held = pair.fine(*test.T), [], []
    for seed in range(seeds):
        coarse, fine = (sd.designs.latin_hypercube(n * pair.inputs, pair.inputs, seed=n + seed) for n in (20, 3))
        y, level = np.r_[pair.coarse(*coarse.T), pair.fine(*fine.T)], np.repeat([0, 1], [len(coarse), len(fine)])
        model = emulators.MultiFidelityGP(bounds=bounds).fit(np.r_[coarse, fine], y, level=level)
        alone, (low, high) = emulators.create(bounds=bounds).fit(fine, model.y_), model.interval(test)
        ratios.append(relative_rmse(model.predict(test), truth) / relative_rmse(alone.predict(test), truth))
        held.append(np.mean((low <= truth) & (truth <= high)))
    what = f"{pair.name}: error of a fit to both levels over the fine alone"
    return Figure(what, geometric_mean(ratios), f"coverage {np.mean(held):.2f}")


def run(*, quick: bool = False) -> list[Figure]:
    if quick:
        return [*_campaigns(CASES[1], 5, 16, 1, 1), _fits(pairs.TUNING[0], 1)]
    campaigns = [figure for case in CASES for figure in _campaigns(case, case.runs, 256, SEEDS, MORE_SEEDS)]
    return campaigns + [_fits(pair, 3) for pair in pairs.HELD_OUT]
