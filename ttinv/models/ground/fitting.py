"""The most probable ground, with the size of each field and of the picks' errors, and the evidence.

The picks' errors follow Student's t with 4 degrees of freedom, so that late picks count for little.
For the residuals r, their scales s and the prior's whitening W, the fit minimises

    5 sum ln(1 + (r / s)^2 / 4) + |W y|^2

by the Levenberg-Marquardt method. Between steps, the scales s follow the residuals, and the size of
each field follows MacKay's fixed point: its squared norm over the number of its parameters that the
picks determine. The scales start large and fall gradually, which lets the rays follow the model.
The evidence is Laplace's approximation at the last step.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import concurrent_property
from ttinv.base.robust import OUTLIER, student_weights
from ttinv.inversion.evidence import limited, maximise_evidence
from ttinv.linear.envelope import CholeskyFactor, EnvelopeMatrix
from ttinv.models.ground.beliefs import ERRORS, SIZE_BELIEF
from ttinv.models.ground.model import GroundModel, Trace, Traced
from ttinv.models.ground.normal_equations import Jacobian

_COOLING = 2.0  # the largest factor by which the errors or a field's size change in a step
_LEAST_GAIN = 1.5, 1e-3  # of the score over two steps: a constant, and an amount for each pick
_REFIT_GAIN = 0.01  # of the objective for each pick, below which steps with other rays end
_STIFFNESS = 1e14  # the precision that holds a parameter still
_TRIALS = 4  # of the damping in each step


class GroundStep(NamedTuple):
    """The residuals, the prior's norm and the score after a step, and whether the model moved."""

    residual: Array
    norm: float
    score: float
    moved: bool


@dataclass(frozen=True)
class Estimate:
    """The `parameters` of a `model`, with the hyperparameters that go with them.

    `sizes` are factors on the standard deviations of the model's chains. `scales` are those of the
    picks' errors, and `trace` finds the rays.
    """

    model: GroundModel
    parameters: Array
    sizes: Array
    scales: Array
    trace: Trace

    @concurrent_property
    def traced(self) -> Traced:
        return self.trace(self.parameters)

    @concurrent_property
    def residual(self) -> Array:
        delays = self.model.delay_matrix @ self.parameters
        return self.model.line.times - self.traced.times - delays

    @concurrent_property
    def whitening(self) -> Sparse:
        return self.model.parameters.whitening(self.sizes)

    @property
    def weights(self) -> Array:
        """The weights with which least squares has the same slope as Student's misfit."""
        return student_weights(self.residual, self.scales**2, ERRORS.freedom)

    @property
    def norm(self) -> float:
        return float(np.sum((self.whitening @ self.parameters) ** 2))

    @concurrent_property
    def objective(self) -> float:
        matrix, values = self.model.measurements
        squares = (self.residual / self.scales) ** 2
        misfit = (ERRORS.freedom + 1) * np.log1p(squares / ERRORS.freedom).sum()
        return float(misfit + self.norm + np.sum((matrix @ self.parameters - values) ** 2))

    def jacobian(self) -> Jacobian:
        return Jacobian.of(self.model, self.parameters, self.traced.matrix())

    def with_hyperparameters(self, sizes: Array, scales: Array) -> "Estimate":
        """Return the estimate with other sizes and scales, and with the rays that it has traced."""
        changed = replace(self, sizes=sizes, scales=scales)
        vars(changed)["traced"] = self.traced
        return changed


@dataclass(frozen=True)
class GroundLinearisation:
    """The Gauss-Newton approximation of the objective about an `estimate`."""

    estimate: Estimate

    @concurrent_property
    def jacobian(self) -> Jacobian:
        return self.estimate.jacobian()

    @concurrent_property
    def _prior_precision(self) -> Sparse:
        return self.estimate.model.parameters.precision(self.estimate.sizes)

    @concurrent_property
    def _normal_matrix(self) -> EnvelopeMatrix:
        """The curvature of the misfits of the picks and of the other measurements."""
        measured = self.estimate.model.measured_precision
        room_for = [measured, self._prior_precision]
        return self.jacobian.normal_matrix(self.estimate.weights, room_for).plus(measured)

    @concurrent_property
    def factor(self) -> CholeskyFactor:
        """The Cholesky factor of the posterior's precision matrix."""
        return self._normal_matrix.plus(self._prior_precision).cholesky()

    @concurrent_property
    def determined(self) -> Array:
        """The number of parameters of each chain that the picks determine."""
        shares = 1 - self.factor.inverse_product_diagonal(self._prior_precision)
        return self.estimate.model.parameters.sum_by_chain(shares).clip(min=0)

    def step(self, damping: float, held: Array | bool = False) -> tuple[Estimate, float]:
        """Return a better estimate, or this one if none is found, and the next step's damping.

        The parameters in the mask `held` do not move.
        """
        start = self.estimate
        fixed = np.broadcast_to(held, start.parameters.size)
        matrix, values = start.model.measurements
        descent = self.jacobian.adjoint(start.weights * start.residual)
        descent += matrix.T @ (values - matrix @ start.parameters)
        descent -= self._prior_precision @ start.parameters
        for _ in range(_TRIALS):
            factor = self.factor
            if damping > 0.2 or fixed.any():
                damped = (1 + damping) * self._prior_precision
                damped.data[(damped.row == damped.col) & fixed[damped.row]] += _STIFFNESS
                factor = self._normal_matrix.plus(damped).cholesky()
            trial = replace(start, parameters=start.parameters + factor.solve(descent))
            if trial.objective < start.objective:
                return trial, damping / 3
            damping = 6 * damping + 1
        return start, damping

    def score(self, estimate: Estimate) -> float:
        """Return minus twice the log evidence of a nearby `estimate`, but for a constant."""
        sizes = estimate.sizes
        volume = self.factor.log_determinant - 2 * np.log(estimate.whitening.diagonal()).sum()
        surprise = SIZE_BELIEF * np.sum(sizes**-2 - 1 + 2 * np.log(sizes))
        return float(estimate.objective + 2 * np.log(estimate.scales).sum() + volume + surprise)


@dataclass(frozen=True)
class GroundFit:
    """A fitted `estimate` and its `score`, with the linearisation of its `last` step.

    `history` has a record of each step, unless the fit was read from a file. `damping` is that of
    the Levenberg-Marquardt method for a further step.
    """

    estimate: Estimate
    last: GroundLinearisation
    score: float
    converged: bool
    history: tuple[GroundStep, ...] = ()
    damping: float = 0.0

    @property
    def model(self) -> GroundModel:
        return self.estimate.model

    @concurrent_property
    def errors(self) -> Array:
        """The standard deviation of each pick's error, for a pick that is no outlier."""
        scaled = self.estimate.residual / self.estimate.scales
        unbiased = _unbiased(scaled.size, self.last.determined.sum())
        std = 1.0
        for _ in range(5):
            std = np.sqrt(unbiased * np.mean(scaled[np.abs(scaled) <= OUTLIER * std] ** 2))
        return np.maximum(std * self.estimate.scales, _least_scales(self.model))

    @property
    def inliers(self) -> Array:
        return np.abs(self.estimate.residual) <= OUTLIER * self.errors


def _unbiased(picks: int, determined: float) -> float:
    """Return the factor by which the errors' variance exceeds that of the residuals."""
    return picks / max(picks - determined, picks / 4)


def _least_scales(model: GroundModel) -> Array:
    """Return the least scale of each pick's error. Stated errors are never made smaller."""
    line = model.line
    return line.errors if line.errors_known else ERRORS.least * line.times


def _revised_scales(estimate: Estimate, determined: float) -> Array:
    """Return the scales of the errors that the residuals suggest.

    Stated errors get one common factor. Otherwise the errors are a linear function of the offset.
    """
    line = estimate.model.line
    shape = line.errors
    if not line.errors_known:
        misses = np.minimum(np.abs(estimate.residual), ERRORS.trend_limit * estimate.scales) / shape
        design = np.column_stack([np.ones(shape.size), line.offsets])
        trend = design @ np.linalg.lstsq(design, misses)[0]
        shape = shape * trend.clip(min=ERRORS.least_trend * misses.mean() + 1e-9)
    squares = estimate.weights * (estimate.scales * estimate.residual / shape) ** 2
    scales = shape * np.sqrt(_unbiased(shape.size, determined) * squares.mean())
    return np.maximum.reduce([scales, estimate.scales / _COOLING, _least_scales(estimate.model)])


def _revised_sizes(estimate: Estimate, determined: Array) -> Array:
    """Return the size of each chain by MacKay's fixed point, held towards the usual size of 1."""
    parameters = estimate.model.parameters
    sizes = estimate.sizes
    squares = sizes**2 * parameters.sum_by_chain((estimate.whitening @ estimate.parameters) ** 2)
    revised = np.sqrt((squares + SIZE_BELIEF) / (determined + SIZE_BELIEF))
    revised = limited(revised, np.sqrt(_COOLING), about=sizes)
    pairs = zip(revised, parameters.chains, strict=True)
    return np.array([min(size, chain.largest) if chain.largest else 1.0 for size, chain in pairs])


def _stepped(
    start: Estimate, damping: float, history: tuple[GroundStep, ...], held: Array | bool = False
) -> GroundFit:
    """Return the fit after one step from `start`, which follows the steps of the `history`."""
    last = GroundLinearisation(start)
    estimate, damping = last.step(damping, held)
    step = GroundStep(estimate.residual, estimate.norm, last.score(estimate), estimate is not start)
    return GroundFit(estimate, last, step.score, False, (*history, step), damping)


def _with_revised_hyperparameters(fit: GroundFit) -> Estimate:
    """Revise the errors, and also the fields' sizes once the errors fall slower than they may."""
    estimate = fit.estimate
    sizes, scales = estimate.sizes, _revised_scales(estimate, 0.0)
    if np.median(estimate.scales / scales) < 0.999 * _COOLING:
        sizes = _revised_sizes(estimate, fit.last.determined)
        scales = _revised_scales(estimate, fit.last.determined.sum())
    return estimate.with_hyperparameters(sizes, scales)


def first_estimate(model: GroundModel) -> Estimate:
    """Return the prior's mean, with errors so large that its times fit well."""
    zeros = np.zeros(model.line.times.size)
    sizes = np.ones(len(model.parameters.chains))
    mean = Estimate(model, np.zeros(model.parameters.size), sizes, zeros, model.trace)
    scales = np.maximum(2 * np.sqrt(np.mean(mean.residual**2)), _least_scales(model))
    return mean.with_hyperparameters(sizes, scales)


def fit_ground(model: GroundModel, max_steps: int) -> GroundFit:
    """Improve the `model` from its mean, with its hyperparameters, until the evidence settles."""
    enough = _LEAST_GAIN[0] + _LEAST_GAIN[1] * model.line.times.size

    def step(fit: GroundFit) -> GroundFit:
        return _stepped(_with_revised_hyperparameters(fit), fit.damping, fit.history)

    def has_settled(fit: GroundFit) -> bool:
        return len(fit.history) > 4 and fit.history[-3].score - fit.score < enough

    kind = f"{model.interfaces + 1} layers" if model.interfaces else "smooth ground"
    first = _stepped(first_estimate(model), 1.0, ())
    fit, converged = maximise_evidence(first, step, has_settled, max_steps, f"Fitting {kind}")
    return replace(fit, converged=converged)


def refit(fit: GroundFit, trace: Trace, steps: int, held: Array) -> tuple[GroundFit, bool]:
    """Take up to so many more `steps` with the rays of `trace`, and say whether they converged.

    The hyperparameters stay, and so do the parameters in the mask `held`.
    """

    def step(now: GroundFit) -> GroundFit:
        return _stepped(now.estimate, now.damping, now.history, held)

    def has_settled(now: GroundFit) -> bool:
        gain = now.last.estimate.objective - now.estimate.objective
        return gain < _REFIT_GAIN * now.estimate.scales.size

    first = _stepped(replace(fit.estimate, trace=trace), 0.0, fit.history, held)
    final, settled = maximise_evidence(first, step, has_settled, steps, "Fitting the cells")
    return replace(final, score=fit.score, converged=fit.converged), settled
