"""Hyperparameters other than beta, such as a block's weight, chosen by the evidence.

For a linearised problem with the singular values s and n data, the score

    n ln(noise^2) + sum ln(1 + s^2 / beta)

is minus twice the log marginal likelihood (MacKay 1992, Bayesian interpolation, Neural Computation
4). Beta and the noise level take their likeliest values in each trial. The other hyperparameters
are improved one at a time, all on one linearisation.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ttinv.base.progress import ticker
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import LOOSE_TOLERANCE, Problem
from ttinv.linear import scores, search
from ttinv.linear.spectrum import Stopping
from ttinv.linear.tikhonov import Tikhonov

Numbers = dict[str, float]  # the value of each hyperparameter, by its config key
_RATIO = 4.0  # between neighbouring trials
_MOST_PAIRS = 8000  # of sensors; a sample of a larger survey has the same prior, and is quicker
_PILOT_STEPS = 12  # bring the rays and the outliers near to their final state


class Hyperparameter(NamedTuple):
    """A positive number that is sought from `start`, between `low` and `high`.

    `given` is the number if the config fixes it.
    """

    start: float
    low: float
    high: float
    given: float | None = None


@dataclass(frozen=True)
class Evidence:
    """The evidence as a function of the hyperparameters, from which `build` makes a problem.

    Every trial takes its Jacobian and its data from the linearised problem `pilot`.
    """

    build: Callable[[Numbers], Problem]
    pilot: Tikhonov
    trials: dict[tuple[float, ...], float] = field(default_factory=dict)
    tick: Callable[[str], None] = field(default_factory=ticker)

    @classmethod
    def about(cls, build: Callable[[Numbers], Problem], numbers: Numbers) -> "Evidence":
        """Linearise at the reference, or at a rough fit if the rays or the outliers need one."""
        problem = build(numbers)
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
        if (count := problem.pairs.max() + 1) > _MOST_PAIRS:
            chosen = np.random.default_rng(loose.seed).permutation(count) < _MOST_PAIRS
            pilot = pilot.of_picks(np.flatnonzero(chosen[problem.pairs]))
        return cls(build, pilot)

    def linearised(self, problem: Problem) -> Tikhonov:
        """Return the pilot's linear problem with the norm of `problem`."""
        return replace(self.pilot, norm=problem.norm, repeated=True)

    def score(self, numbers: Numbers) -> float:
        """Return the evidence score of the hyperparameters `numbers`, computing it only once."""
        if (key := tuple(numbers.values())) not in self.trials:
            self.tick(f"Choosing weights: trial {len(self.trials) + 1}")
            self.trials[key] = _likeliest(self.linearised(self.build(numbers)))
        return self.trials[key]

    def improved(self, numbers: Numbers, free: dict[str, Hyperparameter]) -> Numbers:
        """Return `numbers` with each of the `free` ones moved in turn to its best evidence."""
        numbers = dict(numbers)
        for key, limits in free.items():

            def score(value: float, key: str = key) -> float:
                return self.score(numbers | {key: value})

            grid = numbers[key] * _RATIO ** np.arange(-20, 21)
            grid = grid[(limits.low <= grid) & (grid <= limits.high)]
            numbers[key] = search.minimum(grid, score, numbers[key], flat=1.0)
        return numbers


def free_among(hyperparameters: dict[str, Hyperparameter]) -> dict[str, Hyperparameter]:
    return {key: each for key, each in hyperparameters.items() if each.given is None}


def maximise_evidence(
    build: Callable[[Numbers], Problem], hyperparameters: dict[str, Hyperparameter]
) -> Numbers:
    """Return the best numbers. Several free numbers get two passes."""
    numbers = {key: each.given or each.start for key, each in hyperparameters.items()}
    evidence = Evidence.about(build, numbers)
    free = free_among(hyperparameters)
    for _ in range(min(len(free), 2)):
        numbers = evidence.improved(numbers, free)
    return numbers


def _likeliest(tikhonov: Tikhonov) -> float:
    """Return the lowest evidence score over all betas."""
    spectrum = tikhonov.spectrum(
        lambda known: scores.best_beta("evidence", known) > 1.3 * known.lowest
    )
    beta = scores.best_beta("evidence", spectrum)
    return float(scores.evidence(spectrum, np.array([beta]))[0])
