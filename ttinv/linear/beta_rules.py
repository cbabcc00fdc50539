"""The rules that choose beta for one Tikhonov problem.

The discrepancy principle solves `misfit(beta) = n chi2` for n picks (Aster, Borchers and Thurber
2018, Parameter Estimation and Inverse Problems, Elsevier). The other rules minimise a score of
`scores.py`, or the error of left-out picks. An iterative backend extends its spectrum to lower
betas only until the rule's answer is inside it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.linear import scores, search
from ttinv.linear.cross_validation import fold_betas, prediction_errors
from ttinv.linear.spectrum import LEAST_NOISE, Damping, Spectrum
from ttinv.linear.tikhonov import Tikhonov

RULES = ("discrepancy", "cross_validation", *scores.SCORES)
_MARGIN = 5.0  # how far below a rule's optimum the curve must be known
_NEAR = 1.3  # the same for one step of many, which starts from the last one's optimum
SMOOTHER = np.geomspace(1, 256, 9)  # factors on the evidence's beta that are cross-validated
_CLEAR_GAIN = 0.03  # of the prediction error, from which a higher beta is taken in full
_ENOUGH_PAIRS = 4000  # left out, for two prediction errors to be compared to well within that gain
_PAIRS_PER_FOLD = 10  # with fewer, prediction errors are too noisy to overrule the evidence


class Choice(NamedTuple):
    """A point on the trade-off curve.

    `beta` locates the point, also for a truncated SVD, whose `damping` is a rank. `noise` is the
    factor on the errors that the data suggest, or 1 if that factor is not estimated.
    """

    beta: float = 0.0
    damping: Damping = Damping()
    noise: float = 1.0


def given_beta(beta: float, noise: float = 1.0) -> Choice:
    return Choice(beta, Damping(beta), noise)


def with_noise(spectrum: Spectrum, beta: float, least: float) -> Choice:
    """Return the choice of `beta` with the noise level `sqrt(misfit / (picks - trace of R))`."""
    freedom = max(spectrum.freedom - float(spectrum.trace(beta)), 1.0)
    noise = max(float(np.sqrt(spectrum.misfit(beta) / freedom)), LEAST_NOISE, least)
    return Choice(beta, spectrum.damping(beta), noise)


def by_rule(
    problem: Tikhonov,
    rule: str,
    pairs: Array,
    estimate_noise: bool = False,
    floor: float = 0.0,
    start: float = 0.0,
) -> Choice:
    """Return the beta that minimises the score of `rule`, or the settings' beta if it is "given".

    The result is not below `floor`. With `start`, it is the nearest minimum downhill from that
    beta. Picks with the same number in `pairs` are left out together in cross-validation.
    """
    settings = problem.settings
    if rule == "given":
        noise = by_rule(problem, "evidence", pairs, True).noise if estimate_noise else 1.0
        if settings.kind != "regularized":
            return Choice(0.0, Damping(0.0, settings.rank), noise)
        return given_beta(float(settings.beta) * noise**2, noise)  # it goes with scaled errors
    guide = "gcv" if rule == "cross_validation" else rule
    margin = _MARGIN if rule in ("gcv", "evidence") else _MARGIN**3

    def passes_optimum(spectrum: Spectrum) -> bool:
        if rule == "lcurve" and scores.best_beta("gcv", spectrum) <= _MARGIN * spectrum.lowest:
            return False  # a lone large singular value makes a corner long before the noise does
        if start:
            return (
                spectrum.lowest < start
                and scores.best_beta(guide, spectrum, start) > _NEAR * spectrum.lowest
            )
        return scores.best_beta(guide, spectrum) > margin * spectrum.lowest

    spectrum = _spectrum(problem, floor, passes_optimum)
    if rule == "cross_validation":
        betas = fold_betas(spectrum)
        errors = prediction_errors(problem, pairs, betas)
        beta = scores.lowest(spectrum, betas, errors, start)
    elif not (beta := scores.best_beta(rule, spectrum, start)) or _too_early(rule, spectrum, floor):
        # The L-curve has no corner, or none yet that the noise makes.
        return by_rule(problem, "gcv", pairs, estimate_noise, floor, start)
    if estimate_noise:
        return with_noise(spectrum, beta, settings.least_noise)
    return Choice(beta, spectrum.damping(beta))


def _too_early(rule: str, spectrum: Spectrum, floor: float) -> bool:
    """Return whether the `floor` cuts an L-curve off above the beta that GCV would choose."""
    return rule == "lcurve" and scores.best_beta("gcv", spectrum) <= _NEAR * floor


def by_discrepancy(problem: Tikhonov, chi2: float = 1.0, floor: float = 0.0) -> Choice:
    """Return the choice that gives `chi2`, with a beta of 0 or infinity if none does."""
    target = chi2 * problem.jacobian.picks_used

    def decides_target(spectrum: Spectrum) -> bool:
        return bool(spectrum.misfit(spectrum.lowest) <= target) or _levels_off(spectrum, target)

    spectrum = _spectrum(problem, floor, decides_target)
    beta = beta_at_misfit(spectrum, target)
    if 0 < beta < np.inf and not (spectrum.complete or floor):  # the curve is roughest at its end
        spectrum = _spectrum(problem, floor, lambda known: known.lowest <= beta / _MARGIN)
        beta = beta_at_misfit(spectrum, target)
    return Choice(beta, spectrum.damping(beta))


def beta_at_misfit(spectrum: Spectrum, target: float) -> float:
    """Return the beta with the misfit `target`: 0 if all fit worse, infinity if all fit better."""
    low = spectrum.lowest
    high = max(1e12 * spectrum.largest, spectrum.lowest)
    if spectrum.misfit(low) > target:
        return 0.0
    if spectrum.misfit(high) < target:
        return np.inf
    if spectrum.truncated:
        return float(spectrum.values[np.argmax(spectrum.misfit(spectrum.values) <= target)])
    return search.crossing(spectrum.misfit, target, low, high)


def smoothing_factor(problem: Tikhonov, pairs: Array, beta: float) -> float:
    """Return the factor on the evidence's `beta` that predicts left-out picks best.

    The evidence takes errors to be Gaussian and independent. Repeats, outliers and faults of the
    theory lead it to too rough a model, which shows in a better prediction at a higher beta.
    """
    if pairs.max() < _PAIRS_PER_FOLD * problem.settings.folds:
        return 1.0
    errors = prediction_errors(problem, pairs, beta * SMOOTHER, _ENOUGH_PAIRS)
    gain = 1 - errors.min() / errors[0]
    confidence = float(np.clip(2 * gain / _CLEAR_GAIN - 1, 0, 1))
    return search.minimum(SMOOTHER, errors) ** confidence


def _spectrum(problem: Tikhonov, floor: float, enough: Callable[[Spectrum], bool]) -> Spectrum:
    """Return the spectrum, extended down to the beta `floor` or until `enough` accepts it."""
    spectrum = problem.spectrum(lambda known: known.lowest <= floor or enough(known))
    return replace(spectrum, lowest=max(spectrum.lowest, floor))


def _levels_off(spectrum: Spectrum, target: float) -> bool:
    """Return whether the misfit has levelled off above `target`, so that lower betas are useless.

    The test applies five decades below the largest eigenvalue. The misfit has levelled off if
    three times its fall over the last two decades would still not reach the target.
    """
    now, before = spectrum.misfit(spectrum.lowest * np.array([1, 100]))
    return bool(spectrum.lowest < 1e-5 * spectrum.largest and 3 * (before - now) < now - target)
