"""Two of LAPACK's routines, called so that other threads keep running meanwhile.

SciPy's Python wrappers of these routines hold Python's global lock. Its Cython interface to the
same library, called through ctypes, does not.
"""

import ctypes
import functools
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from ttinv.base.arrays import Array


@functools.cache
def _routine(name: str) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)


def _applied(name: str, matrix: Array) -> Array:
    """Return a copy of the square `matrix` after the routine `name` has replaced its lower half.

    LAPACK stores a matrix by columns, so NumPy's lower triangle is LAPACK's upper one.
    """
    result = np.array(matrix, float, order="C")
    size, status = ctypes.byref(ctypes.c_int(len(result))), ctypes.c_int()
    _routine(name)(b"U", size, result.ctypes.data, size, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return result


def cholesky(matrix: Array) -> Array:
    """Return L for a matrix `L L^T`. In both matrices, only the lower triangle has a meaning."""
    return _applied("dpotrf", matrix)


def inverse_from_cholesky(lower: Array) -> Array:
    """Return `(L L^T)^-1`. In L and in the result, only the lower triangle has a meaning."""
    return _applied("dpotri", lower)
