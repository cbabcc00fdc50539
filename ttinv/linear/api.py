"""Minimum-length, regularized and truncated solutions of `G m = d`, for any matrix G.

    min |(G m - d) / errors|^2 + beta |W (m - reference)|^2

This is Tikhonov regularization. The minimum-length solution is its limit as beta goes to 0, and the
truncated SVD drops the small singular values instead of damping them.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError, nearest
from ttinv.linear.active_set import solve_within
from ttinv.linear.beta_rules import RULES, by_discrepancy, by_rule
from ttinv.linear.spectrum import Damping, Solved, Stopping
from ttinv.linear.system import LinearSystem, linear_system
from ttinv.linear.tikhonov import SolverSettings, Tikhonov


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
        The mean square of ``residual / errors``, or ``r^T C^-1 r`` over the number of data.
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
    constraints: tuple[ArrayLike | Sparse, ArrayLike] | None = None,
    data_covariance: ArrayLike | Sparse | None = None,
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
    constraints : (A, b), optional
        The model meets ``A m = b`` exactly.
    data_covariance : (data, data) array_like or sparse, optional
        In place of `errors`, the covariance C of correlated errors. The misfit of the residuals r
        is then ``r^T C^-1 r``.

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
    system = linear_system(G, d, errors, reference, model_weights, constraints, data_covariance)
    return _solve(system, settings)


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
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    constraints: tuple[ArrayLike | Sparse, ArrayLike] | None = None,
    data_covariance: ArrayLike | Sparse | None = None,
) -> Solution:
    """Return the Tikhonov solution of ``G m = d``.

    It minimises ``|(G m - d) / errors|^2 + beta |W (m - reference)|^2``.

    Parameters
    ----------
    G, d, errors, reference, model_weights, max_iterations, constraints, data_covariance
        As for `minimum_length`.
    beta : float or {"discrepancy", "gcv", "lcurve", "evidence", "cross_validation"}
        The weight of the norm, 0 or more, or the rule that chooses it.
    backend : {"auto", "svd", "qr", "cgls", "lsqr", "gram", "golub_kahan"}
        The numerical method.
    bounds : (low, high), optional
        Limits on m. Each is a number, one number for each unknown, or None. They need a beta above
        0. The discrepancy principle allows for the bounds, and the other rules ignore them.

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
    system = linear_system(G, d, errors, reference, model_weights, constraints, data_covariance)
    if bounds is None:
        return _solve(system, settings)
    if beta == 0:
        raise InputError("bounds need a beta above 0. A small beta comes near to no damping.")
    return _solve(system, settings, system.limits(bounds))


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
    return _solve(linear_system(G, d, errors, reference, model_weights), settings)


def _solve(
    system: LinearSystem, settings: SolverSettings, limits: tuple[Array, Array] | None = None
) -> Solution:
    """Solve as `settings` prescribe. `limits` are the bounds on `m - reference`."""
    free = system.tikhonov(settings)
    problem = system.equalities.imposed_on(free) if system.equalities else free
    damping = _choose_damping(problem)
    if limits is None:
        solved = problem.solve(damping)
    else:
        within = system.equalities.solve_within if system.equalities else solve_within
        if settings.rule(errors_known=True) == "discrepancy":
            damping = _bounded_discrepancy(
                free, lambda b: within(free, b, *limits)[0], damping.beta
            )
        solved, problem = within(free, damping.beta, *limits)
    model = system.reference + solved.values

    def inverse(change: ArrayLike) -> Array:
        """Return the change of the model for a change of the data (a vector, or one a column)."""
        dense = sparse.csr_array(change).toarray() if sparse.issparse(change) else change
        block = system.decorrelated(np.asarray(dense, dtype=float).reshape(system.data.size, -1))
        changes = problem.inverse(problem.jacobian.whiten(block), damping).values
        return changes.reshape(model.size, *np.shape(change)[1:])

    return Solution(
        model=model,
        residual=system.data - system.matrix @ model,
        chi2=float(np.mean(free.residual(solved.values) ** 2)),
        model_norm=free.norm.value(solved.values),
        beta=damping.beta,
        rank=damping.rank,
        backend=problem.backend_choice[0],
        reason=problem.backend_choice[1],
        iterations=solved.iterations,
        converged=solved.converged,
        inverse=inverse,
    )


def _bounded_discrepancy(
    problem: Tikhonov, solve: Callable[[float], Solved], start: float
) -> Damping:
    """Return the beta at which the bounded solution has chi2 = 1, searching about `start`."""
    from scipy.optimize import brentq

    def excess(logarithm: float) -> float:
        return float(np.mean(problem.residual(solve(np.exp(logarithm)).values) ** 2)) - 1

    low, high = np.log(start * np.array([1e-6, 1e6]))
    if excess(low) > 0 or excess(high) < 0:
        raise InputError("chi2 = 1 is out of reach within the bounds. Check them, and the errors.")
    return Damping(float(np.exp(brentq(excess, low, high, xtol=1e-8))))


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
