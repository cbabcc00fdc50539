"""The standard form, in which every problem is `min |B y - b|^2 + beta |y|^2`.

With the norm's root L, `u = L y` plus a part in the norm's null space. That part costs nothing, so
it is fitted by plain least squares and projected out of B and b.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array, row_dots
from ttinv.kernels import map_blocks
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.regularization.roots.root import Root

_UNSEEN = 1e-11  # the share of A's size below which the data do not see a pattern


class NullSpace(NamedTuple):
    """The patterns that cost nothing. The data see those in `lift`, and not those in `unseen`.

    `A lift = basis`, which is orthonormal, and `sensitivity = A^T basis`.
    """

    basis: Array
    lift: Array
    sensitivity: Array
    unseen: Array


@dataclass(frozen=True)
class StandardForm:
    """B = A L, less the data that the norm's null space explains at no cost."""

    jacobian: WeightedJacobian
    root: Root

    @property
    def shape(self) -> tuple[int, int]:
        return self.jacobian.shape[0], self.root.size

    @property
    def wide(self) -> bool:
        """Whether data space is the smaller one."""
        return self.shape[0] <= self.shape[1]

    @property
    def height(self) -> int:
        """The longest vector met in a product."""
        return max(*self.jacobian.shape, self.root.size)

    @property
    def freedom(self) -> int:
        """The number of independent data left to the regularized part."""
        return self.jacobian.freedom - self.null_space.basis.shape[1]

    @cached_property
    def null_space(self) -> NullSpace:
        null = self.root.null
        picks, cells = self.jacobian.shape
        if not null.shape[1]:
            return NullSpace(np.empty((picks, 0)), null, null, null)
        probe = np.random.default_rng(0).normal(size=(cells, 1))
        size = np.linalg.norm(self.jacobian.forward(probe))
        image = self.jacobian.forward(null)
        basis, values, rows = np.linalg.svd(image, full_matrices=picks < null.shape[1])
        rank = int(np.sum(values > _UNSEEN * size))
        basis = basis[:, :rank]
        lift = null @ rows[:rank].T / values[:rank]
        return NullSpace(basis, lift, self.jacobian.adjoint(basis), null @ rows[rank:].T)

    @cached_property
    def _norm_estimate(self) -> float:
        """The size of B before delays and free patterns are taken out, which can leave nothing."""
        if not self.root.size:
            return 0.0
        jacobian = self.jacobian
        probe = np.random.default_rng(0).normal(size=(self.root.size, 1))
        change = jacobian.derivative[:, None] * self.root.apply(probe)
        image = jacobian.operator.forward(np.abs(change))
        return float(np.linalg.norm(jacobian.weights[:, None] * image) / np.linalg.norm(probe))

    def rounding(self, largest: float) -> float:
        """The singular value of B that is rounding error, given its largest."""
        return float(max(self.shape) * np.finfo(float).eps * max(largest, self._norm_estimate))

    def reduce(self, data: Array) -> Array:
        """b, from weighted data."""
        basis = self.null_space.basis
        return data - basis @ (basis.T @ data) if basis.shape[1] else data

    def forward(self, block: Array) -> Array:
        return self.reduce(self.jacobian.forward(self.root.apply(block)))

    def adjoint(self, block: Array) -> Array:
        return self.root.adjoint(self.jacobian.adjoint(self.reduce(block)))

    def gram(self, block: Array) -> Array:
        """The product with B B^T or B^T B, whichever is smaller."""
        return self.forward(self.adjoint(block)) if self.wide else self.adjoint(self.forward(block))

    def expand(self, block: Array, data: Array | None = None) -> Array:
        """The models that go with y, their free part fitted to the weighted `data` (or zeros)."""
        models = self.root.apply(block)
        if not self.root.null.shape[1]:
            return models
        basis, lift, sensitivity, unseen = self.null_space
        coefficients = (0 if data is None else basis.T @ data) - sensitivity.T @ models
        return models + lift @ coefficients - unseen @ (unseen.T @ models)

    def expand_adjoint(self, block: Array) -> Array:
        """The transpose of `expand` without data."""
        _, lift, sensitivity, unseen = self.null_space
        penalised = block - sensitivity @ (lift.T @ block) - unseen @ (unseen.T @ block)
        return self.root.adjoint(penalised)

    def prior_variance(self) -> Array:
        """The variance of `expand(y)` in each cell, for y of unit variance."""
        null_space = self.null_space
        variance = self.root.variance()
        if not self.root.null.shape[1]:
            return variance
        removed = np.hstack([null_space.lift, null_space.unseen])
        measured = self.root.adjoint(np.hstack([null_space.sensitivity, null_space.unseen]))
        correction = removed @ (measured.T @ measured) - 2 * self.root.apply(measured)
        return variance + row_dots(removed, correction)

    def dense(self) -> Array:
        multiply = self.adjoint if self.wide else self.forward
        tall = self.assemble(multiply, max(self.shape), "Matrix")
        return tall.T if self.wide else tall

    def assemble(self, multiply: Callable[[Array], Array], rows: int, task: str) -> Array:
        count = min(self.shape)

        def times_identity(columns: slice) -> Array:
            return multiply(np.eye(count, columns.stop - columns.start, -columns.start))

        matrix = np.empty((rows, count), order="F")
        for columns, product in map_blocks(times_identity, count, self.height, task):
            matrix[:, columns] = product
        return matrix
