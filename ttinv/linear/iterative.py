"""Iterative solvers for one given beta: CGLS, LSQR and block conjugate gradients.

Each solves `(B^T B + beta I) y = B^T b` with nothing but products with B and its transpose.

References: Paige and Saunders (1982), LSQR: an algorithm for sparse linear equations and sparse
least squares, ACM Transactions on Mathematical Software 8, 43-71. Dubrulle (2001), Retooling the
method of block conjugate gradients, Electronic Transactions on Numerical Analysis 12, 216-233.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ttinv.base.arrays import Array
from ttinv.base.kernels import map_blocks, serial_blas
from ttinv.base.progress import ticker
from ttinv.linear.spectrum import Solved, Stopping
from ttinv.linear.standard_form import StandardForm

_TIGHTEST = 2e-15  # the smallest backward error that rounding allows
_LOOSEST = 4e-5  # a backward error above which a step may point anywhere
_KEPT_BYTES = 1e9  # the memory for earlier residuals in block conjugate gradients
_LSQR_FAILURES = (3, 6, 7)  # SciPy's codes for too large a condition number or too many steps


def _iteration_limit(system: StandardForm, stopping: Stopping) -> int:
    """Return the user's limit on iterations, or else a default that grows with the system.

    The default is generous, because rounding makes these methods need several times the steps that
    exact arithmetic would.
    """
    return stopping.max_iterations or min(100 * min(system.shape) + 100, 100_000)


def _backward_error(stopping: Stopping) -> float:
    """Return the relative residual at which CGLS and LSQR stop.

    The error of the solution is this residual times the condition number, so the residual must be
    far smaller than the tolerance on the solution.
    """
    return min(max(stopping.tolerance**2 / 10, _TIGHTEST), _LOOSEST)


def _column_squares(block: Array) -> Array:
    """Return the squared length of each column."""
    return np.einsum("ij,ij->j", block, block)


def cgls(system: StandardForm, data: Array, beta: float, stopping: Stopping) -> Solved:
    """Solve `min |B y - data|^2 + beta |y|^2` by conjugate gradients for least squares (CGLS).

    The columns of `data` are independent problems that are iterated together. A column stops being
    updated once its gradient or its objective is negligible.
    """
    residual = data.copy()
    descent = system.adjoint(data)
    values = np.zeros_like(descent)
    direction = descent.copy()
    squared = _column_squares(descent)
    data_squared = _column_squares(data)
    error = _backward_error(stopping) ** 2
    norm_squared = np.zeros(data.shape[1])
    active = squared > system.rounding(0.0) ** 2 * data_squared
    tick = ticker()
    for iteration in range(_iteration_limit(system, stopping)):
        if not active.any():
            return Solved(values, iteration)
        image = system.forward(direction)
        length = _column_squares(direction)
        curvature = np.where(active, _column_squares(image) + beta * length, 1.0)
        norm_squared += active * curvature / np.where(active, length, 1.0)  # estimates |B|^2
        step = active * squared / curvature
        values += step * direction
        residual -= step * image
        descent = system.adjoint(residual) - beta * values
        previous = np.where(active, squared, 1.0)
        squared = _column_squares(descent)
        direction = descent + active * squared / previous * direction
        objective = _column_squares(residual) + beta * _column_squares(values)
        active &= (squared > error * norm_squared * objective) & (objective > error * data_squared)
        tick(f"CGLS: iteration {iteration + 1}")
    return Solved(values, _iteration_limit(system, stopping), not active.any())


def scipy_lsqr(system: StandardForm, data: Array, beta: float, stopping: Stopping) -> Solved:
    """Solve `min |B y - data|^2 + beta |y|^2` with SciPy's LSQR, one column of `data` at a time.

    A column whose `B^T data` is mere rounding error gets y = 0. The iteration count that is
    returned is the largest of any column.
    """
    tick = ticker()
    products = 0

    def forward(vector: Array) -> Array:
        """Return `B vector`, and report the progress."""
        nonlocal products
        products += 1
        tick(f"LSQR: iteration {products}")
        return system.forward(vector[:, None])[:, 0]

    def adjoint(vector: Array) -> Array:
        return system.adjoint(vector[:, None])[:, 0]

    operator = LinearOperator(system.shape, forward, adjoint, dtype=float)
    error = _backward_error(stopping)
    limit = _iteration_limit(system, stopping)
    values = np.zeros((system.shape[1], data.shape[1]))
    iterations = 0
    converged = True
    seen = _column_squares(system.adjoint(data)) > system.rounding(0.0) ** 2 * _column_squares(data)
    for column in np.flatnonzero(seen):
        values[:, column], status, steps, *_ = lsqr(
            operator, data[:, column], beta**0.5, atol=error, btol=error, conlim=0, iter_lim=limit
        )
        iterations = max(iterations, steps)
        converged &= status not in _LSQR_FAILURES
    return Solved(values, iterations, converged)


def block_cg(system: StandardForm, data: Array, beta: float, stopping: Stopping) -> Solved:
    """Solve `min |B y - data|^2 + beta |y|^2` for all columns of `data`, with beta > 0.

    Block conjugate gradients are run on the normal equations, in the smaller of data space and
    model space. The error left in the weighted times is at most the tolerance times `|data|`.
    """
    goal = stopping.tolerance**2 * _column_squares(data) * (1 if system.wide else beta)
    right = data if system.wide else system.adjoint(data)
    solved = solve_gram(system, right, beta, goal, _iteration_limit(system, stopping))
    return solved._replace(values=system.adjoint(solved.values)) if system.wide else solved


def solve_gram(system: StandardForm, right: Array, beta: float, goal: Array, limit: int) -> Solved:
    """Solve `(M + beta I) x = right` by block conjugate gradients, where M is the Gram matrix.

    M is the smaller of `B B^T` and `B^T B`. The iteration stops when the squared residual of each
    column is at most its entry in `goal`, or after `limit` steps.

    The columns share one search space, so many columns need fewer steps than one. The residuals are
    held as `basis @ coefficients` with an orthonormal basis (Dubrulle's variant), which prevents
    breakdown. While there is room, each basis is also orthogonalised against all earlier ones.
    Otherwise rounding errors would grow from step to step, and a loosely converged result would
    depend on the number of threads.
    """

    def multiply(block: Array) -> Array:
        """Return `(Gram matrix + beta I) block`, sharing the columns among threads."""
        parts = map_blocks(
            lambda columns: system.gram(block[:, columns]), block.shape[1], system.height, "Product"
        )
        return np.hstack([part for _, part in parts]) + beta * block

    solution = np.zeros_like(right)
    tick = ticker()
    if not right.any():
        return Solved(solution)
    with serial_blas():
        basis, coefficients = np.linalg.qr(right)
        direction = basis
        earlier = [basis]
        triangle = coefficients / np.abs(coefficients).max(initial=1e-300)
        most_stored = min(len(right) / 2, _KEPT_BYTES / 8 / len(right)) // basis.shape[1]
        for iteration in range(limit):
            if (_column_squares(coefficients) <= goal).all():
                return Solved(solution, iteration)
            image = multiply(direction)
            step = np.linalg.inv(direction.T @ image)
            solution += direction @ (step @ coefficients)
            residual = basis - image @ step
            if len(earlier) > most_stored or np.abs(np.diag(triangle)).min() < 1e-8:
                earlier = []
            for old in earlier:
                residual -= old @ (old.T @ residual)
            basis, triangle = np.linalg.qr(residual)
            if earlier:
                earlier.append(basis)
            direction = basis + direction @ triangle.T
            coefficients = triangle @ coefficients
            excess = np.sqrt(_column_squares(coefficients).sum() / goal.sum())
            tick(f"Block solve: iteration {iteration + 1}, residual {excess:.3g} times its goal")
    return Solved(solution, limit, False)
