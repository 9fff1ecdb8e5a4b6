"""Which strategy suits which emulator: the last error of each pair on the same campaigns."""

from functools import cache
from statistics import geometric_mean
from typing import Any

import numpy as np

import seqdesign as sd
from experiments.rivals import Array
from experiments.studies import designs, drawing
from experiments.studies.findings import Findings, Row
from experiments.studies.settings import Settings

RUNS = {
    "wavy": (20, 60),
    "exp2d": (20, 60),
    "well2": (40, 100),
    "co2": (20, 100),
    "ignition": (30, 100),
    "borehole": (40, 80),
}
SMOOTH = "borehole"  # which is left out of the overall figure
METHODS: list[tuple[str, str, dict[str, Any]]] = [
    *(("stationary", strategy, {}) for strategy in ("random", "spacefill", "alm", "alc", "cv", "vigf")),
    ("latent", "alm", {}),
    ("latent", "alm", {"batch": 4}),
    *(("auto", strategy, {}) for strategy in ("alm", "vigf", "auto")),
]


def strategies(settings: Settings) -> Findings:
    """The last error of campaigns by emulator and strategy, on five responses with features and a smooth one."""
    plan, rows = settings.size(RUNS, {"wavy": (10, 11)}), list[Row]()
    for emulator, strategy, options in settings.size(METHODS, METHODS[1:3]):
        errors = {name: _last_error(settings, name, *plan[name], (emulator, strategy), options) for name in plan}
        label = f"{emulator}, {strategy}" + "".join(f", {key} {value}" for key, value in options.items())
        overall = geometric_mean(error for name, error in errors.items() if name != SMOOTH)
        rows.append({"method": label} | errors | {"overall": overall})
    figure, (panel,) = drawing.panels(1, columns=1, size=(6, 3.5))
    panel.plot([row["overall"] for row in rows], [row["method"] for row in rows], "o", color=drawing.COLOURS[0])
    panel.set(xscale="log", xlabel="RMSE / sd, overall")
    return Findings({f"RMSE over the outputs' sd (geometric mean of {settings.count(3)})": rows}, {"": figure})


def _last_error(
    settings: Settings, name: str, first: int, budget: int, method: tuple[str, str], options: dict[str, Any]
) -> float:
    pool, test = _points(name)
    shared = {"initial": designs.maximin(first), "candidates": pool, "validation": test}
    result = settings.compare(name, {"": method}, budget=budget, repeats=settings.count(3), **shared, **options)
    return geometric_mean(result.curve(name, "")[1][:, -1] / np.std(test[1]))


@cache
def _points(name: str) -> tuple[Array, tuple[Array, Array]]:
    """The candidates and the test set, which are the same for each method."""
    problem = sd.problems.get(name)
    pool, test = (designs.draw(designs.shuffled(1000), problem, seed) for seed in (1001, 1002))
    return pool, designs.truth(problem, test)
