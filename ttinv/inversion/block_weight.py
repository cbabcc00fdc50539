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
from ttinv.inversion.pilot import pilot_problem
from ttinv.inversion.problem import Problem
from ttinv.linear import scores, search

_RATIO = 4.0  # between neighbouring trials
_MOST_PAIRS = 8000  # of sensors; a sample of a larger survey has the same prior, and is quicker


def likeliest_weight(
    problem_with: Callable[[float], Problem], start: float, low: float, high: float
) -> float:
    """Return the weight between `low` and `high` whose problem has the greatest evidence."""
    pilot = pilot_problem(problem_with(start), _MOST_PAIRS)[0]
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
