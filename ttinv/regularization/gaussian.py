"""A Gaussian prior on a few hundred parameters, whose covariance is a sum of dense matrices.

    phi(u) = u^T C^-1 u + |rows u - values|^2,   with C = broad + sum(std^2 correlation)

The second term holds any direct measurements of the parameters.

Reference: Tarantola (2005), Inverse Problem Theory and Methods for Model Parameter Estimation,
SIAM.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ttinv.arrays import Array
from ttinv.regularization.norms import Norm, Prior
from ttinv.regularization.roots.root import matrix_root, on_all_cells

_NUGGET = 1e-8  # white variance that keeps the smoothest sums invertible


class Component(NamedTuple):
    """One covariance `std^2 * correlation` in the sum.

    `std` starts at the typical value `usual`, and may be re-estimated from the picks.
    """

    correlation: Array
    usual: float
    std: float


class Measurements(NamedTuple):
    """Direct measurements `rows @ u = values`, with each equation divided by its error."""

    rows: Array
    values: Array


@dataclass(frozen=True)
class GaussianNorm(Norm):
    """The norm `u^T C^-1 u`, plus the squared misfit of any direct measurements.

    C is the sum of the `components` and of `broad`, a fixed covariance that is wide enough to leave
    some patterns practically unconstrained.
    """

    broad: Array
    components: tuple[Component, ...]
    measured: Measurements | None = None

    def with_stds(self, stds: Iterable[float]) -> "GaussianNorm":
        """Return a copy of the norm with a new standard deviation for each component."""
        pairs = zip(self.components, stds, strict=True)
        return replace(self, components=tuple(each._replace(std=float(std)) for each, std in pairs))

    @cached_property
    def root(self) -> Array:
        """The lower Cholesky factor L of the prior covariance, `C = L L^T`."""
        parts = [each.std**2 * each.correlation for each in self.components]
        return np.linalg.cholesky(self.broad + _NUGGET * np.eye(len(self.broad)) + sum(parts))

    @cached_property
    def measurements(self) -> Measurements:
        """The direct measurements, with no rows if there are none."""
        return self.measured or Measurements(np.empty((0, len(self.broad))), np.empty(0))

    @cached_property
    def _precision(self) -> Array:
        """The inverse covariance of prior and measurements together, `C^-1 + rows^T rows`."""
        rows = self.measurements.rows
        return linalg.cho_solve((self.root, True), np.eye(len(self.broad))) + rows.T @ rows

    def half_gradient(self, model: Array) -> Array:
        rows, values = self.measurements
        return self._precision @ model - rows.T @ values

    def value(self, model: Array) -> float:
        """Return `u^T C^-1 u + |rows u - values|^2` for the model u."""
        rows, values = self.measurements
        return float(model @ self._precision @ model + values @ (values - 2 * rows @ model))

    def curvature(self, block: Array) -> Array:
        return self._precision @ block

    def prior(self, constrained: Array, values: Array) -> Prior:
        """Return the prior conditioned on the `values` of the `constrained` parameters.

        Its root is the inverse Cholesky factor of the free parameters' precision matrix.
        """
        free = ~constrained
        upper = linalg.cholesky(self._precision[np.ix_(free, free)])
        inverse = linalg.solve_triangular(upper, np.eye(len(upper)))
        root = on_all_cells(matrix_root(inverse, np.empty((len(upper), 0))), free)
        return self._prior_with_root(root, constrained, values)
