"""Multithreaded products of a matrix, or of its transpose, with a block of column vectors.

The kernels take the matrix in compressed sparse row (CSR) form: `starts`, `columns` and `values`.
No result depends on the number of threads.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.kernels import in_threads, kernel

_WORK_PER_THREAD = 300_000  # multiplications that repay a hand-over to another thread
_MOST_PARTS = 16  # the largest number of partial sums in a transposed product
_MOST_COPIED = 2e7  # a transposed copy is worth its memory up to this number of entries


class MatrixOperator:
    """A sparse or dense matrix that multiplies blocks, which have one vector in each column."""

    def __init__(self, matrix: Sparse | Array) -> None:
        self.sparse = sparse.issparse(matrix)
        self.matrix: Sparse = sparse.csr_array(matrix, dtype=float) if self.sparse else matrix
        self.shape: tuple[int, int] = matrix.shape

    @cached_property
    def _csr(self) -> "_Csr":
        return _csr_arrays(self.matrix)

    @cached_property
    def _transposed(self) -> "_Csr":
        return _csr_arrays(self.matrix.T.tocsr())

    def forward(self, block: Array) -> Array:
        """Return `matrix @ block`."""
        return _product(self._csr, block) if self.sparse else self.matrix @ block

    def adjoint(self, block: Array) -> Array:
        """Return `matrix.T @ block`.

        For several columns, a transposed copy of a sparse matrix is kept unless it is too large.
        """
        if not self.sparse:
            return self.matrix.T @ block
        if block.shape[1] == 1:
            return _transposed_vector_product(self._csr, block, self.shape[1])
        if self.matrix.nnz <= _MOST_COPIED:
            return _product(self._transposed, block)
        return _transposed_block_product(self._csr, block, self.shape[1])


class _Csr(NamedTuple):
    """The arrays of a CSR matrix, with unsigned indices so that kernels skip the test of sign."""

    starts: Array
    columns: Array
    values: Array


def _csr_arrays(matrix: Sparse) -> _Csr:
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return _Csr(matrix.indptr.astype(np.uint64), columns, matrix.data)


def _product(matrix: _Csr, block: Array) -> Array:
    """Return `matrix @ block`, sharing the rows of the CSR matrix among threads."""
    count = matrix.starts.size - 1
    width = block.shape[1]
    product = np.empty((count, width))
    grain = 1 + _WORK_PER_THREAD * count // (1 + matrix.values.size * width)
    if width == 1:
        vector = np.ascontiguousarray(block[:, 0], float)
        in_threads(_vector_kernel, count, *matrix, vector, product.ravel(), grain=grain)
    elif width:
        block = np.ascontiguousarray(block, float)
        in_threads(_block_kernel, count, *matrix, block, product, grain=grain)
    return product


def _transposed_vector_product(matrix: _Csr, block: Array, size: int) -> Array:
    """Return `matrix.T @ block`, of shape (size, 1), for a block of one column.

    The matrix's rows are split into parts, which threads sum separately. The split depends on the
    matrix alone, so that the number of threads does not change the rounding.
    """
    most = min(matrix.values.size // max(_WORK_PER_THREAD, 8 * size), _MOST_PARTS)
    parts = max(most - most % 2, 1)
    sums = np.zeros((parts, size))
    vector = np.ascontiguousarray(block[:, 0], float)
    in_threads(_transposed_vector_kernel, parts, *matrix, vector, sums)
    return sums.sum(axis=0)[:, None]


def _transposed_block_product(matrix: _Csr, block: Array, size: int) -> Array:
    """Return `matrix.T @ block`, of `size` rows, sharing the block's columns among threads."""

    def multiply_columns(start: int, stop: int) -> Array:
        """Return `matrix.T @ block[:, start:stop]`."""
        sums = np.zeros((size, stop - start))
        _transposed_block_kernel(*matrix, np.ascontiguousarray(block[:, start:stop], float), sums)
        return sums

    parts = in_threads(multiply_columns, block.shape[1], grain=8)
    return parts[0] if len(parts) == 1 else np.hstack(parts)


@kernel
def _vector_kernel(
    start: int, stop: int, starts: Array, columns: Array, values: Array, vector: Array, out: Array
) -> None:
    """Write rows `start` to `stop` of the product of a CSR matrix with `vector` into `out`.

    Entries are summed in fours, so that one addition need not wait for another.
    """
    one = np.uint64(1)
    two = np.uint64(2)
    three = np.uint64(3)
    four = np.uint64(4)
    for row in range(start, stop):
        entry, end = starts[row], starts[row + 1]
        total = 0.0
        while entry + three < end:
            total += (
                values[entry] * vector[columns[entry]]
                + values[entry + one] * vector[columns[entry + one]]
            ) + (
                values[entry + two] * vector[columns[entry + two]]
                + values[entry + three] * vector[columns[entry + three]]
            )
            entry += four
        for rest in range(entry, end):
            total += values[rest] * vector[columns[rest]]
        out[row] = total


@kernel
def _transposed_vector_kernel(
    start: int, stop: int, starts: Array, columns: Array, values: Array, vector: Array, sums: Array
) -> None:
    """Add parts `start` to `stop` of the product `matrix.T @ vector` to the rows of `sums`.

    The rows of the CSR matrix are split evenly into `len(sums)` parts. Row p of `sums` receives the
    contribution of part p, so the whole product is the sum of the rows of `sums`.
    """
    for part in range(start, stop):
        total = sums[part]
        for row in range(vector.size * part // len(sums), vector.size * (part + 1) // len(sums)):
            factor = vector[row]
            if factor != 0:
                for entry in range(starts[row], starts[row + 1]):
                    total[columns[entry]] += factor * values[entry]


@kernel
def _transposed_block_kernel(
    starts: Array, columns: Array, values: Array, block: Array, sums: Array
) -> None:
    """Add `matrix.T @ block` to `sums`, for the CSR matrix (`starts`, `columns`, `values`)."""
    for row in range(len(block)):
        factors = block[row]
        for entry in range(starts[row], starts[row + 1]):
            total = sums[columns[entry]]
            value = values[entry]
            for k in range(factors.size):
                total[k] += value * factors[k]


@kernel
def _block_kernel(
    start: int, stop: int, starts: Array, columns: Array, values: Array, block: Array, out: Array
) -> None:
    """Write rows `start` to `stop` of the product of a CSR matrix with `block` into `out`.

    Entries are taken in fours for speed: a, b, c, d are their columns and p, q, r, s their values.
    """
    width = block.shape[1]
    one = np.uint64(1)
    two = np.uint64(2)
    three = np.uint64(3)
    four = np.uint64(4)
    total = np.empty(width)
    for row in range(start, stop):
        total[:] = 0.0
        entry, end = starts[row], starts[row + 1]
        while entry + three < end:
            a = columns[entry]
            b = columns[entry + one]
            c = columns[entry + two]
            d = columns[entry + three]
            p = values[entry]
            q = values[entry + one]
            r = values[entry + two]
            s = values[entry + three]
            for k in range(width):
                total[k] += (p * block[a, k] + q * block[b, k]) + (
                    r * block[c, k] + s * block[d, k]
                )
            entry += four
        for rest in range(entry, end):
            a = columns[rest]
            p = values[rest]
            for k in range(width):
                total[k] += p * block[a, k]
        for k in range(width):
            out[row, k] = total[k]
