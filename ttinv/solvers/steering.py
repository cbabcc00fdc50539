"""Steering beta towards its rule from step to step, and knowing when to stop."""

from dataclasses import replace

import numpy as np

from ttinv.solvers import tradeoff
from ttinv.solvers.choice import Choice, choose, with_noise
from ttinv.solvers.problem import Problem
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping
from ttinv.solvers.state import State

_COOLING = 4.0  # the most by which beta falls in one step, where rays or bounds can change
_PATIENCE = 40  # steps after which a beta that circles with the weights or the bounds is kept
_NEAR = 0.02  # a gain in the objective below which a bent-ray model is near its optimum


def steered(problem: Problem, state: State, quadratic: Quadratic, chi2: float) -> State:
    """The state with the damping for its next step. `chi2` is the present misfit."""
    exact = state.rule == "discrepancy" and problem.method.misfit == "l2"
    if state.frozen or (len(state.history) >= _PATIENCE and not exact):
        return replace(state, frozen=True)
    gradual = problem.bent or (
        problem.bounded and state.held.sum() > np.sum(problem.lower == problem.upper)
    )
    floor = (
        state.beta / (state.caution or 1) / _COOLING if gradual and state.rule != "given" else 0.0
    )
    if problem.bent and not state.history and state.rule != "given":
        floor = _first_floor(quadratic, chi2)
    if state.rule == "discrepancy":
        state = replace(state, aim=_aim(problem, state))
        choice = choose(quadratic, "discrepancy", False, problem.pairs, state.aim, floor)
        if choice.beta == 0 and floor:
            choice = Choice(floor, Damping(floor))
        if not (fallback := _why_give_up(problem, state, quadratic, choice)):
            return replace(state, beta=choice.beta, damping=choice.damping)
        state, floor = replace(state, rule="evidence", fallback=fallback), floor * problem.bent
    estimate_noise = bool(state.fallback) or not problem.errors_known
    start = state.beta if problem.bent else 0.0
    choice = choose(quadratic, state.rule, estimate_noise, problem.pairs, floor=floor, start=start)
    if start and state.rule != "given" and choice.beta > 2 * start:  # too far to trust these rays
        choice = Choice(2 * start, Damping(2 * start), choice.noise)
    # A rule jitters as rays flip, so near the optimum its choice is made final.
    near = bool(state.history) and (state.history[-1].gain < _NEAR or len(state.history) > 20)
    frozen = problem.bent and near and choice.beta > 1.5 * floor
    automatic = (
        state.rule == "evidence" != problem.method.beta and problem.method.kind == "regularized"
    )
    if automatic and state.caution is None and (frozen or not problem.bent):
        state = replace(state, caution=tradeoff.caution(quadratic, problem.pairs, choice.beta))
    if state.caution and state.caution > 1:
        choice = with_noise(quadratic.spectrum(lambda _: True), choice.beta * state.caution)
    return replace(
        state, beta=choice.beta, damping=choice.damping, noise=choice.noise, frozen=frozen
    )


def _first_floor(quadratic: Quadratic, chi2: float) -> float:
    """A beta at which the first step asks for no more than rays through the start can tell."""
    for share in (0.4, 0.7, 0.9):
        if 0 < (beta := tradeoff.by_discrepancy(quadratic, share * chi2)[0]) < np.inf:
            return beta
    return 0.0


def _aim(problem: Problem, state: State) -> float:
    """The chi2 to ask of the linearised problem, which promises more than bent rays deliver."""
    if not problem.bent or not state.history or state.history[-1].gain > _NEAR:
        return state.aim
    goal = problem.method.chi2
    return float(np.clip(state.aim * (goal / state.history[-1].chi2) ** 0.6, goal / 2, 2 * goal))


def _is_stuck(state: State) -> bool:
    """Whether the rays let the model move so little that chi2 no longer follows beta."""
    return all(step.length < 0.25 for step in state.history[-2:])


def _why_give_up(problem: Problem, state: State, quadratic: Quadratic, choice: Choice) -> str:
    if choice.beta == np.inf:
        return "the reference model already fits better than that"
    earlier = [step for step in state.history if step.beta >= _COOLING**3 * 0.99 * state.beta]
    goal = problem.method.chi2
    stalled = (
        earlier and state.history[-1].chi2 - goal > 0.8 * (earlier[-1].chi2 - goal) > 0.02 * goal
    )
    if choice.beta == 0 or stalled:
        return "no model fits that well"
    if problem.method.beta != "auto" or problem.nonlinear or problem.bounded or state.history:
        return ""
    if problem.parameter.slowness(quadratic.solve(choice.damping).values).min() <= 0:
        return "only a model with negative slowness fits that well"
    spectrum = quadratic.spectrum(lambda _: True)
    interpolates = spectrum.trace(choice.beta) > 0.9 * spectrum.freedom
    if interpolates and choose(quadratic, "evidence", True, problem.pairs).noise > 3:
        return "only a model that copies the noise fits that well"
    return ""


def is_settled(problem: Problem, state: State) -> bool:
    """Whether another step would change the model by no more than is worth having."""
    method, last = problem.method, state.history[-1]
    reweighting = method.misfit != "l2" or bool(state.typical)
    if not (problem.nonlinear or reweighting):
        if not problem.bounded or state.held.sum() == np.sum(problem.lower == problem.upper):
            return True
        if state.rule == "given" and problem.errors_known:
            return True
    if len(state.history) < 2:
        return False
    steady = abs(last.beta - state.history[-2].beta) <= (0.1 if problem.bent else 0.02) * last.beta
    aimed = state.rule == "discrepancy" and method.misfit == "l2"
    missed = abs(last.chi2 / method.chi2 - 1) if aimed else 0.0
    if problem.bent:
        on_rule = (
            missed < 0.02 if aimed else steady and (state.frozen or state.rule == "discrepancy")
        )
        on_rule |= aimed and last.chi2 < method.chi2 and _is_stuck(state)
        return on_rule and max(step.gain for step in state.history[-2:]) < 0.005
    return steady and missed < 1e-4 and last.change < (2e-3 if reweighting else 1e-4)
