"""The loop around the quadratic problem, for bent rays, log-slowness, bounds and other norms.

Each step linearises, chooses beta, solves for the whole model (not for its change), and moves as
far towards that as lowers the true objective. A plain linear problem ends after one step.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ttinv.arrays import Array
from ttinv.kernels import serial_blas
from ttinv.operators.norms import Norm, TermNorm
from ttinv.operators.products import Products
from ttinv.progress import ticker
from ttinv.rays.matrix import Rays
from ttinv.solvers import robust, steering
from ttinv.solvers.bounds import solve_within
from ttinv.solvers.descent import Move, blended, line_search
from ttinv.solvers.problem import Problem
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.state import State, Step

_STEPS_TO_SORT_OUTLIERS = 10


@dataclass(frozen=True)
class Outcome:
    """The last state, its rays, and the quadratic problem that stands for it."""

    state: State
    rays: Rays
    quadratic: Quadratic


def current_norm(problem: Problem, model: Array, typical: dict[str, float]) -> Norm:
    return (
        problem.norm.reweighted(model, typical)
        if isinstance(problem.norm, TermNorm)
        else problem.norm
    )


def first_state(problem: Problem) -> State:
    picks, rule = problem.times.size, problem.method.rule(problem.errors_known)
    return State(
        model=np.clip(0.0, problem.lower, problem.upper),
        held=problem.fixed,
        weights=np.ones(picks),
        inliers=np.ones(picks, dtype=bool),
        rule=rule,
        goal=problem.method.chi2 if rule == "discrepancy" else 0.0,
    )


def solve(
    problem: Problem, state: State | None = None, save: Callable[[State], None] = lambda _: None
) -> Outcome:
    """Invert from the start, or go on from a `state` that was given to `save`."""
    # Small factorisations gain nothing from threads, and crawl if the cores are shared.
    with serial_blas() if min(problem.times.size, problem.lower.size) < 1000 else nullcontext():
        return _iterate(problem, state or first_state(problem), save)


def _iterate(problem: Problem, state: State, save: Callable[[State], None]) -> Outcome:
    tick, quadratic = ticker(), None
    rays = problem.trace(problem.parameter.slowness(state.model))
    while True:
        quadratic, rule = _linearised(problem, state, rays, quadratic), state.rule
        state, rays, quadratic = _step(problem, state, rays, quadratic)
        if problem.bent and state.rule != rule:  # the search for chi2 has left a rough model
            return _iterate(
                problem,
                replace(first_state(problem), rule=state.rule, goal=0.0, fallback=state.fallback),
                save,
            )
        state = _judged(problem, state)
        if state.stop:
            break
        save(state)
        tick(f"Step {len(state.history)}: chi2 {state.history[-1].chi2:.4g}, beta {state.beta:.4g}")
    if problem.nonlinear:
        quadratic = _linearised(problem, replace(state, sensitivity=None), rays, quadratic)
    return Outcome(state, rays, quadratic)


def _linearised(problem: Problem, state: State, rays: Rays, last: Quadratic | None) -> Quadratic:
    """The problem at `state`, with as much of the last one's work as still holds."""
    norm = current_norm(problem, state.model, state.typical)
    same_prior = last is not None and last.norm is norm and np.array_equal(last.held, state.held)
    if last and same_prior and not problem.nonlinear and problem.method.misfit == "l2":
        return last
    matrix = rays.matrix if state.sensitivity is None else state.sensitivity
    products = last.weighted.products if last and not problem.bent else Products(matrix)
    prior = last.prior if last and same_prior else None
    return problem.linearised(rays, products, state.model, state.held, state.weights, norm, prior)


def _step(
    problem: Problem, state: State, rays: Rays, quadratic: Quadratic
) -> tuple[State, Rays, Quadratic]:
    parameter, method, for_rule = problem.parameter, problem.method, quadratic

    def scaled_residual(model: Array, rays: Rays) -> Array:
        return (
            problem.residual(rays.matrix @ parameter.slowness(model), quadratic.weighted)[0]
            / problem.errors
        )

    residual = scaled_residual(state.model, rays)
    scouting = steering.scouting(problem, state)
    if method.misfit != "l2":
        if (
            len(state.history) < _STEPS_TO_SORT_OUTLIERS
            if problem.bent
            else scouting and state.history
        ):
            state = replace(state, inliers=robust.inliers(residual / state.noise))
        for_rule = quadratic.with_rows(state.inliers / problem.errors)
    state = steering.steered(problem, state, for_rule, float(np.mean(residual[state.inliers] ** 2)))
    if method.misfit != "l2":
        weights = robust.pick_weights(residual / state.noise, method)
        weights = weights if state.history and not scouting else 1.0 * state.inliers
        state, quadratic = (
            replace(state, weights=weights),
            quadratic.with_rows(np.sqrt(weights) / problem.errors),
        )
    if problem.bounded:
        solved, quadratic = solve_within(quadratic, state.beta, problem.lower, problem.upper)
    else:
        solved = quadratic.solve(state.damping)
    move = Move(solved.values, rays, 1.0, 0.0, [])
    if problem.nonlinear:
        length = min(max(2 * state.history[-1].length, 0.25), 1.0) if state.history else 1.0
        move = line_search(problem, quadratic, state.beta, state.model, rays, solved.values, length)
    step = Step(
        beta=state.beta,
        chi2=float(np.mean(scaled_residual(move.model, move.rays)[state.inliers] ** 2)),
        norm=quadratic.norm.value(move.model),
        length=move.length,
        gain=move.gain,
        change=float(
            np.linalg.norm(solved.values - state.model)
            / max(float(np.linalg.norm(solved.values)), 1e-7)
        ),
        iterations=solved.iterations,
        solved=solved.converged,
    )
    state = replace(
        state,
        model=move.model,
        held=quadratic.held & ((move.model == problem.lower) | (move.model == problem.upper)),
        sensitivity=blended(state.sensitivity, move.tried) if problem.bent else None,
        history=(*state.history, step),
    )
    return state, move.rays, quadratic


def _judged(problem: Problem, state: State) -> State:
    """The state, stopped if it is final, or moved on to reweighting once least squares is."""
    if steering.is_settled(problem, state):
        if not isinstance(problem.norm, TermNorm) or problem.norm.quadratic or state.typical:
            return replace(
                state, stop="converged" if state.history[-1].solved else "iteration limit"
            )
        # Under weights that are fitted to the data a rule would take noise for structure, so
        # the misfit of least squares is held instead.
        goal = 0.0 if state.rule == "given" else state.goal or state.history[-1].chi2
        state = replace(
            state, typical=problem.norm.typical_values(state.model), goal=goal, frozen=not goal
        )
    return (
        replace(state, stop="step limit")
        if len(state.history) >= problem.method.max_steps
        else state
    )
