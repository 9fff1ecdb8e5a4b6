"""Pack a Python simulator for another process."""

import functools
import sys
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle

from seqdesign.arguments import call_at


def pack(function: Callable[..., Any], *, keywords: bool) -> bytes:
    """The simulator, pickled as a function of a run's inputs.

    Lambdas, closures and a notebook's functions go by value, as does a module that was loaded from a path.
    """
    inner: Any = function
    while hasattr(inner, "func"):  # functools.partial
        inner = inner.func
    module = sys.modules.get(getattr(inner, "__module__", None) or "")
    by_value = module is not None and module.__name__ != "__main__" and not _importable(module)
    by_value = by_value and module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        payload = cloudpickle.dumps(functools.partial(call_at, function, keywords=keywords))
    except Exception as error:
        raise TypeError(
            f"The simulator cannot be sent to a worker process ({error}). Create such objects inside the simulator, "
            "or in a module that it imports; or run with one worker and no timeout or executor."
        ) from error
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    if b"numpy.random._pickle" in payload:
        warnings.warn(
            "The simulator holds a random generator, and each worker gets a copy, so different runs will draw the "
            "same numbers. Create the generator inside the simulator.",
            stacklevel=4,
        )
    return payload


def _importable(module: ModuleType) -> bool:
    """Whether a fresh interpreter with this one's path would find the same file under the module's name."""
    file = getattr(module, "__file__", None)
    if file and not file.endswith(".py"):
        return True
    parts, path, spec = module.__name__.split("."), None, None
    for depth in range(1, len(parts) + 1):
        name = ".".join(parts[:depth])
        try:
            spec = next(filter(None, (finder.find_spec(name, path) for finder in sys.meta_path)), None)
        except Exception:
            spec = None
        if spec is None:
            return False
        path = list(spec.submodule_search_locations or [])
    return spec is not None and (not spec.has_location or spec.origin == file)
