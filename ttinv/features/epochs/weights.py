"""The weight of the change between epochs, and the part of a pick's error that its repeats share.

The evidence chooses both (see `inversion/hyperparameters.py`). Three corrections follow, which are
ttinv's own: mispicks keep their whole error, the change is smoothed until it fits the differences
between epochs only to their scatter, and its weight is scaled to the beta of the run's rule.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ttinv.arrays import Array
from ttinv.config.model import Change
from ttinv.features.feature import BuildProblem, Hyperparameters
from ttinv.inversion.beta_schedule import next_schedule
from ttinv.inversion.gauss_newton import first_state
from ttinv.inversion.hyperparameters import (
    Evidence,
    Hyperparameter,
    Numbers,
    free_among,
    maximise_evidence,
)
from ttinv.inversion.robust import robust_std
from ttinv.linear.beta_rules import SMOOTHER
from ttinv.linear.cross_validation import left_out_residuals
from ttinv.linear.spectrum import Damping
from ttinv.linear.tikhonov import Tikhonov
from ttinv.preparation.setup import Setup
from ttinv.survey.epochs import repeated_share

_WEIGHT = "model.change.weight"
_UNSHARED = "model.change.shared_error"  # the search runs over 1 minus this setting
_LEAST_UNSHARED = 1e-4
_MISPICK = 4.0  # standard deviations, which one good pick in 15,000 exceeds
_LEAST_SCATTER = 0.1  # in units of the unshared error, for repeats that are exact copies
_MOST_RESCALING = 1000.0


def hyperparameters(setup: Setup) -> Hyperparameters:
    """Return the unshared fraction of the variance, if picks repeat, and the change's weight."""
    settings = setup.config.model.change or Change()
    found = {}
    if settings.shared_error != 0 and repeated_share(setup.survey) > 0:
        given = None if settings.shared_error == "auto" else 1 - settings.shared_error
        found[_UNSHARED] = Hyperparameter(1 / 16, _LEAST_UNSHARED, 1.0, given, lambda own: 1 - own)
    given = None if settings.weight == "auto" else settings.weight
    return found | {_WEIGHT: Hyperparameter(4.0, 1e-4, 1e7, given)}


def search(setup: Setup, build: BuildProblem, wanted: Hyperparameters) -> tuple[Setup, Numbers]:
    """Return the setup with its unpaired picks marked, and the values of the `wanted` numbers.

    Unpaired picks are sought after a first pass that ignores any values in the config. A stored
    config, which gives all the values, therefore finds the same picks.
    """
    free = free_among(wanted)
    if _UNSHARED in wanted:
        numbers = {key: each.start for key, each in wanted.items()}
        evidence = Evidence.about(partial(build, setup), numbers)
        numbers = evidence.improved(numbers, wanted)
        tikhonov = evidence.linearised(evidence.build(numbers))
        if (unpaired := _mispicks(tikhonov, evidence.trial(numbers).beta)).any():
            setup = replace(setup, survey=replace(setup.survey, unpaired=unpaired))
            evidence = Evidence(partial(build, setup), evidence.pilot)
        numbers |= {key: each.given for key, each in wanted.items() if each.given is not None}
        numbers = evidence.improved(numbers, free)
    elif free:
        evidence, numbers = maximise_evidence(partial(build, setup), wanted)
    else:
        return setup, {}
    if _WEIGHT in free:
        numbers = _corrected(evidence, numbers, _UNSHARED in free)
    if numbers.get(_UNSHARED) == 1:  # no error is shared, so no pick is an exception
        setup = replace(setup, survey=replace(setup.survey, unpaired=None))
    return setup, numbers


def _corrected(evidence: Evidence, numbers: Numbers, unshared_is_free: bool) -> Numbers:
    """Return the evidence's `numbers`, smoothed to the scatter and scaled to the run's own beta.

    The scaling keeps the prior of the change, whichever rule chooses beta. Other blocks are not
    scaled, because they compete with velocity for the same times and would take them over.
    """
    _, beta, noise = evidence.trial(numbers)
    problem = evidence.build(numbers)
    weight = numbers[_WEIGHT]
    if problem.shared:
        factor, scatter = _smoothing_factor(evidence.linearised(problem), beta, problem.pairs)
        weight *= factor
        if unshared_is_free:
            # Stated errors are never made smaller, so their surplus counts as shared.
            level = max(noise, 1.0) if problem.errors_known else noise
            own = float(np.clip(numbers[_UNSHARED] * (scatter / level) ** 2, _LEAST_UNSHARED, 1))
            weight *= numbers[_UNSHARED] / own
            numbers = numbers | {_UNSHARED: own}
    numbers = numbers | {_WEIGHT: weight}
    for _ in range(3 if problem.shared else 1):  # each scaling moves the rule's beta, but less
        factor = beta / _beta_of_rule(evidence, numbers)
        numbers[_WEIGHT] = weight * min(max(factor, 1 / _MOST_RESCALING), _MOST_RESCALING)
    return numbers


def _differences(tikhonov: Tikhonov, residuals: Array) -> tuple[Array, Array]:
    """Subtract the mean of each group of repeats from the columns of weighted `residuals`.

    The second result is the number of picks in use in each pick's group.
    """
    jacobian = tikhonov.jacobian
    assert jacobian.shared is not None
    groups = jacobian.shared.groups
    used = jacobian.weights > 0
    counts = np.where(used, np.bincount(groups, used)[groups], 1)
    sums = np.column_stack([np.bincount(groups, column)[groups] for column in residuals.T])
    return used[:, None] * (residuals - sums / counts[:, None]), counts


def _residuals(tikhonov: Tikhonov, betas: Array) -> Array:
    """Return the weighted residuals of the solution for each of `betas`, as (picks, betas)."""
    return np.column_stack(
        [tikhonov.residual(tikhonov.solve(Damping(beta)).values) for beta in betas]
    )


def _smoothing_factor(tikhonov: Tikhonov, beta: float, pairs: Array) -> tuple[float, float]:
    """Return the factor on `beta` at which the differences between epochs fit to their scatter.

    The scatter, which is the second result, is the least error with which left-out differences can
    be predicted. The evidence alone expects change everywhere, so around a local change it takes
    noise for more change.
    """

    def scatter(residuals: Array) -> Array:
        differences, counts = _differences(tikhonov, residuals)
        return np.sqrt(np.sum(differences**2, axis=0) / max(np.sum(1 - 1 / counts), 1))

    jacobian = tikhonov.jacobian
    fitted = np.maximum.accumulate(scatter(_residuals(tikhonov, beta * SMOOTHER)))
    left_out = left_out_residuals(tikhonov, pairs, beta * SMOOTHER)
    least = float(scatter(jacobian.decorrelated(jacobian.weights[:, None] * left_out)).min())
    return float(np.exp(np.interp(least, fitted, np.log(SMOOTHER)))), least


def _mispicks(tikhonov: Tikhonov, beta: float) -> Array:
    """Return whether each pick's residual differs from its repeats' far more than is usual."""
    differences, counts = _differences(tikhonov, _residuals(tikhonov, np.array([beta])))
    usual = max(robust_std(differences[counts > 1]), _LEAST_SCATTER)
    return np.abs(differences[:, 0]) > _MISPICK * usual


def _beta_of_rule(evidence: Evidence, numbers: Numbers) -> float:
    """Return the beta that the run's rule chooses on the evidence's linearisation.

    Any rise of that beta by cross-validation is left out.
    """
    problem = evidence.build(numbers)
    settings = replace(problem.settings, misfit="l2")
    if settings.rule(problem.errors_known) == "evidence":
        settings = replace(settings, beta="evidence")
    frozen = replace(problem, forward=replace(problem.forward, rays_move=False), settings=settings)
    schedule = next_schedule(frozen, first_state(frozen), evidence.linearised(problem), 1.0)
    return schedule.choice.beta / (schedule.smoothing_factor or 1)
