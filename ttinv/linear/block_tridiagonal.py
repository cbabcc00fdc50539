"""Symmetric positive definite matrices that are block-tridiagonal, and their Cholesky factors.

With the diagonal blocks A_k and the blocks B_k below them, the factor has the blocks

    L_k L_k^T = A_k - M_(k-1) M_(k-1)^T,   M_k = B_k L_k^-T.

Time and memory grow in proportion to the number of blocks. A band matrix has this form if its
blocks are as wide as its band, and a dense matrix is the case of one block.

Reference: Golub and Van Loan (2013), Matrix Computations, 4th edition, Johns Hopkins University
Press.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg

from ttinv.arrays import Array, Sparse


@dataclass(frozen=True)
class BlockTridiagonal:
    """The `diagonal` blocks, and the blocks `below` them. Block k has the indices `parts[k]`.

    Only the lower triangles of the diagonal blocks are ever read.
    """

    parts: list[slice]
    diagonal: list[Array]
    below: list[Array]

    @classmethod
    def zeros(cls, size: int, bandwidth: int) -> "BlockTridiagonal":
        """Return a matrix with room for entries up to `bandwidth` places from the diagonal."""
        count = size // max(bandwidth, 1)
        count = count if count > 2 else 1
        parts = [slice(*ends) for ends in pairwise(size * np.arange(count + 1) // count)]
        sizes = [part.stop - part.start for part in parts]
        below = [np.zeros((lower, upper)) for upper, lower in pairwise(sizes)]
        return cls(parts, [np.zeros((each, each)) for each in sizes], below)

    def _blocks(self) -> list[tuple[slice, slice, Array]]:
        """Return each stored block with its rows and its columns."""
        rows, columns = self.parts + self.parts[1:], self.parts + self.parts[:-1]
        return list(zip(rows, columns, self.diagonal + self.below, strict=True))

    def add_square(self, first: int, square: Array) -> None:
        """Add a symmetric matrix, whose first entry falls on the diagonal at the index `first`."""
        for rows, columns, block in self._blocks():
            top, left = max(rows.start, first), max(columns.start, first)
            bottom, right = (min(each.stop, first + len(square)) for each in (rows, columns))
            if top < bottom and left < right:
                block[
                    top - rows.start : bottom - rows.start,
                    left - columns.start : right - columns.start,
                ] += square[top - first : bottom - first, left - first : right - first]

    def _entries(self, matrix: Sparse) -> Iterator[tuple[int, Array, tuple[Array, Array]]]:
        """Yield each block's number, the entries of a COO `matrix` in it, and their places."""
        row, column = matrix.coords
        for number, (rows, columns, _) in enumerate(self._blocks()):
            inside = (rows.start <= row) & (row < rows.stop) & (column <= row)
            inside = np.flatnonzero(inside & (columns.start <= column) & (column < columns.stop))
            yield number, inside, (row[inside] - rows.start, column[inside] - columns.start)

    def plus(self, matrix: Sparse) -> "BlockTridiagonal":
        """Return the sum with a symmetric sparse `matrix` whose entries lie within the band."""
        matrix = matrix.tocoo()
        blocks = [block.copy() for block in self.diagonal + self.below]
        for number, entries, places in self._entries(matrix):
            blocks[number][places] += matrix.data[entries]
        return BlockTridiagonal(self.parts, blocks[: len(self.parts)], blocks[len(self.parts) :])

    def product_diagonal(self, matrix: Sparse) -> Array:
        """Return the diagonal of the product with a symmetric sparse `matrix` within the band."""
        matrix = matrix.tocoo()
        blocks = self.diagonal + self.below
        products = np.zeros(matrix.nnz)
        for number, entries, places in self._entries(matrix):
            products[entries] = blocks[number][places] * matrix.data[entries]
        row, column = matrix.coords
        return np.bincount(row, products) + np.bincount(column, products * (row != column))

    def cholesky(self) -> "Factor":
        lower: list[Array] = []
        below: list[Array] = []
        for index, block in enumerate(self.diagonal):
            reduced = block - below[-1] @ below[-1].T if index else block
            lower.append(linalg.cholesky(reduced.T, check_finite=False).T)
            if index < len(self.below):
                below.append(_divide(lower[-1], self.below[index].T).T)
        return Factor(self.parts, lower, below)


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
        diagonal: list[Array] = []
        below: list[Array] = []
        for index in reversed(range(len(self.parts))):
            block = linalg.lapack.dpotri(self.lower[index].T)[0].T
            if diagonal:
                coupling = _divide(self.lower[index], self.below[index].T, transposed=True).T
                below.insert(0, linalg.blas.dsymm(-1.0, diagonal[0].T, coupling))
                block -= coupling.T @ below[0]
            diagonal.insert(0, block)
        return BlockTridiagonal(self.parts, diagonal, below)
