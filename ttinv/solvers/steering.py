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
_PATIENCE = 40  # steps after which a beta that circles with the robust weights is kept
_NEAR = 0.02  # a gain in the objective below which a bent-ray model is near its optimum
_TOO_GOOD = "the reference model already fits better than that"


def scouting(problem: Problem, state: State) -> bool:
    """Whether this step seeks outliers by the evidence's close fit. A smoother one would take
    sharp structure for them."""
    return len(state.history) < _scouting_steps(problem)


def _scouting_steps(problem: Problem) -> int:
    return 0 if problem.method.misfit == "l2" or problem.bent else 4


def steered(problem: Problem, state: State, quadratic: Quadratic, chi2: float) -> State:
    """The state with the damping for its next step. `chi2` is the present misfit."""
    if state.frozen or (len(state.history) >= _PATIENCE and not _must_meet_goal(problem, state)):
        return replace(state, frozen=True)
    if scouting(problem, state):
        choice = choose(quadratic, "evidence", not problem.errors_known, problem.pairs)
        return replace(state, beta=choice.beta, damping=choice.damping, noise=choice.noise)
    if state.goal:
        on_bounds = problem.bounded and state.held.sum() > problem.fixed.sum()
        floor = _floor(problem, state, quadratic, chi2) if problem.bent or on_bounds else 0.0
        state = replace(state, aim=_aim(problem, state))
        choice = choose(quadratic, "discrepancy", False, problem.pairs, state.aim, floor)
        if choice.beta == 0 and floor:
            choice = Choice(floor, Damping(floor))
        if not (fallback := _why_give_up(problem, state, quadratic, choice)):
            return replace(state, beta=choice.beta, damping=choice.damping)
        if state.typical:  # least squares met the goal, and the Lp norm cannot quite
            return replace(state, goal=0.0, frozen=True)
        state = replace(state, rule="evidence", goal=0.0, fallback=fallback)
    return _by_rule(problem, state, quadratic, chi2)


def _by_rule(problem: Problem, state: State, quadratic: Quadratic, chi2: float) -> State:
    """Any rule but discrepancy. It ignores bounds, as its score would jump with them."""
    if not np.array_equal(quadratic.held, problem.fixed):
        quadratic = quadratic.holding(problem.fixed, state.model)
    gradual, method = problem.bent and state.rule != "given", problem.method
    estimate_noise = not problem.errors_known or state.fallback not in ("", _TOO_GOOD)
    floor, start = (_floor(problem, state, quadratic, chi2), state.beta) if gradual else (0.0, 0.0)
    choice = choose(quadratic, state.rule, estimate_noise, problem.pairs, floor=floor, start=start)
    if gradual and choice.beta > (most := 2 * start or floor or np.inf):  # too far for these rays
        choice = Choice(most, Damping(most), choice.noise)
    # A rule jitters as rays flip, so near the optimum its choice is made final.
    near = bool(state.history) and (state.history[-1].gain < _NEAR or len(state.history) > 20)
    frozen = problem.bent and near and choice.beta > 1.5 * floor
    automatic = state.rule == "evidence" != method.beta and method.kind == "regularized"
    if automatic and state.caution is None and (frozen or not problem.bent):
        state = replace(state, caution=tradeoff.caution(quadratic, problem.pairs, choice.beta))
    if state.caution and state.caution > 1:
        raised = with_noise(quadratic.spectrum(lambda _: True), choice.beta * state.caution)
        choice = raised if estimate_noise else raised._replace(noise=1.0)
    if estimate_noise and problem.bounded and state.history and chi2 > choice.noise**2:
        beta = choice.beta * chi2 / choice.noise**2  # what the bounds leave unexplained is noise
        choice = Choice(beta, Damping(beta), float(np.sqrt(chi2)))
    return replace(
        state, beta=choice.beta, damping=choice.damping, noise=choice.noise, frozen=frozen
    )


def _floor(problem: Problem, state: State, quadratic: Quadratic, chi2: float) -> float:
    """The lowest beta for this step. The first asks no more than the starting rays can tell."""
    if state.history or not problem.bent:
        return state.beta / _COOLING
    for share in (0.4, 0.7, 0.9):
        if 0 < (beta := tradeoff.by_discrepancy(quadratic, share * chi2)[0]) < np.inf:
            return beta
    return 0.0


def _aim(problem: Problem, state: State) -> float:
    """The chi2 to ask of the linearised problem, which promises more than bent rays deliver."""
    aim, goal = state.aim or state.goal, state.goal
    if not problem.bent or not state.history or state.history[-1].gain > _NEAR:
        return aim
    return float(np.clip(aim * (goal / state.history[-1].chi2) ** 0.6, goal / 2, 2 * goal))


def _must_meet_goal(problem: Problem, state: State) -> bool:
    return bool(state.goal) and problem.method.misfit == "l2"


def _slack(problem: Problem) -> float:
    """The share by which chi2 may miss its goal."""
    return 0.02 if problem.bent else 1e-4


def _why_give_up(problem: Problem, state: State, quadratic: Quadratic, choice: Choice) -> str:
    if choice.beta == np.inf:
        return _TOO_GOOD
    # chi2 has stalled if a much lower beta, or many steps with bent rays, hardly brought it nearer.
    earlier = [step for step in state.history if step.beta >= _COOLING**3 * 0.99 * state.beta][-1:]
    earlier += state.history[-10:-9] if problem.bent and not state.typical else ()
    excess = [step.chi2 / state.goal - 1 for step in (*earlier, *state.history[-1:])]
    if choice.beta == 0 or any(
        excess[-1] > 0.8 * before > _slack(problem) for before in excess[:-1]
    ):
        return "no model fits that well"
    if (
        problem.method.beta != "auto"
        or problem.bent
        or len(state.history) > _scouting_steps(problem)
    ):
        return ""
    model = quadratic.solve(choice.damping).values
    if not (problem.nonlinear or problem.bounded) and problem.parameter.slowness(model).min() <= 0:
        return "only a model with negative slowness fits that well"
    spectrum = quadratic.spectrum(lambda _: True)
    interpolates = spectrum.trace(choice.beta) > 0.9 * spectrum.freedom
    if interpolates and choose(quadratic, "evidence", True, problem.pairs).noise > 3:
        return "only a model that copies the noise fits that well"
    return ""


def is_settled(problem: Problem, state: State) -> bool:
    """Whether another step would change the model by no more than is worth having."""
    last, recent = state.history[-1], state.history[-2:]
    reweighting = problem.method.misfit != "l2" or bool(state.typical)
    if not (problem.nonlinear or reweighting):
        if np.array_equal(state.held, problem.fixed):
            return True
        if problem.errors_known and not (state.goal or state.fallback):
            return True
    if len(state.history) < 2 + _scouting_steps(problem):
        return False
    steady = abs(last.beta - recent[0].beta) <= (0.1 if problem.bent else 0.02) * last.beta
    aimed = _must_meet_goal(problem, state)
    met = not aimed or abs(last.chi2 / state.goal - 1) < _slack(problem)
    if not problem.bent:
        return steady and met and last.change < (2e-3 if reweighting else 1e-4)
    # Where the rays allow only tiny steps, chi2 no longer follows beta back up.
    stuck_below = aimed and last.chi2 < state.goal and all(step.length < 0.25 for step in recent)
    on_rule = (met or stuck_below) if aimed else steady and (state.frozen or bool(state.goal))
    return on_rule and max(step.gain for step in recent) < 0.005
