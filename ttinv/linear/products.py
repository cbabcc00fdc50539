"""Threaded products with G and its transpose."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.kernels import in_threads, kernel

_WORK_PER_THREAD = 300_000  # multiplications that repay a hand-over to another thread
_MOST_PARTS = 16  # of a sum over rows. They follow the matrix alone, so that threads change nothing
_MOST_COPIED = 2e7  # entries, up to which a transposed copy is worth its memory


class MatrixOperator:
    """A sparse or dense matrix, with its products."""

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
        return _product(self._csr, block) if self.sparse else self.matrix @ block

    def adjoint(self, block: Array) -> Array:
        if not self.sparse:
            return self.matrix.T @ block
        if block.shape[1] == 1:
            return _transposed_vector_product(self._csr, block, self.shape[1])
        if self.matrix.nnz <= _MOST_COPIED:
            return _product(self._transposed, block)
        return _transposed_block_product(self._csr, block, self.shape[1])


class _Csr(NamedTuple):
    """Compressed rows, with unsigned indices, which kernels need not check for being negative."""

    starts: Array
    columns: Array
    values: Array


def _csr_arrays(matrix: Sparse) -> _Csr:
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return _Csr(matrix.indptr.astype(np.uint64), columns, matrix.data)


def _product(matrix: _Csr, block: Array) -> Array:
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
    most = min(matrix.values.size // max(_WORK_PER_THREAD, 8 * size), _MOST_PARTS)
    parts = max(most - most % 2, 1)
    sums = np.zeros((parts, size))
    vector = np.ascontiguousarray(block[:, 0], float)
    in_threads(_transposed_vector_kernel, parts, *matrix, vector, sums)
    return sums.sum(axis=0)[:, None]


def _transposed_block_product(matrix: _Csr, block: Array, size: int) -> Array:
    def multiply_columns(start: int, stop: int) -> Array:
        sums = np.zeros((size, stop - start))
        _transposed_block_kernel(*matrix, np.ascontiguousarray(block[:, start:stop], float), sums)
        return sums

    parts = in_threads(multiply_columns, block.shape[1], grain=8)
    return parts[0] if len(parts) == 1 else np.hstack(parts)


@kernel
def _vector_kernel(
    start: int, stop: int, starts: Array, columns: Array, values: Array, vector: Array, out: Array
) -> None:
    one = np.uint64(1)
    two = np.uint64(2)
    three = np.uint64(3)
    four = np.uint64(4)
    for row in range(start, stop):
        entry, end = starts[row], starts[row + 1]
        total = 0.0
        while entry + three < end:  # in fours, so that one addition need not wait for another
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
    """Each row of `sums` takes its own share of the matrix's rows."""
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
