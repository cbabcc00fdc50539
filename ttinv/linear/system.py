"""The arguments of the public solvers, checked and turned into a Tikhonov problem."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from ttinv.base.arrays import Array, Sparse, as_matrix, finite_vector
from ttinv.base.errors import InputError
from ttinv.linear.constraints import Equalities
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.linear.tikhonov import SolverSettings, Tikhonov
from ttinv.operators.norms import Prior, TermNorm
from ttinv.operators.roots.cholesky import sparse_root
from ttinv.operators.roots.root import dense_root
from ttinv.operators.terms import Term


@dataclass(frozen=True)
class LinearSystem:
    """The system `matrix @ m = data`, whose unknown is taken to be `m - reference`.

    The data have the standard deviations `errors`. If the errors are correlated, `error_root` is
    the lower Cholesky factor of their covariance, and `errors` are 1.
    """

    matrix: Sparse
    data: Array
    errors: Array
    error_root: Array | None
    reference: Array
    model_weights: Sparse
    equalities: Equalities | None

    def decorrelated(self, block: Sparse) -> Sparse:
        """Return a vector or columns of data, transformed so that their errors are independent."""
        if self.error_root is None:
            return block
        dense = block.toarray() if sparse.issparse(block) else block
        return linalg.solve_triangular(self.error_root, dense, lower=True)

    def tikhonov(self, settings: SolverSettings) -> Tikhonov:
        """Return the problem without its equalities."""
        weights, zeros = self.model_weights, 0 * self.reference
        root = sparse_root(weights) if sparse.issparse(weights) else dense_root(weights)
        operator = MatrixOperator(self.decorrelated(self.matrix))
        return Tikhonov(
            WeightedJacobian(operator, 1 / self.errors, np.ones(zeros.size)),
            self.decorrelated(self.data - self.matrix @ self.reference),
            TermNorm(
                (Term("weights", 1.0, sparse.csr_array(weights), np.ones(weights.shape[0])),), zeros
            ),
            np.zeros(zeros.size, bool),
            zeros,
            settings,
            known_prior=Prior(root, zeros),
        )

    def limits(self, bounds: tuple[ArrayLike | None, ArrayLike | None]) -> tuple[Array, Array]:
        """Return the lower and the upper limit of `m - reference`, for the `bounds` on m."""
        size = self.reference.size
        try:
            low, high = (
                np.broadcast_to(np.asarray(default if end is None else end, float), size)
                for end, default in zip(bounds, (-np.inf, np.inf), strict=True)
            )
        except (TypeError, ValueError):
            raise InputError(f"bounds must be (low, high), each with 1 or {size} values.") from None
        if (wrong := np.flatnonzero(~(low <= high))).size:
            raise InputError(
                f"bounds: low must not exceed high, as it does for unknown {wrong[0]}."
            )
        return low - self.reference, high - self.reference


def linear_system(
    G: ArrayLike | Sparse,
    d: ArrayLike,
    errors: ArrayLike | None,
    reference: ArrayLike | None,
    model_weights: ArrayLike | Sparse | None,
    constraints: tuple[ArrayLike | Sparse, ArrayLike] | None = None,
    data_covariance: ArrayLike | Sparse | None = None,
) -> LinearSystem:
    """Check the arguments that `minimum_length` describes, and return them as one system."""
    matrix = as_matrix(G, "G")
    picks, cells = matrix.shape
    data = finite_vector(d, picks, "d")
    std = finite_vector(1.0 if errors is None else errors, picks, "errors")
    if std.min() <= 0:
        raise InputError(f"errors[{np.argmin(std)}] is {std.min():g}, but must be positive.")
    if errors is not None and data_covariance is not None:
        raise InputError("Give errors or data_covariance, which includes the errors, but not both.")
    start = finite_vector(0.0 if reference is None else reference, cells, "reference")
    if model_weights is None:
        model_weights = 1.0
    if not sparse.issparse(model_weights) and np.shape(model_weights) in ((), (cells,)):
        model_weights = sparse.diags_array(finite_vector(model_weights, cells, "model_weights"))
    weights = _on_unknowns(model_weights, cells, "model_weights")
    root = None if data_covariance is None else _error_root(data_covariance, picks)
    equalities = None if constraints is None else _equalities(constraints, start)
    return LinearSystem(matrix, data, std, root, start, weights, equalities)


def _on_unknowns(values: ArrayLike | Sparse, cells: int, name: str) -> Sparse:
    matrix = as_matrix(values, name)
    if matrix.shape[1] != cells:
        raise InputError(f"{name} has {matrix.shape[1]} columns, but G has {cells}.")
    return matrix


def _error_root(data_covariance: ArrayLike | Sparse, picks: int) -> Array:
    matrix = as_matrix(data_covariance, "data_covariance")
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    if matrix.shape != (picks, picks):
        raise InputError(f"data_covariance has shape {matrix.shape}, but there are {picks} data.")
    if not np.allclose(matrix, matrix.T, 0, 1e-10 * np.abs(matrix).max()):
        raise InputError("data_covariance must be symmetric.")
    try:
        return linalg.cholesky(matrix, lower=True)
    except linalg.LinAlgError:
        raise InputError("data_covariance must be positive definite.") from None


def _equalities(constraints: tuple[ArrayLike | Sparse, ArrayLike], reference: Array) -> Equalities:
    if not isinstance(constraints, tuple | list) or len(constraints) != 2:
        raise InputError("constraints must be (A, b), for A m = b.")
    matrix = sparse.csr_array(_on_unknowns(constraints[0], reference.size, "constraints: A"))
    values = finite_vector(constraints[1], matrix.shape[0], "constraints: b") - matrix @ reference
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    lengths[lengths == 0] = 1
    return Equalities(sparse.csr_array(sparse.diags_array(1 / lengths) @ matrix), values / lengths)
