"""Sensitivity along a curve: which inputs matter where, and for the curve as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulators.arrays import Vector
from emulators.options import check_count, check_number
from seqdesign.analysis.estimates import BLOCKS, Array, bracket
from seqdesign.analysis.failures import failing_share
from seqdesign.analysis.population import Population, shares
from seqdesign.analysis.sobol import SobolIndices
from seqdesign.analysis.subject import subject_of
from seqdesign.estimate import Estimate

MOST_POINTS = 256
"""Of a longer grid, analyses take this many points at even steps."""

_DRAWN_POINTS, _DRAWN_COLUMNS = 32, 32  # base points and grid points at which the emulator's own error is drawn


@dataclass(frozen=True, kw_only=True)
class CurveSensitivity(SobolIndices):
    """Sobol indices of a curve.

    `first_order` and `total_order` are those of the whole curve, in which each point counts by its variance.
    `first_along` and `total_along` have each input's index at each point of `grid`, and `sd` the output's spread there.
    """

    grid: Vector = field(repr=False)
    sd: Vector = field(repr=False)
    first_along: dict[str, Vector] = field(repr=False)
    total_along: dict[str, Vector] = field(repr=False)
    along: str = ""


def curve_sensitivity(
    source: Any,
    distributions: Mapping[str, Any] | None = None,
    *,
    output: str | None = None,
    n: int = 1024,
    draws: int = 50,
    level: float = 0.95,
    seed: int | None = 0,
) -> CurveSensitivity:
    """Sobol indices at each point of a curve, and of the whole of it. The arguments are those of `sobol_indices`."""
    check_number("level", level, 0, 1)
    check_count("draws", draws, 2)
    subject, rng = subject_of(source, output, curves=True), np.random.default_rng(seed)
    if not subject.is_curve:
        raise ValueError(f'"{subject.output}" is a number, not a curve. Use sobol_indices.')
    population, names, model = Population(subject, distributions), subject.space.names, subject.excerpt(MOST_POINTS)
    population.warn_if_constrained("Sobol indices")
    width = len(names)
    a, b = np.split(population.rows(np.vstack(np.hsplit(shares(n, 2 * width, rng), 2))), 2)
    design = np.stack([a, b, *(np.where(np.arange(width) == j, b, a) for j in range(width))])
    mean = np.array([model.predict(rows) for rows in design])
    parts, variance = _variances(mean)

    coarse, few = subject.excerpt(_DRAWN_COLUMNS), design[:, :_DRAWN_POINTS].reshape(-1, width)
    surfaces = np.vstack([[coarse.predict(few)], coarse.sample(few, draws, seed=rng)])
    drawn = np.array([_whole(each.reshape(width + 2, -1, each.shape[1])) for each in surfaces])
    blocks, value = np.array([_whole(block) for block in np.split(mean, BLOCKS, axis=1)]), _whole(mean)
    figures = np.clip(np.stack([value, *bracket(value, drawn[1:] - drawn[0], blocks, level)], axis=-1), 0, 1)
    first, total = (
        {name: Estimate(*ends) for name, ends in zip(names, order, strict=True)} for order in figures.tolist()
    )
    first_along, total_along = (dict(zip(names, order, strict=True)) for order in _shares(parts, variance).clip(0, 1))
    return CurveSensitivity(
        subject.output,
        first,
        total,
        level,
        failing_share(subject, np.vstack([a, b])),
        grid=model.grid_,
        sd=np.sqrt(variance),
        first_along=first_along,
        total_along=total_along,
        along=subject.along,
    )


def _variances(values: Array) -> tuple[Array, Array]:
    """The variance that each input explains, (first or total, inputs, grid), and all of it, by Saltelli's estimators.

    values: (A, B and each AB, points, grid).
    """
    centred = values - values[:2].mean(axis=(0, 1))
    centred[..., np.ptp(values, axis=(0, 1)) <= 1e-13 * np.abs(values).max()] = 0.0
    changes = centred[2:] - centred[0]
    return np.array([centred[1] * changes, changes**2 / 2]).mean(axis=2), np.mean(centred[:2] ** 2, axis=(0, 1))


def _shares(parts: Array, variance: Array) -> Array:
    return np.divide(parts, variance, out=np.zeros(parts.shape), where=variance > 0)


def _whole(values: Array) -> Array:
    parts, variance = _variances(values)
    return _shares(parts.sum(axis=-1), variance.sum())
