"""The one linear problem on which the evidence compares priors."""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import LOOSE_TOLERANCE, Problem
from ttinv.linear.spectrum import Stopping
from ttinv.linear.tikhonov import Tikhonov

_STEPS = 12  # bring the rays and the outliers near to their final state


def pilot_problem(
    problem: Problem, most_pairs: int, beta: float | str = "auto", moves: bool = True
) -> tuple[Tikhonov, Array]:
    """Linearise at the reference, or at a rough fit if the rays or the outliers need one.

    That fit has the given `beta`. Unless the model `moves`, the fit only finds the outliers. The
    result has the picks of at most `most_pairs` random pairs of sensors, and is returned with the
    indices of those picks.
    """
    state = first_state(problem)
    response = None
    if (problem.rays_move and moves) or problem.robust:
        # An L1 fit passes through many picks exactly, so the others would all look like outliers.
        misfit = "huber" if problem.robust else problem.settings.misfit
        brief = replace(problem.settings, beta=beta, max_steps=_STEPS, misfit=misfit)
        fit = gauss_newton(replace(problem, settings=brief))
        state = replace(state, pick_weights=1.0 * fit.state.inliers)
        if moves:
            state, response = replace(state, model=fit.state.model), fit.response
    response = response or problem.forward(state.model)
    loose = replace(problem.settings, backend="auto", stopping=Stopping(LOOSE_TOLERANCE))
    pilot = replace(problem.linearised(state, response), settings=loose)
    if (count := problem.pairs.max() + 1) <= most_pairs:
        return pilot, np.arange(problem.pairs.size)
    chosen = np.random.default_rng(loose.seed).permutation(count) < most_pairs
    picks = np.flatnonzero(chosen[problem.pairs])
    return pilot.of_picks(picks), picks
