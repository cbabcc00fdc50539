"""The choice of beta at each Gauss-Newton step.

Each step chooses beta for its linearised problem, as in Occam's inversion (Constable, Parker and
Constable 1987, Geophysics 52). The discrepancy principle seeks `chi2(beta) = target`, and the other
rules minimise a score. Where rays or bounds can change, beta is lowered gradually ("cooling"). If
the target chi2 cannot be reached, the evidence takes over.
"""

from dataclasses import replace

import numpy as np

from ttinv.inversion.convergence import NEAR_OPTIMUM, outlier_steps, tolerances
from ttinv.inversion.problem import Problem
from ttinv.inversion.state import Fallback, LoopState, Phase, Schedule
from ttinv.linear import beta_rules, scores
from ttinv.linear.beta_rules import Choice, given_beta
from ttinv.linear.tikhonov import Tikhonov

COOLING = 4.0  # the largest factor by which beta falls in a step, where rays or bounds can change
_PATIENCE = 40  # steps, after which a beta that oscillates with the robust weights is kept
_BENT_PATIENCE = 20  # steps, after which a beta that jitters with the ray paths is kept


def first_schedule(problem: Problem) -> Schedule:
    rule = problem.settings.rule(problem.errors_known)
    return Schedule(rule, target=problem.settings.chi2 if rule == "discrepancy" else None)


def reweighting_schedule(state: LoopState) -> Schedule:
    """Return the schedule for an Lp norm, which aims at the chi2 that least squares has reached.

    A rule cannot be applied again, because with weights fitted to the model it mistakes noise for
    structure.
    """
    schedule = state.schedule
    if schedule.rule == "given":
        return replace(schedule, final=True)
    return replace(schedule, target=schedule.target or state.history[-1].chi2, final=False)


def resumed_schedule(problem: Problem, state: LoopState) -> Schedule | None:
    """Return a schedule that seeks the target chi2 again, if the model has met it after all."""
    schedule = state.schedule
    target = problem.settings.chi2
    gave_up = schedule.fallback not in (None, Fallback.REFERENCE_FITS)
    if not gave_up or state.phase == Phase.REWEIGHT or state.history[-1].chi2 > target:
        return None
    return Schedule("discrepancy", given_beta(schedule.choice.beta), target, within_reach=True)


def next_schedule(problem: Problem, state: LoopState, tikhonov: Tikhonov, chi2: float) -> Schedule:
    """Return the schedule with the next step's beta. `chi2` is the inliers' present misfit."""
    schedule = state.schedule
    if schedule.final or (len(state.history) >= _PATIENCE and schedule.target is None):
        return replace(schedule, final=True)
    if state.phase == Phase.FIND_OUTLIERS:  # a smoother fit would mark sharp structure as outliers
        choice = beta_rules.by_rule(tikhonov, "evidence", problem.pairs, not problem.errors_known)
        return replace(schedule, choice=choice)
    if schedule.target:
        return _towards_target(problem, state, tikhonov, chi2)
    return _by_score(problem, state, tikhonov, chi2)


def _towards_target(
    problem: Problem, state: LoopState, tikhonov: Tikhonov, chi2: float
) -> Schedule:
    """Choose beta by the discrepancy principle, or by the evidence if the target is given up."""
    on_bounds = state.constrained.sum() > problem.space.fixed.sum()
    floor = _floor(problem, state, tikhonov, chi2) if problem.rays_move or on_bounds else 0.0
    linear_target = _linear_target(problem, state)
    schedule = replace(state.schedule, linear_target=linear_target)
    choice = beta_rules.by_discrepancy(tikhonov, linear_target, floor)
    if choice.beta == 0 and floor:
        choice = given_beta(floor)
    schedule = replace(schedule, safe_beta=_safe_beta(problem, state, tikhonov, choice.beta))
    fallback = _fallback(problem, replace(state, schedule=schedule), tikhonov, choice)
    if fallback is None:
        return replace(schedule, choice=choice._replace(noise=schedule.choice.noise))
    if state.phase == Phase.REWEIGHT:  # least squares met the target, and the Lp norm cannot quite
        return replace(schedule, target=None, final=True)
    schedule = replace(
        schedule, rule="evidence", target=None, linear_target=None, fallback=fallback
    )
    return _by_score(problem, replace(state, schedule=schedule), tikhonov, chi2)


def _by_score(problem: Problem, state: LoopState, tikhonov: Tikhonov, chi2: float) -> Schedule:
    """Choose beta by the schedule's score, and estimate the noise level if it is not known.

    The score ignores bounds, as it would jump whenever a cell met one. With bent rays beta moves
    gradually, and is made final near the optimum. Under `beta: auto` the evidence's choice is then
    raised to the value that predicts left-out picks best.
    """
    schedule = state.schedule
    settings = problem.settings
    if not np.array_equal(tikhonov.constrained, problem.space.fixed):
        tikhonov = tikhonov.constraining(problem.space.fixed, state.model)
    errors_too_small = schedule.fallback not in (None, Fallback.REFERENCE_FITS)
    estimate_noise = not problem.errors_known or errors_too_small
    gradual = problem.rays_move and schedule.rule != "given"
    floor = _floor(problem, state, tikhonov, chi2) if gradual else 0.0
    start = schedule.choice.beta if gradual else 0.0
    ceiling = 2 * start or floor or np.inf  # beta at most doubles in a step
    choice = beta_rules.by_rule(
        tikhonov, schedule.rule, problem.pairs, estimate_noise, floor, start
    )
    if choice.beta > ceiling:
        choice = given_beta(ceiling, choice.noise)

    small_gain = bool(state.history) and state.history[-1].gain < 0.1
    has_settled = small_gain or len(state.history) > _BENT_PATIENCE
    # A beta at the floor is not the rule's own choice yet.
    final = problem.rays_move and choice.beta > 1.5 * floor and has_settled
    automatic = schedule.rule == "evidence" != settings.beta and settings.kind == "regularized"
    factor = schedule.smoothing_factor
    if automatic and factor is None and (final or not problem.rays_move):
        factor = beta_rules.smoothing_factor(tikhonov, problem.pairs, choice.beta)
    if factor and factor > 1:
        raised = beta_rules.with_noise(
            tikhonov.spectrum(), choice.beta * factor, settings.least_noise
        )
        choice = raised if estimate_noise else raised._replace(noise=1.0)

    if estimate_noise and problem.space.bounded and state.history and chi2 > choice.noise**2:
        # What the bounds leave unexplained is noise.
        choice = given_beta(choice.beta * chi2 / choice.noise**2, float(np.sqrt(chi2)))
    return replace(schedule, choice=choice, smoothing_factor=factor, final=final)


def _floor(problem: Problem, state: LoopState, tikhonov: Tikhonov, chi2: float) -> float:
    """Return the lowest beta that the next step may use.

    Beta cools by `COOLING` in each step, but waits while the true misfit is over twice the
    linearised one. The first step with bent rays aims only at a fraction of the starting `chi2`,
    because the starting rays cannot support a closer fit.
    """
    beta = state.schedule.choice.beta
    if problem.rays_move and state.history and state.history[-1].gain > NEAR_OPTIMUM:
        linearised_misfit = tikhonov.spectrum(lambda known: known.lowest <= beta).misfit(beta)
        if chi2 * tikhonov.jacobian.picks_used > 2 * linearised_misfit:
            return beta
    if state.history or not problem.rays_move:
        return beta / COOLING
    for fraction in (0.4, 0.7, 0.9):
        beta = beta_rules.by_discrepancy(tikhonov, fraction * chi2).beta
        if 0 < beta < np.inf:
            return beta
    return 0.0


def _linear_target(problem: Problem, state: LoopState) -> float:
    """Return the chi2 to ask of the linearised problem, so that the true chi2 meets its target.

    With bent rays or robust weights the two differ. Near the optimum the request is corrected by a
    power of the last miss, as a whole correction would overshoot, and stays within a factor of 2.
    """
    target = state.schedule.target
    assert target is not None
    request = state.schedule.linear_target or target
    is_exact = not (problem.rays_move or problem.robust)
    is_early = len(state.history) <= outlier_steps(problem) or state.history[-1].gain > NEAR_OPTIMUM
    if is_exact or is_early:
        return request
    request *= (target / state.history[-1].chi2) ** 0.6
    return float(np.clip(request, target / 2, target * 2))


def _fallback(
    problem: Problem, state: LoopState, tikhonov: Tikhonov, choice: Choice
) -> Fallback | None:
    """Return the reason to give up the target chi2, or None if the discrepancy `choice` stands."""
    if choice.beta == np.inf:
        return Fallback.REFERENCE_FITS
    if state.schedule.within_reach and choice.beta:
        return None
    if choice.beta == 0 or _has_stalled(problem, state):
        return Fallback.OUT_OF_REACH
    if problem.settings.beta != "auto" or state.phase == Phase.REWEIGHT:
        return None
    if choice.beta < state.schedule.safe_beta:
        return Fallback.COPIES_NOISE
    is_first_step = len(state.history) <= outlier_steps(problem)
    may_go_negative = is_first_step and not (problem.nonlinear or problem.space.bounded)
    if may_go_negative and not problem.space.is_physical(tikhonov.solve(choice.damping).values):
        return Fallback.NEGATIVE_SLOWNESS
    return None


def _safe_beta(problem: Problem, state: LoopState, tikhonov: Tikhonov, beta: float) -> float:
    """Return the lowest beta that is known not to fit the noise, or 0 if none is known.

    The result exceeds the proposed `beta` only if that beta would fit the noise. The evidence
    decides, because it estimates the noise level itself. The evidence is costly for an iterative
    backend, so it is skipped while the misfit still falls steeply with beta.
    """
    settings = problem.settings
    known = state.schedule.safe_beta
    is_automatic = settings.beta == "auto" and settings.kind == "regularized"
    if not (is_automatic and 0 < beta < np.inf) or 0 < known <= beta:
        return known
    if state.phase == Phase.REWEIGHT:
        return known
    spectrum = tikhonov.spectrum()
    misfit, warmer_misfit = spectrum.misfit(beta * np.array([1, COOLING]))
    if not spectrum.complete and misfit < 0.7 * warmer_misfit:
        return 0.0
    spectrum = replace(spectrum, lowest=max(spectrum.lowest, beta / COOLING))
    likeliest = scores.best_beta("evidence", spectrum, beta if problem.rays_move else 0.0)
    return likeliest if spectrum.noise(likeliest) > 1 else min(likeliest, beta)


def _has_stalled(problem: Problem, state: LoopState) -> bool:
    """Return whether chi2 has kept over 80 % of its excess over the target for too long.

    The comparison is with the last step whose beta was three coolings higher. With bent rays it is
    also with the tenth step back.
    """
    history = state.history
    target = state.schedule.target
    assert target is not None
    much_higher = 0.99 * COOLING**3 * state.schedule.choice.beta
    earlier = [step for step in history if step.beta >= much_higher][-1:]
    if problem.rays_move and state.phase != Phase.REWEIGHT:
        earlier += history[-10:-9]
    slack = tolerances(problem, state).chi2
    return any(
        history[-1].chi2 / target - 1 > 0.8 * (step.chi2 / target - 1) > slack for step in earlier
    )
