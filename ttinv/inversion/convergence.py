"""The tolerances of the Gauss-Newton loop, and its test of convergence."""

from typing import NamedTuple

import numpy as np

from ttinv.inversion.problem import Problem
from ttinv.inversion.state import LoopState, Phase

SHORT_STEP = 0.25  # a fraction of the full Gauss-Newton step; no line search starts below it
NEAR_OPTIMUM = 0.02  # a step with bent rays that lowers the objective by less is near the optimum
_IDLE_STEPS = 3
_NO_GAIN = 1e-4  # of the objective


class Tolerances(NamedTuple):
    """Relative tolerances: on chi2's distance from its target, and on a step's change of beta.

    `progress` bounds a step's change of the model, or with bent rays its gain in the objective.
    """

    chi2: float
    beta: float
    progress: float


def tolerances(problem: Problem, state: LoopState) -> Tolerances:
    """Return the tolerances that the problem can reach.

    Chi2 jumps when bent rays change paths, and reweighting converges only linearly, so both need
    looser tolerances than plain least squares does.
    """
    if problem.rays_move:
        return Tolerances(0.02, 0.1, 0.005)
    if problem.robust:
        return Tolerances(0.005, 0.02, 2e-3)
    return Tolerances(1e-4, 0.02, 2e-3 if state.phase == Phase.REWEIGHT else 1e-4)


def outlier_steps(problem: Problem) -> int:
    """Return the number of steps in the phase that finds outliers. Bent rays skip that phase."""
    return 4 if problem.robust and not problem.rays_move else 0


def has_converged(problem: Problem, state: LoopState) -> bool:
    """Return whether beta has settled and the last steps have stopped improving the model."""
    schedule = state.schedule
    if not (problem.nonlinear or problem.robust or state.phase == Phase.REWEIGHT):
        off_bounds = np.array_equal(state.constrained, problem.space.fixed)
        beta_ignores_bounds = problem.errors_known and not (schedule.target or schedule.fallback)
        if off_bounds or beta_ignores_bounds:
            return True  # one step solves a quadratic problem
    if len(state.history) < 2 + outlier_steps(problem):
        return False
    before, last = state.history[-2:]
    tolerance = tolerances(problem, state)
    beta_is_steady = abs(last.beta - before.beta) <= tolerance.beta * last.beta
    target = schedule.target
    meets_target = target is None or abs(last.chi2 / target - 1) < tolerance.chi2
    if not problem.rays_move:
        return beta_is_steady and meets_target and last.change < tolerance.progress
    if max(before.gain, last.gain) >= tolerance.progress:
        return False
    if target is None:
        return beta_is_steady and schedule.final
    # Where the rays allow only short steps, chi2 no longer rises again with beta.
    is_stuck = max(before.length, last.length) < SHORT_STEP
    return meets_target or (is_stuck and last.chi2 < target)


def has_stalled(problem: Problem, state: LoopState) -> bool:
    """Return whether several steps at a steady beta have gained nothing, short of their aim.

    Bent rays always end with short steps, which `has_converged` allows for.
    """
    last = state.history[-_IDLE_STEPS:]
    if problem.rays_move or not problem.nonlinear or len(last) < _IDLE_STEPS:
        return False
    tolerance = tolerances(problem, state)
    is_steady = np.ptp([step.beta for step in last]) <= tolerance.beta * last[-1].beta
    is_idle = all(step.gain < _NO_GAIN and step.change > 10 * tolerance.progress for step in last)
    return bool(is_steady and is_idle and last[-1].change > 0.9 * last[0].change)
