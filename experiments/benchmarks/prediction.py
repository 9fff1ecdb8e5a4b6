"""The time of predictions: the first one of a fresh process with a warm cache, half a million, and one at a time."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

import emulators
from experiments.benchmarks.figures import Figure, timed
from experiments.rivals import ScikitLearn

# The kernel's own high-water mark would include that of the parent at the moment of the fork.
_REPORT = """
import time
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time(), int(peak.split()[1]) / 1024)
"""
_PREDICT = """
import sys, numpy, emulators
emulators.load(sys.argv[1]).predict(numpy.random.default_rng(0).random((int(sys.argv[2]), 3)), return_std=True)
"""


def _fresh(script: str, *arguments: object, repeats: int = 1) -> tuple[float, float]:
    """The least processor time of a new interpreter that runs the script, and its peak memory in MB."""
    command = [sys.executable, "-c", script + _REPORT, *map(str, arguments)]
    printed = [subprocess.run(command, check=True, capture_output=True, text=True).stdout for _ in range(repeats)]
    return min((float(seconds), float(peak)) for seconds, peak in map(str.split, printed))


def run(*, quick: bool = False) -> list[Figure]:
    runs, count = (30, 1000) if quick else (300, 500_000)
    X, points = qmc.LatinHypercube(3, rng=0).random(runs), np.random.default_rng(0).random((count, 3))
    y = np.tanh(20 * (X[:, 0] - X[:, 1] ** 2)) + np.sin(4 * X[:, 2])
    importing = _fresh("import sklearn.gaussian_process", repeats=5)[0]
    figures, models = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("stationary", "auto"):
            path = Path(folder) / f"{name}.npz"
            models[name] = emulators.create(name).fit(X, y)
            models[name].save(path)
            first = _fresh(_PREDICT, path, 1, repeats=5)[0]
            seconds, peak = _fresh(_PREDICT, path, count)
            detail = f"{first:.2f} s against {importing:.2f} s"
            figures += [
                Figure(
                    f"`{name}`: import, load and predict, over importing scikit-learn's GP", first / importing, detail
                ),
                Figure(f"`{name}`: peak MB for mean and sd at {count:,} points", peak, f"{seconds:.1f} s"),
            ]
    auto, stationary, rival = models["auto"], models["stationary"], ScikitLearn(1).fit(X, y).model
    # In blocks, which scikit-learn is quicker with than with all at once, and which spare it several gigabytes.
    blocks, singles = np.array_split(points[:50_000], 10), points[:1000, None]
    return [
        *figures,
        _ratio("`stationary` over scikit-learn: mean and sd", stationary, rival, blocks, return_std=True),
        _ratio("`auto` over `stationary`: mean and sd", auto, stationary, blocks, return_std=True),
        _ratio("`auto` over scikit-learn: the mean", auto, rival, blocks),
        _ratio("`auto` over scikit-learn: the mean, point by point", auto, rival, singles),
        _ratio("`auto` over scikit-learn: mean and sd, point by point", auto, rival, singles, return_std=True),
    ]


def _ratio(what: str, model: Any, other: Any, blocks: Any, **options: bool) -> Figure:
    def seconds(predict: Callable[..., object]) -> float:
        return timed(lambda: [predict(block, **options) for block in blocks], repeats=3)[0]

    ours, theirs = seconds(model.predict), seconds(other.predict)
    return Figure(what, ours / theirs, f"{ours:.2f} s against {theirs:.2f} s")
