"""A backtracking line search along a Gauss-Newton step.

The step from u towards the solution u* of the linearised problem is `u + a (u* - u)`. The length a
is halved until the true objective falls (Nocedal and Wright 2006, Numerical Optimization).
"""

from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.inversion.convergence import SHORT_STEP
from ttinv.inversion.defect_correction import predict
from ttinv.inversion.operator import Response
from ttinv.inversion.problem import Problem
from ttinv.inversion.state import LoopState
from ttinv.linear.tikhonov import Tikhonov
from ttinv.rays.blending import blended

_WEAK_ENTRY = 0.01  # of a ray's mean entry; the mean Jacobian drops weaker ones to stay sparse


class Move(NamedTuple):
    """The outcome of a line search: the new model, and that model's response.

    `length` is the fraction of the full step that was taken, and `gain` the fraction by which the
    objective fell. `tried` holds the response of every trial.
    """

    model: Array
    response: Response
    length: float
    gain: float
    tried: list[Response]


def line_search(
    problem: Problem, tikhonov: Tikhonov, state: LoopState, response: Response, target: Array
) -> Move:
    """Move from the state's model towards `target`, halving the step until the objective falls.

    The first trial is twice as long as the last step. If no trial succeeds, the model stays.
    """
    start = state.model
    beta = state.schedule.choice.beta

    def objective(model: Array, response: Response) -> float:
        residual = tikhonov.jacobian.whiten((problem.times - response.times)[:, None])
        return float(np.sum(residual**2)) + beta * tikhonov.norm.value(model)

    length = max(2 * state.history[-1].length, SHORT_STEP) if state.history else 1.0
    change = problem.space.safe_change(start, target - start)
    target = np.where(change == target - start, target, start + change)
    length = min(length, problem.space.longest_step(change))
    before = objective(start, response)
    tried = []
    for _ in range(4 if problem.rays_move else 20):  # each trial with bent rays costs a trace
        model = target if length == 1 else start + length * (target - start)
        tried.append(predict(problem, state, model))
        after = objective(model, tried[-1])
        if after <= before * (1 + 1e-12):
            return Move(model, tried[-1], length, 1 - after / (before or 1), tried)
        length /= 2
    return Move(start, response, 0.0, 0.0, tried)


def mean_jacobian(before: Sparse | None, tried: list[Response], derivative: Array) -> Sparse:
    """Return the average of the last mean Jacobian, `before`, and those of the latest trials.

    A first arrival is the earliest of many paths, so a step that slows the present path only hands
    the lead to a neighbour. A Jacobian that holds the neighbours too keeps the steps long.

    `derivative` is that of the physical values with respect to the dimensionless parameters. Weak
    entries are judged per unit of those parameters, so that all blocks can be compared.
    """
    if before is None:
        return tried[-1].jacobian
    matrices = [before, *(response.jacobian for response in tried)]
    return blended(matrices, [0.5] + [0.5 / len(tried)] * len(tried), derivative, _WEAK_ENTRY)
