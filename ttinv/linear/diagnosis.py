"""The rank, conditioning, consistency and null space of `G m = d`.

All follow from the singular value decomposition `G = U S V^T`.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, as_matrix, finite_vector
from ttinv.base.limits import dense_bytes, require_memory
from ttinv.linear.direct import thin_svd

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Diagnosis:
    """What the singular value decomposition ``G = U S V^T`` says about ``G m = d``.

    ``str()`` gives a summary in words.

    Attributes
    ----------
    singular_values : (min(data, unknowns),) ndarray
        The singular values, descending, in the unit of G.
    rank : int
        The number of singular values that are larger than rounding error.
    condition_number : float
        The largest singular value divided by the smallest one that counts towards the rank.
    consistent, unique : bool
        Whether some model fits exactly, and whether only one fits best.
    digits : int
        How many of a minimum-length model's digits survive rounding.
    picard : ndarray
        ``|u . d|`` for each singular value, in the unit of d.
    residual_norms : dict
        The "l1", "l2" and "linf" norms of the best fit's residual.
    row_space : (unknowns, rank) ndarray
        The columns of V that the data see.
    column_space : (data, rank) ndarray
        The matching columns of U.

    Examples
    --------
    >>> seen, unseen = ttinv.diagnose([[1, 1]], [2]).split([3, 1])
    >>> seen, unseen
    (array([2., 2.]), array([ 1., -1.]))
    """

    singular_values: Array
    rank: int
    condition_number: float
    consistent: bool
    unique: bool
    digits: int
    picard: Array
    residual_norms: dict[str, float]
    row_space: Array = field(repr=False)
    column_space: Array = field(repr=False, default_factory=lambda: np.empty((0, 0)))

    def singular_vectors(self) -> tuple[Array, Array]:
        """Return the square matrices U and V. The columns of V after `rank` span the null space."""
        left, right = (
            np.hstack([seen, np.linalg.qr(seen, mode="complete")[0][:, self.rank :]])
            for seen in (self.column_space, self.row_space)
        )
        return left, right

    def split(self, model: ArrayLike) -> tuple[Array, Array]:
        """Return the part of `model` that the data see, and the part in the null space of G."""
        vector = finite_vector(np.ravel(model), len(self.row_space), "model")
        seen = self.row_space @ (self.row_space.T @ vector)
        return seen, vector - seen

    def null_vectors(self, count: int, seed: int = 0) -> Array:
        """Return up to `count` random orthonormal vectors of the null space of G, as rows."""
        cells = len(self.row_space)
        patterns = np.random.default_rng(seed).normal(size=(cells, min(count, cells - self.rank)))
        return np.linalg.qr(patterns - self.row_space @ (self.row_space.T @ patterns))[0].T

    def filter_factors(self, beta: float) -> Array:
        """Return the filter factor `s^2 / (s^2 + beta)` for each nonzero singular value s."""
        squares = self.singular_values[: self.rank] ** 2
        return squares / (squares + beta)

    def __str__(self) -> str:
        cells = len(self.row_space)
        consistency = (
            "The data are consistent: some model fits them exactly."
            if self.consistent
            else "The data are contradictory: no model fits them exactly, and the best leaves a "
            f"residual of length {self.residual_norms['l2']:.3g}."
        )
        uniqueness = (
            "The best-fitting model is unique."
            if self.unique
            else f"The solution is not unique: {cells - self.rank:,} independent patterns change "
            "no datum."
        )
        return (
            f"{consistency} {uniqueness} G has rank {self.rank:,} for {cells:,} unknowns and "
            f"condition number {self.condition_number:.3g}. Without damping about {self.digits} "
            "digits survive rounding, and relative errors in the data can grow by the condition "
            "number."
        )


def residual_norms(residual: Array) -> dict[str, float]:
    orders = {"l1": 1, "l2": 2, "linf": np.inf}
    return {name: float(np.linalg.norm(residual, order)) for name, order in orders.items()}


def diagnose(G: ArrayLike | Sparse, d: ArrayLike) -> Diagnosis:
    """Find the rank, conditioning, consistency and null space of ``G m = d``.

    Parameters
    ----------
    G : (data, unknowns) array_like or sparse
        Any real matrix that fits in memory in dense form.
    d : (data,) array_like
        The data.

    Returns
    -------
    Diagnosis

    Examples
    --------
    >>> found = ttinv.diagnose([[1, 1], [4, 4]], [100, 300])
    >>> found.rank, found.consistent, found.unique
    (1, False, False)
    """
    matrix = as_matrix(G, "G")
    data = finite_vector(d, matrix.shape[0], "d")
    require_memory(
        dense_bytes(matrix.shape),
        f"The diagnosis of a {matrix.shape[0]:,} x {matrix.shape[1]:,} matrix",
        "Diagnose a coarser mesh.",
    )
    left, values, right = thin_svd(matrix.toarray() if sparse.issparse(matrix) else matrix)
    rounding = max(matrix.shape) * _EPSILON
    rank = int(np.sum(values > rounding * values[0]))
    coefficients = left.T @ data
    residual = data - left[:, :rank] @ coefficients[:rank]
    condition = float(values[0] / values[rank - 1]) if rank else np.inf
    size = np.linalg.norm(data) + values[0] * np.linalg.norm(coefficients[:rank] / values[:rank])
    # The data are consistent if rounding error can account for the residual.
    tolerance = min(10 * rounding * size, 1e-6 * np.linalg.norm(data))
    return Diagnosis(
        singular_values=values,
        rank=rank,
        condition_number=condition,
        consistent=bool(np.linalg.norm(residual) <= tolerance),
        unique=rank == matrix.shape[1],
        digits=int(max(-np.log10(_EPSILON * condition), 0)),
        picard=np.abs(coefficients),
        residual_norms=residual_norms(residual),
        row_space=right[:, :rank],
        column_space=left[:, :rank],
    )
