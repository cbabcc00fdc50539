"""Defect correction: steps on quick, approximate rays, whose times exact rays correct at intervals.

With an exact operator f and an approximate one g, the steps that follow a model u0 use

    f(u) ~ g(u) + (f(u0) - g(u0))

which is exact at u0. The last model is always judged by exact rays.
"""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.beta_schedule import COOLING
from ttinv.inversion.convergence import NEAR_OPTIMUM, has_converged
from ttinv.inversion.operator import Response
from ttinv.inversion.problem import Problem
from ttinv.inversion.state import LoopState, Phase
from ttinv.linear.jacobian import WeightedJacobian

_MOST_CORRECTIONS = 6  # after which the steps use exact rays
_SMALL_MISFIT = 0.03  # of the times: three times the error of approximate rays
_LARGE_GAIN = 0.2  # in one step; while the model changes this fast, a correction would not last


def _uses_approximation(problem: Problem, state: LoopState) -> bool:
    return problem.forward.approximate is not None and state.corrections < _MOST_CORRECTIONS


def predict(problem: Problem, state: LoopState, model: Array) -> Response:
    """Return the response of `model`: approximate and corrected, or exact if none is in use."""
    if problem.forward.approximate is None or not _uses_approximation(problem, state):
        return problem.forward(model)
    response = problem.forward.approximate(problem.space.values(model))
    if state.correction is None:
        return response
    return replace(response, times=response.times + state.correction)


def first_response(problem: Problem, state: LoopState) -> tuple[LoopState, Response]:
    """Return the response of the starting model, and the state with any first correction.

    A start that already fits well is corrected at once. Otherwise the error of the approximate
    rays would be taken for noise in the picks.
    """
    response = predict(problem, state, state.model)
    if not _uses_approximation(problem, state) or state.corrections:
        return state, response
    misfit = np.linalg.norm(problem.times - response.times)
    if misfit > _SMALL_MISFIT * np.linalg.norm(problem.times):
        return replace(state, corrections=1), response
    correction = problem.forward(state.model).times - response.times
    state = replace(state, correction=correction, corrections=1)
    return state, replace(response, times=response.times + correction)


def needs_correction(problem: Problem, state: LoopState) -> bool:
    """Return whether to trace exact rays now: once when the model settles, and before the end."""
    if not _uses_approximation(problem, state):
        return False
    last = state.history[-1]
    cooling_ended = len(state.history) > 1 and last.beta > 1.01 * state.history[-2].beta / COOLING
    has_settled = state.corrections == 1 and cooling_ended and last.gain < _LARGE_GAIN
    at_limit = len(state.history) >= problem.settings.max_steps
    return has_settled or at_limit or has_converged(problem, state)


def corrected(
    problem: Problem, state: LoopState, approximate: Response, jacobian: WeightedJacobian
) -> tuple[LoopState, Response]:
    """Trace exact rays through the state's model, and return the corrected state and the response.

    If the exact chi2 differs clearly from the approximate one, the loop must go on. The last step
    then counts as having gained enough for that, and beta is chosen again.
    """
    exact = problem.forward(state.model)
    earlier = 0 if state.correction is None else state.correction
    chi2 = problem.chi2(problem.residual(exact, jacobian), state.inliers)
    last = state.history[-1]
    if abs(chi2 - last.chi2) > NEAR_OPTIMUM * chi2:
        last = last._replace(gain=max(last.gain, NEAR_OPTIMUM))
        if state.schedule.rule != "given" and state.phase != Phase.REWEIGHT:
            state = replace(state, schedule=state.schedule.reopened())
    state = replace(
        state,
        correction=exact.times - approximate.times + earlier,
        corrections=state.corrections + 1,
        history=(*state.history[:-1], last._replace(chi2=chi2, gain=max(last.gain, 0.0))),
    )
    return state, exact
