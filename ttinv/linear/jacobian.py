"""The weighted Jacobian A, which maps a change of the parameters to times in units of error.

    A = P diag(weights) J diag(derivative)

Statics are unknown times that groups of picks share. P removes them, so no solver needs to
know of them. For statics without a prior, P is the orthogonal projection that removes whatever they
can explain. For statics with a Gaussian prior, P is the inverse root of the covariance of the
weighted errors. With the weighted statics E and their precisions D, both cases are

    P^2 = I - E (E^T E + D)^+ E^T

Reference for weighted least squares: Aster, Borchers and Thurber (2018), Parameter Estimation and
Inverse Problems, 3rd edition, Elsevier.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ttinv.base.arrays import Array, Sparse, row_dots
from ttinv.base.limits import require_memory
from ttinv.linear.products import MatrixOperator

_DEPENDENT = 1e-12  # times the largest eigenvalue; below this, statics are linearly dependent
_ROWS_AT_ONCE = 4096  # bounds the dense (rows, statics) array of the leverage


class _StaticsBasis(NamedTuple):
    """The weighted statics E as `design`, and a `transform` T with `T T^T = (E^T E + D)^+`.

    The columns of `E T` are eigenvectors of P, and `gains` are their eigenvalues. A gain is 0 for a
    static without a prior.
    """

    design: Sparse
    transform: Array
    gains: Array

    def removed(self, block: Array, shares: Array) -> Array:
        """Return `(I - E T diag(shares) T^T E^T) block`."""
        parts = shares[:, None] * (self.transform.T @ (self.design.T @ block))
        return block - self.design @ (self.transform @ parts)


@dataclass(frozen=True)
class WeightedJacobian:
    """The operator `A = P diag(weights) J diag(derivative)`, in which P projects the statics out.

    Attributes
    ----------
    operator
        J, (picks, parameters): the derivative of the times by the physical values. For slowness
        it is G.
    weights
        (picks,): one over the error, times the square root of any robust weight. A weight of 0
        leaves a pick out.
    derivative
        (parameters,): the derivative of each physical value by its parameter.
    statics
        (picks, statics): the time that one unit of each static adds to each pick.
    ranks
        (picks,): the order in which the picks receive random numbers. Default: the pick order.
    precisions
        (statics,): one over the prior variance of each static, or 0 for a static without a prior.
    """

    operator: MatrixOperator
    weights: Array
    derivative: Array
    statics: Sparse | None = None
    ranks: Array | None = None
    precisions: Array | float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def rows(self, picks: Array) -> "WeightedJacobian":
        """Return the Jacobian of only the picks with these indices."""
        return WeightedJacobian(
            MatrixOperator(self.operator.matrix[picks]),
            self.weights[picks],
            self.derivative,
            None if self.statics is None else self.statics[picks],
            None if self.ranks is None else np.argsort(np.argsort(self.ranks[picks])),
            self.precisions,
        )

    def by_coefficients(self, basis: Sparse) -> "WeightedJacobian":
        """Return the Jacobian `A basis`, by the coefficients of a basis of the parameters."""
        matrix = self.operator.matrix @ (sparse.diags_array(self.derivative) @ basis)
        return replace(self, operator=MatrixOperator(matrix), derivative=np.ones(basis.shape[1]))

    @cached_property
    def _statics_basis(self) -> _StaticsBasis:
        design = sparse.csr_array((self.shape[0], 0)) if self.statics is None else self.statics
        count = design.shape[1]
        require_memory(40.0 * count**2, f"Solving for {count:,} delays", "Solve for fewer.")
        design = sparse.csr_array(sparse.diags_array(self.weights) @ design)
        if count == 0:
            return _StaticsBasis(design, np.empty((0, 0)), np.empty(0))
        precisions = np.broadcast_to(self.precisions, count)
        values, vectors = linalg.eigh((design.T @ design).toarray() + np.diag(precisions))
        kept = values > _DEPENDENT * values[-1]
        transform = vectors[:, kept] / np.sqrt(values[kept])
        if not precisions.any():
            return _StaticsBasis(design, transform, np.zeros(kept.sum()))
        shares, rotation = linalg.eigh(transform.T @ (precisions[:, None] * transform))
        shares[: kept.sum() - np.count_nonzero(precisions)] = 0
        return _StaticsBasis(design, transform @ rotation, np.sqrt(shares.clip(0, 1)))

    @property
    def picks_used(self) -> int:
        return int(np.count_nonzero(self.weights))

    @property
    def freedom(self) -> int:
        """The data's degrees of freedom: the picks in use minus the statics without a prior."""
        return self.picks_used - int(np.sum(self._statics_basis.gains == 0))

    def in_pick_order(self, draws: Array) -> Array:
        """Return the rows of random `draws` reordered so that pick i receives row `ranks[i]`."""
        return draws if self.ranks is None else draws[self.ranks]

    def noise(self, count: int, rng: np.random.Generator) -> Array:
        """Draw standard normal noise of shape (picks, count), within the freedom of the data."""
        return self.within_freedom(self.in_pick_order(rng.standard_normal((self.shape[0], count))))

    def fit_statics(self, residual: Array) -> Array:
        """Return the likeliest statics for each column of unweighted residuals."""
        design, transform, _ = self._statics_basis
        weighted = self.weights[:, None] * residual
        return transform @ (transform.T @ (design.T @ weighted))

    def statics_leverage(self) -> Array:
        """Return each pick's leverage through the statics: the diagonal of `I - P^2`."""
        design, transform, _ = self._statics_basis
        starts = range(0, self.shape[0], _ROWS_AT_ONCE)
        parts = (design[start : start + _ROWS_AT_ONCE] @ transform for start in starts)
        return np.concatenate([row_dots(part, part) for part in parts])

    def project(self, block: Array) -> Array:
        """Return `P block`: weighted data without the part that the statics can explain."""
        if self.statics is None:
            return block
        return self._statics_basis.removed(block, 1 / (1 + self._statics_basis.gains))

    def within_freedom(self, block: Array) -> Array:
        """Return weighted data without the part that statics without a prior can explain."""
        if self.statics is None:
            return block
        return self._statics_basis.removed(block, 1.0 * (self._statics_basis.gains == 0))

    def whiten(self, times: Array) -> Array:
        """Return columns of `times` weighted, and with the statics projected out."""
        return self.project(self.weights[:, None] * times)

    def dense(self) -> Array:
        """Return the weighted Jacobian A as a dense array. The operator's matrix must be sparse."""
        return self.whiten(self.operator.matrix.toarray() * self.derivative)

    def forward(self, block: Array) -> Array:
        """Return `A block`: the change of the whitened times for each column of model changes."""
        return self.whiten(self.operator.forward(block, self.derivative[:, None]))

    def adjoint(self, block: Array) -> Array:
        """Return `A^T block`, of shape (parameters, columns), for columns of whitened data."""
        weighted = self.weights[:, None] * self.project(block)
        product = self.operator.adjoint(weighted)
        product *= self.derivative[:, None]
        return product
