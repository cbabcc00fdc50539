"""Minimum-length, regularized and truncated solutions of `G m = d`, for any matrix G.

    min |(G m - d) / errors|^2 + beta |W (m - reference)|^2

This is Tikhonov regularization. The minimum-length solution is its limit as beta goes to 0, and the
truncated SVD drops the small singular values instead of damping them.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, finite_vector
from ttinv.base.errors import InputError, nearest
from ttinv.linear.beta_rules import RULES, by_discrepancy, by_rule
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.linear.tikhonov import SolverSettings, Tikhonov
from ttinv.operators.norms import Prior, TermNorm
from ttinv.operators.roots.cholesky import sparse_root
from ttinv.operators.roots.root import dense_root
from ttinv.operators.terms import Term


@dataclass(frozen=True)
class Solution:
    """A model m that solves ``G m = d``, with a record of how it was found.

    Attributes
    ----------
    model : (unknowns,) ndarray
        The model m, in the unit of d divided by the unit of G.
    residual : (data,) ndarray
        ``d - G m``.
    chi2 : float
        The mean square of ``residual / errors``.
    model_norm : float
        ``|W (m - reference)|^2``.
    beta : float
        The damping; 0 if there is none.
    rank : int or None
        The number of singular values that a truncated SVD kept.
    backend, reason : str
        The numerical method, and why it was used.
    iterations : int
        The number of iterations, which is 0 for a direct method.
    converged : bool
        Whether an iterative method reached its tolerance.
    inverse : callable
        Returns the change of m for a change of d, or for each column of an array of such changes.
        ``inverse(G)`` is therefore the resolution matrix.

    Examples
    --------
    >>> ttinv.minimum_length([[1, 1]], [2]).inverse([[1, 1]])
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """

    model: Array
    residual: Array
    chi2: float
    model_norm: float
    beta: float
    rank: int | None
    backend: str
    reason: str
    iterations: int
    converged: bool
    inverse: Callable[[ArrayLike], Array] = field(repr=False)


def minimum_length(
    G: ArrayLike | Sparse,
    d: ArrayLike,
    *,
    errors: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    model_weights: ArrayLike | Sparse | None = None,
    backend: str = "auto",
    max_iterations: int | None = None,
) -> Solution:
    """Return the model with the least ``|W (m - reference)|`` among those that fit best.

    A best fit minimises ``|(G m - d) / errors|``. No backend forms ``G G^T`` or ``G^T G``.

    Parameters
    ----------
    G : (data, unknowns) array_like or sparse
        Any real matrix. Nothing is rescaled.
    d : (data,) array_like
        The data, in any unit.
    errors : float or (data,) array_like, optional
        The standard deviations of the data, in the same unit. Default: 1.
    reference : float or (unknowns,) array_like, optional
        The reference model. Default: 0.
    model_weights : (rows, unknowns) or (unknowns,) array_like or sparse, optional
        The matrix W, which may be singular, or its diagonal. Default: the identity.
    backend : {"auto", "svd", "qr", "cgls", "lsqr"}
        The numerical method.
    max_iterations : int, optional
        The iteration limit of an iterative backend. By default it follows the problem's size.

    Returns
    -------
    Solution

    Examples
    --------
    >>> ttinv.minimum_length([[1, 2]], [2]).model
    array([0.4, 0.8])
    """
    settings = SolverSettings(
        "minimum_length", backend, stopping=Stopping(max_iterations=max_iterations)
    )
    return _solve(G, d, errors, reference, model_weights, settings)


def regularized(
    G: ArrayLike | Sparse,
    d: ArrayLike,
    *,
    beta: float | str,
    errors: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    model_weights: ArrayLike | Sparse | None = None,
    backend: str = "auto",
    max_iterations: int | None = None,
) -> Solution:
    """Return the Tikhonov solution of ``G m = d``.

    It minimises ``|(G m - d) / errors|^2 + beta |W (m - reference)|^2``.

    Parameters
    ----------
    G, d, errors, reference, model_weights, max_iterations
        As for `minimum_length`.
    beta : float or {"discrepancy", "gcv", "lcurve", "evidence", "cross_validation"}
        The weight of the norm, 0 or more, or the rule that chooses it.
    backend : {"auto", "svd", "qr", "cgls", "lsqr", "gram", "golub_kahan"}
        The numerical method.

    Returns
    -------
    Solution

    Examples
    --------
    Each component is damped by ``g^2 / (g^2 + beta)``:

    >>> ttinv.regularized([[3, 0], [0, 1]], [3, 1], beta=1).model
    array([0.9, 0.5])
    """
    if not isinstance(beta, str) and not 0 <= beta < np.inf:
        raise InputError(f"beta must be finite and not negative, not {beta}.")
    kind = "minimum_length" if beta == 0 else "regularized"
    settings = SolverSettings(kind, backend, beta, stopping=Stopping(max_iterations=max_iterations))
    return _solve(G, d, errors, reference, model_weights, settings)


def truncated_svd(
    G: ArrayLike | Sparse,
    d: ArrayLike,
    *,
    rank: int | str,
    errors: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    model_weights: ArrayLike | Sparse | None = None,
) -> Solution:
    """Return the solution from the largest singular values alone: ``m = sum(v (u . d) / s)``.

    The decomposition is that of G weighted by the errors and by the inverse of W.

    Parameters
    ----------
    G, d, errors, reference, model_weights
        As for `minimum_length`.
    rank : int or str
        The number of singular values to keep, or a rule of `regularized` that chooses it.

    Returns
    -------
    Solution

    Examples
    --------
    >>> ttinv.truncated_svd([[3, 0], [0, 1e-6]], [6, 1], rank=1).model
    array([2., 0.])
    """
    if isinstance(rank, str):
        settings = SolverSettings("truncated_svd", beta=rank)
    elif rank < 1:
        raise InputError(f"rank must be 1 or more, not {rank}.")
    else:
        settings = SolverSettings("truncated_svd", rank=rank)
    return _solve(G, d, errors, reference, model_weights, settings)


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


def _solve(
    G: ArrayLike | Sparse,
    d: ArrayLike,
    errors: ArrayLike | None,
    reference: ArrayLike | None,
    model_weights: ArrayLike | Sparse | None,
    settings: SolverSettings,
) -> Solution:
    """Check the arguments of a public solver, and solve `G m = d` as `settings` prescribe.

    The unknown of the Tikhonov problem is `m - reference`, and no parameter is constrained.
    """
    matrix = as_matrix(G, "G")
    picks, cells = matrix.shape
    data = finite_vector(d, picks, "d")
    zeros = np.zeros(cells)
    std = finite_vector(1.0 if errors is None else errors, picks, "errors")
    if std.min() <= 0:
        raise InputError(f"errors[{np.argmin(std)}] is {std.min():g}, but must be positive.")
    start = finite_vector(0.0 if reference is None else reference, cells, "reference")
    if model_weights is None:
        model_weights = 1.0
    if not sparse.issparse(model_weights) and np.shape(model_weights) in ((), (cells,)):
        model_weights = sparse.diags_array(finite_vector(model_weights, cells, "model_weights"))
    weights = as_matrix(model_weights, "model_weights")
    if weights.shape[1] != cells:
        raise InputError(f"model_weights has {weights.shape[1]} columns, but G has {cells}.")
    root = sparse_root(weights) if sparse.issparse(weights) else dense_root(weights)
    norm = TermNorm((Term("weights", 1.0, weights, np.ones(weights.shape[0])),), zeros)
    jacobian = WeightedJacobian(MatrixOperator(matrix), 1 / std, np.ones(cells))
    constrained = np.zeros(cells, bool)
    prior = Prior(root, zeros)
    problem = Tikhonov(
        jacobian, data - matrix @ start, norm, constrained, zeros, settings, known_prior=prior
    )
    damping = _choose_damping(problem)
    solved = problem.solve(damping)
    model = start + solved.values
    residual = data - matrix @ model

    def inverse(change: ArrayLike) -> Array:
        """Return the change of the model for a change of the data (a vector, or one a column)."""
        dense = sparse.csr_array(change).toarray() if sparse.issparse(change) else change
        block = jacobian.whiten(np.asarray(dense, dtype=float).reshape(picks, -1))
        return problem.inverse(block, damping).values.reshape(cells, *np.shape(change)[1:])

    return Solution(
        model=model,
        residual=residual,
        chi2=float(np.mean((residual / std) ** 2)),
        model_norm=norm.value(solved.values),
        beta=damping.beta,
        rank=damping.rank,
        backend=problem.backend_choice[0],
        reason=problem.backend_choice[1],
        iterations=solved.iterations,
        converged=solved.converged,
        inverse=inverse,
    )


def _choose_damping(problem: Tikhonov) -> Damping:
    """Return the beta or rank that the problem's settings give, or that their rule chooses.

    An unknown rule raises an InputError, as does the discrepancy principle if chi2 cannot be 1.
    """
    beta = problem.settings.beta
    if isinstance(beta, str) and beta not in ("auto", *RULES):
        raise InputError(f"Unknown rule '{beta}'. {nearest(beta, RULES)}")
    rule = problem.settings.rule(errors_known=True)
    if rule != "discrepancy":
        return by_rule(problem, rule, np.arange(problem.data.size)).damping
    choice = by_discrepancy(problem)
    if not 0 < choice.beta < np.inf:
        side = "The reference already fits better" if choice.beta else "No model fits that well"
        raise InputError(f"chi2 = 1 is out of reach. {side}: check the errors, or use 'evidence'.")
    return choice.damping
