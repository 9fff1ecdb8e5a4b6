"""The restricted likelihood of y ~ N(β, σ²(Q + D)) and its gradient, by Woodbury's identity, region by region.

In the notation of `conditional`, with S = (y − Φŵ)ᵀD⁻¹(y − Φŵ) + |ŵ without β|² and σ² taken out,

    log likelihood = −½ log det D − ½ log det A − ½ (n − 1) log S

Its differential is ½ tr(W d(Q + D)), with W = ααᵀ/σ² − D⁻¹ + D⁻¹ΦA⁻¹ΦᵀD⁻¹ and α = D⁻¹(y − Φŵ). That needs only W's
diagonal blocks, and WV = αŵᵀ/σ² − D⁻¹ΦA⁻¹ without its last column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from emulators.arrays import Indices, Matrix, Vector
from emulators.kriging.correlation import Family, correlate_with_slopes, feature_gradient, pair_distances, unpack
from emulators.kriging.linalg import factorise, invert, log_determinant
from emulators.models.additive.conditional import solve_weights, with_constant
from emulators.models.additive.covariance import OWN_LEVEL, Additive, Located, Parameters, features
from emulators.models.additive.factor import backward_solved, forward_solved
from emulators.models.stochastic.weighted import SiteNoise
from emulators.threads import parallel_map
from emulators.training import TrainingData

_MOST_KEPT = 2**23  # entries of the regions' factors; beyond it they are made twice, so that memory stays flat
_SHARES = 16  # of the regions, each summed in order, so that the rounding does not depend on the threads


class Block(NamedTuple):
    """What the gradient needs of one region. The correlations are the local process's, or else the global one's."""

    basis: Matrix
    cross_slopes: Matrix
    scaled: Matrix  # the sites as features
    pairs: Vector
    slopes: Vector
    factor: Matrix
    white: Matrix


class Likelihood:
    """The likelihood of the sites in `groups`, which gives the rows of each region that is to count."""

    def __init__(self, runs: TrainingData, groups: dict[int, Indices], noise: SiteNoise) -> None:
        self.runs, self.groups, self.noise = runs, groups, noise
        self._shares = np.array_split(list(groups), min(_SHARES, len(groups)))
        self._keep = sum(len(rows) ** 2 for rows in groups.values()) <= _MOST_KEPT
        self.count = sum(len(rows) for rows in groups.values())

    def evaluate(self, kernel: Additive) -> tuple[float, Parameters]:
        """The log likelihood, or −∞, and its derivatives in the logs of the parameters."""
        found = kernel.parameters
        slope = Parameters(0 * found.rates, 0 * found.local_rates, 0 * found.local_variances, 0.0)
        size, kept = len(kernel.inducing), {}

        def gather(share: Indices) -> tuple[Matrix, float]:
            gram, determinant = np.zeros((size + 2, size + 2)), 0.0
            for region in share:
                block = self._block(kernel, region)
                if block is None:
                    return gram, np.inf
                gram += block.white @ block.white.T
                determinant += log_determinant(block.factor)
                if self._keep:
                    kept[region] = block
            return gram, determinant

        gram, determinant = self._total(gather)
        if not np.isfinite(determinant):
            return -np.inf, slope
        factor, weights = solve_weights(gram)
        marginal, extra = self.noise.marginal(found.ratio)
        freedom, prior = marginal.a + self.count - 1, marginal.b + weights[:-1] @ weights[:-1]
        # This S loses digits by cancellation. It serves the gradient, and the value takes the residuals' own.
        precision = float(freedom / max(marginal.b + gram[-1, -1] - gram[-1, :-1] @ weights, prior, 1e-30))
        by_diagonal = np.zeros(len(self.runs.sites))

        def differentiate(share: Indices) -> tuple[float, Vector, Matrix]:
            squares, by_rate, core = 0.0, np.zeros(len(found.rates)), np.zeros((size, size))
            for region in share:
                block, rows = kept.pop(region, None) or self._block(kernel, region), self.groups[region]
                assert block is not None
                residual, within, across = _sensitivity(block, factor, weights, precision)
                squares += float(residual @ residual)
                by_diagonal[rows] = 0.5 * within.diagonal()
                if kernel.form.local or kernel.form.blocks:
                    by_pair = within[np.tri(len(rows), k=-1, dtype=bool)]
                    by_own_rate = _pair_slope(kernel.family, block.scaled, by_pair * block.slopes)
                if kernel.form.local:
                    total = by_pair @ block.pairs + by_diagonal[rows].sum()
                    total += 0.0 if kernel.form.inducing else 0.5 * OWN_LEVEL * within.sum()
                    slope.local_variances[region] = found.local_variances[region] * total
                    slope.local_rates[region] = found.local_variances[region] * by_own_rate
                if kernel.form.blocks:
                    by_rate += by_own_rate
                if kernel.form.inducing:
                    # Where D holds G − Q, a change in Q cancels.
                    across -= within @ block.basis if kernel.form.blocks else within.diagonal()[:, None] * block.basis
                    core += block.basis.T @ across
                    by_cross = backward_solved(kernel.inducing_factor, across) * block.cross_slopes
                    by_rate += _cross_slope(self.runs.sites[rows], kernel.inducing, by_cross) * found.rates
            return squares, by_rate, core

        squares, by_rate, core = self._total(differentiate)
        if kernel.form.inducing:
            by_inducing = backward_solved(kernel.inducing_factor, backward_solved(kernel.inducing_factor, core).T)
            by_inducing *= -0.5 * _cross(kernel, kernel.inducing)[1]
            by_rate += _cross_slope(kernel.inducing, kernel.inducing, by_inducing) * found.rates
        squares += prior + 1e-30
        value = extra - 0.5 * (determinant + log_determinant(factor) + freedom * np.log(squares))
        by_ratio = self.noise.slope(found.ratio, precision, by_diagonal) if found.ratio else 0.0
        return value, slope._replace(rates=by_rate, ratio=by_ratio)

    def _total(self, work: Callable[[Indices], tuple[Any, ...]]) -> list[Any]:
        return [sum(terms) for terms in zip(*parallel_map(work, self._shares), strict=True)]

    def _block(self, kernel: Additive, region: int) -> Block | None:
        rows, form, found = self.groups[region], kernel.form, kernel.parameters
        sites = self.runs.sites[rows]
        cross, cross_slopes = _cross(kernel, sites)
        basis = forward_solved(kernel.inducing_factor, cross)
        scaled = features(sites, found.local_rates[region] if form.local else found.rates)
        if form.local or form.blocks:
            pairs = pair_distances(kernel.family, scaled)
            slopes = correlate_with_slopes(kernel.family, pairs)
            matrix = unpack(pairs, np.zeros(len(rows)))
        else:
            pairs, slopes, matrix = np.empty(0), np.empty(0), np.zeros((len(rows), len(rows)))
        if form.blocks:
            matrix -= basis @ basis.T
        elif form.local:
            if not form.inducing:
                matrix += OWN_LEVEL
            matrix *= found.local_variances[region]
        missed = 0.0 if form.blocks else kernel.missed(Located(sites, basis))
        matrix.flat[:: len(rows) + 1] += missed + kernel.nugget(region) + found.ratio * self.noise.shape[rows]
        if not factorise(matrix):
            return None
        white = forward_solved(matrix, np.vstack([with_constant(basis).T, self.runs.outputs[rows]]))
        return Block(basis, cross_slopes, scaled, pairs, slopes, matrix, white)


def _sensitivity(block: Block, factor: Matrix, weights: Vector, precision: float) -> tuple[Vector, Matrix, Matrix]:
    """A region's whitened residual, its block of W, and its rows of WV. It overwrites the block's factor."""
    residual = block.white[-1] - weights @ block.white[:-1]
    solved = backward_solved(block.factor, np.vstack([block.white[:-1], residual]))
    spread = forward_solved(factor, solved[:-1].T)
    across = precision * np.outer(solved[-1], weights[:-1]) - backward_solved(factor, spread)[:, :-1]
    spread = np.column_stack([spread, np.sqrt(precision) * solved[-1]])
    invert(block.factor)
    inverse = np.where(np.tri(len(residual), dtype=bool), block.factor, block.factor.T)
    return residual, spread @ spread.T - inverse, across


def _cross(kernel: Additive, points: Matrix) -> tuple[Matrix, Matrix]:
    """The global correlations with the inducing points, and their derivatives in the squared distances."""
    cross = cdist(points * np.sqrt(kernel.parameters.rates), kernel.inducing_features.T, "sqeuclidean")
    return cross, correlate_with_slopes(kernel.family, cross.reshape(-1)).reshape(cross.shape)


def _cross_slope(points: Matrix, others: Matrix, weights: Matrix) -> Vector:
    """Σᵢⱼ weightsᵢⱼ (pointsᵢ − othersⱼ)², for each input."""
    squares = weights.sum(axis=1) @ points**2 + weights.sum(axis=0) @ others**2
    return squares - 2 * (points * (weights @ others)).sum(axis=0)


def _pair_slope(family: Family, scaled: Matrix, by_distance: Vector) -> Vector:
    """The derivative in each log rate, from that in each pair's squared distance."""
    return 0.5 * (feature_gradient(family, scaled, by_distance) * scaled).sum(axis=1)
