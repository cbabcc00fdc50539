"""The transformation of a Tikhonov problem to standard form.

    min |A u - d|^2 + beta phi(u)   becomes   min |B y - b|^2 + beta |y|^2

With the norm's root L, the model is `u = L y` plus a part in the norm's null space. That part is
not penalised, so it is fitted by plain least squares, and the data that it can explain are
projected out of `B = A L` and of b.

Reference: Hansen (1998), Rank-Deficient and Discrete Ill-Posed Problems, SIAM.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array, row_dots
from ttinv.base.kernels import map_blocks
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.operators.roots.root import Root

_UNSEEN = 1e-11  # the fraction of A's norm below which the data do not see a pattern


class NullSpace(NamedTuple):
    """The model patterns that the norm does not penalise, split by whether the data see them.

    The columns of `lift` are the patterns that the data see, scaled so that their predicted data
    `basis = A lift` are orthonormal. `sensitivity` is `A^T basis`. The columns of `unseen` are the
    patterns that change no datum.
    """

    basis: Array
    lift: Array
    sensitivity: Array
    unseen: Array


@dataclass(frozen=True)
class StandardForm:
    """The operator `B = A L`, with the data that the norm's null space explains projected out."""

    jacobian: WeightedJacobian
    root: Root

    @property
    def shape(self) -> tuple[int, int]:
        return self.jacobian.shape[0], self.root.size

    @property
    def wide(self) -> bool:
        """Whether B has no more rows than columns, so that data space is the smaller space."""
        return self.shape[0] <= self.shape[1]

    @property
    def height(self) -> int:
        """The length of the longest vector that occurs in a product with B."""
        return max(*self.jacobian.shape, self.root.size)

    @property
    def freedom(self) -> int:
        """The number of independent data left after fitting the statics and the null space."""
        return self.jacobian.freedom - self.null_space.basis.shape[1]

    @cached_property
    def null_space(self) -> NullSpace:
        """The norm's null space, split by SVD into patterns that the data do and do not see."""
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
        """A rough norm of B, from one random vector, which sets the scale of rounding errors.

        It is taken before the statics and the null space are projected out, because that projection
        can leave nothing but rounding error.
        """
        if not self.root.size:
            return 0.0
        jacobian = self.jacobian
        probe = np.random.default_rng(0).normal(size=(self.root.size, 1))
        change = jacobian.derivative[:, None] * self.root.apply(probe)
        image = jacobian.operator.forward(np.abs(change))
        return float(np.linalg.norm(jacobian.weights[:, None] * image) / np.linalg.norm(probe))

    def rounding(self, largest: float) -> float:
        """Return the size below which a singular value of B is rounding error.

        `largest` is the largest singular value, or 0 if it is not known.
        """
        return float(max(self.shape) * np.finfo(float).eps * max(largest, self._norm_estimate))

    def reduce(self, data: Array) -> Array:
        """Return b: the weighted `data` minus the part that the norm's null space can explain."""
        basis = self.null_space.basis
        return data - basis @ (basis.T @ data) if basis.shape[1] else data

    def forward(self, block: Array) -> Array:
        """Return `B block`: the reduced, weighted data that each column y predicts."""
        return self.reduce(self.jacobian.forward(self.root.apply(block)))

    def adjoint(self, block: Array) -> Array:
        """Return `B^T block`, for columns of weighted data."""
        return self.root.adjoint(self.jacobian.adjoint(self.reduce(block)))

    def gram(self, block: Array) -> Array:
        """Return the product of `B B^T` or `B^T B`, whichever is smaller, with `block`."""
        if not self.wide:
            return self.adjoint(self.forward(block))
        models = self.root.apply(self.adjoint(block))  # which frees the adjoint's large block early
        return self.reduce(self.jacobian.forward(models))

    def expand(self, block: Array, data: Array | None = None) -> Array:
        """Return the model u for each standard-form solution y in the columns of `block`.

        The model is `L y` plus the part in the norm's null space that best fits the weighted `data`
        (zeros by default). Null-space patterns that the data do not see are removed.
        """
        models = self.root.apply(block)
        if not self.root.null.shape[1]:
            return models
        basis, lift, sensitivity, unseen = self.null_space
        coefficients = (0 if data is None else basis.T @ data) - sensitivity.T @ models
        return models + lift @ coefficients - unseen @ (unseen.T @ models)

    def expand_adjoint(self, block: Array) -> Array:
        """Multiply columns of models by the transpose of the linear map `expand` (without data)."""
        _, lift, sensitivity, unseen = self.null_space
        penalised = block - sensitivity @ (lift.T @ block) - unseen @ (unseen.T @ block)
        return self.root.adjoint(penalised)

    def prior_variance(self) -> Array:
        """Return the variance of each parameter of `expand(y)`, for white y of unit variance.

        It is the diagonal of `L L^T`, corrected for the null-space part that `expand` subtracts.
        """
        null_space = self.null_space
        variance = self.root.variance()
        if not self.root.null.shape[1]:
            return variance
        removed = np.hstack([null_space.lift, null_space.unseen])
        measured = self.root.adjoint(np.hstack([null_space.sensitivity, null_space.unseen]))
        correction = removed @ (measured.T @ measured) - 2 * self.root.apply(measured)
        return variance + row_dots(removed, correction)

    def dense(self) -> Array:
        """Return B as a dense array, from products with the identity of its smaller dimension."""
        multiply = self.adjoint if self.wide else self.forward
        tall = self._assemble(multiply, max(self.shape), "Matrix")
        return tall.T if self.wide else tall

    def gram_matrix(self) -> Array:
        """Return `B B^T` or `B^T B`, whichever is smaller, as a dense array.

        A root's sparse basis is multiplied into the Jacobian first, so that no column of the
        identity need pass through all the cells.
        """
        system = self
        if self.root.factors:
            basis, inner = self.root.factors
            system = StandardForm(self.jacobian.by_coefficients(basis), inner)
        return system._assemble(system.gram, min(self.shape), "Gram matrix")

    def _assemble(self, multiply: Callable[[Array], Array], rows: int, task: str) -> Array:
        """Return the dense matrix, of shape (rows, min(self.shape)), of the linear map `multiply`.

        The map is applied to the identity in blocks, on threads. `task` labels the progress report.
        """
        count = min(self.shape)

        def times_identity(columns: slice) -> Array:
            return multiply(np.eye(count, columns.stop - columns.start, -columns.start))

        matrix = np.empty((rows, count), order="F")
        for columns, product in map_blocks(times_identity, count, self.height, task):
            matrix[:, columns] = product
        return matrix
