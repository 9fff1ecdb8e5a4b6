"""Trends: functions from points of the unit cube to the terms of a linear model, (points, terms)."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from emulators.arrays import Matrix, Rows
from emulators.formulas import expression
from emulators.formulas.evaluation import evaluate
from emulators.formulas.expression import Expression, NoFormula
from emulators.formulas.inputs import decoded
from emulators.inputs import Scaling
from emulators.options import check_choice

Trend: TypeAlias = Callable[[Matrix], Matrix]
TrendOption: TypeAlias = str | Callable[[Rows], ArrayLike]


def zero(points: Matrix) -> Matrix:
    return np.empty((len(points), 0))


def constant(points: Matrix) -> Matrix:
    return np.ones((len(points), 1))


def linear(points: Matrix) -> Matrix:
    return np.hstack([constant(points), points - 0.5])


def quadratic(points: Matrix) -> Matrix:
    first, second = np.triu_indices(points.shape[1])
    return np.hstack([linear(points), (points[:, first] - 0.5) * (points[:, second] - 0.5)])


TRENDS: dict[str, Trend] = {"constant": constant, "linear": linear, "quadratic": quadratic}


def named_trend(name: str) -> Trend:
    check_choice("trend", name, TRENDS)
    return TRENDS[name]


def estimable(trend: Trend, sites: Matrix) -> Trend:
    """The trend without the terms that repeat earlier ones at these sites, as a constant input's do."""
    terms = trend(sites)
    basis, kept = np.empty((len(sites), 0)), []
    for index, term in enumerate(terms.T):
        rest = term - basis @ (basis.T @ term)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(term):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(index)
    return trend if len(kept) == terms.shape[1] else lambda points: trend(points)[:, kept]


def runs_for_trend(option: TrendOption, width: int) -> int:
    """One more than the trend's terms. How many a function has is not known before it is called."""
    return 3 if callable(option) else named_trend(option)(np.zeros((1, width))).shape[1] + 1


def resolve_trend(option: TrendOption, scaling: Scaling, sites: Matrix) -> Trend:
    """The terms that a `trend=` option stands for, on the unit cube, less those that these sites cannot tell apart."""
    if not callable(option):
        return estimable(named_trend(option), sites)

    def own(points: Matrix) -> Matrix:
        if isinstance(points, Expression):
            return _recorded(option, scaling, points, sites, at_sites)
        rows = scaling.decode(points)
        terms = np.array(option(rows.copy()), dtype=float)
        if terms.ndim not in (1, 2) or len(terms) != len(rows):
            raise ValueError(
                f"The trend gave shape {terms.shape} for {len(rows)} points. "
                "Return a row for each point and a column for each term, as np.column_stack does."
            )
        terms = terms[:, None] if terms.ndim == 1 else terms
        if not np.isfinite(terms).all():
            row = rows[np.argmin(np.isfinite(terms).all(axis=1))]
            raise ValueError(f"The trend is not finite at {row.tolist()}. Give terms that are finite everywhere.")
        return terms

    # The user's terms are in any units, and may differ from a constant only in their last digits.
    at_sites = own(sites)
    centre, spread = at_sites.mean(axis=0), np.ptp(at_sites, axis=0)
    spread[spread <= 1e-14 * np.abs(centre)] = np.inf
    trend = estimable(lambda points: np.hstack([constant(points), (own(points) - centre) / spread]), sites)
    if trend(sites[:1]).shape[1] >= len(sites):
        raise ValueError(
            f"The trend has {at_sites.shape[1]} terms and a constant, so it needs at least {at_sites.shape[1] + 2} "
            f"distinct runs, but got {len(sites)}. Add runs or drop terms."
        )
    return trend


def _recorded(function: Any, scaling: Scaling, point: Expression, sites: Matrix, at_sites: Matrix) -> Any:
    """A user's trend as a formula, if it is NumPy arithmetic whose record gives the same terms at the sites."""
    try:
        formula = expression.trace(lambda inner: expression.constant(function(decoded(scaling, inner))), point.size)
        same = np.allclose(evaluate(formula, sites), at_sites, rtol=0, atol=1e-9 * np.abs(at_sites).max(axis=0))
    except Exception:  # the user's code was not written for an expression, and may raise anything
        same = False
    if not same:
        raise NoFormula("The trend is not plain arithmetic.")
    return expression.call(formula, point)


def data_rows(trend: Trend, sites: Matrix, outputs: Matrix) -> Matrix:
    """The trend's terms and then the outputs, one to a row, as the likelihood takes them."""
    return np.ascontiguousarray(np.vstack([trend(sites).T, outputs]))
