"""The root L of a norm `|W m|^2`: a change of variables that turns the norm into plain length.

    m = L y + null c,   |W m|^2 = |y|^2

If the norm has no null space, `L L^T = (W^T W)^-1` is the covariance of the equivalent prior.

Reference: Hansen (1998), Rank-Deficient and Discrete Ill-Posed Problems, SIAM.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array, Sparse, row_dots


@dataclass(frozen=True)
class Root:
    """A matrix L such that every model is `L y + null c`, and the model's norm is `|y|^2`.

    `size` is the length of y. `apply` and `adjoint` multiply a block by L and by its transpose, and
    `variance` returns the diagonal of `L L^T`. The orthonormal columns of `null` span the models
    that the norm does not penalise. If L is a sparse basis times the root of its coefficients,
    `factors` holds those two.
    """

    size: int
    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    variance: Callable[[], Array]
    null: Array
    factors: "tuple[Sparse, Root] | None" = None


def diagonal_root(scale: Array) -> Root:
    """Return the root `L = diag(scale)`, which has no null space."""

    def multiply(block: Array) -> Array:
        return scale[:, None] * block

    return Root(scale.size, multiply, multiply, lambda: scale**2, np.empty((scale.size, 0)))


def matrix_root(matrix: Array, null: Array) -> Root:
    """Return the root whose L is the dense `matrix`, with the null space `null`."""
    return Root(
        matrix.shape[1],
        lambda block: matrix @ block,
        lambda block: matrix.T @ block,
        lambda: row_dots(matrix, matrix),
        null,
    )


def dense_root(weights: Array) -> Root:
    """Return the root of the norm `|weights m|^2`, from the SVD of the dense matrix `weights`."""
    _, values, rows = linalg.svd(weights, full_matrices=weights.shape[0] < weights.shape[1])
    rank = int(np.sum(values > max(weights.shape) * np.finfo(float).eps * values.max(initial=0)))
    return matrix_root(rows[:rank].T / values[:rank], rows[rank:].T)


def zero_filled(values: Array, mask: Array) -> Array:
    """Return an array with the rows of `values` where `mask` is true, and zeros elsewhere."""
    filled = np.zeros((mask.size, *values.shape[1:]))
    filled[mask] = values
    return filled


def on_all_cells(root: Root, free: Array) -> Root:
    """Extend a root on the cells where `free` is true to all cells, with zeros in the others."""
    if free.all():
        return root

    return Root(
        root.size,
        lambda block: zero_filled(root.apply(block), free),
        lambda block: root.adjoint(block[free]),
        lambda: zero_filled(root.variance(), free),
        zero_filled(root.null, free),
    )


def block_diagonal(roots: Sequence[Root]) -> Root:
    """Return the root of a sum of norms that act on consecutive, separate runs of parameters."""
    inputs = np.cumsum([root.size for root in roots])
    outputs = np.cumsum([len(root.null) for root in roots])

    def apply(block: Array) -> Array:
        parts = zip(roots, np.split(block, inputs[:-1]), strict=True)
        return np.vstack([root.apply(part) for root, part in parts])

    def adjoint(block: Array) -> Array:
        parts = zip(roots, np.split(block, outputs[:-1]), strict=True)
        return np.vstack([root.adjoint(part) for root, part in parts])

    def variance() -> Array:
        return np.concatenate([root.variance() for root in roots])

    null = linalg.block_diag(*(root.null for root in roots))
    return Root(int(inputs[-1]), apply, adjoint, variance, null)
