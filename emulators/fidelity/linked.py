"""A finer level as a process on top of a coarser one, for one sample of its parameters."""

from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import cho_solve

from emulators.arrays import Matrix, Vector
from emulators.fidelity.likelihood import NUGGET, SIZE, SLACK, TILT, TRUST
from emulators.formulas.expression import Expression, Moments, join
from emulators.kriging.conditional import Kriging
from emulators.kriging.mixture import Component, covariance_formula
from emulators.kriging.transformed import Link
from emulators.kriging.trends import constant
from emulators.structured.features import NOISE
from emulators.structured.process import StructuredCovariance
from emulators.training import TrainingData, output_scaling

TREND_VARIANCES = np.array([0.25, 0.01])
"""Of the priors on β₁ and β₂ where τ is 1, with both levels standardised.

τ is mostly far smaller: two models of one quantity tend to differ by a plain sum or factor, and a dozen runs are too
few to spend some on learning so.
"""

_PARITIES = (0.15, 2.0)  # beyond these, the levels are taken to differ in their units
_DOF = 5.0  # of predictions: a few fine runs may all have missed the place where the coarse model breaks down


class View(NamedTuple):
    """The way from a coarser model's values to u: its outputs on the finer level's scale, standardised."""

    own: Link
    seen: Link
    low: float  # the least u of its runs
    high: float
    parity: float  # the β₁ at which a change in the coarser level is the same change in the finer

    @classmethod
    def of(cls, own: Link, y: Vector, finer: Link) -> "View":
        """For a model of the outputs `y`. It keeps its own scale if they reach the finer one's poles."""
        own = own._replace(transform=own.transform._replace(floor=-np.inf, ceiling=np.inf))
        scale = finer.transform
        scale = scale if scale.low < y.min() and y.max() < scale.high else own.transform
        # Straight from just beyond the runs, so that a prediction which crosses a pole does no harm.
        scale = scale.with_poles(scale.low, scale.high, y)
        start, end = max(scale.start, (scale.low + y.min()) / 2), min(scale.end, (scale.high + y.max()) / 2)
        scale = scale._replace(start=start, end=end)
        z = scale.forward(y)
        centre, spread = output_scaling(z)
        low, high = (z.min() - centre) / spread, (z.max() - centre) / spread
        return cls(own, Link(scale, centre, spread), low, high, float(np.clip(spread / finer.spread, *_PARITIES)))

    def __call__(self, values: Vector) -> tuple[Vector, Vector]:
        """u, and its derivative by the values."""
        y = self.own.formula(values) if isinstance(values, Expression) else self.own(values)
        scale, centre, spread, _ = self.seen
        slope = self.own.spread / spread * scale.slope(y) / self.own.transform.slope(np.clip(y, *self._finite))
        return (scale.forward(y) - centre) / spread, slope

    @property
    def _finite(self) -> tuple[float, float]:
        """Outputs just inside the model's own poles, on which a far prediction can land by rounding."""
        low, high = self.own.transform[:2]
        return np.nextafter(low + 1e-100, np.inf), np.nextafter(high - 1e-100, -np.inf)

    def beside(self, points: Matrix, u: Vector) -> Matrix:
        """The points with u as a further input, on the unit cube."""
        return np.column_stack([points, (u - self.low) / (self.high - self.low)])

    def held(self, u: Vector) -> Vector:
        """u, kept to the range of the runs, for whatever would run away beyond it."""
        return np.clip(u, self.low, self.high)


def trend_terms(view: View, u: Vector) -> Matrix:
    """u and u², (2, points)."""
    return np.array([u, view.held(u) ** 2])


def expected_slope(view: View, u: Vector, outputs: Vector) -> float:
    """The mean of the prior on β₁: both levels model one quantity, unless they plainly differ in its sign."""
    return -view.parity if np.mean((u - u.mean()) * outputs) < -0.5 * u.std() else view.parity


def rough_coefficients(terms: Matrix, outputs: Vector, expected: float) -> Vector:
    """β₁ and β₂ by ridge regression, before anything is known of the discrepancy."""
    centred, rest = terms - terms.mean(axis=1, keepdims=True), outputs - expected * terms[0]
    return np.array([expected, 0]) + np.linalg.solve(
        centred @ centred.T + np.diag(0.1 / TREND_VARIANCES), centred @ rest
    )


def response(view: View, coefficients: Vector, u: Vector) -> Vector:
    """How much the finer level moves with u."""
    return coefficients[0] + 2 * coefficients[1] * view.held(u)


class Parts(NamedTuple):
    """The features of some points."""

    terms: Matrix  # u and u²
    size: Vector  # of the discrepancy
    factor: Vector  # on the coarser process's error
    variance: Vector  # of that error
    points: Matrix  # shifted, as columns
    with_sites: Matrix  # the covariance of that error with the one at each of the finer level's sites
    own: Matrix  # the structured process's


class LinkedCovariance:
    """The finer level's prior covariance, given the coarser one's runs. That is read at each point plus `shift`."""

    def __init__(self, values: Vector, shift: Vector, below: Component, view: View, runs: TrainingData) -> None:
        self.values, self.shift, self.below, self.view = values, shift, below, view
        self.sites = sites = runs.sites + shift
        if type(below).covariance is Kriging.covariance and isinstance(below, Kriging):
            self._coarse = below.against(sites)
        else:
            self._coarse = lambda points: (*below.moments(points), below.covariance(points, sites))
        self.u = u = view(below.mean(sites))[0]
        self.discrepancy = StructuredCovariance(values[:SIZE], runs._replace(sites=view.beside(runs.sites, u)))
        self.expected = expected_slope(view, u, runs.outputs)
        self.trend_variances = np.exp(values[SLACK]) * TREND_VARIANCES
        self.coefficients = rough_coefficients(trend_terms(view, u), runs.outputs, self.expected)

    def _scalars(self, means: Any) -> tuple[Any, Any, Any]:
        """u, the size and the factor, from the coarser process's means."""
        u, slope = self.view(means)
        size = np.exp(self.values[SIZE] + self.values[TILT] * self.view.held(u))
        return u, size, np.exp(self.values[TRUST] / 2) * response(self.view, self.coefficients, u) * slope

    def features(self, points: Matrix) -> Matrix:
        mean, variance, with_sites = self._coarse(shifted := points + self.shift)
        u, size, factor = self._scalars(mean)
        own = self.discrepancy.features(self.view.beside(points, u))
        return np.ascontiguousarray(
            np.vstack([trend_terms(self.view, u), size, factor, variance, shifted.T, with_sites.T, own])
        )

    def parts(self, features: Matrix) -> Parts:
        count, width = self.sites.shape
        points, with_sites, own = (
            features[5 : 5 + width],
            features[5 + width : 5 + width + count],
            features[5 + width + count :],
        )
        return Parts(features[:2], features[2], features[3], features[4], points, with_sites, own)

    def between(self, features: Matrix, others: Matrix) -> Matrix:
        left, right = self.parts(features), self.parts(others)
        if np.array_equal(right.points.T, self.sites):
            inherited = left.with_sites.T
        else:
            points = np.ascontiguousarray(left.points.T)
            inherited = self.below.covariance(points, points if others is features else right.points.T.copy())
        result = self.discrepancy.between(left.own, right.own) * np.outer(left.size, right.size)
        result += inherited * np.outer(left.factor, right.factor)
        return result + (left.terms.T * self.trend_variances) @ right.terms

    def diagonal(self, features: Matrix) -> Vector:
        each = self.parts(features)
        own = each.size**2 * self.discrepancy.diagonal(each.own)
        return own + each.factor**2 * each.variance + self.trend_variances @ each.terms**2

    def formula(self, point: Expression, others: Matrix) -> tuple[Expression, Expression]:
        below, theirs = self.below.formula(shifted := point + self.shift), self.parts(others)
        u, size, factor = self._scalars(below.mean)
        inherited = covariance_formula(self.below, shifted, theirs.points.T.copy()) * theirs.factor * factor
        cross, own = self.discrepancy.formula(cast(Expression, self.view.beside(point, u)), theirs.own)
        terms = join([u, self.view.held(u) ** 2])
        variance = size**2 * own + factor**2 * below.variance + terms**2 @ self.trend_variances
        trend = terms @ (self.trend_variances[:, None] * theirs.terms)
        return cross * theirs.size * size + inherited + trend, variance

    def noise(self, points: Matrix) -> Vector:
        """The variance of one run."""
        shifted = points + self.shift
        u, size, _ = self._scalars(
            self.below.formula(shifted).mean if isinstance(shifted, Expression) else self.below.mean(shifted)
        )
        own = self.discrepancy.features(self.view.beside(points, u))
        return np.exp(self.values[NOISE]) * (size * own[-1]) ** 2


class Linked(Kriging):
    """The finer level given its runs. `source` is the level that `below` models."""

    kernel: LinkedCovariance

    def __init__(
        self,
        values: Vector,
        shift: Vector,
        below: Component,
        source: int,
        view: View,
        runs: TrainingData,
        widening: float,
    ) -> None:
        kernel, self.source = LinkedCovariance(values, shift, below, view, runs), source
        noise = kernel.noise if runs.noisy else 0.0
        rest = runs._replace(outputs=runs.outputs - kernel.expected * kernel.u)
        for is_rough in (True, False):  # β scales the coarser level's error, so it is found first
            features = kernel.features(runs.sites)
            diagonal = NUGGET * kernel.diagonal(features) + (kernel.noise(runs.sites) / runs.counts if noise else 0.0)
            super().__init__(
                kernel, constant, rest, nugget=0, noise=noise, site_noise=diagonal, variance=widening, features=features
            )
            if is_rough:
                kernel.coefficients = kernel.trend_variances * (features[:2] @ self.weights) + [kernel.expected, 0]
        self.dof = _DOF

    # What is kriged is the runs less the prior mean of β₁ u, so each prediction has that put back.

    def mean(self, points: Matrix) -> Vector:
        features = self.kernel.features(points)
        kriged = self._mean(self.kernel.between(features, self.features), self._terms(points))
        return kriged + self.kernel.expected * features[0]

    def _project(self, points: Matrix) -> tuple[Matrix, Vector, Matrix, Matrix]:
        features, mean, white, trend_error = super()._project(points)
        return features, mean + self.kernel.expected * features[0], white, trend_error

    def loo(self) -> tuple[Vector, Vector]:
        mean, variance = super().loo()
        return mean + self.kernel.expected * self.kernel.u, variance

    def formula(self, point: Expression) -> Moments:
        kernel = self.kernel
        kriged, u = super().formula(point), kernel.view(kernel.below.formula(point + kernel.shift).mean)[0]
        return kriged._replace(mean=kriged.mean + u * self.kernel.expected)

    def with_run_at(self, level: int, points: Matrix, at: Matrix) -> tuple[Matrix, Vector]:
        """The covariance of the response at `points` with a run of a coarser level at each of `at`, and the variance
        of that run. The covariance is zero for a level that this process does not rest on."""
        below, count = self.kernel.below, len(points)
        both = np.vstack([points, self.runs.sites])
        shifted = both + self.kernel.shift
        if level == self.source:
            cross, variance = below.covariance(shifted, at), below.moments(at)[1] + below.noise(at)
        elif isinstance(below, Linked):
            cross, variance = below.with_run_at(level, shifted, at)
        else:
            return np.zeros((count, len(at))), np.ones(len(at))
        features = self.kernel.features(both)
        cross = cross * self.kernel.parts(features).factor[:, None]
        at_sites, prior = cross[count:], self.kernel.between(np.ascontiguousarray(features[:, :count]), self.features)
        # Krige the covariances as if they were outputs: what is left over is the covariance given this level's runs.
        ones = cho_solve((self.factor, True), np.ones(len(at_sites)))
        constants = ones @ at_sites / ones.sum()
        weights = cho_solve((self.factor, True), at_sites - constants)
        left = np.maximum(variance - np.sum(at_sites * weights, axis=0), 0.0)
        return self.variance * (cross[:count] - constants - prior @ weights), self.variance * left
