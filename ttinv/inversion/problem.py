"""The travel-time problem, its linearisation at a model, and its solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.inversion.operator import Forward, Response
from ttinv.inversion.space import ModelSpace, Values
from ttinv.inversion.state import History, State, Stop
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.linear.spectrum import Damping
from ttinv.linear.tikhonov import SolverSettings, Tikhonov
from ttinv.operators.norms import Norm

# Bounds on the relative error of an iterative solve. The error itself is about a tenth as large.
STEP_TOLERANCE = 0.2  # for one step with bent rays, whose linearisation is no better
LOOSE_TOLERANCE = 0.02  # for a score, a test or a draw, which no further step corrects


@dataclass(frozen=True)
class Problem:
    """The problem `min misfit((times - forward(u) - statics) / errors) + beta norm(u)`.

    Attributes
    ----------
    errors_known
        If false, the errors only say how the picks compare, and their level is estimated.
    norm
        The norm of the model space, except in a recovery test.
    statics, precisions
        As for `WeightedJacobian`.
    pairs
        A number for each pick that its repeats and reciprocals share. They are left out together
        in cross-validation.
    ranks
        The order in which the picks receive random numbers.
    pick_weights
        Weights of at most 1 with which the squared residuals start, if bad picks are known.
    """

    times: Array
    errors: Array
    errors_known: bool
    forward: Forward
    norm: Norm
    statics: Sparse | None
    pairs: Array
    ranks: Array
    settings: SolverSettings
    pick_weights: Array | None = None
    precisions: Array | float = 0.0

    @property
    def space(self) -> ModelSpace:
        return self.forward.space

    @property
    def rays_move(self) -> bool:
        return self.forward.rays_move

    @property
    def nonlinear(self) -> bool:
        """Whether the times are not linear in u."""
        return not (self.forward.linear and self.space.linear)

    @property
    def robust(self) -> bool:
        return self.settings.misfit != "l2"

    def linearised(
        self,
        state: State,
        response: Response,
        last: Tikhonov | None = None,
        jacobian: Sparse | None = None,
    ) -> Tikhonov:
        """Return the Tikhonov problem that approximates this one at the state's model.

        `response` is that model's. Whatever still holds of the `last` Tikhonov problem is reused:
        the root of its norm, its operator, or all of it. A `jacobian` takes the place of the
        response's own.
        """
        norm = self.norm.reweighted(state.model, state.irls_scales)
        prior = None
        if last and last.norm is norm and np.array_equal(last.constrained, state.constrained):
            if not (self.nonlinear or self.robust):
                return last
            prior = last.prior
        matrix = response.jacobian if jacobian is None else jacobian
        operator = (
            last.jacobian.operator if last and self.forward.linear else MatrixOperator(matrix)
        )
        derivative = self.space.derivative(state.model)
        weights = np.sqrt(state.pick_weights) / self.errors
        # The unknown is the whole of u, so the data are the residuals extrapolated to u = 0.
        times_at_zero = response.times - operator.matrix @ (derivative * state.model)
        return Tikhonov(
            jacobian=WeightedJacobian(
                operator, weights, derivative, self.statics, self.ranks, self.precisions
            ),
            data=self.times - times_at_zero,
            norm=norm,
            constrained=state.constrained,
            values=state.model,
            settings=self.settings,
            repeated=self.nonlinear,
            known_prior=prior,
        )

    def chi2(self, residual: Array, inliers: Array) -> float:
        """Return the mean square of the inliers' `residual`, in units of their errors."""
        return float(np.mean((residual / self.errors)[inliers] ** 2))

    def noise(self, rng: np.random.Generator) -> Array:
        """Draw a random error for each pick, with any shared errors, in the unit of time."""
        noise = self.errors * rng.standard_normal(self.errors.size)[self.ranks]
        if self.statics is None or not np.any(self.precisions):
            return noise
        # One number for each pick, gathered by the patterns, does not depend on their order.
        lengths = np.sqrt(self.statics.power(2).sum(axis=0)).clip(min=1e-300)
        amplitudes = self.statics.T @ rng.standard_normal(noise.size)[self.ranks] / lengths
        return noise + self.statics @ (amplitudes * (np.asarray(self.precisions) > 0))

    def fitted_statics(self, response: Response, jacobian: WeightedJacobian) -> Array:
        return jacobian.fit_statics((self.times - response.times)[:, None])[:, 0]

    def residual(self, response: Response, jacobian: WeightedJacobian) -> Array:
        """Return the observed minus the predicted times, with the best-fitting statics removed."""
        residual = self.times - response.times
        if self.statics is None:
            return residual
        return residual - self.statics @ self.fitted_statics(response, jacobian)


@dataclass(frozen=True)
class Fit:
    """A solved problem: its last state, that model's response, and the linearisation there.

    Only a fit that comes straight from an inversion has a `history`.
    """

    problem: Problem
    state: State
    response: Response
    tikhonov: Tikhonov
    history: History | None = None

    @cached_property
    def values(self) -> Values:
        """The physical values of all blocks."""
        return self.problem.space.values(self.state.model)

    @property
    def converged(self) -> bool:
        """Whether the inversion converged. Only a fit with a `history` can tell."""
        assert self.history is not None
        return self.history.stop == Stop.CONVERGED

    @property
    def reference_slowness(self) -> Array:
        return self.problem.space.blocks[0].mapping.reference

    @cached_property
    def residual(self) -> Array:
        return self.problem.residual(self.response, self.tikhonov.jacobian)

    @property
    def damping(self) -> Damping:
        return self.state.schedule.choice.damping

    @property
    def noise(self) -> float:
        """The factor on the problem's errors that the data suggest."""
        return self.state.schedule.choice.noise
