"""The weighted average of several Jacobians, with its weakest entries dropped to keep it sparse."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.kernels import in_threads, kernel


def blended(
    matrices: Sequence[Sparse], weights: Sequence[float], column_scales: Array, cutoff: float
) -> Sparse:
    """Return the weighted sum of the CSR `matrices`, with unsorted columns in each row.

    Entries are compared after they are multiplied by `column_scales`, which must give all columns
    the same unit. An entry is dropped if it is then under `cutoff` times the mean entry of its row
    in the `matrices`. The choice therefore does not depend on the unit of any row or column.
    """
    shape = matrices[0].shape

    def blend_rows(start: int, stop: int) -> tuple[Array, Array, Array]:
        ranges = [slice(each.indptr[start], each.indptr[stop]) for each in matrices]
        pairs = list(zip(matrices, ranges, strict=True))
        offsets = np.cumsum([0] + [part.stop - part.start for part in ranges])
        starts = np.array([each.indptr[start : stop + 1] - part.start for each, part in pairs])
        columns = np.concatenate([each.indices[part] for each, part in pairs], dtype=np.int32)
        values = np.concatenate([each.data[part] for each, part in pairs])
        starts = starts + offsets[:-1, None]
        return _merged(starts, columns, values, np.array(weights), column_scales, cutoff)

    parts = in_threads(blend_rows, shape[0], grain=200)
    counts, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    starts = np.append(0, np.cumsum(counts))
    return sparse.csr_array(
        (values, columns, starts.astype(np.int32) if starts[-1] < 2**31 else starts), shape
    )


@kernel
def _merged(
    starts: Array, columns: Array, values: Array, weights: Array, scales: Array, cutoff: float
) -> tuple[Array, Array, Array]:
    """Return the number of entries in each row of the sum, and their columns and values.

    `starts`, of shape (matrices, rows + 1), says where each row of each matrix lies in `columns`
    and `values`.
    """
    counts = np.empty(starts.shape[1] - 1, np.int64)
    kept_columns = np.empty(columns.size + 1, np.int32)
    kept_values = np.empty(columns.size + 1)
    sums = np.empty(scales.size)
    for column in range(scales.size):
        sums[column] = 0.0
    total = 0
    for row in range(counts.size):
        before = total
        size = 0.0
        for matrix in range(len(starts)):
            for entry in range(np.uint64(starts[matrix, row]), np.uint64(starts[matrix, row + 1])):
                own = np.uint32(columns[entry])
                sums[own] += weights[matrix] * values[entry]
                size += abs(values[entry] * scales[own])
        entries = 0  # without those of no length, which rounding puts in or leaves out
        for matrix in range(len(starts)):
            for entry in range(np.uint64(starts[matrix, row]), np.uint64(starts[matrix, row + 1])):
                entries += abs(values[entry] * scales[np.uint32(columns[entry])]) > 1e-9 * size
        least = cutoff * size / max(entries, 1)
        for matrix in range(len(starts)):
            for entry in range(np.uint64(starts[matrix, row]), np.uint64(starts[matrix, row + 1])):
                own = np.uint32(columns[entry])
                kept_columns[np.uint64(total)] = own
                kept_values[np.uint64(total)] = sums[own]
                total += abs(sums[own] * scales[own]) > least
                sums[own] = 0.0
        counts[row] = total - before
    return counts, kept_columns[:total], kept_values[:total]
