"""Real simulators that are quick enough to test with. Each imports its package only when it is run."""

import importlib
from types import ModuleType

import numpy as np

from emulators.arrays import Vector
from seqdesign.problems.problem import problem
from seqdesign.space import Real


@problem((250.0, 350.0), (1e6, 12e6))
def co2(temperature: Vector, pressure: Vector) -> Vector:
    """Density of CO₂ in kg/m³ from K and Pa, across the boiling line and the critical point. Needs CoolProp."""
    coolprop = _package("CoolProp.CoolProp", "co2")
    return np.array([coolprop.PropsSI("D", "T", t, "P", p, "CO2") for t, p in zip(temperature, pressure, strict=True)])


@problem((800.0, 1300.0), Real(0.1, 10**1.5, log=True), (0.4, 2.0))
def ignition(temperature: Vector, pressure: Vector, ratio: Vector) -> Vector:
    """Temperature of hydrogen and air after 1 ms at fixed pressure, from K, atm and equivalence ratio (Cantera)."""
    cantera = _package("cantera", "ignition")
    gas = cantera.Solution("h2o2.yaml", transport_model=None)
    finals = []
    for kelvin, atmospheres, phi in zip(temperature, pressure, ratio, strict=True):
        gas.TP = kelvin, atmospheres * cantera.one_atm
        gas.set_equivalence_ratio(phi, "H2", "O2:1, N2:3.76")
        reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
        cantera.ReactorNet([reactor]).advance(1e-3)
        finals.append(reactor.T)
    return np.array(finals)


def _package(module: str, name: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"The problem {name} needs {package}. Install it with: pip install {package}") from error
