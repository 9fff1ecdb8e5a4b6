"""What curves cost: a fit beside one of a single number, and a long grid beside a short one."""

import tempfile
import tracemalloc

import numpy as np
from scipy.stats import qmc

import emulators
import seqdesign as sd
from experiments.benchmarks.figures import Figure, timed
from experiments.curve_cases import breakthrough


def run(*, quick: bool = False) -> list[Figure]:
    runs, long = (20, 1_000) if quick else (100, 10_000)
    X = qmc.LatinHypercube(4, rng=0).random(runs)
    number = breakthrough(X)[1].mean(axis=1)
    emulators.create("auto").fit(X[:12], number[:12])  # loads the compiled code
    scalar = timed(lambda: emulators.create("auto").fit(X, number))[0]
    short_costs, long_costs = _costs(X, 200), _costs(X, long)
    figures = [
        Figure(
            f"fit of {runs} curves of 200 points, over auto's of a number",
            short_costs[0] / scalar,
            f"{short_costs[0]:.1f} s and {scalar:.1f} s",
        )
    ]
    measures = ("fit", "s"), ("100 predictions", "s"), ("peak memory of an update", "MB"), ("opening the journal", "s")
    for (what, unit), little, much in zip(measures, short_costs, long_costs, strict=True):
        figures.append(
            Figure(f"{what}, {long:,} points over 200", much / little, f"{much:.3g} and {little:.3g} {unit}")
        )
    return figures


def _costs(X: np.ndarray, points: int) -> list[float]:
    grid, Y = breakthrough(X, points)
    fitting, model = timed(lambda: emulators.create("curve", grid=grid).fit(X, Y))
    predicting = timed(lambda: model.predict(np.random.default_rng(0).random((100, 4)), return_std=True))[0]
    tracemalloc.start()
    model.update(X[:1] / 2, breakthrough(X[:1] / 2, points)[1])
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    with tempfile.TemporaryDirectory() as folder:
        sd.Campaign([(0, 1)] * 4, outputs={"y": sd.Curve(grid)}, seed=0, directory=folder).add(X, Y)
        return [fitting, predicting, peak, timed(lambda: sd.Campaign.open(folder).runs, repeats=2)[0]]
