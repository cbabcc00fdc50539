"""Tikhonov regularization with bounds, solved exactly by an active-set method.

    min |A u - d|^2 + beta phi(u)   subject to   lower <= u <= upper

The active set holds the parameters that are kept on a bound. It is updated by block principal
pivoting, with a projected line search as a safeguard against cycling.

Reference: Judice and Pires (1994), A block principal pivoting algorithm for large-scale strictly
monotone linear complementarity problems, Computers & Operations Research 21, 587-596.
"""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.progress import ticker
from ttinv.linear.spectrum import Damping, Solved
from ttinv.linear.tikhonov import Tikhonov

_PIVOT_ROUNDS = 12  # block pivoting that takes more rounds than this is probably cycling
_MOST_ROUNDS = 500  # the descent always ends, but can take a round for each cell


def solve_within(
    problem: Tikhonov, beta: float, lower: Array, upper: Array
) -> tuple[Solved, Tikhonov]:
    """Return the best model within the bounds, and `problem` with the final active set constrained.

    Each round solves for the free parameters. In the first rounds, all parameters that break a
    bound join the active set at once, and all that would improve the objective by moving inwards
    leave it. That usually ends within a few rounds but can cycle, so later rounds go only downhill,
    from one feasible model to the next. Parameters whose two bounds are equal stay in the active
    set. If the rounds run out, the best feasible model is returned as not converged.
    """
    best = np.clip(problem.values, lower, upper)
    tick = ticker()
    for iteration in range(_MOST_ROUNDS):
        solved = problem.solve(Damping(beta))
        target = solved.values
        constrained = problem.constrained
        clipped = np.clip(target, lower, upper)
        outside = np.abs(clipped - target) > 1e-12
        release = constrained & (lower < upper) & _should_leave_bound(problem, target, beta, lower)
        if not (outside.any() or release.any()):
            return solved._replace(values=clipped), problem
        tick(f"Bounds: round {iteration + 1}, {constrained.sum():,} cells on a bound")
        if iteration < _PIVOT_ROUNDS:
            best = min(best, clipped, key=lambda model: problem.objective(model, beta))
            problem = problem.constraining((constrained | outside) & ~release, clipped)
            if iteration == _PIVOT_ROUNDS - 1:
                problem = problem.constraining((best == lower) | (best == upper), best)
        elif outside.any():
            best = _projected_search(problem, beta, best, target, lower, upper)
            problem = problem.constraining(constrained | (outside & (best == clipped)), best)
        else:
            best = clipped
            problem = problem.constraining(constrained & ~release, best)
    return Solved(best, solved.iterations, False), problem


def _should_leave_bound(problem: Tikhonov, model: Array, beta: float, lower: Array) -> Array:
    """Return, for each parameter on a bound, whether moving it inwards lowers the objective.

    The gradient must exceed its numerical error. That error is estimated from rounding and from the
    free parameters, whose gradient would be zero after an exact solve.
    """
    misfit_gradient = problem.jacobian.adjoint(problem.residual(model)[:, None])[:, 0]
    gradient = misfit_gradient + beta * problem.norm.half_gradient(model)
    free_gradient = np.abs(gradient[~problem.constrained]).max(initial=0)
    error = 10 * free_gradient + 1e-11 * np.abs(misfit_gradient).max()
    return np.where(model == lower, -gradient, gradient) > error


def _projected_search(
    problem: Tikhonov, beta: float, start: Array, target: Array, lower: Array, upper: Array
) -> Array:
    """Return the model of least objective on the line from `start` to `target`, clipped to bounds.

    `start` is within the bounds and `target` is not. The candidates are the end of the line and up
    to 24 of the points at which a parameter reaches its bound, including the first such point.
    """
    clipped = np.clip(target, lower, upper)
    direction = target - start
    crossing = clipped != target
    step_to_bound = np.full(start.size, np.inf)
    step_to_bound[crossing] = (clipped - start)[crossing] / direction[crossing]
    breakpoints = np.sort(step_to_bound[crossing])
    tried = np.unique(np.geomspace(1, breakpoints.size, 24).astype(int)) - 1
    steps = np.append(breakpoints[tried], 1.0)
    points = [
        np.where(step_to_bound <= step, clipped, np.clip(start + step * direction, lower, upper))
        for step in steps
    ]
    return min(points, key=lambda model: problem.objective(model, beta))
