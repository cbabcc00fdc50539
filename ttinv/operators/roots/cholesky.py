"""The root of any sparse norm `|W m|^2`, singular or not, by sparse Cholesky factorisation.

    S W^T W S = P^T T D T^T P,   so that the root is   L = S P^T T^-T D^(-1/2)

S scales the diagonal to 1, P is a fill-reducing permutation, T is unit lower triangular and D holds
the pivots. The treatment of a singular W, in `sparse_root`, is this project's own.

Reference: Golub and Van Loan (2013), Matrix Computations, 4th edition, Johns Hopkins University
Press.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ttinv.base.arrays import Array, Sparse, row_dots
from ttinv.base.kernels import in_threads, kernel
from ttinv.base.limits import require_memory
from ttinv.operators.roots.root import Root, diagonal_root, on_all_cells

_SHIFT = 1e-14  # added to a unit diagonal, so that a singular matrix can be factorised
_WEAK_PIVOT = 1e-6  # a smaller pivot means that the factorisation nearly breaks down
_NULL = 1e-9  # |W m| / |m|, with W's columns of unit length, below which m is a null vector


def sparse_root(weights: Sparse, definite: bool = False) -> Root:
    """Return the root of the norm `|W m|^2`, where W is the sparse matrix `weights`.

    `definite` promises that W has no null space. Otherwise, the cells at which the factorisation of
    `W^T W` nearly breaks down are set apart as weak, and the other cells give a well-conditioned
    root. Each weak cell defines a pattern: the model of least norm that is 1 there and 0 in the
    other weak cells. An SVD of W times these patterns splits them into the null space and further
    columns of the root.
    """
    weights = sparse.csc_array(weights)
    normal = sparse.csc_array(weights.T @ weights)
    diagonal = normal.diagonal()
    weak = diagonal <= 0
    if not definite and not weak.all():
        used = ~weak
        pivots = _factorise(normal[used][:, used], _SHIFT)[2]
        weak[used] = pivots < _WEAK_PIVOT
        # On a large mesh a null pattern's pivot is not small, but it still grows with the shift.
        if ((pivots >= _WEAK_PIVOT) & (pivots < 0.05)).any():
            weak[used] |= _factorise(normal[used][:, used], 8 * _SHIFT)[2] > 1.5 * pivots
    if not weak.any():
        return _definite_root(normal)
    count = int(weak.sum())
    require_memory(
        24.0 * count * sum(weights.shape),
        f"A norm that leaves {count:,} patterns free",
        "Add a smallness term.",
    )
    regular = on_all_cells(_definite_root(normal[~weak][:, ~weak]), ~weak)
    patterns = np.zeros((weak.size, count))
    patterns[weak, np.arange(count)] = 1
    for _ in range(2):  # the second pass wins back the digits that W^T W lost
        patterns -= regular.apply(regular.adjoint(weights.T @ (weights @ patterns)))
    length = np.sqrt(np.where(diagonal > 0, diagonal, 1))[:, None]
    patterns = np.linalg.qr(length * patterns)[0] / length
    padded = np.vstack([weights @ patterns, np.zeros((count, count))])
    _, values, rows = linalg.svd(padded, full_matrices=False)
    penalised = values > _NULL
    extra = patterns @ rows[penalised].T / values[penalised]
    return Root(
        regular.size + extra.shape[1],
        lambda block: regular.apply(block[: regular.size]) + extra @ block[regular.size :],
        lambda block: np.vstack([regular.adjoint(block), extra.T @ block]),
        lambda: regular.variance() + row_dots(extra, extra),
        np.linalg.qr(patterns @ rows[~penalised].T)[0],
    )


def _factorise(normal: Sparse, shift: float) -> tuple[Sparse, Array, Array]:
    """Factorise the symmetric matrix `normal`, scaled to a unit diagonal, plus `shift I`.

    Return the unit lower triangle T of the permuted factorisation `T D T^T`, each cell's position
    in T, and each cell's pivot in D.
    """
    scale = sparse.diags_array(normal.diagonal() ** -0.5)
    scaled = sparse.csc_array(scale @ normal @ scale + shift * sparse.eye_array(normal.shape[0]))
    factors = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return factors.L, factors.perm_c.copy(), factors.U.diagonal()[factors.perm_c]


def _definite_root(normal: Sparse) -> Root:
    """Return the root L with `L L^T = normal^-1`, for a sparse positive definite matrix.

    Products with L and its transpose are triangular solves with the sparse Cholesky factor.
    """
    size = normal.shape[0]
    if normal.nnz <= size:
        return diagonal_root(normal.diagonal() ** -0.5)
    lower, place, pivots = _factorise(normal, 0.0)
    lower.sort_indices()  # the unit diagonal comes first in each column
    arrays = (lower.indptr.astype(np.int64), lower.indices.astype(np.uint32), lower.data)
    cell = np.argsort(place)
    scale = normal.diagonal()[:, None] ** -0.5
    gain = np.maximum(pivots[cell], _SHIFT)[:, None] ** -0.5

    def apply(block: Array) -> Array:
        """Return `L block`: scale by the pivots, back-substitute, and restore the cells' order."""
        work = np.multiply(gain, block, order="C")
        _back_substitute(*arrays, work)
        return scale * work[place]

    def adjoint(block: Array) -> Array:
        """Return `L^T block`: permute the cells, forward-substitute, and scale by the pivots."""
        work = np.ascontiguousarray((scale * block)[cell])
        _forward_substitute(*arrays, work)
        return gain * work

    def variance() -> Array:
        """Return each cell's prior variance, the diagonal of `L L^T = normal^-1`."""
        squares = np.empty(size)
        in_threads(_inverse_diagonal, size, *arrays, gain[:, 0] ** 2, squares, grain=256)
        return scale[:, 0] ** 2 * squares[place]

    return Root(size, apply, adjoint, variance, np.empty((size, 0)))


@kernel
def _forward_substitute(starts: Array, rows: Array, values: Array, block: Array) -> None:
    """Overwrite `block` with the solution x of `T x = block`.

    T is unit lower triangular, in compressed columns (`starts`, `rows`, `values`) with the diagonal
    entry first in each column. A block of one column takes a faster path.
    """
    known = np.empty(block.shape[1])
    for column in range(len(block)):
        if known.size == 1:
            for entry in range(starts[column] + 1, starts[column + 1]):
                block[rows[entry], 0] -= values[entry] * block[column, 0]
            continue
        for k in range(known.size):
            known[k] = block[column, k]
        for entry in range(starts[column] + 1, starts[column + 1]):
            row = rows[entry]
            value = values[entry]
            for k in range(known.size):
                block[row, k] -= value * known[k]


@kernel
def _back_substitute(starts: Array, rows: Array, values: Array, block: Array) -> None:
    """Overwrite `block` with the solution x of `T^T x = block`.

    T is unit lower triangular, in compressed columns (`starts`, `rows`, `values`) with the diagonal
    entry first in each column. A block of one column takes a faster path.
    """
    total = np.empty(block.shape[1])
    for column in range(len(block) - 1, -1, -1):
        if total.size == 1:
            single = 0.0
            for entry in range(starts[column] + 1, starts[column + 1]):
                single += values[entry] * block[rows[entry], 0]
            block[column, 0] -= single
            continue
        total[:] = 0.0
        for entry in range(starts[column] + 1, starts[column + 1]):
            row = rows[entry]
            value = values[entry]
            for k in range(total.size):
                total[k] += value * block[row, k]
        for k in range(total.size):
            block[column, k] -= total[k]


@kernel
def _inverse_diagonal(
    start: int, stop: int, starts: Array, rows: Array, values: Array, weights: Array, out: Array
) -> None:
    """Write entries `start` to `stop` of the diagonal of `T^-T diag(weights) T^-1` into `out`.

    T is unit lower triangular, in compressed columns (`starts`, `rows`, `values`). Each entry is
    the weighted squared length of a column of T's inverse. The columns are found by forward
    substitution, 32 at a time, and only the rows that they reach are visited.
    """
    width = 32
    block = np.zeros((out.size, width))
    reached = np.zeros(out.size, np.bool_)
    known = np.empty(width)
    total = np.empty(width)
    for first in range(start, stop, width):
        count = min(width, stop - first)
        total[:] = 0.0
        for k in range(count):
            block[first + k, k] = 1.0
            reached[first + k] = True
        for column in range(first, out.size):
            if not reached[column]:
                continue
            reached[column] = False
            for k in range(width):
                known[k] = block[column, k]
                block[column, k] = 0.0
                total[k] += weights[column] * known[k] ** 2
            for entry in range(starts[column] + 1, starts[column + 1]):
                row = rows[entry]
                value = values[entry]
                reached[row] = True
                for k in range(width):
                    block[row, k] -= value * known[k]
        for k in range(count):
            out[first + k] = total[k]
