"""The Cholesky factor of a block-tridiagonal matrix. One region's remainder is the case of a single block."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from emulators.arrays import Matrix, Vector
from emulators.kriging.linalg import cholesky, forward_rows


def forward_solved(factor: Matrix, rows: Matrix) -> Matrix:
    """L⁻¹ row, for each row."""
    result = np.array(rows, order="C")
    forward_rows(factor, result)
    return result


def backward_solved(factor: Matrix, rows: Matrix) -> Matrix:
    """L⁻ᵀ row, for each row."""
    return solve_triangular(factor, rows.T, trans="T", lower=True, check_finite=False).T


class Chain:
    """The Cholesky factor of a block-tridiagonal matrix D, slab by slab.

    D = L Lᵀ, where `block(rows, columns)` gives D for a slab with itself or the one before, and the rest is zero.
    """

    def __init__(self, slabs: Sequence[slice], block: Callable[[slice, slice], Matrix], diagonal: Vector) -> None:
        self.slabs = slabs
        self.factors: list[Matrix] = []
        self.links: list[Matrix] = []  # L below each diagonal block but the last
        for k, slab in enumerate(slabs):
            matrix = block(slab, slab)
            matrix.flat[:: len(matrix) + 1] += diagonal[slab]
            if k:
                self.links.append(forward_solved(self.factors[-1], block(slab, slabs[k - 1])))
                matrix -= self.links[-1] @ self.links[-1].T
            factor, jitter = cholesky(matrix)
            if not np.isfinite(jitter):
                raise np.linalg.LinAlgError("The covariance of the runs cannot be factorised. Try noisy=True.")
            self.factors.append(factor)

    def forward(self, rows: Matrix) -> Matrix:
        parts: list[Matrix] = []
        for k, slab in enumerate(self.slabs):
            known = parts[-1] @ self.links[k - 1].T if k else 0.0
            parts.append(forward_solved(self.factors[k], rows[:, slab] - known))
        return np.hstack(parts)

    def backward(self, rows: Matrix) -> Matrix:
        parts: list[Matrix] = []
        for k in reversed(range(len(self.slabs))):
            known = parts[-1] @ self.links[k] if parts else 0.0
            parts.append(backward_solved(self.factors[k], rows[:, self.slabs[k]] - known))
        return np.hstack(parts[::-1])

    def inverse_diagonal(self) -> Vector:
        """The diagonal of D⁻¹, by Takahashi's recursion over its diagonal blocks."""
        parts, inverse = [], None
        for k in reversed(range(len(self.slabs))):
            core = np.eye(len(self.factors[k]))
            if inverse is not None:
                core += self.links[k].T @ inverse @ self.links[k]
            inverse = backward_solved(self.factors[k], backward_solved(self.factors[k], core).T)
            parts.append(inverse.diagonal().copy())
        return np.concatenate(parts[::-1])
