"""Tikhonov's problem within bounds, solved exactly by an active-set method with block pivoting."""

import numpy as np

from ttinv.arrays import Array
from ttinv.linear.spectrum import Damping, Solved
from ttinv.linear.tikhonov import Tikhonov
from ttinv.progress import ticker

_PIVOT_ROUNDS = 12  # block pivoting that has not ended by then is likely to cycle
_MOST_ROUNDS = 500  # the descent always ends, but can take a round for each cell


def solve_within(
    problem: Tikhonov, beta: float, lower: Array, upper: Array
) -> tuple[Solved, Tikhonov]:
    """The optimum, and the problem with the active set constrained.

    Parameters whose bounds are equal stay in it. At first all that break a bound join and all that
    pull inwards leave at once, which usually ends within a few rounds. That can cycle, so later
    rounds go only downhill, from one feasible model to the next.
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
        tick(f"Bounds: round {iteration + 1}, {constrained.sum():,} cells on them")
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
    """Whether the objective falls, by more than rounding, as each cell leaves its bound."""
    misfit_gradient = problem.jacobian.adjoint(problem.residual(model)[:, None])[:, 0]
    gradient = misfit_gradient + beta * problem.norm.half_gradient(model)
    free_gradient = np.abs(gradient[~problem.constrained]).max(initial=0)
    error = 10 * free_gradient + 1e-11 * np.abs(misfit_gradient).max()
    return np.where(model == lower, -gradient, gradient) > error


def _projected_search(
    problem: Tikhonov, beta: float, start: Array, target: Array, lower: Array, upper: Array
) -> Array:
    """The best point of the clipped path towards `target`, at or past the first bound it meets."""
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
