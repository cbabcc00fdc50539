"""Multithreaded products of a matrix, or of its transpose, with a block of column vectors.

The kernels take the matrix in compressed sparse row (CSR) form: `starts`, `columns` and `values`.
They multiply a panel of up to 16 columns of the block at once, as one SIMD vector, so that a pass
over the matrix serves many columns. No result depends on the number of threads.

A block with a row for each cell of a large mesh does not fit in the processor's cache. The kernels
therefore pass over the matrix in strips of columns, and `cursor` holds the next entry of each row.
They take entries in fours, so that one operation need not wait for another. The last strip also
takes the entries that are left over.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, aligned_zeros
from ttinv.base.kernels import in_threads, inner_kernel, kernel

_WORK_PER_THREAD = 300_000  # multiplications that repay a hand-over to another thread
_MOST_PARTS = 16  # the largest number of partial sums in a transposed product
_STRIP_SIZE = 1_000_000  # the number of a block's values that stay in the cache
_SHORTEST_RUN = 48  # the mean number of entries of a row in one strip that repays the strip
_ONE, _TWO, _THREE, _FOUR = np.arange(1, 5, dtype=np.uint64)


class MatrixOperator:
    """A sparse or dense matrix that multiplies blocks, which have one vector in each column."""

    def __init__(self, matrix: Sparse | Array) -> None:
        self.sparse = sparse.issparse(matrix)
        self.matrix: Sparse = sparse.csr_array(matrix, dtype=float) if self.sparse else matrix
        self.shape: tuple[int, int] = matrix.shape

    @cached_property
    def _csr(self) -> "_Csr":
        columns = self.matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return _Csr(self.matrix.indptr.astype(np.uint64), columns, self.matrix.data)

    def forward(self, block: Array, factors: Array | float = 1.0) -> Array:
        """Return `matrix @ (factors * block)`. Threads share the rows of a sparse matrix."""
        if not self.sparse:
            return self.matrix @ (factors * block)
        matrix, panels, (count, size) = self._csr, _in_panels(block, factors), self.shape
        product = aligned_zeros((count, panels.shape[1]), panels.dtype)
        limits = _strip_limits(matrix, size, block.shape[1])
        grain = 1 + _WORK_PER_THREAD * count // (1 + matrix.values.size * block.shape[1])
        in_threads(_add_product, count, *matrix, limits, panels, product, grain=grain)
        return product.view(float)[:, : block.shape[1]]

    def adjoint(self, block: Array) -> Array:
        """Return `matrix.T @ block`.

        The rows of a sparse matrix are split into parts, which threads sum separately. The split
        depends on the shapes alone, so that the number of threads does not change the rounding.
        """
        if not self.sparse:
            return self.matrix.T @ block
        matrix, panels, size, width = self._csr, _in_panels(block), self.shape[1], block.shape[1]
        most = min(matrix.values.size // max(_WORK_PER_THREAD, 12 * size * width), _MOST_PARTS)
        sums = aligned_zeros((max(most - most % 2, 1), size, panels.shape[1]), panels.dtype)
        limits = _strip_limits(matrix, size, width)
        in_threads(_add_transposed_product, len(sums), *matrix, limits, panels, sums)
        total, *others = sums.view(float)
        for part in others:
            total += part
        return total[:, :width]


class _Csr(NamedTuple):
    """The arrays of a CSR matrix, with unsigned indices so that kernels skip the test of sign."""

    starts: Array
    columns: Array
    values: Array


def _in_panels(block: Array, factors: Array | float = 1.0) -> Array:
    """Return `factors * block` as (rows, panels), in which one element holds a panel's columns.

    The last panel is padded with zeros. The element's type tells numba the width of a panel.
    """
    width = block.shape[1]
    lanes = width if width in (1, 2) else 4 if width <= 12 else 16
    panels = aligned_zeros((len(block), -(-width // lanes)), np.dtype([("lanes", float, lanes)]))
    np.multiply(factors, block, out=panels.view(float)[:, :width])
    return panels


def _strip_limits(matrix: _Csr, size: int, width: int) -> Array:
    """Return the column at which each strip ends, for a block of shape (size, width)."""
    most = matrix.values.size // (_SHORTEST_RUN * matrix.starts.size)
    count = max(min(size * width // _STRIP_SIZE, most), 1)
    return np.arange(1, count + 1) * size // count


@intrinsic
def _add_multiples(
    _: Any, sums: Any, row: Any, block: Any, rows: Any, factors: Any, panel: Any
) -> Any:
    """Add `factors[k] * block[rows[k], panel]` to `sums[row, panel]` for all k, inside a kernel.

    `rows` and `factors` are tuples, and both arrays come from `_in_panels`.
    """
    vector = ir.VectorType(ir.DoubleType(), block.dtype.size // 8)
    first_lane = ir.VectorType(ir.IntType(32), vector.count)(None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit LLVM code for the weighted sum of whole panels."""

        def pointer(kind: Any, value: Any, index: Any) -> Any:
            array = context.make_array(kind)(context, builder, value)
            indices = [builder.zext(index, cgutils.intp_t), values[5]]
            element = cgutils.get_item_pointer(context, builder, kind, array, indices)
            return builder.bitcast(element, vector.as_pointer())

        terms = []
        pairs = (cgutils.unpack_tuple(builder, each) for each in values[3:5])
        for index, factor in zip(*pairs, strict=True):
            spread = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
            spread = builder.shuffle_vector(spread, spread, first_lane)
            known = builder.load(pointer(block, values[2], index), align=8)
            terms.append(builder.fmul(spread, known))
        while terms[1:]:
            terms = [*terms[2:], builder.fadd(*terms[:2])]
        target = pointer(sums, values[0], values[1])
        builder.store(builder.fadd(builder.load(target, align=8), terms[0]), target, align=8)
        return context.get_dummy_value()

    return types.none(sums, row, block, rows, factors, types.intp), emit


@inner_kernel
def _four(array: Array, entry: int) -> tuple[Any, Any, Any, Any]:
    """Return the four elements of `array` that begin at `entry`."""
    return array[entry], array[entry + _ONE], array[entry + _TWO], array[entry + _THREE]


@kernel
def _add_product(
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
    add: Any = _add_multiples
    cursor = starts[start:stop].copy()
    for limit in limits:
        for row in range(start, stop):
            entry, end = cursor[row - start], starts[row + 1]
            for panel in range(block.shape[1]):
                entry = cursor[row - start]
                while entry + _THREE < end and columns[entry] < limit:
                    add(out, row, block, _four(columns, entry), _four(values, entry), panel)
                    entry += _FOUR
                for rest in range(entry, end if limit == len(block) else entry):
                    add(out, row, block, (columns[rest],), (values[rest],), panel)
            cursor[row - start] = entry


@kernel
def _add_transposed_product(
    start: int,
    stop: int,
    starts: Array,
    columns: Array,
    values: Array,
    limits: Array,
    block: Array,
    sums: Array,
) -> None:
    """Add parts `start` to `stop` of the product `matrix.T @ block` to `sums`.

    The rows of the CSR matrix are split evenly into `len(sums)` parts, and `sums[p]` receives the
    contribution of part p.
    """
    add: Any = _add_multiples
    for part in range(start, stop):
        total = sums[part]
        first, last = len(block) * part // len(sums), len(block) * (part + 1) // len(sums)
        cursor = starts[first:last].copy()
        for limit in limits:
            for row in range(first, last):
                entry, end = cursor[row - first], starts[row + 1]
                for panel in range(block.shape[1]):
                    entry = cursor[row - first]
                    while entry + _THREE < end and columns[entry] < limit:
                        a, b, c, d = _four(columns, entry)
                        p, q, r, s = _four(values, entry)
                        add(total, a, block, (row,), (p,), panel)
                        add(total, b, block, (row,), (q,), panel)
                        add(total, c, block, (row,), (r,), panel)
                        add(total, d, block, (row,), (s,), panel)
                        entry += _FOUR
                    for rest in range(entry, end if limit == len(total) else entry):
                        add(total, columns[rest], block, (row,), (values[rest],), panel)
                cursor[row - first] = entry
