"""One quadratic problem, `|A u - d|^2 + beta phi(u)`, solved with some cells held."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttinv.arrays import Array
from ttinv.operators.norms import Norm, Prior
from ttinv.operators.weighted import Weighted
from ttinv.solvers.backends import BACKENDS, choose_backend
from ttinv.solvers.spectrum import Backend, Damping, Enough, Solved, Spectrum, Stopping
from ttinv.solvers.system import System


@dataclass(frozen=True)
class Method:
    """How to solve: the settings of the config's `solver` section, as the numerics use them."""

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

    def rule(self, errors_known: bool) -> str:
        """The trade-off rule to start with, or "given" if there is nothing to choose."""
        if self.kind == "minimum_length" or self.rank is not None or not isinstance(self.beta, str):
            return "given"
        if self.beta == "auto":
            return "discrepancy" if errors_known else "evidence"
        return self.beta


@dataclass(frozen=True)
class Quadratic:
    """The problem for unweighted `data`, in which the `held` cells keep their `values`."""

    weighted: Weighted
    data: Array
    norm: Norm
    held: Array
    values: Array
    method: Method
    repeated: bool = False
    known_prior: Prior | None = None

    @cached_property
    def prior(self) -> Prior:
        return self.known_prior or self.norm.prior(self.held, self.values)

    @cached_property
    def system(self) -> System:
        return System(self.weighted, self.prior.root)

    @cached_property
    def choice(self) -> tuple[str, str]:
        """The backend's name, and why it is used."""
        return choose_backend(
            self.method.backend, self.method.kind, self.system.shape, self.repeated
        )

    @cached_property
    def backend(self) -> Backend:
        return BACKENDS[self.choice[0]](self.system, self.method.stopping)

    @cached_property
    def _unexplained(self) -> Array:
        return -self.residual(self.prior.centre)[:, None]

    def holding(self, held: Array, values: Array) -> "Quadratic":
        return replace(self, held=held, values=values, known_prior=None)

    def with_rows(self, rows: Array) -> "Quadratic":
        """The problem with other weights on the picks."""
        return replace(self, weighted=replace(self.weighted, rows=rows), known_prior=self.prior)

    def residual(self, model: Array) -> Array:
        """Predicted less observed, weighted."""
        return (self.weighted.forward(model[:, None]) - self.weighted.whiten(self.data[:, None]))[
            :, 0
        ]

    def objective(self, model: Array, beta: float) -> float:
        return float(np.sum(self.residual(model) ** 2)) + beta * self.norm.value(model)

    def spectrum(self, enough: Enough) -> Spectrum:
        spectrum = self.backend.spectrum(self.system.reduce(self._unexplained), enough)
        return replace(spectrum, truncated=self.method.kind == "truncated_svd")

    def inverse(self, data: Array, damping: Damping) -> Solved:
        """The change of the model for each column of weighted data."""
        solved = self.backend.solve(self.system.reduce(data), damping)
        return solved._replace(values=self.system.expand(solved.values, data))

    def solve(self, damping: Damping) -> Solved:
        solved = self.inverse(self._unexplained, damping)
        return solved._replace(
            values=np.where(self.held, self.values, self.prior.centre + solved.values[:, 0])
        )
