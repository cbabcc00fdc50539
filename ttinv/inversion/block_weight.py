"""The weight of one block's norm against the others', chosen by the evidence.

For a linearised problem with the singular values s and n data, the score

    n ln(noise^2) + sum ln(1 + s^2 / beta)

is minus twice the log marginal likelihood (MacKay 1992, Bayesian interpolation, Neural Computation
4). Beta and the noise level take their likeliest values in each trial. All trials share one
linearisation.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ttinv.base.progress import ticker
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import LOOSE_TOLERANCE, Problem
from ttinv.linear import scores, search
from ttinv.linear.spectrum import Stopping
from ttinv.linear.tikhonov import Tikhonov

_RATIO = 4.0  # between neighbouring trials
_MOST_PAIRS = 8000  # of sensors; a sample of a larger survey has the same prior, and is quicker
_PILOT_STEPS = 12  # bring the rays and the outliers near to their final state


def likeliest_weight(
    problem_with: Callable[[float], Problem], start: float, low: float, high: float
) -> float:
    """Return the weight between `low` and `high` whose problem has the greatest evidence."""
    pilot = _pilot(problem_with(start))
    tick = ticker()

    @cache
    def score(weight: float) -> float:
        tick(f"Choosing a weight: trial {score.cache_info().misses}")
        trial = replace(pilot, norm=problem_with(float(weight)).norm, repeated=True)
        spectrum = trial.spectrum(
            lambda known: scores.best_beta("evidence", known) > 1.3 * known.lowest
        )
        beta = scores.best_beta("evidence", spectrum)
        return float(scores.evidence(spectrum, np.array([beta]))[0])

    grid = start * _RATIO ** np.arange(-20, 21)
    return search.minimum(grid[(low <= grid) & (grid <= high)], score, start, flat=1.0)


def _pilot(problem: Problem) -> Tikhonov:
    """Linearise at the reference, or at a rough fit if the rays or the outliers need one."""
    state = first_state(problem)
    if problem.rays_move or problem.robust:
        brief = replace(problem.settings, beta="auto", max_steps=_PILOT_STEPS)
        fit = gauss_newton(replace(problem, settings=brief))
        state = replace(state, model=fit.state.model, pick_weights=1.0 * fit.state.inliers)
        response = fit.response
    else:
        response = problem.forward(state.model)
    loose = replace(problem.settings, backend="auto", stopping=Stopping(LOOSE_TOLERANCE))
    pilot = replace(problem.linearised(state, response), settings=loose)
    if (count := problem.pairs.max() + 1) <= _MOST_PAIRS:
        return pilot
    chosen = np.random.default_rng(loose.seed).permutation(count) < _MOST_PAIRS
    return pilot.of_picks(np.flatnonzero(chosen[problem.pairs]))
