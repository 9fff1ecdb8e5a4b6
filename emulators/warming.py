"""Compiling a model's kernels in other processes, while a campaign's first design runs.

A helper fits each model to a few made-up runs, which leaves its compiled code in the disk cache. The campaign never
waits for a helper: it compiles whatever it does not find there. So the helpers start with the members of `auto` that
the campaign comes to late. A thread would not do, as numba compiles one function at a time, and holds the GIL.
"""

import gc
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from emulators.catalogue import create, names
from emulators.emulator import Emulator
from emulators.kriging.cache import lacks_code
from emulators.threads import limit_threads, thread_count
from emulators.training import TrainingData

_MOST_HELPERS = 3
_ORDER = ("treed", "latent", "deep", "composite")  # the first needs least of what the campaign is compiling meanwhile
_KERNELS = {"structured": "emulators.structured", "stationary": "emulators.kriging.lengths"}  # if not the model's own
_START = (
    "import sys, json; sys.path[:] = json.loads(sys.argv[1]); from emulators.warming import main; main(sys.argv[2:])"
)


@contextmanager
def compiling_ahead(model: Emulator, width: int) -> Iterator[None]:
    """Run helpers during this block, if the cache lacks the kernels that the model needs with this many inputs."""
    with ExitStack() as stack:
        lacking = [] if getattr(sys, "frozen", False) or not sys.executable else _lacking(model, width)
        count = min(max(thread_count() - 1, 1), _MOST_HELPERS, len(lacking))
        path = json.dumps([str(Path(__file__).parents[1]), *map(str, sys.path)])
        for k in range(count):
            with suppress(OSError):  # then the campaign compiles alone
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, path, *lacking[k:], *lacking[:k]],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


def _lacking(model: Emulator, width: int) -> list[str]:
    """The models whose kernels are not in the cache, in the order in which helpers take them."""
    wanted = [model.name] if model.name in names() else []
    if model.name in ("auto", "multi-fidelity"):
        from emulators.models.auto.members import eligible

        members = eligible(TrainingData.exact(np.zeros((2, width)), np.zeros(2)))
        wanted = [name for name in dict.fromkeys([*_ORDER, *members]) if name in members]
    elif wanted:
        wanted.append("stationary")  # on which the other models stand
    return [name for name in dict.fromkeys(wanted) if lacks_code(_KERNELS.get(name, f"emulators.models.{name}"))]


def rehearse(name: str) -> None:
    """Do with a model, or a member of `auto`, what a campaign would."""
    from emulators.models.auto.members import MEMBERS, build

    X = np.random.default_rng(0).random((13, 2))
    y = np.sin(5 * X[:, 0]) + X[:, 1]
    model = build(name, 2) if name in MEMBERS else create(name)
    model.fit(X[:-1], y[:-1]).update(X[-1:], y[-1:]).loo()


def main(models: list[str]) -> None:
    """A helper's work. It ends when its input closes, and so does not outlive a campaign that is killed."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    gc.disable()  # it would take a twentieth of the compiler's time
    with limit_threads(1):
        for name in models:
            rehearse(name)
