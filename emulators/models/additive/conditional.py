"""The conditional moments of a process with the covariance σ²(Q + D) and an unknown constant mean.

With φ(x) = (v(x), 1), the response is φ(x)·w plus a process with the covariance D, where w is standard normal but for
its last entry, which has a flat prior. Given the runs, with the noise counted in D and d(x) a point's remainder with
the sites,

    A = diag(1, …, 1, 0) + ΦᵀD⁻¹Φ        ŵ = A⁻¹ΦᵀD⁻¹y        u(x) = φ(x) − ΦᵀD⁻¹d(x)
    mean = φ(x)·ŵ + d(x)ᵀD⁻¹(y − Φŵ)     covariance / σ² = D(x, x′) − d(x)ᵀD⁻¹d(x′) + u(x)ᵀA⁻¹u(x′)

These replace the paper's eqs. 16 and 23, which are not the moments of its own covariance.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from emulators.arrays import Indices, Matrix, Vector
from emulators.formulas.expression import Expression, Moments, constant, elementwise, piecewise
from emulators.kriging.linalg import cholesky, row_dots, row_squares
from emulators.models.additive.covariance import OWN_LEVEL, Additive, Located, wendland
from emulators.models.additive.factor import Chain, backward_solved, forward_solved
from emulators.models.additive.regions import Regions
from emulators.models.stochastic.noise import NoiseShape
from emulators.threads import parallel_map
from emulators.training import TrainingData

_LANES = 16  # as in `Mixture`: a region's points come in whole blocks, so that BLAS rounds each alike
_THINNEST_SLAB = 128


class Piece(NamedTuple):
    """The runs of one region."""

    rows: Indices
    sites: Located
    factor: Chain
    white: Matrix  # L⁻¹Φ, a column to a row, and then L⁻¹y


class Projection(NamedTuple):
    """What means and covariances at some points of one region are computed from."""

    at: Located
    mean: Vector
    white: Matrix  # L⁻¹d(x)
    error: Matrix  # u(x), whitened by A


def with_constant(basis: Matrix) -> Matrix:
    return np.column_stack([basis, np.ones(len(basis))])


def solve_weights(gram: Matrix) -> tuple[Matrix, Vector]:
    """The factor of A, and ŵ, from (Φ, y)ᵀ D⁻¹ (Φ, y)."""
    terms = len(gram) - 1
    factor = cholesky(gram[:-1, :-1] + np.diag(np.arange(terms) < terms - 1))[0]
    return factor, backward_solved(factor, forward_solved(factor, gram[-1:, :-1]))[0]


class Conditional:
    """The additive process conditioned on the runs.

    variance: σ², by default its restricted maximum-likelihood estimate.
    """

    dof = math.inf

    def __init__(
        self, kernel: Additive, regions: Regions, runs: TrainingData, shape: NoiseShape, variance: float | None = None
    ) -> None:
        self.kernel, self.regions, self.runs, self.shape = kernel, regions, runs, shape
        ratio, noise = kernel.parameters.ratio, shape.at_sites(runs)
        groups = {region: rows for region, rows in enumerate(regions.split(runs.sites)) if len(rows)}
        site_noise = ratio * noise.shape
        pieces = parallel_map(lambda region: self._piece(region, groups[region], site_noise), groups)
        self.pieces = dict(zip(groups, pieces, strict=True))
        self._factor, self.coefficients = solve_weights(np.asarray(sum(p.white @ p.white.T for p in pieces)))
        self.weights = np.empty(len(runs.sites))  # D⁻¹(y − Φŵ)
        marginal = noise.marginal(ratio)[0]
        squares = marginal.b + self.coefficients[:-1] @ self.coefficients[:-1]
        for piece in pieces:
            residual = piece.white[-1] - self.coefficients @ piece.white[:-1]
            self.weights[piece.rows] = piece.factor.backward(residual[None])[0]
            squares += residual @ residual
        self.variance = float(squares / (marginal.a + len(runs.sites) - 1)) if variance is None else variance

    def _piece(self, region: int, rows: Indices, site_noise: Vector) -> Piece:
        slabs = [slice(0, len(rows))]
        if (taper := self.kernel.taper) is not None:
            position = (self.runs.sites[rows] * taper)[:, np.argmax(np.ptp(self.runs.sites, axis=0) * taper)]
            rows, slabs = rows[np.argsort(position, kind="stable")], list(_slabs(np.sort(position)))
        sites = self.kernel.locate(self.runs.sites[rows])

        def block(slab: slice, other: slice) -> Matrix:
            return self.kernel.remainder(region, sites.part(slab), sites.part(other))

        factor = Chain(slabs, block, self.kernel.nugget(region) + site_noise[rows])
        white = factor.forward(np.vstack([with_constant(sites.basis).T, self.runs.outputs[rows]]))
        # Only a remainder that keeps G − Q between runs needs the sites' basis again.
        return Piece(rows, sites if self.kernel.form.blocks else Located(sites.points, np.empty((0, 0))), factor, white)

    def mean(self, points: Matrix) -> Vector:
        result = np.empty(len(points))
        for region, rows, padded in self._by_region(points):
            result[rows] = self._predict(region, padded)[2][: len(rows)]
        return result

    def local_mean(self, points: Matrix) -> Vector:
        """The mean of the regions' own processes."""
        result = np.zeros(len(points))
        for region, rows, _ in self._by_region(points):
            if piece := self.pieces.get(region):
                for block in np.array_split(rows, len(rows) // 4096 + 1):
                    cross = self.kernel.local(region, points[block], piece.sites.points)
                    result[block] = row_dots(cross, self.weights[piece.rows])
        return result

    def moments(self, points: Matrix) -> tuple[Vector, Vector]:
        result = np.empty((2, len(points)))
        for region, rows, padded in self._by_region(points):
            at, mean, white, error = self._project(region, padded)
            unexplained = np.maximum(self.kernel.remainder_variance(region, at) - row_squares(white), 0.0)
            result[:, rows] = np.array([mean, self.variance * (unexplained + row_squares(error))])[:, : len(rows)]
        return result[0], result[1]

    def covariance(self, points: Matrix, others: Matrix) -> Matrix:
        left, left_errors = self._project_all(points)
        right, right_errors = (left, left_errors) if others is points else self._project_all(others)
        result = left_errors @ right_errors.T
        for region in left.keys() & right.keys():
            (rows, one), (columns, other) = left[region], right[region]
            within = self.kernel.remainder(region, one.at, other.at) - one.white @ other.white.T
            result[np.ix_(rows, columns)] += within[: len(rows), : len(columns)]
        result *= self.variance
        return result

    def noise(self, points: Matrix) -> Vector:
        return self.variance * self.kernel.parameters.ratio * self.shape(points)

    def loo(self) -> tuple[Vector, Vector]:
        """From the diagonal of D⁻¹ − D⁻¹ΦA⁻¹ΦᵀD⁻¹. The regions and the inducing points are held too."""
        precision = np.empty(len(self.weights))

        def fill(piece: Piece) -> None:
            own = piece.factor.inverse_diagonal()
            shared = row_squares(forward_solved(self._factor, piece.factor.backward(piece.white[:-1]).T))
            precision[piece.rows] = np.maximum(own - shared, 1e-14 * own)

        parallel_map(fill, self.pieces.values())
        return self.runs.outputs - self.weights / precision, self.variance / precision

    def formula(self, point: Expression) -> Moments:
        """The mean and the noise. The variance would take every region's factor."""
        mean = constant(self.coefficients[-1])
        if self.kernel.form.inducing:
            mean += self._basis_formula(point, self.coefficients[None, :-1])
        if self.kernel.form.blocks or self.kernel.form.local:
            region = self.regions.formula(point)
            pieces = [(elementwise("equal", region, k), partial(self._remainder_formula, k)) for k in self.pieces]
            mean += piecewise(point, pieces).mean
        return Moments(mean, constant(self.noise(point)))

    def _basis_formula(self, point: Expression, rows: Matrix) -> Expression:
        """The products of v(x) with these rows."""
        kernel = self.kernel
        solved = backward_solved(kernel.inducing_factor, rows)
        return kernel.formula(point, kernel.parameters.rates, kernel.inducing) @ (
            solved.T if len(rows) > 1 else solved[0]
        )

    def _remainder_formula(self, region: int, point: Expression) -> Moments:
        """d(x)ᵀD⁻¹(y − Φŵ) in one region."""
        kernel, sites, weights = self.kernel, self.pieces[region].sites, self.weights[self.pieces[region].rows]
        if not kernel.form.blocks:
            cross = kernel.formula(point, kernel.parameters.local_rates[region], sites.points)
            own = cross @ weights + (0.0 if kernel.form.inducing else OWN_LEVEL * weights.sum())
            return Moments(own * kernel.parameters.local_variances[region])
        cross = kernel.formula(point, kernel.parameters.rates, sites.points)
        if kernel.taper is None:
            return Moments(cross @ weights - self._basis_formula(point, (weights @ sites.basis)[None]))
        missed = cross - self._basis_formula(point, sites.basis)
        return Moments((missed * wendland(point, sites.points, kernel.taper)) @ weights)

    def _by_region(self, points: Matrix) -> Iterator[tuple[int, Indices, Matrix]]:
        for region, rows in enumerate(self.regions.split(points)):
            if len(rows):
                yield region, rows, points[np.resize(rows, len(rows) + -len(rows) % _LANES)]

    def _predict(self, region: int, points: Matrix) -> tuple[Located, Matrix, Vector]:
        """The points with their basis, their remainder with the region's sites, and their means."""
        at, piece = self.kernel.locate(points), self.pieces.get(region)
        mean = row_dots(with_constant(at.basis), self.coefficients)
        if piece is None:
            return at, np.empty((len(points), 0)), mean
        cross = self.kernel.remainder(region, at, piece.sites)
        return at, cross, mean + row_dots(cross, self.weights[piece.rows])

    def _project(self, region: int, points: Matrix) -> Projection:
        at, white, mean = self._predict(region, points)
        error = with_constant(at.basis)
        if piece := self.pieces.get(region):
            white = piece.factor.forward(white)
            error -= white @ piece.white[:-1].T
        return Projection(at, mean, white, forward_solved(self._factor, error))

    def _project_all(self, points: Matrix) -> tuple[dict[int, tuple[Indices, Projection]], Matrix]:
        found = {region: (rows, self._project(region, padded)) for region, rows, padded in self._by_region(points)}
        errors = np.empty((len(points), len(self.coefficients)))
        for rows, projection in found.values():
            errors[rows] = projection.error[: len(rows)]
        return found, errors


def _slabs(positions: Vector) -> Iterator[slice]:
    """Cut sorted positions, in units of the taper's range, so that it links only slabs that are neighbours."""
    start = 0
    while start < len(positions):
        stop = max(start + _THINNEST_SLAB, int(np.searchsorted(positions, positions[start] + 1.0)))
        yield slice(start, min(stop, len(positions)))
        start = stop
