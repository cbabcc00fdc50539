"""The Gauss-Newton method for the regularized travel-time problem

    min |(t - f(u)) / error|^2 + beta phi(u)

Each step linearises f, chooses beta, and solves for the whole model rather than for its change, as
in Occam's inversion (Constable, Parker and Constable 1987, Geophysics 52). A line search then moves
towards that solution. Robust misfits and Lp norms are reweighted between the steps, and an active
set holds the bounds. A plain linear problem ends after one step.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ttinv.base.kernels import serial_blas
from ttinv.base.progress import ticker
from ttinv.inversion import robust
from ttinv.inversion.beta_schedule import (
    first_schedule,
    next_schedule,
    resumed_schedule,
    reweighting_schedule,
)
from ttinv.inversion.convergence import has_converged, has_stalled, outlier_steps
from ttinv.inversion.defect_correction import corrected, first_response, needs_correction
from ttinv.inversion.line_search import Move, line_search, mean_jacobian
from ttinv.inversion.operator import Response
from ttinv.inversion.problem import Fit, Problem
from ttinv.inversion.state import Fallback, History, LoopState, Phase, Schedule, Step, Stop
from ttinv.linear.active_set import solve_within
from ttinv.linear.tikhonov import Tikhonov

_SMALL = 1000  # picks or parameters below which factorisations gain nothing from threads
_BENT_OUTLIER_STEPS = 10  # bent rays allow no close fit at once, so these steps all seek outliers


def first_state(problem: Problem, schedule: Schedule | None = None) -> LoopState:
    """Return the starting state: the reference model, moved inside the bounds."""
    space = problem.space
    weights = np.ones(problem.times.size) if problem.pick_weights is None else problem.pick_weights
    return LoopState(
        phase=Phase.FIND_OUTLIERS if outlier_steps(problem) else Phase.REACH_TARGET,
        model=np.clip(0.0, space.lower, space.upper),
        constrained=space.fixed,
        pick_weights=weights,
        inliers=weights > robust.OUTLIER_WEIGHT,
        schedule=schedule or first_schedule(problem),
    )


class Resumption(NamedTuple):
    """Any `state` from which to go on, and a function to `save` the state after each step."""

    state: LoopState | None = None
    save: Callable[[LoopState], None] = lambda _: None


def gauss_newton(
    problem: Problem,
    state: LoopState | None = None,
    save: Callable[[LoopState], None] = lambda _: None,
) -> Fit:
    """Invert from the start, or go on from a `state`, such as one that was given to `save`."""
    small = min(problem.times.size, problem.space.size) < _SMALL
    with serial_blas() if small else nullcontext():
        return _iterate(problem, state or first_state(problem), save)


def _iterate(problem: Problem, state: LoopState, save: Callable[[LoopState], None]) -> Fit:
    """Take steps from `state` until the loop stops, and pass the state after each to `save`."""
    tick = ticker()
    state, response = first_response(problem, state)
    tikhonov = None
    while True:
        rule = state.schedule.rule
        tikhonov = problem.linearised(state, response, tikhonov, state.mean_jacobian)
        state, tikhonov = _choose_beta_and_weights(problem, state, response, tikhonov)
        stalled = state.schedule.fallback == Fallback.OUT_OF_REACH and state.schedule.rule != rule
        if problem.rays_move and stalled:
            # The search for the target chi2 has left a rough model, so start again.
            schedule = Schedule(state.schedule.rule, fallback=state.schedule.fallback)
            return _iterate(problem, first_state(problem, schedule), save)
        state, response, tikhonov = _step(problem, state, response, tikhonov)
        if needs_correction(problem, state):
            state, response = corrected(problem, state, response, tikhonov.jacobian)
        state = _next_phase(problem, state)
        if state.stop:
            break
        save(state)
        last = state.history[-1]
        scale = 1.0 if problem.errors_known else state.schedule.choice.noise**2
        tick(
            f"Step {len(state.history)}: chi2 {last.chi2 / scale:.4g}, beta {last.beta / scale:.4g}"
        )
    if problem.nonlinear:
        tikhonov = problem.linearised(state, response, tikhonov)
    iterations = sum(step.iterations for step in state.history)
    history = History(np.array(state.history)[:, :4], iterations, state.stop)
    return Fit(problem, state, response, tikhonov, history)


def _choose_beta_and_weights(
    problem: Problem, state: LoopState, response: Response, tikhonov: Tikhonov
) -> tuple[LoopState, Tikhonov]:
    """Choose the next step's beta and, for a robust misfit, its outliers and weights."""
    missed = problem.residual(response, tikhonov.jacobian)
    if not problem.robust:
        schedule = next_schedule(problem, state, tikhonov, problem.chi2(missed, state.inliers))
        return replace(state, schedule=schedule), tikhonov
    residual = missed / problem.errors

    finding = state.phase == Phase.FIND_OUTLIERS
    is_early_bent_step = problem.rays_move and len(state.history) < _BENT_OUTLIER_STEPS
    if is_early_bent_step or (finding and state.history):
        state = replace(state, inliers=robust.inliers(residual / state.schedule.choice.noise))
    of_inliers = tikhonov.with_weights(state.inliers / problem.errors)
    schedule = next_schedule(problem, state, of_inliers, problem.chi2(missed, state.inliers))
    if finding or not state.history:
        weights = 1.0 * state.inliers
    else:
        weights = robust.pick_weights(residual / schedule.choice.noise, problem.settings)
    state = replace(state, schedule=schedule, pick_weights=weights)
    return state, tikhonov.with_weights(np.sqrt(weights) / problem.errors)


def _step(
    problem: Problem, state: LoopState, response: Response, tikhonov: Tikhonov
) -> tuple[LoopState, Response, Tikhonov]:
    """Solve the linearised problem, and move towards its solution."""
    space = problem.space
    choice = state.schedule.choice
    if space.bounded:
        solved, tikhonov = solve_within(tikhonov, choice.beta, space.lower, space.upper)
    else:
        solved = tikhonov.solve(choice.damping)
    if problem.nonlinear:
        move = line_search(problem, tikhonov, state, response, solved.values)
    else:
        move = Move(solved.values, problem.forward(solved.values), 1.0, 0.0, [])

    residual = problem.residual(move.response, tikhonov.jacobian)
    size = max(float(np.linalg.norm(solved.values)), 1e-7)  # u is 0 if the reference fits exactly
    step = Step(
        beta=choice.beta,
        chi2=problem.chi2(residual, state.inliers),
        norm=tikhonov.norm.value(move.model),
        length=move.length,
        gain=move.gain,
        change=float(np.linalg.norm(solved.values - state.model) / size),
        iterations=solved.iterations,
        solved=solved.converged,
    )
    on_bound = (move.model == space.lower) | (move.model == space.upper)
    state = replace(
        state,
        model=move.model,
        constrained=tikhonov.constrained & on_bound,
        mean_jacobian=mean_jacobian(state.mean_jacobian, move.tried, space.derivative(move.model))
        if problem.forward.rays_flip
        else None,
        history=(*state.history, step),
    )
    return state, move.response, tikhonov


def _next_phase(problem: Problem, state: LoopState) -> LoopState:
    """Return the state with the phase of its next step, or with the reason why the loop stops."""
    if state.phase == Phase.FIND_OUTLIERS:
        if len(state.history) == outlier_steps(problem):
            state = replace(state, phase=Phase.REACH_TARGET)
    elif resumed := resumed_schedule(problem, state):
        state = replace(state, schedule=resumed)
    elif has_converged(problem, state):
        scales = problem.norm.irls_scales(state.model) if state.phase != Phase.REWEIGHT else {}
        if not scales:
            solved = state.history[-1].solved
            return replace(state, stop=Stop.CONVERGED if solved else Stop.ITERATION_LIMIT)
        schedule = reweighting_schedule(state)
        state = replace(state, phase=Phase.REWEIGHT, irls_scales=scales, schedule=schedule)
    elif has_stalled(problem, state):
        return replace(state, stop=Stop.STALLED)
    if len(state.history) >= problem.settings.max_steps:
        return replace(state, stop=Stop.STEP_LIMIT)
    return state
