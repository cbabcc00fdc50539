"""Weights of further blocks, and the share of error that epochs have in common, by the evidence.

They are chosen on one linearisation, each in turn, by a walk in its logarithm.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array
from ttinv.inversion import robust
from ttinv.inversion.beta_schedule import next_schedule
from ttinv.inversion.constants import BENT_TOLERANCE
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import Problem
from ttinv.kernels import serial_blas
from ttinv.linear import scores
from ttinv.linear.cross_validation import left_out_residuals
from ttinv.linear.shared_errors import Decorrelation
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.linear.tikhonov import Tikhonov
from ttinv.progress import ticker

Numbers = dict[str, float]

CHANGE = "change"
OWN_ERROR = "own_error"  # the one number that is no weight
_SMOOTHER = np.geomspace(1, 256, 9)
_UNPAIRED = 4.0  # spreads: one good pick in 15,000 differs by more
_LEAST_SPREAD = 0.1  # in a pick's own errors, for repeats that are exact copies
_STRIDE = 4.0  # the factor from one trial to the next
_FLAT = 1.0  # a gain in the score, which is twice a log likelihood, that ends the walk
_PILOT_STEPS = 12  # bring the rays and the outliers near enough to where they will be
_MOST_RESCALING = 1000.0
_RESCALINGS = 3  # each changes the rule's beta again, but less


class Search(NamedTuple):
    """Where the search for a positive number starts, and its limits."""

    start: float
    low: float
    high: float


class _Trial(NamedTuple):
    score: float
    beta: float
    noise: float


class Weighed(NamedTuple):
    """`unpaired` marks the picks that differ too much from their repeats to share an error."""

    numbers: Numbers
    unpaired: Array


def weigh(
    build: Callable[[Numbers], Problem], searches: dict[str, Search], given: Numbers
) -> Weighed:
    """Find the numbers for which the problem that `build` makes of them has the greatest evidence.

    The numbers that are `given` keep their values. Unpaired picks are sought after a first pass
    that ignores those values, so the same picks are found when a stored config gives them all.

    The change's weight is then scaled so that it keeps that prior, whichever rule chooses beta.
    Anisotropy's is not: it competes with velocity for the same times, and would take them over.
    """
    numbers = {name: search.start for name, search in searches.items()}
    free = [name for name in searches if name not in given]
    pilot = build(numbers if OWN_ERROR in searches else numbers | given)
    linearise = _linearisation(pilot)
    unpaired = np.zeros(pilot.times.size, dtype=bool)
    tried: dict[tuple[float, ...], _Trial] = {}
    tick = ticker()

    def problem_of(values: Numbers) -> Problem:
        problem = build(values)
        return replace(problem, shared=problem.shared and problem.shared.without(unpaired))

    def trial(values: Numbers) -> _Trial:
        if (key := tuple(values.values())) not in tried:
            tick(f"Choosing weights: trial {len(tried) + 1}")
            tried[key] = _likeliest(linearise(problem_of(values)))
        return tried[key]

    def score(name: str, value: float) -> float:
        return trial(numbers | {name: value}).score

    def improve(names: Iterable[str]) -> None:
        for name in names:
            search = searches[name]._replace(start=numbers[name])
            numbers[name] = _walk(partial(score, name), search)

    with serial_blas():
        if OWN_ERROR in searches:
            improve(searches)
            unpaired = _unpaired(linearise(problem_of(numbers)), trial(numbers).beta)
            tried = {} if unpaired.any() else tried
        numbers |= given
        if OWN_ERROR not in searches and len(free) > 1:
            improve(free)
        improve(free)
        if CHANGE not in free:
            return Weighed(numbers, unpaired)
        _, beta, noise = trial(numbers)
        if (problem := problem_of(numbers)).shared:
            factor, scatter = _smoother(linearise(problem), beta, problem.pairs)
            numbers[CHANGE] *= factor
            if OWN_ERROR in free:
                # Stated errors are never made smaller, so their surplus counts as shared.
                level = max(noise, 1.0) if pilot.errors_known else noise
                _, low, high = searches[OWN_ERROR]
                own = float(np.clip(numbers[OWN_ERROR] * (scatter / level) ** 2, low, high))
                numbers[CHANGE] *= numbers[OWN_ERROR] / own
                numbers[OWN_ERROR] = own
        scaled = dict(numbers)
        for _ in range(_RESCALINGS if problem.shared else 1):
            factor = beta / _ruled_beta(problem_of(scaled), linearise)
            factor = min(max(factor, 1 / _MOST_RESCALING), _MOST_RESCALING)
            scaled[CHANGE] = numbers[CHANGE] * factor
        return Weighed(scaled, unpaired)


def _differences(tikhonov: Tikhonov, residuals: Array) -> tuple[Array, Array]:
    """Columns of weighted residuals less the mean of their repeats'; and the number of those."""
    jacobian = tikhonov.jacobian
    assert jacobian.shared is not None
    groups = jacobian.shared.groups
    used = jacobian.weights > 0
    counts = np.where(used, np.bincount(groups, used)[groups], 1)
    sums = np.column_stack([np.bincount(groups, column)[groups] for column in residuals.T])
    return used[:, None] * (residuals - sums / counts[:, None]), counts


def _fitted(tikhonov: Tikhonov, betas: Array) -> Array:
    return np.column_stack(
        [tikhonov.residual(tikhonov.solve(Damping(beta)).values) for beta in betas]
    )


def _smoother(tikhonov: Tikhonov, beta: float, pairs: Array) -> tuple[float, float]:
    """The factor on `beta` that fits the differences between epochs to their scatter; and that.

    The evidence expects change everywhere, so where it is local it takes noise for change in all
    the rest. The scatter is how well left-out differences can be predicted.
    """

    def scatter(residuals: Array) -> Array:
        apart, counts = _differences(tikhonov, residuals)
        return np.sqrt(np.sum(apart**2, axis=0) / max(np.sum(1 - 1 / counts), 1))

    jacobian = tikhonov.jacobian
    fitted = np.maximum.accumulate(scatter(_fitted(tikhonov, beta * _SMOOTHER)))
    missed = left_out_residuals(tikhonov, pairs, beta * _SMOOTHER)
    least = float(scatter(jacobian.decorrelated(jacobian.weights[:, None] * missed)).min())
    return float(np.exp(np.interp(least, fitted, np.log(_SMOOTHER)))), least


def _unpaired(tikhonov: Tikhonov, beta: float) -> Array:
    """A mispick in one epoch would be an outlier of many errors among the differences."""
    apart, counts = _differences(tikhonov, _fitted(tikhonov, np.array([beta])))
    return np.abs(apart[:, 0]) > _UNPAIRED * max(robust.spread(apart[counts > 1]), _LEAST_SPREAD)


def _linearisation(pilot: Problem) -> Callable[[Problem], Tikhonov]:
    """At the start; or at a rough fit, if that is needed to know the rays or the outliers."""
    state = first_state(pilot)
    if pilot.rays_move or pilot.robust:
        settings = replace(pilot.settings, beta="auto", max_steps=_PILOT_STEPS)
        fit = gauss_newton(replace(pilot, settings=settings))
        state = replace(state, model=fit.state.model, pick_weights=1.0 * fit.state.inliers)
        response = fit.response
    else:
        response = pilot.forward(state.model)
    first = pilot.linearised(state, response)
    settings = replace(pilot.settings, backend="auto", stopping=Stopping(BENT_TOLERANCE))

    def linearise(problem: Problem) -> Tikhonov:
        jacobian = replace(first.jacobian, shared=problem.shared)
        return replace(
            first, jacobian=jacobian, norm=problem.norm, settings=settings, repeated=True
        )

    return linearise


def _likeliest(tikhonov: Tikhonov) -> _Trial:
    spectrum = tikhonov.spectrum(
        lambda known: scores.best_beta("evidence", known) > 1.3 * known.lowest
    )
    beta = scores.best_beta("evidence", spectrum)
    score = float(scores.evidence(spectrum, np.array([beta]))[0])
    if isinstance(decorrelation := tikhonov.jacobian.decorrelated, Decorrelation):
        score += decorrelation.log_determinant * spectrum.freedom / tikhonov.jacobian.picks_used
    return _Trial(score, beta, float(spectrum.noise(beta)))


def _walk(score: Callable[[float], float], search: Search) -> float:
    """Downhill in strides, and then to the least of a parabola."""
    here = search.start
    for stride in (_STRIDE, 1 / _STRIDE):
        while search.low <= here * stride <= search.high and score(here * stride) < score(here):
            gain = score(here) - score(here * stride)
            here *= stride
            if gain < _FLAT:
                return here
        if here != search.start:
            break
    grid = np.array([here / _STRIDE, here, here * _STRIDE])
    if grid[0] < search.low or grid[2] > search.high:
        return here
    return scores.lowest_point(grid, np.array([score(value) for value in grid.tolist()]))


def _ruled_beta(problem: Problem, linearise: Callable[[Problem], Tikhonov]) -> float:
    """The beta of the run's own rule, before any rise for errors that are not independent."""
    settings = replace(problem.settings, misfit="l2")
    if settings.rule(problem.errors_known) == "evidence":
        settings = replace(settings, beta="evidence")
    still = replace(problem, forward=replace(problem.forward, rays_move=False), settings=settings)
    schedule = next_schedule(still, first_state(still), linearise(problem), 1.0)
    return schedule.choice.beta / (schedule.smoothing_factor or 1)
