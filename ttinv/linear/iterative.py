"""Iterative solves for one given beta: CGLS, LSQR, and block conjugate gradients."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ttinv.arrays import Array
from ttinv.kernels import map_blocks, serial_blas
from ttinv.linear.spectrum import Solved, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.progress import ticker

_ROUNDING = 2e-15
_LOOSEST = 4e-5  # a backward error above which a step may point anywhere
_KEPT_BYTES = 1e9  # the memory for earlier residuals in block conjugate gradients
_LSQR_FAILURES = (3, 6, 7)  # SciPy's codes for too large a condition number or too many steps


def _limit(system: StandardForm, stopping: Stopping) -> int:
    """Rounding makes these methods need several times the steps that exact arithmetic would."""
    return stopping.max_iterations or min(100 * min(system.shape) + 100, 100_000)


def _backward_error(stopping: Stopping) -> float:
    """The residual to aim for. The condition number multiplies it, so it is far tighter."""
    return min(max(stopping.tolerance**2 / 10, _ROUNDING), _LOOSEST)


def _squares(block: Array) -> Array:
    return np.einsum("ij,ij->j", block, block)


def cgls(system: StandardForm, data: Array, beta: float, stopping: Stopping) -> Solved:
    """Conjugate gradients for least squares, on all columns of `data` at once."""
    residual = data.copy()
    slope = system.adjoint(data)
    values = np.zeros_like(slope)
    direction = slope.copy()
    squared = _squares(slope)
    start = _squares(data)
    error = _backward_error(stopping) ** 2
    size = np.zeros(data.shape[1])
    going = squared > system.rounding(0.0) ** 2 * start
    tick = ticker()
    for iteration in range(_limit(system, stopping)):
        if not going.any():
            return Solved(values, iteration)
        image = system.forward(direction)
        length = _squares(direction)
        curvature = np.where(going, _squares(image) + beta * length, 1.0)
        size += going * curvature / np.where(going, length, 1.0)  # grows towards |B|^2
        step = going * squared / curvature
        values += step * direction
        residual -= step * image
        slope = system.adjoint(residual) - beta * values
        previous = np.where(going, squared, 1.0)
        squared = _squares(slope)
        direction = slope + going * squared / previous * direction
        objective = _squares(residual) + beta * _squares(values)
        going &= (squared > error * size * objective) & (objective > error * start)
        tick(f"CGLS: iteration {iteration + 1}")
    return Solved(values, _limit(system, stopping), not going.any())


def scipy_lsqr(system: StandardForm, data: Array, beta: float, stopping: Stopping) -> Solved:
    """SciPy's LSQR, column by column."""
    tick = ticker()
    products = 0

    def forward(vector: Array) -> Array:
        nonlocal products
        products += 1
        tick(f"LSQR: iteration {products}")
        return system.forward(vector[:, None])[:, 0]

    def adjoint(vector: Array) -> Array:
        return system.adjoint(vector[:, None])[:, 0]

    operator = LinearOperator(system.shape, forward, adjoint, dtype=float)
    error = _backward_error(stopping)
    limit = _limit(system, stopping)
    values = np.zeros((system.shape[1], data.shape[1]))
    iterations = 0
    converged = True
    seen = _squares(system.adjoint(data)) > system.rounding(0.0) ** 2 * _squares(data)
    for column in np.flatnonzero(seen):
        values[:, column], status, steps, *_ = lsqr(
            operator, data[:, column], beta**0.5, atol=error, btol=error, conlim=0, iter_lim=limit
        )
        iterations = max(iterations, steps)
        converged &= status not in _LSQR_FAILURES
    return Solved(values, iterations, converged)


def block_gradients(system: StandardForm, data: Array, beta: float, stopping: Stopping) -> Solved:
    """The solution for each column of `data`, for beta > 0, found in the smaller space."""
    # The error that is left in the weighted times is at most the tolerance times the data.
    goal = stopping.tolerance**2 * _squares(data) * (1 if system.wide else beta)
    right = data if system.wide else system.adjoint(data)
    solved = solve_gram(system, right, beta, goal, _limit(system, stopping))
    return solved._replace(values=system.adjoint(solved.values)) if system.wide else solved


def solve_gram(system: StandardForm, right: Array, beta: float, goal: Array, limit: int) -> Solved:
    """Block conjugate gradients on the Gram matrix plus beta, to squared residuals of `goal`.

    The columns share one search space, so many need fewer steps than one. The residuals are kept
    orthonormal (Dubrulle's variant), which stops the method breaking down. While there is room they
    are also kept orthogonal to all earlier ones: otherwise rounding grows from step to step, and
    a loosely converged result would depend on the number of threads.
    """

    def multiply(block: Array) -> Array:
        parts = map_blocks(
            lambda at: system.gram(block[:, at]), block.shape[1], system.height, "Product"
        )
        return np.hstack([part for _, part in parts]) + beta * block

    solution = np.zeros_like(right)
    tick = ticker()
    if not right.any():
        return Solved(solution)
    with serial_blas():
        basis, amounts = np.linalg.qr(right)
        direction = basis
        earlier = [basis]
        mixing = amounts / np.abs(amounts).max(initial=1e-300)
        room = min(len(right) / 2, _KEPT_BYTES / 8 / len(right)) // basis.shape[1]
        for iteration in range(limit):
            if (_squares(amounts) <= goal).all():
                return Solved(solution, iteration)
            image = multiply(direction)
            step = np.linalg.inv(direction.T @ image)
            solution += direction @ (step @ amounts)
            residual = basis - image @ step
            if len(earlier) > room or np.abs(np.diag(mixing)).min() < 1e-8:
                earlier = []
            for old in earlier:
                residual -= old @ (old.T @ residual)
            basis, mixing = np.linalg.qr(residual)
            if earlier:
                earlier.append(basis)
            direction = basis + direction @ mixing.T
            amounts = mixing @ amounts
            excess = np.sqrt(_squares(amounts).sum() / goal.sum())
            tick(f"Block solve: iteration {iteration + 1}, residual {excess:.3g} times its goal")
    return Solved(solution, limit, False)
