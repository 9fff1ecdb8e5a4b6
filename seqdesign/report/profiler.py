"""The profiler: the prediction along each input, with sliders that move all the others.

The page arrives drawn at the middle of the space, so it reads without scripts. Its script holds each output's formula,
and draws it again whenever a slider moves.
"""

import base64
import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from emulators.arrays import Matrix, Rows, Vector
from emulators.export.portable import from_units, random_points, within
from emulators.formulas.expression import Formula
from emulators.formulas.inputs import codes
from seqdesign.analysis.subject import Subject, subject_of
from seqdesign.plots.sections import Section
from seqdesign.report.band import with_band
from seqdesign.report.script import profiler_script
from seqdesign.space import Choice, Integer

_NUMBERS = 300_000  # of all formulas, which take eleven bytes each
_MEANS_SHARE = 0.7  # of those; the rest is for the bands
_STEPS = 41  # along each input


class Slider(NamedTuple):
    """One input's control. It runs over a number, its logarithm to base 10, or the positions of its choices."""

    name: str
    kind: str  # "real", "log", "integer" or "choice"
    places: list[float]  # where the curves are computed, on the slider's scale
    start: float
    shown: str  # the value at the start
    ends: tuple[str, str]
    choices: list[tuple[float, str]]  # each one's code and label

    @property
    def data(self) -> str:
        return json.dumps({"kind": self.kind, "places": self.places, "choices": self.choices})

    def across(self, places: Any) -> Vector:
        """From 0 to 100. Choices keep clear of the edges."""
        margin = 0.5 * (self.kind == "choice")
        return 100 * (np.asarray(places) - self.places[0] + margin) / (self.places[-1] - self.places[0] + 2 * margin)


class Plot(NamedTuple):
    """A mean and its band, as SVG paths in a box of 100 by 100."""

    line: str
    band: str


@dataclass
class Profile:
    """One output's part. An output that is a curve has one plot, over its grid, and no number."""

    output: str
    ticks: list[float]  # from the bottom of its plots to the top
    plots: list[Plot]
    number: list[float]  # the prediction, and the ends of its band if it has one
    grid: list[float]  # from 0 to 100
    grid_ends: tuple[str, str]
    note: str = ""
    model: int | None = None  # its formula's position in the script; None if it is too large for the page

    @property
    def digits(self) -> int:
        """Six, and more for an output that varies little beside its size."""
        size = max(abs(self.ticks[0]), abs(self.ticks[-1])) / (self.ticks[-1] - self.ticks[0])
        return int(np.clip(6 + np.log10(size), 6, 15))


class Profiler(NamedTuple):
    """All that the template needs. `digest` lets this one script run, and no other."""

    sliders: list[Slider]
    profiles: list[Profile]
    script: str
    digest: str


def profiler_of(campaign: Any) -> Profiler | None:
    """For every output that has an emulator."""
    subjects = []
    for name in campaign.output_names:
        with suppress(ValueError):  # too few runs
            subjects.append(subject_of(campaign, name, curves=True))
    if not subjects:
        return None
    first, formulas, left = subjects[0], list[Formula](), _NUMBERS
    held = Section(first, [0], None).held
    sliders = [_slider(first, j, held[name]) for j, name in enumerate(first.space.names)]
    profiles = [_profile(subject, sliders, first.space.check(held)) for subject in subjects]
    for k, (subject, profile) in enumerate(zip(subjects, profiles, strict=True)):
        formula, profile.note = _formula(subject, left // (len(subjects) - k))
        if formula is not None:
            profile.model, left = len(formulas), left - formula.numbers
            formulas.append(from_units(formula, subject.model.scaling_))
    script = profiler_script(formulas) if formulas else ""
    return Profiler(sliders, profiles, script, base64.b64encode(hashlib.sha256(script.encode()).digest()).decode())


def _slider(subject: Subject, column: int, start: Any) -> Slider:
    name, values = subject.space.names[column], subject.sweep(column, _STEPS)
    variable = subject.space.variables[name]
    if isinstance(variable, Choice):
        labels, position = [str(value) for value in variable.values], variable.values.index(start)
        choices = list(zip(codes(variable.column(name)).tolist(), labels, strict=True))
        return Slider(name, "choice", [*range(len(labels))], position, str(start), (labels[0], labels[-1]), choices)
    kind = "integer" if isinstance(variable, Integer) else "log" if variable.log else "real"
    *places, start_place = (np.log10 if kind == "log" else np.asarray)(np.append(values, start).astype(float)).tolist()
    return Slider(name, kind, places, start_place, f"{start:.12g}", (f"{variable.low:g}", f"{variable.high:g}"), [])


def _profile(subject: Subject, sliders: list[Slider], start: Rows) -> Profile:
    model: Any = subject.model
    curve = subject.is_curve
    banded = "variance" in model.offers and not curve

    def predicted(rows: Rows) -> Matrix:
        mean = model.predict(rows)
        return np.array([mean, *model.interval(rows)] if banded else [mean] * 3)

    if curve:
        grid = model.grid_
        across, ends = [100 * (grid - grid[0]) / np.ptp(grid)], (f"{grid[0]:g}", f"{grid[-1]:g}")
        lines, number = [predicted(start)[:, 0]], []
    else:
        across, ends, lines = [slider.across(slider.places) for slider in sliders], ("", ""), []
        for j, slider in enumerate(sliders):
            rows = np.repeat(start, len(slider.places), axis=0)
            rows[:, j] = subject.sweep(j, _STEPS)
            lines.append(predicted(rows))
        number = predicted(start)[: 3 if banded else 1, 0].tolist()
    # One scale for every setting of the sliders, so that a curve's slope says how much its input matters.
    everywhere = model.predict(model.scaling_.decode(random_points(model.scaling_, 256, seed=3)))
    seen = np.concatenate([np.ravel(values) for values in (everywhere, model.y_, *lines)])
    ticks = MaxNLocator(4).tick_values(seen.min(), seen.max())
    plots = [_plot(x, 100 * (ticks[-1] - y) / np.ptp(ticks)) for x, y in zip(across, lines, strict=True)]
    return Profile(subject.output, list(map(float, ticks)), plots, number, across[0].round(2).tolist() * curve, ends)


def _plot(x: Vector, heights: Matrix) -> Plot:
    mean, low, high = ([f"{a:.2f},{b:.2f}" for a, b in zip(x, row, strict=True)] for row in heights)
    return Plot("M" + "L".join(mean), "M" + "L".join(low + high[::-1]) + "Z")


def _formula(subject: Subject, numbers: int) -> tuple[Formula | None, str]:
    """An output's formula for the script, and what the reader should know of it."""
    model, name = subject.model, subject.output
    found = within(model, int(numbers * (1 if subject.is_curve else _MEANS_SHARE)))
    if found is None:
        return None, f"The model of {name} does not fit into this page, so it is shown only at the starting point."
    notes = [f"The page's {name} differs from the emulator's by an RMS of {found.distance:.2g}."] * (
        found.kind != "whole"
    )
    if subject.is_curve or "variance" not in model.offers:
        return found.formula, " ".join(notes)
    formula, factor = with_band(model, found.formula, numbers - found.formula.numbers)
    if factor > 1.02:
        amount = f"{factor - 1:.0%}" if factor < 1.5 else f"a factor of {factor:.2g}"
        notes.append(f"The band of {name} is approximate: nine times in ten, its width is right to within {amount}.")
    return formula, " ".join(notes)
