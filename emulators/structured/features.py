"""From inputs to the structured process's features, and the gradient back.

Each input is bent into u, a weighted mean of itself and of four logarithms that stretch one end or the other. The
features are the u over their lengths, a few linear combinations of them, a short series in each u alone, and a
volatility. Points come as columns. The parameters are one vector: the scalars named below, then the blocks of `split`.
"""

from typing import Any, NamedTuple

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, join
from emulators.kriging.linalg import add_multiple, dot
from emulators.kriging.native import compiled

RATE = 0  # inverse length common to all inputs
ROUGH = 1  # the rough part's variance over the smooth part's
FINE = 2  # its squared inverse length over the smooth part's
NOISE = 3
ADDITIVE = 4  # size common to all series
DECAY = 5  # fall in log size from each term of a series to the next
GAPS = 6  # and 7: from the outputs' two ends to the poles of their transform, where that is sampled too
BENDING = 8  # to 11: odds of each logarithm, common to all inputs
RIM = 12  # rise of the log volatility away from the cube's middle
SCALARS = 13

DIRECTIONS = 3  # and one more, along which the volatility changes
TERMS = 6  # of each series: a straight line, then sines
BENDS = 5
_POLES = np.array([0.2, 0.2, 0.02, 0.02])  # how far outside the cube the logarithms would be infinite
_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])
_SWELL_LIMIT = 2.0  # of the log volatility
_TIE = 0.5  # an input with a short length is likely to weigh in the directions too


class Features(NamedTuple):
    """What the covariance needs of the points, and then what `pull_back` needs."""

    places: Matrix  # (inputs + DIRECTIONS, points)
    terms: Matrix  # (inputs × TERMS, points)
    volatility: Vector
    swell: Vector  # its log, before that is squashed
    term_slopes: Matrix
    bent: Matrix  # u − ½
    shares: Matrix  # of the bends, (inputs, BENDS)


def bends(points: Matrix) -> Matrix:
    """The curves that each u is made of, less ½, (inputs × BENDS, points). Outside the cube they are straight."""
    columns = points.T[:, None]
    logarithms = _logarithm(columns, _SIGNS[:, None], _POLES[:, None])
    return np.ascontiguousarray(
        np.concatenate([columns - 0.5, logarithms], axis=1).reshape(BENDS * len(columns), len(points))
    )


def _logarithm(x: Any, sign: Any, pole: Any) -> Any:
    """A curve that rises from −½ to ½ across the cube, most steeply at its low end if `sign` is 1."""
    near = sign * x + (1 - sign) / 2
    inside = near.clip(0, 1)
    return sign * ((np.log1p(inside / pole) + (near - inside) / (inside + pole)) / np.log1p(1 / pole) - 0.5)


@compiled
def split(values: Vector, width: int) -> tuple[Vector, Vector, Matrix, Vector, Matrix]:
    """Views of each input's log rate, series' log size and bends' log odds; each direction's log size and weights."""
    first = SCALARS + 2 * width
    second = first + (BENDS - 1) * width
    return (
        values[SCALARS : SCALARS + width],
        values[SCALARS + width : first],
        values[first:second].reshape((width, BENDS - 1)),
        values[second : second + DIRECTIONS + 1],
        values[second + DIRECTIONS + 1 :].reshape((DIRECTIONS + 1, width)),
    )


@compiled
def _quarter_wave(u: float) -> tuple[float, float]:
    """The sine and cosine of π(1 + u)/2 for |u| ≤ 2, from a series in a quarter of the angle, which vectorises."""
    x = u * (np.pi / 8)
    xx = x * x
    s = x * (
        1.0 - xx * (1 / 6) * (1.0 - xx * (1 / 20) * (1.0 - xx * (1 / 42) * (1.0 - xx * (1 / 72) * (1.0 - xx / 110))))
    )
    c = np.sqrt(1.0 - s * s)
    s, c = 2.0 * s * c, 1.0 - 2.0 * s * s
    return 1.0 - 2.0 * s * s, -2.0 * s * c


@compiled
def push_forward(values: Vector, curves: Matrix) -> Features:
    """The features of the points whose `bends` these are."""
    width, n = len(curves) // BENDS, curves.shape[1]
    rates, sizes, odds, reaches, directions = split(values, width)
    places, bent, shares = np.zeros((width + DIRECTIONS + 1, n)), np.zeros((width, n)), np.ones((width, BENDS))
    terms, slopes, waves = np.empty((width * TERMS, n)), np.empty((width * TERMS, n)), np.empty((4, n))
    swell, rim = places[width + DIRECTIONS], values[RIM] / np.sqrt(width)
    sine, cosine, first_sine, first_cosine = waves[0], waves[1], waves[2], waves[3]
    for j in range(width):
        u, total = bent[j], 1.0
        for b in range(1, BENDS):
            shares[j, b] = np.exp(values[BENDING + b - 1] + odds[j, b - 1])
            total += shares[j, b]
        for b in range(BENDS):
            shares[j, b] /= total
            add_multiple(u, shares[j, b], curves[j * BENDS + b])
        add_multiple(places[j], np.exp(values[RATE] + rates[j]), u)
        for k in range(DIRECTIONS + 1):
            add_multiple(places[width + k], np.exp(reaches[k] + _TIE * rates[j]) * directions[k, j], u)
        for i in range(n):
            swell[i] += rim * (u[i] * u[i] - 1 / 12)

        size, term, slope = np.exp(values[ADDITIVE] + sizes[j] + rates[j]), terms[j * TERMS], slopes[j * TERMS]
        for i in range(n):
            term[i], slope[i], sine[i], cosine[i] = 2.0 * size * u[i], 2.0 * size, 0.0, 1.0
        for i in range(n):
            first_sine[i], first_cosine[i] = _quarter_wave(min(max(u[i], -2.0), 2.0))
        for b in range(1, TERMS):
            term, slope, pace = terms[j * TERMS + b], slopes[j * TERMS + b], size * b * np.pi / 2
            for i in range(n):
                s, c = sine[i], cosine[i]
                sine[i], cosine[i] = s * first_cosine[i] + c * first_sine[i], c * first_cosine[i] - s * first_sine[i]
            for i in range(n):
                term[i], slope[i] = size * sine[i], pace * cosine[i]
            size *= np.exp(-values[DECAY])
    volatility = np.empty(n)
    for i in range(n):
        volatility[i] = np.exp(swell[i] / np.sqrt(1.0 + (swell[i] / _SWELL_LIMIT) ** 2))
    return Features(places[: width + DIRECTIONS], terms, volatility, swell, slopes, bent, shares)


@compiled
def stacked_features(values: Vector, curves: Matrix) -> Matrix:
    """The places, the terms and the volatility, in one array."""
    found = push_forward(values, curves)
    places, terms = len(found.places), len(found.terms)
    stacked = np.zeros((places + terms + 1, curves.shape[1]))
    for k in range(places + terms):
        add_multiple(stacked[k], 1.0, found.places[k] if k < places else found.terms[k - places])
    add_multiple(stacked[-1], 1.0, found.volatility)
    return stacked


@compiled
def pull_back(
    values: Vector, curves: Matrix, features: Features, by_place: Matrix, by_term: Matrix, by_swell: Vector
) -> Vector:
    """The gradient by the parameters, from those by the places, the terms and the log volatility."""
    width, n = features.bent.shape
    gradient = np.zeros(len(values))
    rates, _, _, reaches, directions = split(values, width)
    by_rate, by_size, by_odds, by_reach, by_direction = split(gradient, width)
    for i in range(n):
        squash = 1.0 + (features.swell[i] / _SWELL_LIMIT) ** 2
        by_swell[i] /= squash * np.sqrt(squash)
    for j in range(width):
        u, by_u = features.bent[j], np.zeros(n)
        add_multiple(by_u, np.exp(values[RATE] + rates[j]), by_place[j])
        by_rate[j] = dot(by_place[j], features.places[j])
        gradient[RATE] += by_rate[j]
        for i in range(n):
            by_u[i] += 2.0 * values[RIM] / np.sqrt(width) * u[i] * by_swell[i]
            gradient[RIM] += (u[i] * u[i] - 1 / 12) / np.sqrt(width) * by_swell[i]
        for k in range(DIRECTIONS + 1):
            reach, pull = np.exp(reaches[k] + _TIE * rates[j]), by_place[width + k] if k < DIRECTIONS else by_swell
            add_multiple(by_u, reach * directions[k, j], pull)
            by_direction[k, j] = reach * dot(pull, u)
            by_reach[k] += by_direction[k, j] * directions[k, j]
            by_rate[j] += _TIE * by_direction[k, j] * directions[k, j]
        for b in range(TERMS):
            pull, slope = by_term[j * TERMS + b], features.term_slopes[j * TERMS + b]
            for i in range(n):
                by_u[i] += pull[i] * slope[i]
            by_own_size = dot(pull, features.terms[j * TERMS + b])
            by_size[j] += by_own_size
            gradient[DECAY] -= max(b - 1, 0) * by_own_size
        by_rate[j] += by_size[j]
        gradient[ADDITIVE] += by_size[j]
        along = dot(by_u, u)
        for b in range(1, BENDS):
            by_odds[j, b - 1] = features.shares[j, b] * (dot(by_u, curves[j * BENDS + b]) - along)
            gradient[BENDING + b - 1] += by_odds[j, b - 1]
    return gradient


def features_formula(values: Vector, point: Expression) -> Expression:
    """`bends` and `push_forward` for one point: its places, its terms and its volatility."""
    width = point.size
    rates, sizes, odds, reaches, directions = split(values, width)
    shares = np.exp(np.column_stack([np.zeros(width), values[BENDING : BENDING + BENDS - 1] + odds]))
    shares = shares / shares.sum(axis=1, keepdims=True)
    curves = [
        point - 0.5,
        *(_logarithm(point, sign, pole) for sign, pole in zip(_SIGNS.tolist(), _POLES.tolist(), strict=True)),
    ]
    u: Any = sum(curve * share for curve, share in zip(curves, shares.T, strict=True))
    along = u @ (np.exp(reaches[:, None] + _TIE * rates) * directions).T
    # Each input's series: a straight line, then sines whose sizes fall.
    order, owner = np.tile(np.arange(TERMS), width), np.repeat(np.arange(width), TERMS)
    waves = np.sin((u.clip(-2.0, 2.0)[owner] + 1.0) * (order * np.pi / 2))
    size = np.exp(values[ADDITIVE] + (sizes + rates)[owner] - np.maximum(order - 1, 0) * values[DECAY])
    terms = np.where(order == 0, 2.0 * u[owner], waves) * size
    swell = along[DIRECTIONS] + (u * u - 1 / 12).sum() * (values[RIM] / np.sqrt(width))
    volatility = np.exp(swell / np.sqrt(1.0 + (swell / _SWELL_LIMIT) ** 2))
    return join([u * np.exp(values[RATE] + rates), along[:DIRECTIONS], terms, volatility])
