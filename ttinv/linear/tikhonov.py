"""Tikhonov regularization, with some parameters held at given values.

    min |A u - d|^2 + beta phi(u)

A is the weighted Jacobian, u the parameters, d the weighted data and phi the model norm.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttinv.base.arrays import Array
from ttinv.linear.backends import BACKENDS, DIRECT, choose_backend
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.spectrum import Backend, Damping, Enough, Solved, Spectrum, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.operators.norms import Norm, Prior


@dataclass(frozen=True)
class SolverSettings:
    """The config's `solver` section, in the form that the numerical code uses."""

    kind: str = "regularized"
    backend: str = "auto"
    beta: float | str = "auto"
    rank: int | None = None
    chi2: float = 1.0
    misfit: str = "l2"
    huber_threshold: float = 1.345
    stopping: Stopping = Stopping()  # noqa: RUF009
    max_steps: int = 100
    folds: int = 5
    seed: int = 0
    least_noise: float = 0.0  # the least factor on the errors that may be estimated

    def rule(self, errors_known: bool) -> str:
        """Return the name of the rule that first chooses beta, or "given" if none is needed."""
        if self.kind == "minimum_length" or self.rank is not None or not isinstance(self.beta, str):
            return "given"
        if self.beta == "auto":
            return "discrepancy" if errors_known else "evidence"
        return self.beta


@dataclass(frozen=True)
class Tikhonov:
    """The problem `min |A u - d|^2 + beta phi(u)`. Factorisations are made on demand and cached.

    Attributes
    ----------
    jacobian
        The weighted Jacobian A.
    data
        (picks,): the data d, before they are weighted.
    norm
        The model norm phi.
    constrained, values
        (parameters,): which parameters are fixed or on a bound, and the values that they keep.
    repeated
        Whether this is one problem of many, so that a costly factorisation is not worthwhile.
    known_prior
        The norm's prior under these constraints, if it has already been computed.
    """

    jacobian: WeightedJacobian
    data: Array
    norm: Norm
    constrained: Array
    values: Array
    settings: SolverSettings
    repeated: bool = False
    known_prior: Prior | None = None

    @cached_property
    def prior(self) -> Prior:
        """The norm's root and its model of least norm, under this problem's constraints."""
        return self.known_prior or self.norm.prior(self.constrained, self.values)

    @cached_property
    def system(self) -> StandardForm:
        return StandardForm(self.jacobian, self.prior.root)

    @cached_property
    def backend_choice(self) -> tuple[str, str]:
        """The name of the backend, and the reason for using it."""
        settings = self.settings
        return choose_backend(settings.backend, settings.kind, self.system.shape, self.repeated)

    @cached_property
    def backend(self) -> Backend:
        return BACKENDS[self.backend_choice[0]](self.system, self.settings.stopping)

    @cached_property
    def unexplained(self) -> Array:
        """The weighted data minus those that the prior's centre predicts, as one column."""
        return -self.residual(self.prior.centre)[:, None]

    def constraining(self, constrained: Array, values: Array) -> "Tikhonov":
        """Return a copy of the problem that holds the `constrained` parameters at `values`."""
        return replace(self, constrained=constrained, values=values, known_prior=None)

    def with_weights(self, weights: Array) -> "Tikhonov":
        """Return a copy of the problem with other weights on the picks. The prior is reused."""
        jacobian = replace(self.jacobian, weights=weights)
        return replace(self, jacobian=jacobian, known_prior=self.prior)

    def of_picks(self, picks: Array) -> "Tikhonov":
        """Return the problem of only the picks with these indices."""
        return replace(self, jacobian=self.jacobian.rows(picks), data=self.data[picks])

    def with_tolerance(self, tolerance: float) -> "Tikhonov":
        """Return the problem with another tolerance, and the default limit on iterations.

        A direct backend has no tolerance, so the problem itself is returned with its factorisation.
        """
        if self.backend_choice[0] in DIRECT:
            return self
        settings = replace(self.settings, stopping=Stopping(tolerance))
        return replace(self, settings=settings, known_prior=self.prior)

    def residual(self, model: Array) -> Array:
        """Return the predicted minus the observed data for `model`, weighted, of shape (picks,)."""
        predicted = self.jacobian.forward(model[:, None])
        return (predicted - self.jacobian.whiten(self.data[:, None]))[:, 0]

    def objective(self, model: Array, beta: float) -> float:
        """Return the sum of squared weighted residuals plus beta times the norm of `model`."""
        return float(np.sum(self.residual(model) ** 2)) + beta * self.norm.value(model)

    def spectrum(self, enough: Enough = lambda _: True) -> Spectrum:
        """Return the problem's spectrum, from which misfit and norm follow for any beta.

        The backend refines it until `enough` accepts it. By default it is taken as far as is known.
        """
        spectrum = self.backend.spectrum(self.system.reduce(self.unexplained), enough)
        return replace(spectrum, truncated=self.settings.kind == "truncated_svd")

    def inverse(self, data: Array, damping: Damping) -> Solved:
        """Return the regularized model change for each column of weighted `data`."""
        solved = self.backend.solve(self.system.reduce(data), damping)
        return solved._replace(values=self.system.expand(solved.values, data))

    def solve(self, damping: Damping) -> Solved:
        """Return the model, of shape (parameters,), that solves the problem with this damping."""
        solved = self.inverse(self.unexplained, damping)
        model = np.where(self.constrained, self.values, self.prior.centre + solved.values[:, 0])
        return solved._replace(values=model)
