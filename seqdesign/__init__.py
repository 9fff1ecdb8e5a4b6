"""Learn a costly simulator's response from few runs.

    import seqdesign as sd

    campaign = sd.Campaign({"T": (250, 350), "P": (1e6, 12e6)}, density, seed=0, directory="co2")
    campaign.run(budget=100, workers=2)
    mean, std = campaign.predict([[304.0, 7.4e6]], return_std=True)

Names load on first use, so that the command line and the worker processes start at once.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import emulators
    import strategies
    from emulators import LimitWarning, diagnose
    from seqdesign import designs, plots, problems
    from seqdesign.analysis import curve_sensitivity, main_effects, propagate, sobol_indices
    from seqdesign.campaign.campaign import Campaign
    from seqdesign.comparison import Comparison, compare
    from seqdesign.exceptions import CampaignLockedError, FitWarning, SimulatorError
    from seqdesign.goals.calibrate import Calibrate
    from seqdesign.goals.optimum import Maximize, Minimize
    from seqdesign.goals.pareto import Pareto
    from seqdesign.goals.threshold import Threshold
    from seqdesign.journal.state import Run
    from seqdesign.outputs import Curve, Output
    from seqdesign.simulators.command import Command
    from seqdesign.simulators.table import Table
    from seqdesign.space import Choice, Fidelity, Integer, Real, Space
    from seqdesign.tables import TableError, TableWarning, read_table

__version__ = "0.1.0"

__all__ = [
    "Calibrate",
    "Campaign",
    "CampaignLockedError",
    "Choice",
    "Command",
    "Comparison",
    "Curve",
    "Fidelity",
    "FitWarning",
    "Integer",
    "LimitWarning",
    "Maximize",
    "Minimize",
    "Output",
    "Pareto",
    "Real",
    "Run",
    "SimulatorError",
    "Space",
    "Table",
    "TableError",
    "TableWarning",
    "Threshold",
    "compare",
    "curve_sensitivity",
    "designs",
    "diagnose",
    "emulators",
    "main_effects",
    "plots",
    "problems",
    "propagate",
    "read_table",
    "sobol_indices",
    "strategies",
]

_MODULES = {
    "emulators": "emulators",
    "strategies": "strategies",
    "designs": "seqdesign.designs",
    "plots": "seqdesign.plots",
    "problems": "seqdesign.problems",
}
_HOMES = {
    "emulators": ["LimitWarning", "diagnose"],
    "seqdesign.analysis": ["curve_sensitivity", "main_effects", "propagate", "sobol_indices"],
    "seqdesign.campaign.campaign": ["Campaign"],
    "seqdesign.goals.calibrate": ["Calibrate"],
    "seqdesign.goals.threshold": ["Threshold"],
    "seqdesign.goals.optimum": ["Maximize", "Minimize"],
    "seqdesign.goals.pareto": ["Pareto"],
    "seqdesign.journal.state": ["Run"],
    "seqdesign.comparison": ["Comparison", "compare"],
    "seqdesign.exceptions": ["CampaignLockedError", "FitWarning", "SimulatorError"],
    "seqdesign.outputs": ["Curve", "Output"],
    "seqdesign.simulators.command": ["Command"],
    "seqdesign.simulators.table": ["Table"],
    "seqdesign.space": ["Choice", "Fidelity", "Integer", "Real", "Space"],
    "seqdesign.tables": ["TableError", "TableWarning", "read_table"],
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(_MODULES[name])
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module 'seqdesign' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_if_hidden(package: str) -> None:
    loaded = sys.modules.get(package)
    if loaded is not None:
        origin = getattr(loaded, "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(package), "origin", None)
    if origin and Path(origin).resolve().parent != Path(__file__).resolve().parents[1] / package:
        raise ImportError(
            f"{origin} hides the package '{package}' that comes with seqdesign. "
            f"Rename it, to my_{package} for example, or work in another folder."
        )


_refuse_if_hidden("emulators")
_refuse_if_hidden("strategies")
