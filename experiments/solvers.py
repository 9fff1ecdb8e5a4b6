"""Engineering problems on real solvers, Cantera, CoolProp and ngspice, for the headline study.

They were written after the defaults were fixed. No default may be tuned on them.
"""

import re
import subprocess
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import seqdesign as sd
from experiments.assorted import Array


class Solver(NamedTuple):
    """A function of named inputs, and the size of the space-filling design that sets the error to reach."""

    name: str
    function: Callable[..., float]
    inputs: dict[str, Any]
    runs: int

    def __call__(self, points: Array) -> Array:
        """The outputs at rows of the unit cube."""
        space = sd.Space(self.inputs)
        return np.array([self.function(**space.as_dict(row)) for row in space.decode(np.atleast_2d(points))])


@cache
def gas(mechanism: str) -> Any:
    import cantera

    return cantera.Solution(mechanism, transport_model=None)


def fluid(output: str, name: str, **state: float) -> float:
    """A property from CoolProp, at a state that two others fix."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI(output, *(item for pair in state.items() for item in pair), name))


def spice(deck: str, commands: str) -> float:
    """The vector `result`, after ngspice has run these commands on a circuit."""
    text = f"circuit\n{deck}\n.control\nset numdgt=12\n{commands}\nprint result\nquit 0\n.endc\n.end\n"
    log = subprocess.run(["ngspice", "-b"], input=text, capture_output=True, text=True, check=True, timeout=60).stdout
    return float(re.findall(r"^result\s*=\s*(\S+)", log, re.MULTILINE)[-1])


def combustor(stay: float, inlet: float, pressure: float, richness: float, steam: float) -> float:
    """The temperature of a stirred hydrogen combustor, which blows out where the gas stays too briefly."""
    import cantera

    mixture = gas("h2o2.yaml")
    mixture.TP = inlet, pressure * cantera.one_atm
    mixture.set_equivalence_ratio(richness, "H2", {"O2": 1, "N2": 3.76, "H2O": steam})
    source = cantera.Reservoir(mixture, clone=True)
    mixture.equilibrate("HP")
    reactor = cantera.IdealGasConstPressureReactor(mixture, clone=False)
    for ends in ((source, reactor), (reactor, source)):
        cantera.MassFlowController(*ends, mdot=reactor.mass / stay)
    cantera.ReactorNet([reactor]).advance(100 * stay)
    return float(reactor.T)


def flue_gas(inlet: float, pressure: float, richness: float, hydrogen: float, oxygen: float, steam: float) -> float:
    """Nitric oxide at equilibrium behind a flame of methane and hydrogen, in parts per million."""
    mixture = gas("gri30.yaml")
    mixture.TP = inlet, pressure
    air = {"O2": oxygen, "N2": 1 - oxygen, "H2O": steam}
    mixture.set_equivalence_ratio(richness, {"CH4": 1 - hydrogen, "H2": hydrogen}, air)
    mixture.equilibrate("HP")
    return float(1e6 * mixture["NO"].X[0])


def boiler_tube(bulk: float, pressure: float, superheat: float, flux: float, bore: float) -> float:
    """The heat transfer coefficient of supercritical water, which peaks along the pseudo-critical line."""
    heat, viscosity, conductivity, density = (fluid(each, "Water", T=bulk, P=pressure) for each in "HVLD")
    at_wall = {each: fluid(each, "Water", T=bulk + superheat, P=pressure) for each in "HD"}
    reynolds, prandtl = flux * bore / viscosity, (at_wall["H"] - heat) / superheat * viscosity / conductivity
    return 0.0061 * reynolds**0.904 * prandtl**0.684 * (at_wall["D"] / density) ** 0.564 * conductivity / bore


def heat_pump(
    cold: float, hot: float, middle: float, superheat: float, subcooling: float, low: float, high: float, loss: float
) -> float:
    """The coefficient of performance of a two-stage propane cycle with a flash tank. low, high: efficiencies."""

    def propane(output: str, **state: float) -> float:
        return fluid(output, "Propane", **state)

    def compressed(heat: float, start: float, end: float, efficiency: float) -> float:
        return heat + (propane("H", P=end, S=propane("S", P=start, H=heat)) - heat) / efficiency

    least, most = propane("P", T=cold, Q=1) * (1 - loss), propane("P", T=hot, Q=0)
    tank = least * (most / least) ** middle
    liquid, vapour = (propane("H", P=tank, Q=quality) for quality in (0, 1))
    drawn, condensed = propane("H", P=least, T=cold + superheat), propane("H", P=most, T=hot - subcooling)
    flashed, first = max(condensed - liquid, 0) / (vapour - liquid), compressed(drawn, least, tank, low)
    mixed = flashed * vapour + (1 - flashed) * first
    second = compressed(mixed, tank, most, high)
    return (second - condensed) / ((1 - flashed) * (first - drawn) + second - mixed)


def gain_stage(
    upper: float, lower: float, collector: float, emitter: float, load: float, supply: float, beta: float, heat: float
) -> float:
    """The voltage gain of a common-emitter stage, which collapses where the transistor saturates or cuts off."""
    deck = f"""
.model npn npn is=1e-14 bf={beta} vaf=80 rb=50
.temp {heat}
vcc vcc 0 {supply}
vin in 0 dc 0 ac 1
cin in b 10u
r1 vcc b {upper}
r2 b 0 {lower}
rc vcc c {collector}
re e 0 {emitter}
q1 c b e npn
cout c out 10u
rl out 0 {load}"""
    return spice(deck, "ac lin 1 10k 10k\nlet result = mag(v(out))")


def active_filter(**parts: float) -> float:
    """The peak gain in decibels of three Sallen–Key stages, from each part's size over its nominal one."""
    deck = "vin n0 0 dc 0 ac 1"
    for k, (pole, quality) in enumerate([(396, 0.68), (768, 1.81), (1011, 6.5)]):
        farads = 1 / (2 * np.pi * pole * 1e4)
        deck += f"""
ra{k} n{k} a{k} {1e4 * parts[f"ra{k}"]}
rb{k} a{k} b{k} {1e4 * parts[f"rb{k}"]}
ca{k} a{k} n{k + 1} {2 * quality * farads * parts[f"ca{k}"]}
cb{k} b{k} 0 {farads / (2 * quality) * parts[f"cb{k}"]}
e{k} n{k + 1} 0 b{k} n{k + 1} 1e4"""
    return spice(deck, "ac lin 1000 10 1500\nlet result = vecmax(db(v(n3)))")


def clock_buffer(supply: float, load: float, vtn: float, vtp: float, **widths: float) -> float:
    """The delay in nanoseconds of eight CMOS inverters in a row, from every transistor's width in micrometres."""
    deck = f"""
.model nch nmos level=1 vto={vtn} kp=110u lambda=0.04 tox=14n cgso=220p cgdo=220p
.model pch pmos level=1 vto={-vtp} kp=50u lambda=0.05 tox=14n cgso=220p cgdo=220p
vdd vdd 0 {supply}
vin n0 0 pwl(0 0 0.1n {supply})
cload n8 0 {load}"""
    for k in range(8):
        deck += f"""
mn{k} n{k + 1} n{k} 0 0 nch w={widths[f"n{k}"]}u l=1u
mp{k} n{k + 1} n{k} vdd vdd pch w={2 * widths[f"p{k}"]}u l=1u
c{k} n{k + 1} 0 5f"""
    return spice(deck, f"tran 10p 15n\nmeas tran cross when v(n8)={supply / 2} rise=last\nlet result = cross * 1e9")


def _decades(low: float, high: float) -> sd.Real:
    return sd.Real(low, high, log=True)


SOLVERS = (
    Solver(
        "combustor",
        combustor,
        {"stay": _decades(2e-5, 2e-3), "inlet": (300, 800), "pressure": _decades(0.5, 5)}
        | {"richness": (0.3, 1.0), "steam": (0, 1)},
        120,
    ),
    Solver(
        "boiler tube",
        boiler_tube,
        {
            "bulk": (600, 720),
            "pressure": (23e6, 30e6),
            "superheat": (2, 30),
            "flux": (400, 1500),
            "bore": (0.005, 0.02),
        },
        120,
    ),
    Solver(
        "flue gas",
        flue_gas,
        {"inlet": (300, 800), "pressure": _decades(1e5, 3e6), "richness": (0.4, 1.5), "hydrogen": (0, 0.9)}
        | {"oxygen": (0.15, 0.3), "steam": (0, 0.2)},
        100,
    ),
    Solver(
        "heat pump",
        heat_pump,
        {"cold": (245, 285), "hot": (305, 350), "middle": (0.3, 0.7), "superheat": (1, 15), "subcooling": (1, 10)}
        | {"low": (0.55, 0.85), "high": (0.55, 0.85), "loss": (0, 0.1)},
        100,
    ),
    Solver(
        "gain stage",
        gain_stage,
        {"upper": (40e3, 120e3), "lower": (6e3, 20e3), "collector": (1e3, 6e3), "emitter": (150, 800)}
        | {"load": _decades(2e3, 50e3), "supply": (6, 15), "beta": (60, 300), "heat": (-20, 85)},
        120,
    ),
    Solver(
        "active filter",
        active_filter,
        {f"{part}{k}": (0.85, 1.15) for k in range(3) for part in ("ra", "rb", "ca", "cb")},
        120,
    ),
    Solver(
        "clock buffer",
        clock_buffer,
        {"supply": (2.5, 3.6), "load": (0.2e-12, 1e-12), "vtn": (0.5, 0.8), "vtp": (0.5, 0.8)}
        | {f"{kind}{k}": (1.3**k, 4 * 1.3**k) for k in range(8) for kind in "np"},
        160,
    ),
)
