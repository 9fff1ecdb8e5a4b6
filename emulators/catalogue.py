"""Making an emulator from its name or its file. Each model is imported when it is first asked for."""

import importlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emulators.options import check_choice

if TYPE_CHECKING:
    from emulators.emulator import Emulator

_CLASSES = {
    "auto": "AutoGP",
    "stationary": "StationaryGP",
    "latent": "LatentGP",
    "composite": "CompositeGP",
    "treed": "TreedGP",
    "warped": "WarpedGP",
    "universal": "UniversalKriging",
    "limit": "LimitKriging",
    "blind": "BlindKriging",
    "stochastic": "StochasticKriging",
    "aglgp": "AGLGP",
    "local": "LocalGP",
    "reduced-rank": "ReducedRankGP",
    "pic": "PIC",
    "fsa": "FSA",
    "multi-fidelity": "MultiFidelityGP",
}
_OF_CURVES = {"curve": "CurveGP"}  # not among `names`, each of which fits one number for each run
_ALIASES = {"cgp": "composite"}


def names() -> list[str]:
    """The names that `create` takes, of the models of single numbers. It also takes "curve"."""
    return list(_CLASSES)


def model_class(name: str) -> "type[Emulator]":
    check_choice("emulator", name, [*_CLASSES, *_OF_CURVES, *_ALIASES])
    return getattr(importlib.import_module("emulators"), (_CLASSES | _OF_CURVES)[_ALIASES.get(name, name)])


def create(name: str = "auto", **options: Any) -> "Emulator":
    """An unfitted emulator, with the options of its class."""
    return model_class(name)().clone(**options)


def load(path: str | os.PathLike[str], **functions: "Callable[..., Any] | type[Emulator]") -> "Emulator":
    """Open a saved emulator.

    A file holds no code, so pass again any option that was a function, as in `load(path, trend=f)`, and a subclass
    of your own as `emulator=`. Without such an option the runs still open, and whatever needs it says so.
    """
    from emulators import archive  # here, as `names` and `--help` should not wait for NumPy

    path = Path(path)
    name, options, fit = archive.read(path)
    own: Any = functions.pop("emulator", None)
    if own is None and name not in _CLASSES | _OF_CURVES:
        raise ValueError(f"{path} holds a model of your own, {name[:80]!r}. Pass its class as emulator=.")
    for option in functions:
        check_choice("option", option, options)
    kind: Any = own or model_class(name)
    try:
        model: Emulator = kind(**options | functions).restore(fit, path)
    except (TypeError, ValueError) as error:
        raise archive.damaged(path, f"its options, runs or parameters do not suit {kind.__name__}") from error
    except MemoryError:
        raise archive.too_large(path) from None
    return model
