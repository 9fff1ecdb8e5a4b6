"""The mean curve as a formula, for exports: `Ensemble.moments` and all that it calls, for one point."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from emulators.arrays import Vector
from emulators.formulas.expression import Expression, Formula, call, constant, join, rank, solve, trace
from emulators.kriging.correlation import MATERN52
from emulators.kriging.mixture import Component
from emulators.models.curve.alignment import NONE
from emulators.models.curve.components import Components
from emulators.models.curve.ensemble import Ensemble
from emulators.models.curve.member import NODES, Member
from emulators.models.curve.shared import LEVEL
from emulators.models.curve.warps import LEAST_SLOPE


def rougher_curves(ensemble: Ensemble, width: int) -> Iterator[Formula]:
    """Ever shorter formulas: with fewer of the shapes' components, and then with only the heaviest member."""
    heaviest = ensemble._replace(members=[ensemble.members[int(ensemble.weights.argmax())]], weights=np.ones(1))
    for kept, most in ((ensemble, 24), (ensemble, 12), (heaviest, None), (heaviest, 24), (heaviest, 12)):
        yield trace(partial(mean_curve, kept, most=most), width)


def mean_curve(ensemble: Ensemble, point: Expression, most: int | None = None) -> Any:
    """On the user's scale. most: how many components of each member's shapes to keep."""
    curves = [call(trace(partial(_curve, each, ensemble.link, most), point.size), point) for each in ensemble.members]
    return sum(curve * weight for curve, weight in zip(curves, ensemble.weights, strict=True))


def _curve(member: Member, link: Any, most: int | None, point: Expression) -> Expression:
    shape = _rows(member.shape, _scores(member.shape, point)[0][:most])
    if member.family == NONE:
        return link.formula(shape)
    scores, variances = _scores(member.warp, point)
    positions, slope = _to_reference(member.axis, member.knots, _rows(member.warp, scores))
    between = _among(member.knots, positions)
    ways = (_read(constant(way), *between) ** 2 * variances[k] for k, way in enumerate(member.warp.basis))
    blur = sum(ways, constant(0.0)) ** 0.5 * slope

    # A formula of its own, so that the seven readings share their code and their memory.
    def reading(both: Expression) -> Expression:
        return link.formula(_read(both[: shape.size], *_among(member.nodes, both[shape.size :])))

    read = trace(reading, shape.size + positions.size)
    return constant(sum(call(read, join([shape, positions + blur * node])) for node in NODES) / len(NODES))


def _scores(components: Components, point: Expression) -> tuple[Expression, Expression]:
    """The scores' means and variances."""

    def moments(part: Component, inner: Expression) -> Expression:
        found = part.formula(inner)
        return join([found.mean, found.variance])

    shared, means, variances = components.shared, [], []
    for mixture in components.own:
        means.append(mixture.mean_formula(point))
        each = join(call(trace(partial(moments, part), point.size), point) for part in mixture.components)
        variances.append((each[1::2] + (each[::2] - means[-1]) ** 2) @ mixture.weights)
    if components.weights.size:
        rates = np.exp(-shared.logs[:-1])
        cross = MATERN52.formula(point * rates, (shared.sites * rates).T) + LEVEL
        white = solve(shared.factor, cross)
        means.append(cross @ components.weights)
        variances.append(((1 + LEVEL - white @ white).clip(1e-15, np.inf) + components.grain) * components.sizes)
    return join(means), join(variances)


def _rows(components: Components, scores: Expression) -> Expression:
    return scores @ components.basis[: scores.size] + components.centre if scores.size else constant(components.centre)


def _to_reference(axis: Vector, knots: Vector, shifts: Expression) -> tuple[Expression, Expression]:
    spare = (shifts + knots * (1 - LEAST_SLOPE)).T
    rising = join(accumulate(spare, np.maximum)) + join(accumulate(spare[::-1], np.minimum))[::-1]
    moved = rising / 2 + LEAST_SLOPE * knots
    segment: Any = len(knots) - sum(column > axis for column in moved.T)
    slope, start = join([1.0, np.diff(knots) / (moved[1:] - moved[:-1]), 1.0])[segment], (segment - 1).clip(0, np.inf)
    return constant(knots)[start] + slope * (axis - moved[start]), slope


def _among(nodes: Vector, positions: Expression) -> tuple[Expression, Expression]:
    """The node before each position, and the share of the way on to the next."""
    before = (rank(nodes, positions) - 1).clip(0, len(nodes) - 2)
    first, last = constant(nodes)[before], constant(nodes)[before + 1]
    return before, ((positions - first) / (last - first)).clip(0, 1)


def _read(row: Expression, before: Expression, share: Expression) -> Any:
    first = row[before]
    return first + share * (row[before + 1] - first)
