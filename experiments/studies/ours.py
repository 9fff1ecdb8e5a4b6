"""The headline: how many runs does each method need for a given error, on real solvers that were held out?

The error to reach is that of a Latin hypercube under the best of four rival fits. Every campaign starts from the same
hypercube of a quarter of that size, and is scored at every fifth run.
"""

import importlib.util
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import emulators
import seqdesign as sd
from experiments.rivals import Array, BoTorch, ScikitLearn
from experiments.scores import relative_rmse
from experiments.solvers import SOLVERS, Solver
from experiments.studies import drawing
from experiments.studies.findings import Findings, Row
from experiments.studies.settings import Arrays, Settings
from seqdesign import Comparison

OURS, STEP = "seqdesign", 5
RIVALS: dict[str, Callable[[], Any]] = {"scikit-learn": partial(ScikitLearn, starts=3), "BoTorch": BoTorch}
_BY_NAME = {solver.name: solver for solver in SOLVERS}


def ours(settings: Settings) -> Findings:
    """The defaults beside scikit-learn, BoTorch and a space-filling design, as the runs needed for a given error."""
    has_botorch = not settings.quick and importlib.util.find_spec("botorch")
    rivals, repeats = tuple(RIVALS)[: 2 if has_botorch else 1], range(settings.count(3))
    fits, targets, rows = {}, {}, []
    for name, runs in settings.size({each.name: each.runs for each in SOLVERS}, {"heat pump": 12}).items():
        (test,) = settings.each(test_set, [(name, settings.size(1024, 32))])
        seeds = [settings.seed * 1000 + repeat for repeat in repeats]
        fixed = settings.each(partial(hypercube, test), [(name, runs, rivals, seed) for seed in seeds])
        fits[name] = {model: float(np.median([each[model] for each in fixed])) for model in fixed[0]}
        targets[name] = min(error for model, error in fits[name].items() if model != OURS)
        for method in (OURS, *rivals):
            log = fits[name].get(f"{method}, log", math.inf) < fits[name][method]
            jobs = [(name, runs, method, log, seed) for seed in seeds]
            for repeat, found in enumerate(settings.each(partial(campaign, test), jobs)):
                labels = {"problem": name, "method": method, "repeat": repeat}
                rows += [labels | {"runs": n, "rmse": e} for n, e in zip(found["runs"], found["rmse"], strict=True)]
    result, over = Comparison(rows), f"median of {len(repeats)}"
    tables = {
        f"Runs from which the error stays below the hypercube's ({over})": runs_needed(result, targets),
        f"RMSE over the outputs' sd at the end of each campaign ({over})": _last_errors(result),
        f"And of each model on the hypercube ({over})": [{"problem": name} | each for name, each in fits.items()],
    }
    why = "a quick run leaves it out" if settings.quick else "it is not installed. It comes with the extra `bench`"
    return Findings(
        tables, {"": _curves(result, targets)}, [] if has_botorch else [f"There is no BoTorch here: {why}."]
    )


def test_set(name: str, size: int) -> Arrays:
    X = sd.designs.sobol(size, len(_BY_NAME[name].inputs), seed=1002)
    return {"X": X, "y": _BY_NAME[name](X)}


def _error(test: Arrays, predicted: Array) -> float:
    return relative_rmse(predicted, test["y"])


def _design(solver: Solver, runs: int, seed: int) -> Array:
    return sd.designs.latin_hypercube(runs, len(solver.inputs), seed=seed)


def hypercube(test: Arrays, name: str, runs: int, rivals: tuple[str, ...], seed: int) -> Arrays:
    """Each model's error on one design. A rival is also fitted to the logarithm of an output that is positive."""
    y = _BY_NAME[name](X := _design(_BY_NAME[name], runs, seed))
    errors = {
        OURS: _error(test, emulators.create(bounds=[(0, 1)] * X.shape[1], seed=seed).fit(X, y).predict(test["X"]))
    }
    for rival in rivals:
        errors[rival] = _error(test, RIVALS[rival]().fit(X, y).predict(test["X"]))
        if test["y"].min() > 0:
            errors[f"{rival}, log"] = _error(test, np.exp(RIVALS[rival]().fit(X, np.log(y)).predict(test["X"])))
    return errors


def campaign(test: Arrays, name: str, runs: int, method: str, log: bool, seed: int) -> Arrays:
    """One method's error against runs. A rival picks among 1,024 fresh points, and is fitted again at each score."""
    solver, errors = _BY_NAME[name], {}
    X = _design(solver, runs - STEP * (3 * runs // 4 // STEP), seed)
    if method == OURS:
        own = sd.Campaign([(0, 1)] * X.shape[1], lambda x: solver(x)[0], initial=X, seed=seed)
        for count in range(len(X), runs + 1, STEP):
            errors[count] = _error(test, own.run(count, progress=False).predict(test["X"]))
        return {"runs": list(errors), "rmse": list(errors.values())}
    y = solver(X)
    while True:
        model = RIVALS[method]().fit(X, np.log(y) if log else y)
        errors[len(y)] = _error(test, (np.exp if log else np.asarray)(model.predict(test["X"])))
        if len(y) >= runs:
            return {"runs": list(errors), "rmse": list(errors.values())}
        pool = sd.designs.sobol(1024, X.shape[1], seed=1000 * seed + len(y))
        covariance, noise = model.covariance(pool)
        new = pool[picks(covariance, noise, STEP, integrated=method == "BoTorch")]
        X, y = np.vstack([X, new]), np.append(y, solver(new))


def picks(covariance: Array, noise: float, count: int, *, integrated: bool) -> list[int]:
    """Points of the largest variance, one after another; or those that lower the variance of all the most.

    The second is BoTorch's criterion for active learning, `qNegIntegratedPosteriorVariance`, in closed form.
    """
    chosen: list[int] = []
    for _ in range(count):
        variances = np.maximum(covariance.diagonal(), 0) + noise
        scores = np.sum(covariance**2, axis=1) / variances if integrated else variances.copy()
        scores[chosen] = -np.inf
        chosen.append(best := int(scores.argmax()))
        covariance = covariance - np.outer(covariance[best], covariance[best]) / variances[best]
    return chosen


def runs_needed(result: Comparison, targets: dict[str, float]) -> list[Row]:
    rows: dict[str, Row] = {}
    for (name, method), needed in result.runs_to_reach(targets).items():
        first, last = result.curve(name, method)[0][[0, -1]]
        row = rows.setdefault(name, {"problem": name, "error": targets[name], "hypercube": last})
        row[method] = f"> {last}" if math.isinf(needed) else f"≤ {first}" if needed == first else math.ceil(needed)
    return list(rows.values())


def _last_errors(result: Comparison) -> list[Row]:
    rows: dict[str, Row] = {}
    for name, method in result.runs_to_reach(0):
        rows.setdefault(name, {"problem": name})[method] = np.median(result.curve(name, method)[1][:, -1])
    return list(rows.values())


def _curves(result: Comparison, targets: dict[str, float]) -> Figure:
    figure, panels = drawing.panels(len(targets), columns=4, size=(3.0, 2.6))
    for panel, (name, target) in zip(panels, targets.items(), strict=True):
        methods = [method for problem, method in result.runs_to_reach(0) if problem == name]
        for method, colour in zip(methods, drawing.COLOURS, strict=False):
            runs, errors = result.curve(name, method)
            low, middle, high = np.percentile(errors, [0, 50, 100], axis=0)
            panel.fill_between(runs, low, high, color=colour, alpha=0.15, linewidth=0)
            panel.plot(runs, middle, color=colour, label=method)
        panel.axhline(target, color="black", linestyle=":", linewidth=1, label="the whole hypercube")
        panel.set(title=name, xlabel="runs", ylabel="RMSE / sd")
        drawing.logarithmic(panel)
    return drawing.legend(figure)
