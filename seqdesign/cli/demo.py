"""`demo`: three campaigns from one first design, on the density of CO₂ across its boiling line."""

import importlib.util
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

import seqdesign as sd
from seqdesign import plots
from seqdesign.cli.destinations import check_destination
from seqdesign.stderr import say

FIRST_DESIGN = 20
TEST_POINTS = 4096
METHODS = {
    "seqdesign, adaptive": ("auto", "auto"),
    "stationary GP, adaptive": ("stationary", "alm"),
    "stationary GP, space-filling": ("stationary", "spacefill"),
}


class Case(NamedTuple):
    """The demo's simulator, with its space and the words for it."""

    title: str
    inputs: dict[str, tuple[float, float]]
    output: str
    least: float | None
    respond: Callable[[Any], Any]


def run_demo(out: Path, budget: int, seed: int) -> None:
    check_destination(out)
    if out.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"A figure cannot be saved as {out.name}. End the name with .png, .pdf or .svg.")
    case = _case()
    space = sd.Space(case.inputs)
    first = space.place(sd.designs.latin_hypercube(FIRST_DESIGN, 2, seed=seed))
    test = space.reference(TEST_POINTS)
    say(f"{case.title}: from {FIRST_DESIGN} runs to {budget}, in three ways. The first start compiles code, once.")
    truth, campaigns = case.respond(test), {}
    for name, (emulator, strategy) in METHODS.items():
        say(f"\n{name}")
        campaigns[name] = sd.Campaign(
            space,
            lambda **inputs: case.respond(np.array(list(inputs.values()))),
            emulator=emulator,
            strategy=strategy,
            initial=first,
            validation=(test, truth),
            outputs={case.output: sd.Output(low=case.least, transform="auto" if emulator == "auto" else None)},
            seed=seed,
        ).run(budget)
    say("")
    print(f"RMSE of {case.output} at {TEST_POINTS:,} test points, after {budget} runs")
    for name, campaign in campaigns.items():
        print(f"  {name:<30}{campaign.history['rmse'][-1]:8.3g}", flush=True)
    say("\nAs each campaign estimated it from its own runs, with a 95% interval")
    for name, campaign in campaigns.items():
        estimate = (campaign.history[f"rmse_estimate{end}"][-1] for end in ("", "_low", "_high"))
        say("  {:<30}{:8.3g}  ({:.3g} to {:.3g})".format(name, *estimate))
    _figure(case, campaigns).savefig(out, dpi=130)
    say(f"Saved {out}.")


def _case() -> Case:
    if importlib.util.find_spec("CoolProp") is None:
        say("CoolProp is not installed, so this uses a built-in test function. For CO₂: pip install CoolProp")
        wavy = sd.problems.wavy
        return Case("sin(1 / (x₁x₂))", dict(zip(("x₁", "x₂"), wavy.bounds, strict=True)), "y", None, wavy)
    inputs = {"T (K)": (250.0, 350.0), "P (MPa)": (1.0, 12.0)}
    return Case(
        "Density of CO₂, from CoolProp", inputs, "density (kg/m³)", 0.0, lambda X: sd.problems.co2(X * [1, 1e6])
    )


def _figure(case: Case, campaigns: Mapping[str, "sd.Campaign"]) -> Figure:
    figure = Figure(figsize=(15, 4.4), layout="constrained")
    figure.suptitle(case.title)
    *maps, errors = figure.subplots(1, 3)
    for ax, (name, campaign) in zip(maps, campaigns.items(), strict=False):
        plots.mean_map(campaign, ax=ax)
        ax.set_title(f"{name}\n{ax.get_title()}", fontsize="medium", pad=11)
    limits = np.array([ax.collections[0].get_clim() for ax in maps])
    for ax in maps:
        ax.collections[0].set_clim(limits[:, 0].max(), limits[:, 1].min())
    for name, campaign in campaigns.items():
        plots.history(campaign, label=name, ax=errors)
    errors.set_title(f"error at {TEST_POINTS:,} test points", fontsize="medium")
    return figure
