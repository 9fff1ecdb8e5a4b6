"""What the default's gradient costs, and how large, close and quick its C file is. It needs gcc."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import emulators
from experiments.benchmarks.figures import Figure, timed


def run(*, quick: bool = False) -> list[Figure]:
    runs, rng = 30 if quick else 300, np.random.default_rng(0)
    X, XX = rng.random((runs, 3)), rng.random((2000, 3))
    y = np.tanh(20 * (X[:, 0] + 0.3 * np.sin(4 * X[:, 1]) - 0.6)) + X[:, 2] ** 2
    model = emulators.create("auto", bounds=[(0, 1)] * 3).fit(X, y)
    model.gradient(XX[:1])
    predicting, mean = timed(lambda: model.predict(XX), repeats=2)
    differentiating = timed(lambda: model.gradient(XX))[0]
    with tempfile.TemporaryDirectory() as name:
        source, library = Path(name) / "model.c", Path(name) / "model.so"
        model.export(source)
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        function, size = ctypes.CDLL(str(library)).model, source.stat().st_size
        function.restype = ctypes.c_double
        calling, found = timed(lambda: np.array([function(row.ctypes) for row in XX]))
    distance, each = float(np.sqrt(np.mean((found - mean) ** 2))), 1e6 / len(XX)
    return [
        Figure(
            f"`auto`'s gradient at {runs} runs, over its mean's time",
            differentiating / predicting,
            f"{each * differentiating:.0f} µs a point against {each * predicting:.0f} µs",
        ),
        Figure(
            "its C file's distance from `predict`, over the estimated RMSE",
            distance / model.rmse_estimate(),
            f"{size / 1e6:.2f} MB; {each * calling:.0f} µs a call",
        ),
    ]
