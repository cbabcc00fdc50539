"""The trade-off curve of a solved problem: its misfit, model norm and scores against beta."""

from dataclasses import dataclass, replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.linear import scores, search
from ttinv.linear.beta_rules import beta_at_misfit
from ttinv.linear.cross_validation import fold_betas, prediction_errors
from ttinv.linear.tikhonov import Tikhonov

_CHEAP_FOLDS = 2e6  # picks times cells up to which the curve includes cross-validation unasked


@dataclass(frozen=True)
class Curve:
    """Quantities (`columns`) at each ascending `beta`, and the beta that each rule would choose.

    `noise` is the factor on the errors that the evidence favours. It is NaN if the evidence has no
    optimum on the curve.
    """

    beta: Array
    columns: dict[str, Array]
    choices: dict[str, float]
    noise: float


def tradeoff_curve(
    problem: Tikhonov, pairs: Array | None, beta: float, errors_known: bool
) -> Curve:
    """Return the trade-off curve of a problem that was solved at `beta`.

    The factorisation or iteration that solved the problem is reused. `pairs` numbers the
    source-receiver pair of each pick. With those numbers, cross-validation is included if it is the
    chosen rule or is cheap. The discrepancy principle is included only if `errors_known`. A rule's
    choice is left out if it lies at the low end of the known curve, where it is no true optimum, or
    beyond the high end.
    """
    spectrum = problem.spectrum(lambda known: beta == 0 or known.lowest <= beta)
    lowest = max(spectrum.lowest, min(1e-10 * spectrum.largest, beta or np.inf))
    betas = scores.betas(replace(spectrum, lowest=lowest))
    picks = problem.jacobian.picks_used
    columns = {
        "chi2": spectrum.misfit(betas) / picks,
        "model_norm": spectrum.norm(betas) + problem.norm.value(problem.prior.centre),
        "parameters": spectrum.trace(betas) + picks - spectrum.freedom,
        "gcv": scores.gcv(spectrum, betas),
        "evidence": scores.evidence(spectrum, betas),
    }
    choices = {rule: scores.best_beta(rule, spectrum) for rule in scores.SCORES}
    if errors_known:
        choices["discrepancy"] = beta_at_misfit(spectrum, picks)
    is_asked = problem.settings.beta == "cross_validation"
    if pairs is not None and (is_asked or _folds_are_cheap(problem, pairs)):
        coarse = fold_betas(spectrum)
        errors = prediction_errors(problem, pairs, coarse)
        columns["cross_validation"] = np.interp(
            np.log(betas), np.log(coarse), errors, np.nan, np.nan
        )
        choices["cross_validation"] = search.minimum(coarse, errors)
    # An optimum at the end of the known curve is none.
    end = (1.01 if spectrum.complete else 1.3) * spectrum.lowest
    choices = {rule: value for rule, value in choices.items() if end < value <= betas[-1]}
    smooth = replace(spectrum, truncated=False)
    noise = float(smooth.noise(choices["evidence"])) if "evidence" in choices else np.nan
    columns = {name: np.where(np.isinf(values), np.nan, values) for name, values in columns.items()}
    return Curve(betas, columns, choices, noise)


def _folds_are_cheap(problem: Tikhonov, pairs: Array) -> bool:
    """Return whether cross-validation is cheap enough to add to the curve unasked."""
    small = np.prod(problem.system.shape) <= _CHEAP_FOLDS
    enough_pairs = pairs.max() >= 4 * problem.settings.folds
    direct = problem.backend_choice[0] in ("svd", "gram")
    return bool(small and enough_pairs and direct)
