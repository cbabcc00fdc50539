"""Moving downhill on the true objective, where times are not linear in the parameter."""

from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array, Sparse
from ttinv.rays.matrix import Rays
from ttinv.solvers.problem import Problem
from ttinv.solvers.quadratic import Quadratic

_TRIALS = 4


class Move(NamedTuple):
    """`gain` is the share by which the objective fell; `tried` holds G at each model tried."""

    model: Array
    rays: Rays
    length: float
    gain: float
    tried: list[Sparse]


def line_search(
    problem: Problem,
    quadratic: Quadratic,
    beta: float,
    start: Array,
    rays: Rays,
    target: Array,
    length: float,
) -> Move:
    """Go `length` of the way from `start` to `target`, or less, so that the objective falls."""
    parameter = problem.parameter

    def objective(model: Array, rays: Rays) -> float:
        residual = problem.times - rays.matrix @ parameter.slowness(model)
        return float(
            np.sum(quadratic.weighted.whiten(residual[:, None]) ** 2)
        ) + beta * quadratic.norm.value(model)

    # No cell changes by more than a factor of e at once, nor loses its positive slowness.
    relative = (target - start) * parameter.derivative(start) / parameter.slowness(start)
    length = min(
        length,
        1 / max(1.0, np.abs(relative).max() if parameter.logarithmic else -relative.min() / 0.6),
    )
    before, tried = objective(start, rays), []
    for _ in range(_TRIALS if problem.bent else 5 * _TRIALS):
        model = target if length == 1 else start + length * (target - start)
        traced = problem.trace(parameter.slowness(model))
        tried.append(traced.matrix)
        if (after := objective(model, traced)) <= before * (1 + 1e-12):
            return Move(model, traced, length, 1 - after / (before or 1), tried)
        length /= 2
    return Move(start, rays, 0.0, 0.0, tried)


def blended(sensitivity: Sparse | None, tried: list[Sparse]) -> Sparse:
    """The G from which the next direction is found: an average of recent ones.

    A first arrival is the least of many paths' times, and a step that slows the present path only
    hands the lead to its neighbour. With the neighbours in G, steps stay long near the optimum.
    """
    if sensitivity is None:
        return tried[-1]
    mean = (sensitivity + sum(tried[1:], tried[0]) / len(tried)) / 2
    mean.data[mean.data < 0.01 * mean.data.mean()] = 0
    mean.eliminate_zeros()
    return mean
