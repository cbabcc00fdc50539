"""Names for array types, and the checks that every public function makes of its arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttinv.errors import InputError

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types for them


def finite_vector(values: ArrayLike, size: int, name: str) -> Array:
    """`values` as `size` finite floats; one number stands for all."""
    array = np.asarray(values, dtype=float)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}, but {size} values are needed.")
    if not np.isfinite(array).all():
        raise InputError(f"{name}[{np.argmin(np.isfinite(array))}] is not a finite number.")
    return array


def ray_ends(sources: ArrayLike, receivers: ArrayLike) -> tuple[Array, Array]:
    """Sources and receivers as two finite (picks, 2) arrays of their own."""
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
    """The distinct rows of an (n, 2) array, sorted, and each row's index among them."""
    distinct, index = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), index


def row_dots(left: Array, right: Array) -> Array:
    """The dot product of each row of `left` with the same row of `right`."""
    return np.einsum("ij,ij->i", left, right)


def spread_over(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices, evenly, with the first and the last."""
    return list(np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist())
