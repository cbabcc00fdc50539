"""The square root of a norm's inverse, which turns any norm into plain length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ttinv.arrays import Array, row_dots


@dataclass(frozen=True)
class Root:
    """L, such that every model is `L y + null c` and its norm is `|y|^2`.

    `apply` and `adjoint` multiply a block by L and its transpose, `variance` is the diagonal of
    L L^T, and the orthonormal columns of `null` span the models that cost nothing.
    """

    size: int
    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    variance: Callable[[], Array]
    null: Array


def diagonal_root(scale: Array) -> Root:
    def multiply(block: Array) -> Array:
        return scale[:, None] * block

    return Root(scale.size, multiply, multiply, lambda: scale**2, np.empty((scale.size, 0)))


def matrix_root(matrix: Array, null: Array) -> Root:
    return Root(
        matrix.shape[1],
        lambda block: matrix @ block,
        lambda block: matrix.T @ block,
        lambda: row_dots(matrix, matrix),
        null,
    )


def dense_root(weights: Array) -> Root:
    """The root of the norm `|weights m|^2`, by SVD."""
    _, values, rows = linalg.svd(weights, full_matrices=weights.shape[0] < weights.shape[1])
    rank = int(np.sum(values > max(weights.shape) * np.finfo(float).eps * values.max(initial=0)))
    return matrix_root(rows[:rank].T / values[:rank], rows[rank:].T)


def zero_filled(values: Array, mask: Array) -> Array:
    filled = np.zeros((mask.size, *values.shape[1:]))
    filled[mask] = values
    return filled


def on_all_cells(root: Root, free: Array) -> Root:
    """A root on the cells where `free` is true, as one on all cells that is zero elsewhere."""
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
    """The root of a sum of norms, each on its own run of parameters."""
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
