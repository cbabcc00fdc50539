"""The weighted average of several Jacobians, J = sum of w_k J_k, kept sparse.

The weakest entries of each row are dropped, by a rule that is ttinv's own.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import in_threads, kernel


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
        """Return the entry counts, columns and values of the rows `start` to `stop` of the sum."""
        ranges = [slice(each.indptr[start], each.indptr[stop]) for each in matrices]
        pairs = list(zip(matrices, ranges, strict=True))
        offsets = np.cumsum([0] + [part.stop - part.start for part in ranges])
        starts = np.array([each.indptr[start : stop + 1] - part.start for each, part in pairs])
        columns = np.concatenate([each.indices[part] for each, part in pairs], dtype=np.int32)
        values = np.concatenate([each.data[part] for each, part in pairs])
        starts = starts + offsets[:-1, None]
        return _sum_rows(starts, columns, values, np.array(weights), column_scales, cutoff)

    parts = in_threads(blend_rows, shape[0], grain=200)
    counts, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    starts = np.append(0, np.cumsum(counts))
    return sparse.csr_array(
        (values, columns, starts.astype(np.int32) if starts[-1] < 2**31 else starts), shape
    )


@kernel
def _sum_rows(
    starts: Array, columns: Array, values: Array, weights: Array, scales: Array, cutoff: float
) -> tuple[Array, Array, Array]:
    """Return the number of entries in each row of a weighted sum, and their columns and values.

    `starts`, of shape (matrices, rows + 1), says where each row of each matrix lies in `columns`
    and `values`. An entry of the sum is kept if it exceeds `cutoff` times the mean absolute entry
    of that row in the matrices, where every entry is first multiplied by its column's `scales`.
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
        magnitude = 0.0
        for matrix in range(len(starts)):
            for entry in range(np.uint64(starts[matrix, row]), np.uint64(starts[matrix, row + 1])):
                index = np.uint32(columns[entry])
                sums[index] += weights[matrix] * values[entry]
                magnitude += abs(values[entry] * scales[index])
        entries = 0  # negligible entries are not counted, as rounding decides if they exist
        for matrix in range(len(starts)):
            for entry in range(np.uint64(starts[matrix, row]), np.uint64(starts[matrix, row + 1])):
                entries += abs(values[entry] * scales[np.uint32(columns[entry])]) > 1e-9 * magnitude
        threshold = cutoff * magnitude / max(entries, 1)
        for matrix in range(len(starts)):
            for entry in range(np.uint64(starts[matrix, row]), np.uint64(starts[matrix, row + 1])):
                index = np.uint32(columns[entry])
                kept_columns[np.uint64(total)] = index
                kept_values[np.uint64(total)] = sums[index]
                total += abs(sums[index] * scales[index]) > threshold
                sums[index] = 0.0
        counts[row] = total - before
    return counts, kept_columns[:total], kept_values[:total]
