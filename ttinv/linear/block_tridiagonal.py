"""Symmetric positive definite matrices that are block-tridiagonal, and their Cholesky factors.

With the diagonal blocks A_k and the blocks B_k below them, the factor has the blocks

    L_k L_k^T = A_k - M_(k-1) M_(k-1)^T,   M_k = B_k L_k^-T.

Time and memory grow in proportion to the number of blocks. A band matrix has this form if its
blocks are as wide as its band, and a dense matrix is the case of one block.

Reference: Golub and Van Loan (2013), Matrix Computations, 4th edition, Johns Hopkins University
Press.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ttinv.arrays import Array, Sparse
from ttinv.kernels import kernel
from ttinv.linear import lapack


@dataclass(frozen=True)
class BlockTridiagonal:
    """A matrix whose diagonal blocks have `height` rows, except that the last may have fewer.

    Each of the `rows` holds the entries left of its diagonal block, and then those in that block.
    A matrix of one block has only the latter. Entries above the diagonal are never read.
    """

    rows: Array
    height: int

    @classmethod
    def zeros(cls, size: int, bandwidth: int) -> "BlockTridiagonal":
        """Return a matrix with room for entries up to `bandwidth` places from the diagonal."""
        count = size // max(bandwidth, 1)
        height = -(-size // count) if count > 2 else size
        return cls(np.zeros((size, min(2 * height, size))), height)

    @cached_property
    def parts(self) -> list[slice]:
        """The indices of each diagonal block."""
        size = len(self.rows)
        return [slice(top, min(top + self.height, size)) for top in range(0, size, self.height)]

    def diagonal_block(self, part: slice) -> Array:
        return self.rows[part, -self.height :][:, : part.stop - part.start]

    def left_block(self, part: slice) -> Array:
        return self.rows[part, : self.height]

    def _origins(self, rows: Array) -> Array:
        """Return the flat index into `self.rows` that column 0 would have in each of `rows`."""
        ends = rows.astype(np.int64) + 1
        return ends * self.rows.shape[1] - (rows // self.height + 1) * self.height

    def add_square(self, indices: Array, square: Array) -> None:
        """Add a symmetric matrix, whose rows and columns have these rising `indices`."""
        _add_lower_triangle(self.rows.ravel(), self._origins(indices), indices, square)

    def plus(self, matrix: Sparse) -> "BlockTridiagonal":
        """Return the sum with a symmetric sparse `matrix` whose entries lie within the band."""
        row, column, values = _lower_entries(matrix)
        rows = self.rows.copy()
        rows.ravel()[self._origins(row) + column] += values
        return replace(self, rows=rows)

    def product_diagonal(self, matrix: Sparse) -> Array:
        """Return the diagonal of the product with a symmetric sparse `matrix` within the band."""
        row, column, values = _lower_entries(matrix)
        products = self.rows.ravel()[self._origins(row) + column] * values
        return np.bincount(row, products) + np.bincount(column, products * (row != column))

    def cholesky(self) -> "Factor":
        lower: list[Array] = []
        below: list[Array] = []
        for part in self.parts:
            reduced = self.diagonal_block(part)
            if lower:
                below.append(_divide(lower[-1], self.left_block(part).T).T)
                reduced = reduced - below[-1] @ below[-1].T
            lower.append(lapack.cholesky(reduced))
        return Factor(self.parts, lower, below)


def _lower_entries(matrix: Sparse) -> tuple[Array, Array, Array]:
    """Return the rows, the columns and the values of the entries on and below the diagonal."""
    matrix = matrix.tocoo()
    row, column = matrix.coords
    lower = column <= row
    return row[lower], column[lower], matrix.data[lower]


@kernel
def _add_lower_triangle(entries: Array, origins: Array, indices: Array, square: Array) -> None:
    """Add `square[i, j]` to `entries[origins[i] + indices[j]]`, for all j up to i."""
    for row in range(indices.size):
        for column in range(row + 1):
            entries[np.uint64(origins[row] + indices[column])] += square[row, column]


def _divide(lower: Array, values: Array, transposed: bool = False) -> Array:
    return linalg.solve_triangular(lower, values, int(transposed), True, check_finite=False)


@dataclass(frozen=True)
class Factor:
    """The Cholesky factor L of a matrix `L L^T`: its triangular blocks, and the blocks below."""

    parts: list[slice]
    lower: list[Array]
    below: list[Array]

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of `L L^T`."""
        return 2 * float(sum(np.log(np.diag(block)).sum() for block in self.lower))

    def forward(self, values: Array) -> Array:
        """Return `L^-1 values`."""
        solved = np.array(values, dtype=float)
        for index, part in enumerate(self.parts):
            if index:
                solved[part] -= self.below[index - 1] @ solved[self.parts[index - 1]]
            solved[part] = _divide(self.lower[index], solved[part])
        return solved

    def backward(self, values: Array) -> Array:
        """Return `L^-T values`. White noise comes out with the covariance `(L L^T)^-1`."""
        solved = np.array(values, dtype=float)
        for index, part in reversed(list(enumerate(self.parts))):
            if index < len(self.below):
                solved[part] -= self.below[index].T @ solved[self.parts[index + 1]]
            solved[part] = _divide(self.lower[index], solved[part], transposed=True)
        return solved

    def solve(self, values: Array) -> Array:
        return self.backward(self.forward(values))

    def inverse_band(self) -> BlockTridiagonal:
        """Return the blocks of `(L L^T)^-1` that lie on the diagonal and beside it."""
        size, height = self.parts[-1].stop, self.parts[0].stop
        inverse = BlockTridiagonal(np.zeros((size, min(2 * height, size))), height)
        for index, part in reversed(list(enumerate(self.parts))):
            block = lapack.inverse_from_cholesky(self.lower[index])
            if index < len(self.below):
                after = self.parts[index + 1]
                coupling = _divide(self.lower[index], self.below[index].T, transposed=True).T
                left = linalg.blas.dsymm(-1.0, inverse.diagonal_block(after).T, coupling)
                inverse.left_block(after)[:] = left
                block -= coupling.T @ left
            inverse.diagonal_block(part)[:] = block
        return inverse
