"""Multithreaded products of a matrix, or of its transpose, with a block of column vectors.

The kernels take the matrix in compressed sparse row (CSR) form: `starts`, `columns` and `values`.
No result depends on the number of threads.

A block with a row for each cell of a large mesh does not fit in the processor's cache. The kernels
therefore pass over the matrix in strips of columns, and `cursor` holds the next entry of each row.
Most take entries in fours, so that one operation need not wait for another: a, b, c, d are their
columns and p, q, r, s their values. The last strip also takes the entries that are left over.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import in_threads, inner_kernel, kernel

_WORK_PER_THREAD = 300_000  # multiplications that repay a hand-over to another thread
_MOST_PARTS = 16  # the largest number of partial sums in a transposed product
_MOST_COPIED = 2e7  # a transposed copy is worth its memory up to this number of entries
_STRIP_SIZE = 200_000  # the number of a block's values that stay in the cache
_SHORTEST_RUN = 16  # the mean number of entries of a row in one strip that repays the strip
_ONE, _TWO, _THREE, _FOUR = np.arange(1, 5, dtype=np.uint64)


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


def _strip_limits(matrix: _Csr, size: int, width: int) -> Array:
    """Return the column at which each strip ends, for a block of shape (size, width)."""
    most = matrix.values.size // (_SHORTEST_RUN * matrix.starts.size)
    count = max(min(size * width // _STRIP_SIZE, most), 1)
    return np.arange(1, count + 1) * size // count


def _product(matrix: _Csr, block: Array) -> Array:
    """Return `matrix @ block`, sharing the rows of the CSR matrix among threads."""
    count = matrix.starts.size - 1
    width = block.shape[1]
    product = np.zeros((count, width))
    limits = _strip_limits(matrix, *block.shape)
    grain = 1 + _WORK_PER_THREAD * count // (1 + matrix.values.size * width)
    if width == 1:
        vector = np.ascontiguousarray(block[:, 0], float)
        in_threads(_vector_kernel, count, *matrix, limits, vector, product.ravel(), grain=grain)
    elif width:
        block = np.ascontiguousarray(block, float)
        in_threads(_block_kernel, count, *matrix, limits, block, product, grain=grain)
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
    limits = _strip_limits(matrix, size, 1)
    in_threads(_transposed_vector_kernel, parts, *matrix, limits, vector, sums)
    return sums.sum(axis=0)[:, None]


def _transposed_block_product(matrix: _Csr, block: Array, size: int) -> Array:
    """Return `matrix.T @ block`, of `size` rows, sharing the block's columns among threads."""
    limits = _strip_limits(matrix, size, block.shape[1])

    def multiply_columns(start: int, stop: int) -> Array:
        """Return `matrix.T @ block[:, start:stop]`."""
        sums = np.zeros((size, stop - start))
        part = np.ascontiguousarray(block[:, start:stop], float)
        _transposed_block_kernel(*matrix, limits, part, sums)
        return sums

    parts = in_threads(multiply_columns, block.shape[1], grain=8)
    return parts[0] if len(parts) == 1 else np.hstack(parts)


@inner_kernel
def _four(array: Array, entry: int) -> tuple[Any, Any, Any, Any]:
    """Return the four elements of `array` that begin at `entry`."""
    return array[entry], array[entry + _ONE], array[entry + _TWO], array[entry + _THREE]


@kernel
def _vector_kernel(
    start: int,
    stop: int,
    starts: Array,
    columns: Array,
    values: Array,
    limits: Array,
    vector: Array,
    out: Array,
) -> None:
    """Add rows `start` to `stop` of the product of a CSR matrix with `vector` to `out`."""
    cursor = starts[start:stop].copy()
    for limit in limits:
        for row in range(start, stop):
            entry, end = cursor[row - start], starts[row + 1]
            total = out[row]
            while entry + _THREE < end and columns[entry] < limit:
                a, b, c, d = _four(columns, entry)
                p, q, r, s = _four(values, entry)
                total += (p * vector[a] + q * vector[b]) + (r * vector[c] + s * vector[d])
                entry += _FOUR
            if limit == vector.size:
                for rest in range(entry, end):
                    total += values[rest] * vector[columns[rest]]
            cursor[row - start] = entry
            out[row] = total


@kernel
def _transposed_vector_kernel(
    start: int,
    stop: int,
    starts: Array,
    columns: Array,
    values: Array,
    limits: Array,
    vector: Array,
    sums: Array,
) -> None:
    """Add parts `start` to `stop` of the product `matrix.T @ vector` to the rows of `sums`.

    The rows of the CSR matrix are split evenly into `len(sums)` parts. Row p of `sums` receives the
    contribution of part p, so the whole product is the sum of the rows of `sums`.
    """
    for part in range(start, stop):
        total = sums[part]
        first, last = vector.size * part // len(sums), vector.size * (part + 1) // len(sums)
        cursor = starts[first:last].copy()
        for limit in limits:
            for row in range(first, last):
                factor = vector[row]
                if factor == 0:
                    continue
                entry, end = cursor[row - first], starts[row + 1]
                while entry + _THREE < end and columns[entry] < limit:
                    a, b, c, d = _four(columns, entry)
                    p, q, r, s = _four(values, entry)
                    total[a] += factor * p
                    total[b] += factor * q
                    total[c] += factor * r
                    total[d] += factor * s
                    entry += _FOUR
                if limit == total.size:
                    for rest in range(entry, end):
                        total[columns[rest]] += factor * values[rest]
                cursor[row - first] = entry


@kernel
def _transposed_block_kernel(
    starts: Array, columns: Array, values: Array, limits: Array, block: Array, sums: Array
) -> None:
    """Add `matrix.T @ block` to `sums`, for the CSR matrix (`starts`, `columns`, `values`)."""
    cursor = starts.copy()
    for limit in limits:
        for row in range(len(block)):
            entry, end = cursor[row], starts[row + 1]
            while entry < end and columns[entry] < limit:
                a, p = columns[entry], values[entry]
                for k in range(block.shape[1]):
                    sums[a, k] += p * block[row, k]
                entry += _ONE
            cursor[row] = entry


@kernel
def _block_kernel(
    start: int,
    stop: int,
    starts: Array,
    columns: Array,
    values: Array,
    limits: Array,
    block: Array,
    out: Array,
) -> None:
    """Add rows `start` to `stop` of the product of a CSR matrix with `block` to `out`."""
    width = block.shape[1]
    cursor = starts[start:stop].copy()
    for limit in limits:
        for row in range(start, stop):
            entry, end = cursor[row - start], starts[row + 1]
            while entry + _THREE < end and columns[entry] < limit:
                a, b, c, d = _four(columns, entry)
                p, q, r, s = _four(values, entry)
                for k in range(width):
                    out[row, k] += (p * block[a, k] + q * block[b, k]) + (
                        r * block[c, k] + s * block[d, k]
                    )
                entry += _FOUR
            if limit == len(block):
                for rest in range(entry, end):
                    a, p = columns[rest], values[rest]
                    for k in range(width):
                        out[row, k] += p * block[a, k]
            cursor[row - start] = entry
