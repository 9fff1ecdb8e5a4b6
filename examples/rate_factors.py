"""Recover three rate factors of hydrogen's mechanism from six ignition delays. Needs `pip install cantera`.

    python rate_factors.py [BUDGET]

The measurements are made here, from known factors and with 3% of noise, so that the answer can be checked.
"""

import sys

import cantera
import numpy as np

import seqdesign as sd

REACTIONS = {
    "branching": ["H + O2 <=> O + OH"],
    "termination": ["H + O2 + M <=> HO2 + M", "H + O2 + O2 <=> HO2 + O2", "H + O2 + N2 <=> HO2 + N2"],
    "peroxide": ["H + H2O2 <=> H2 + HO2"],
}
CONDITIONS = [(1400, 1), (1100, 1), (1000, 1), (1200, 8), (1100, 16), (1000, 16)]  # K, atm
TRUTH = {"branching": 1.3, "termination": 0.8, "peroxide": 1.5}


def delays(**factors: float) -> dict[str, float]:
    """Microseconds until stoichiometric hydrogen and air have warmed by 400 K, at each condition."""
    gas = cantera.Solution("h2o2.yaml", transport_model=None)
    equations = gas.reaction_equations()
    for name, factor in factors.items():
        for equation in REACTIONS[name]:
            gas.set_multiplier(factor, equations.index(equation))
    found = {}
    for start, pressure in CONDITIONS:
        gas.TPX = start, pressure * cantera.one_atm, "H2:2, O2:1, N2:3.76"
        reactor = cantera.IdealGasReactor(gas, clone=False)
        network, times, temperatures = cantera.ReactorNet([reactor]), [0.0], [start]
        while temperatures[-1] < start + 400:
            times.append(network.step())
            temperatures.append(reactor.T)
        found[f"{start} K, {pressure} atm"] = 1e6 * np.interp(start + 400, temperatures[-2:], times[-2:])
    return found


rng = np.random.default_rng(0)
measured = {name: rng.normal(delay, 0.03 * delay) for name, delay in delays(**TRUTH).items()}

goal = sd.Calibrate(measured, noise={name: 0.03 * delay for name, delay in measured.items()}, tolerance=0.1)
space = {name: sd.Real(1 / 3, 3, log=True) for name in REACTIONS}
campaign = sd.Campaign(space, delays, goal=goal, seed=0, directory="rate_factors")
campaign.run(int(sys.argv[1]) if len(sys.argv) > 1 else 40)

for name, estimate in campaign.answer.inputs.items():
    print(f"{name}: {estimate}; truly {TRUTH[name]}")
