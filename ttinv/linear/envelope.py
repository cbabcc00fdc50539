"""Symmetric positive definite matrices whose rows are short, and their Cholesky factors.

The envelope of a matrix holds each row from its first entry to the diagonal, and the factor has no
entries outside it. The columns are eliminated a block at a time. Each step works on one small dense
matrix F, whose rows are those of the block (1) and the later rows that reach into the block (2):

    L L^T = F_11,   M = F_21 L^-T,   and F_22 - M M^T is carried into the next step.

Time and memory grow in proportion to the number of blocks. A few long rows cost little, which is
the gain over a band matrix.

Reference: Golub and Van Loan (2013), Matrix Computations, 4th edition, Johns Hopkins University
Press.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import kernel
from ttinv.linear import lapack

_BLOCK_WIDTH = 192


class ColumnBlock(NamedTuple):
    """Some consecutive `columns`, and the `later` rows that reach into those columns."""

    columns: slice
    later: Array

    @property
    def width(self) -> int:
        return self.columns.stop - self.columns.start

    @property
    def rows(self) -> Array:
        return np.append(np.arange(self.columns.start, self.columns.stop), self.later)


@dataclass(frozen=True)
class EnvelopeMatrix:
    """A matrix whose entry (i, j), on or below the diagonal, is `entries[origins[i] + j]`.

    Each stored row starts and ends at the edge of one of the `blocks`. The entries above the
    diagonal are never read.
    """

    entries: Array
    origins: Array
    blocks: list[ColumnBlock]

    @classmethod
    def zeros(cls, first_columns: Array, block_width: int = _BLOCK_WIDTH) -> "EnvelopeMatrix":
        """Return a matrix with room in each row from the index in `first_columns` onwards.

        A matrix that is nearly full is one block.
        """
        size = first_columns.size
        rows = np.arange(size)
        width = block_width if 4 * np.mean(rows - first_columns) < size else size
        starts = first_columns.astype(np.int64) // width * width
        stops = np.minimum((rows // width + 1) * width, size)
        ends = np.cumsum(stops - starts)
        blocks = [
            ColumnBlock(slice(start, stop), stop + np.flatnonzero(starts[stop:] < stop))
            for start, stop in zip(rows[::width], stops[::width], strict=True)
        ]
        return cls(np.zeros(ends[-1]), ends - stops, blocks)

    def _panel(self, block: ColumnBlock) -> Array:
        """Return the entries in the block's columns, for each of the block's rows."""
        windows = np.lib.stride_tricks.sliding_window_view(self.entries, block.width)
        return windows[self.origins[block.rows] + block.columns.start]

    def add_square(self, indices: Array, square: Array) -> None:
        """Add a symmetric matrix, whose rows and columns have these rising `indices`."""
        _add_lower_triangle(self.entries, self.origins[indices], indices, square)

    def plus(self, matrix: Sparse) -> "EnvelopeMatrix":
        """Return the sum with a symmetric sparse `matrix` that lies within the envelope."""
        row, column, values = _lower_entries(matrix)
        entries = self.entries.copy()
        entries[self.origins[row] + column] += values
        return replace(self, entries=entries)

    def cholesky(self) -> "CholeskyFactor":
        lower, below = [], []
        carried, carried_rows = np.empty((0, 0)), np.empty(0, np.int64)
        for block in self.blocks:
            front = np.zeros((block.rows.size,) * 2)
            front[:, : block.width] = self._panel(block)
            places = np.searchsorted(block.rows, carried_rows)
            _add_lower_triangle(front.ravel(), len(front) * places, places, carried)
            own, later = slice(block.width), slice(block.width, None)
            lower.append(lapack.cholesky(front[own, own]))
            below.append(_divide(lower[-1], front[later, own].T).T)
            carried, carried_rows = front[later, later] - below[-1] @ below[-1].T, block.later
        return CholeskyFactor(self.blocks, lower, below)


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
class CholeskyFactor:
    """The Cholesky factor L of a matrix `L L^T`.

    Each of the `blocks` has a triangle in `lower`, and the entries of its later rows in `below`.
    """

    blocks: list[ColumnBlock]
    lower: list[Array]
    below: list[Array]

    def _steps(self) -> list[tuple[ColumnBlock, Array, Array]]:
        return list(zip(self.blocks, self.lower, self.below, strict=True))

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of `L L^T`."""
        return 2 * float(sum(np.log(np.diag(triangle)).sum() for triangle in self.lower))

    def forward(self, values: Array) -> Array:
        """Return `L^-1 values`."""
        solved = np.array(values, dtype=float)
        for (columns, later), lower, below in self._steps():
            solved[columns] = _divide(lower, solved[columns])
            solved[later] -= below @ solved[columns]
        return solved

    def backward(self, values: Array) -> Array:
        """Return `L^-T values`. White noise comes out with the covariance `(L L^T)^-1`."""
        solved = np.array(values, dtype=float)
        for (columns, later), lower, below in reversed(self._steps()):
            solved[columns] = _divide(lower, solved[columns] - below.T @ solved[later], True)
        return solved

    def solve(self, values: Array) -> Array:
        return self.backward(self.forward(values))

    def inverse_product_diagonal(self, matrix: Sparse) -> Array:
        """Return the diagonal of `(L L^T)^-1 matrix`, for a symmetric matrix within the envelope.

        Only the envelope of the inverse S is computed, from the last block to the first. With
        `C = M L^-1`, a block has `S_21 = -S_22 C` and `S_11 = (L L^T)^-1 - C^T S_21`.
        """
        row, column, values = _lower_entries(matrix)
        products = np.empty(values.size)
        inverse, known_rows = np.empty((0, 0)), np.empty(0, np.int64)
        for block, lower, below in reversed(self._steps()):
            places = np.searchsorted(known_rows, block.later)
            later = inverse[places][:, places]
            coupling = _divide(lower, below.T, transposed=True)
            beside = -coupling @ later
            own = lapack.inverse_from_cholesky(lower)
            own = np.where(np.tri(len(own), dtype=bool), own, own.T) - beside @ coupling.T
            inverse, known_rows = np.block([[own, beside], [beside.T, later]]), block.rows
            inside = np.flatnonzero((block.columns.start <= column) & (column < block.columns.stop))
            at = np.searchsorted(known_rows, row[inside]), column[inside] - block.columns.start
            products[inside] = inverse[at] * values[inside]
        return np.bincount(row, products) + np.bincount(column, products * (row != column))
