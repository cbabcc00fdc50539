"""Whether the picks need anisotropy, and what else could pass for it.

Anisotropy always improves the fit, so the test is k-fold cross-validation (Stone 1974, Journal of
the Royal Statistical Society B 36). With the squared errors a and b of each left-out pair under two
models, the second model wins if `mean(a - b)` exceeds twice its standard error.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array
from ttinv.inversion.problem import LOOSE_TOLERANCE, Fit
from ttinv.linear.cross_validation import left_out_residuals
from ttinv.linear.products import MatrixOperator
from ttinv.linear.tikhonov import Tikhonov
from ttinv.rays.matrix import RAY_ERROR

_BETAS = np.geomspace(1 / 16, 16, 5)  # times the run's beta; each model gets its best of these
_LEAST_GAIN = 0.02  # of the squared error; a smaller gain is of no use, however certain
_ENOUGH_PAIRS = 6000  # left out, to measure that gain; a large survey needs only some of its folds
_SURE_TREND = 14.0  # a chi2 of two degrees of freedom, which chance exceeds once in 1,000 times
_LEAST_TREND = 0.03  # of the objective


class _Prediction(NamedTuple):
    """The RMS error of left-out picks in time, and each pair's weighted squared error.

    An error below `least_rms` is that of the rays themselves, and needs no explanation.
    """

    rms: float
    squares: Array
    least_rms: float

    def beats(self, other: "_Prediction") -> bool:
        gains = other.squares - self.squares
        least = max(2 * gains.std() / np.sqrt(gains.size), _LEAST_GAIN * other.squares.mean())
        return bool(gains.mean() > least and other.rms > self.least_rms)


def significance(
    fit: Fit, blocks: Collection[str], angles: Array, in_holes: bool
) -> dict[str, Any]:
    """Test the anisotropy in the named `blocks`, and return the results as attributes of model.nc.

    Left-out picks are predicted with anisotropy, without it, and with an error in its place: a time
    offset, a smooth function of the rays' `angles`, or `in_holes` a shift of one hole's depths.
    The attributes also give the fractions of anisotropy's effect on the times that velocity or an
    offset could take over. All of this uses the linearisation at the final model.
    """
    space = fit.problem.space
    is_anisotropy = np.concatenate(
        [np.full(each.size, each.name in blocks) for each in space.blocks]
    )
    whole = replace(fit.tikhonov, repeated=True, known_prior=fit.tikhonov.prior)
    whole = whole.with_tolerance(LOOSE_TOLERANCE / 4)
    isotropic_model = np.where(is_anisotropy, 0.0, fit.state.model)
    jacobian = whole.jacobian
    # Without the columns of the anisotropy, which is held at 0, products take a third of the time.
    isotropic_part = jacobian.operator.matrix @ sparse.diags_array(1.0 * ~is_anisotropy)
    without = replace(
        whole.constraining(whole.constrained | is_anisotropy, isotropic_model),
        jacobian=replace(jacobian, operator=MatrixOperator(isotropic_part)),
    )
    effect = jacobian.forward((is_anisotropy * fit.state.model)[:, None])
    unexplained = effect - jacobian.forward(without.inverse(effect, fit.damping).values)
    # An offset is fitted together with a uniform change of velocity, which makes up for it.
    ones = np.ones_like(effect)
    columns = jacobian.whiten(np.hstack([fit.response.times[:, None], ones]))
    anisotropic, isotropic = _prediction(fit, whole), _prediction(fit, without)

    def with_errors(patterns: Array) -> _Prediction:
        """Predict without anisotropy, but with these patterns of error beside any statics."""
        old = [] if jacobian.statics is None else [jacobian.statics]
        statics = sparse.hstack([*old, sparse.csr_array(patterns)], format="csr")
        precisions = np.zeros(statics.shape[1])
        precisions[: np.size(jacobian.precisions)] = jacobian.precisions
        changed = replace(without.jacobian, statics=statics, precisions=precisions)
        return _prediction(fit, replace(without, jacobian=changed, known_prior=without.prior))

    offset = with_errors(ones) if jacobian.statics is None else isotropic
    # The first harmonics hold nearly all of any smooth function.
    waves = np.exp(2j * np.outer(np.radians(angles), [1, 2, 3]))
    rivals = {"angle": with_errors(np.hstack([ones, waves.real, waves.imag]))}
    if in_holes:  # a shift of one end along its hole changes a time by the ray's vertical slowness
        rivals["depth"] = with_errors(np.sin(np.radians(angles))[:, None])
    beaten = {f"anisotropy_beats_{name}": anisotropic.beats(each) for name, each in rivals.items()}
    return beaten | {
        "anisotropy_needed": anisotropic.beats(isotropic),
        "anisotropy_beats_offset": anisotropic.beats(offset),
        "left_out_rms": anisotropic.rms,
        "left_out_rms_isotropic": isotropic.rms,
        "left_out_rms_offset": offset.rms,
        "mimicked_by_velocity": _explained(effect, unexplained),
        "mimicked_by_offset": _explained(_rest(effect, columns[:, :1]), _rest(effect, columns)),
    }


def _rest(data: Array, columns: Array) -> Array:
    """Return the residual of the least-squares fit of `columns` to `data`."""
    return data - columns @ np.linalg.lstsq(columns, data)[0]


def _explained(data: Array, residual: Array) -> float:
    """Return the fraction of the sum of squares of `data` that is gone from `residual`."""
    return float(np.clip(1 - np.sum(residual**2) / max(np.sum(data**2), 1e-300), 0, 1))


def _prediction(fit: Fit, tikhonov: Tikhonov) -> _Prediction:
    """Cross-validate `tikhonov` at several betas near the fit's, and return the best result."""
    pairs = fit.problem.pairs
    residuals = left_out_residuals(tikhonov, pairs, fit.damping.beta * _BETAS, _ENOUGH_PAIRS)
    tested = np.bincount(pairs, residuals.any(axis=1)) > 0
    squares = (tikhonov.jacobian.weights[:, None] * residuals) ** 2
    best = np.argmin(squares.sum(axis=0))
    rms = np.sqrt(np.mean(residuals[fit.state.inliers & tested[pairs], best] ** 2))
    least = RAY_ERROR * float(np.median(fit.problem.times))
    return _Prediction(float(rms), np.bincount(pairs, squares[:, best])[tested], least)


def trend_with_angle(fit: Fit, angles: Array) -> float:
    """Return the fraction of an isotropic fit's objective that a uniform anisotropy would remove.

    The result is 0 if chance could explain the gain. The model has absorbed much of any trend with
    the rays' `angles`, so the gain is that of solving again. Those solves are made only if the
    residuals themselves show a trend.
    """
    doubled_angles = np.radians(2 * angles)
    jacobian = fit.tikhonov.jacobian
    harmonics = np.column_stack([np.cos(doubled_angles), np.sin(doubled_angles)])
    columns = jacobian.whiten(fit.response.times[:, None] * harmonics)
    residual = jacobian.whiten(fit.residual[:, None])
    chance = _SURE_TREND / (fit.problem.pairs.max() + 1)
    if _explained(residual, _rest(residual, columns)) < chance / 4:
        return 0.0
    tikhonov = fit.tikhonov.with_tolerance(LOOSE_TOLERANCE)
    unabsorbed = columns - jacobian.forward(tikhonov.inverse(columns, fit.damping).values)
    slope = columns.T @ residual
    gain = (slope.T @ np.linalg.lstsq(columns.T @ unabsorbed, slope)[0]).item()
    objective = np.sum(residual**2) + fit.damping.beta * tikhonov.norm.value(fit.state.model)
    fraction = float(min(gain / max(objective, 1e-300), 1))
    return fraction if fraction > max(_LEAST_TREND, chance) else 0.0
