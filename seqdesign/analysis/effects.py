"""Main effects: the output's mean as one input moves and the others vary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from emulators.arrays import Rows, Vector
from emulators.options import check_number
from seqdesign.analysis.along import MOST_POINTS
from seqdesign.analysis.failures import failing_share
from seqdesign.analysis.population import Population, shares
from seqdesign.analysis.subject import Subject, subject_of

_COVARIANCE_POINTS = 64
_DRAWN_POINTS, _DRAWS = 8, 40  # for a curve's interval


@dataclass(frozen=True)
class MainEffect:
    """E[output | input = value] at each of `values`, between `low` and `high`.

    For a curve those have a row for each value, and a column for each point of `grid`.
    """

    input: str
    output: str
    values: Rows
    mean: Vector
    low: Vector
    high: Vector
    grid: Vector | None = None
    along: str = ""


def main_effects(
    source: Any,
    distributions: Mapping[str, Any] | None = None,
    *,
    output: str | None = None,
    points: int = 33,
    n: int = 256,
    level: float = 0.95,
    seed: int | None = 0,
) -> dict[str, MainEffect]:
    """Each input's main effect, by name, for a campaign or a fitted emulator.

    distributions: of the inputs that are averaged over, as for `propagate`.
    points: how many values across each input's range.
    n: how many combinations of the other inputs are averaged at each.
    """
    check_number("level", level, 0, 1)
    if points < 2:
        raise ValueError(f"points must be at least 2, not {points!r}.")
    subject = subject_of(source, output, curves=True)
    population, width = Population(subject, distributions), len(subject.space.names)
    population.warn_if_constrained("Main effects")
    others = population.rows(shares(n, width, np.random.default_rng(seed)))[: 1 if width == 1 else None]
    sweeps = [subject.sweep(j, points) for j in range(width)]
    if len(subject.failed):
        # Each effect spans its input's whole range, whatever the distributions say.
        few = others[:_COVARIANCE_POINTS]
        failing_share(subject, np.vstack([_swept(few, j, sweeps[j]).reshape(-1, width) for j in range(width)]))
    effect = _effect_on_curve if subject.is_curve else _effect
    return {name: effect(subject, j, others, sweeps[j], level) for j, name in enumerate(subject.space.names)}


def _swept(others: Rows, column: int, values: Rows) -> Rows:
    """(values, others, inputs): the points with one input set to each value in turn."""
    rows = np.repeat(others[None], len(values), axis=0)
    rows[:, :, column] = values[:, None]
    return rows


def _effect(subject: Subject, column: int, others: Rows, values: Rows, level: float) -> MainEffect:
    model, rows = subject.model, _swept(others, column, values)
    mean = model.predict(rows.reshape(-1, others.shape[1])).reshape(len(values), -1).mean(axis=1)
    # The variance of an average is the average of the covariances.
    known = "covariance" in model.offers
    variance = [model.covariance(block[:_COVARIANCE_POINTS]).mean() if known else np.nan for block in rows]
    half = ndtri((1 + level) / 2) * np.sqrt(np.maximum(variance, 0))
    return MainEffect(subject.space.names[column], subject.output, values, mean, mean - half, mean + half)


def _effect_on_curve(subject: Subject, column: int, others: Rows, values: Rows, level: float) -> MainEffect:
    model, rows = subject.excerpt(MOST_POINTS), _swept(others, column, values)
    mean = np.array([model.predict(block).mean(axis=0) for block in rows])
    sd = np.array([model.sample(block[:_DRAWN_POINTS], _DRAWS, seed=0).mean(axis=1).std(axis=0) for block in rows])
    half, name = ndtri((1 + level) / 2) * sd, subject.space.names[column]
    return MainEffect(name, subject.output, values, mean, mean - half, mean + half, model.grid_, subject.along)
