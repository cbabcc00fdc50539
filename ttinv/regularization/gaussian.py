"""A Gaussian prior on a few hundred parameters, as a sum of dense covariances."""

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
    """A covariance `std^2 * correlation`. The picks may revise `std`, which starts as `usual`."""

    correlation: Array
    usual: float
    std: float


class Measurements(NamedTuple):
    """Direct knowledge, `rows @ u = values`, with both sides divided by its error."""

    rows: Array
    values: Array


@dataclass(frozen=True)
class GaussianNorm(Norm):
    """`u^T C^-1 u` plus the squared misfit of any measurements.

    C is `broad`, which holds what is as good as unknown, plus the `components`.
    """

    broad: Array
    components: tuple[Component, ...]
    measured: Measurements | None = None

    def with_stds(self, stds: Iterable[float]) -> "GaussianNorm":
        pairs = zip(self.components, stds, strict=True)
        return replace(self, components=tuple(each._replace(std=float(std)) for each, std in pairs))

    @cached_property
    def root(self) -> Array:
        """The lower triangle L with `C = L L^T`."""
        parts = [each.std**2 * each.correlation for each in self.components]
        return np.linalg.cholesky(self.broad + _NUGGET * np.eye(len(self.broad)) + sum(parts))

    @cached_property
    def measurements(self) -> Measurements:
        return self.measured or Measurements(np.empty((0, len(self.broad))), np.empty(0))

    @cached_property
    def _precision(self) -> Array:
        rows = self.measurements.rows
        return linalg.cho_solve((self.root, True), np.eye(len(self.broad))) + rows.T @ rows

    def half_gradient(self, model: Array) -> Array:
        rows, values = self.measurements
        return self._precision @ model - rows.T @ values

    def value(self, model: Array) -> float:
        rows, values = self.measurements
        return float(model @ self._precision @ model + values @ (values - 2 * rows @ model))

    def curvature(self, block: Array) -> Array:
        return self._precision @ block

    def prior(self, constrained: Array, values: Array) -> Prior:
        free = ~constrained
        upper = linalg.cholesky(self._precision[np.ix_(free, free)])
        inverse = linalg.solve_triangular(upper, np.eye(len(upper)))
        root = on_all_cells(matrix_root(inverse, np.empty((len(upper), 0))), free)
        return self._prior_with_root(root, constrained, values)
