"""Gaussian-process emulators: what do the runs say about the function?

    model = emulators.create("latent", seed=0).fit(X, y)
    mean, std = model.predict(XX, return_std=True)

Each name is imported on first use, so that a program loads and compiles only what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emulators.catalogue import create, load, names
    from emulators.diagnostics import Diagnostics, diagnose
    from emulators.emulator import Emulator
    from emulators.fidelity import MultiFidelityGP
    from emulators.foreign import wrap
    from emulators.inputs import Input
    from emulators.models.additive import AGLGP, FSA, PIC, LocalGP, ReducedRankGP
    from emulators.models.auto import AutoGP
    from emulators.models.blind import BlindKriging
    from emulators.models.composite import CompositeGP
    from emulators.models.curve import CurveGP
    from emulators.models.latent import LatentGP
    from emulators.models.limit import LimitKriging
    from emulators.models.stationary import StationaryGP
    from emulators.models.stochastic import StochasticKriging
    from emulators.models.treed import TreedGP
    from emulators.models.universal import UniversalKriging
    from emulators.models.warped import WarpedGP
    from emulators.threads import limit_threads
    from emulators.transforms import LimitWarning

_HOMES = {
    "models.additive": ("AGLGP", "FSA", "LocalGP", "PIC", "ReducedRankGP"),
    "models.auto": ("AutoGP",),
    "models.blind": ("BlindKriging",),
    "catalogue": ("create", "load", "names"),
    "models.composite": ("CompositeGP",),
    "models.curve": ("CurveGP",),
    "diagnostics": ("Diagnostics", "diagnose"),
    "emulator": ("Emulator",),
    "fidelity": ("MultiFidelityGP",),
    "foreign": ("wrap",),
    "inputs": ("Input",),
    "models.latent": ("LatentGP",),
    "models.limit": ("LimitKriging",),
    "models.stationary": ("StationaryGP",),
    "models.stochastic": ("StochasticKriging",),
    "threads": ("limit_threads",),
    "transforms": ("LimitWarning",),
    "models.treed": ("TreedGP",),
    "models.universal": ("UniversalKriging",),
    "models.warped": ("WarpedGP",),
}

__all__ = [
    "AGLGP",
    "FSA",
    "PIC",
    "AutoGP",
    "BlindKriging",
    "CompositeGP",
    "CurveGP",
    "Diagnostics",
    "Emulator",
    "Input",
    "LatentGP",
    "LimitKriging",
    "LimitWarning",
    "LocalGP",
    "MultiFidelityGP",
    "ReducedRankGP",
    "StationaryGP",
    "StochasticKriging",
    "TreedGP",
    "UniversalKriging",
    "WarpedGP",
    "create",
    "diagnose",
    "limit_threads",
    "load",
    "names",
    "wrap",
]


def __getattr__(name: str) -> Any:
    for module, offered in _HOMES.items():
        if name in offered:
            return getattr(importlib.import_module(f"emulators.{module}"), name)
    raise AttributeError(f"module 'emulators' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
