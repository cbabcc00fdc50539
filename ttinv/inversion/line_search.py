"""A backtracking line search on the true objective, where times are not linear in u."""

from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array, Sparse
from ttinv.forward.operator import Response
from ttinv.inversion.constants import BENT_TRIALS, SHORT_STEP, TRIALS, WEAK_ENTRY
from ttinv.inversion.problem import Problem
from ttinv.inversion.sketching import predict
from ttinv.inversion.state import State
from ttinv.linear.tikhonov import Tikhonov
from ttinv.rays.blending import blended


class Move(NamedTuple):
    """`gain` is the share by which the objective fell; `tried` holds each trial's response."""

    model: Array
    response: Response
    length: float
    gain: float
    tried: list[Response]


def line_search(
    problem: Problem, tikhonov: Tikhonov, state: State, response: Response, target: Array
) -> Move:
    """Go from the state's model towards `target`, halving the step until the objective falls."""
    start = state.model
    beta = state.schedule.choice.beta

    def objective(model: Array, response: Response) -> float:
        residual = tikhonov.jacobian.whiten((problem.times - response.times)[:, None])
        return float(np.sum(residual**2)) + beta * tikhonov.norm.value(model)

    length = max(2 * state.history[-1].length, SHORT_STEP) if state.history else 1.0
    length = min(length, problem.space.longest_step(start, target - start))
    before = objective(start, response)
    tried = []
    for _ in range(BENT_TRIALS if problem.rays_move else TRIALS):
        model = target if length == 1 else start + length * (target - start)
        tried.append(predict(problem, state, model))
        after = objective(model, tried[-1])
        if after <= before * (1 + 1e-12):
            return Move(model, tried[-1], length, 1 - after / (before or 1), tried)
        length /= 2
    return Move(start, response, 0.0, 0.0, tried)


def mean_jacobian(before: Sparse | None, tried: list[Response], derivative: Array) -> Sparse:
    """The Jacobian from which the next direction is found: an average of recent ones.

    A first arrival is the least of many paths' times, and a step that slows the present path only
    hands the lead to its neighbour. With the neighbours in it, steps stay long near the optimum.

    `derivative` is that of the physical values by the dimensionless parameters. Weak entries are
    judged by their effect on the time per unit of those parameters, so that all blocks compare.
    """
    if before is None:
        return tried[-1].jacobian
    matrices = [before, *(response.jacobian for response in tried)]
    weights = [0.5] + [0.5 / len(tried)] * len(tried)
    return blended(matrices, weights, derivative, WEAK_ENTRY)
