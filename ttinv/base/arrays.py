"""Names for array types, and the checks that every public function makes of its arrays."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import sparse

from ttinv.base.errors import InputError

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types for them
_CACHE_LINE = 64  # bytes


def aligned_zeros(shape: tuple[int, ...], kind: DTypeLike) -> Array:
    """Return zeros that begin on a line of the processor's cache, which suits SIMD vectors."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(kind).reshape(shape)


def finite_vector(values: ArrayLike, size: int, name: str) -> Array:
    """Return `values` as a vector of `size` finite floats. A single number is repeated.

    Any other input raises an `InputError` that calls the values `name`.
    """
    array = np.asarray(values, dtype=float)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}, but {size} values are needed.")
    if not np.isfinite(array).all():
        raise InputError(f"{name}[{np.argmin(np.isfinite(array))}] is not a finite number.")
    return array


def ray_ends(sources: ArrayLike, receivers: ArrayLike) -> tuple[Array, Array]:
    """Return copies of the source and receiver positions as finite (picks, 2) float arrays."""
    first, second = (
        np.array(points, dtype=float, order="C", ndmin=2) for points in (sources, receivers)
    )
    if first.shape != second.shape or first.shape[1:] != (2,):
        raise InputError(
            f"Sources and receivers must both have shape (picks, 2), not {first.shape} and "
            f"{second.shape}."
        )
    finite = np.isfinite(first + second)
    if not finite.all():
        pick = np.argmin(finite.all(axis=1))
        raise InputError(f"Pick {pick} has a position that is not a finite number.")
    return first, second


def unique_points(points: Array) -> tuple[Array, Array]:
    """Return the sorted distinct rows of the (n, 2) `points`, and each point's index among them."""
    distinct, index = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), index


def row_dots(left: Array, right: Array) -> Array:
    """Return the dot product of each row of `left` with the same row of `right`."""
    return np.einsum("ij,ij->i", left, right)


def even_indices(count: int, most: int) -> list[int]:
    """Return up to `most` evenly spaced indices from 0 to `count - 1`, including both ends."""
    return list(np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist())


def as_matrix(values: ArrayLike | Sparse, name: str) -> Sparse:
    """Return `values` as a 2-D matrix of floats, in CSR format if it is sparse.

    An empty or non-finite matrix raises an InputError, whose message calls the matrix `name`.
    """
    is_sparse = sparse.issparse(values)
    matrix: Sparse = (
        sparse.csr_array(values, dtype=float)
        if is_sparse
        else np.array(values, float, ndmin=2, copy=None)
    )
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"{name} must be a matrix, but has shape {matrix.shape}.")
    if not np.isfinite(matrix.data if is_sparse else matrix).all():
        raise InputError(f"{name} holds a value that is not a finite number.")
    return matrix
