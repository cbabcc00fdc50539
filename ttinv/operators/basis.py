"""A Gaussian prior on the cells that is given by far fewer coefficients of a sparse basis.

    u = centre + B y + e,   with y ~ N(0, (W^T W)^-1) and e ~ N(0, nugget^2 I)

The white part e is far too small to see. It only gives every model a finite norm, which is the
least `|W y|^2 + |e / nugget|^2` that makes that model. The root leaves e out unless cells are
constrained, so the linear problem has only as many unknowns as there are coefficients.

Reference: Rue and Held (2005), Gaussian Markov Random Fields, Chapman and Hall.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, row_dots
from ttinv.operators.norms import Norm, Prior
from ttinv.operators.roots.cholesky import sparse_root
from ttinv.operators.roots.root import Root

_NUGGET = 2e-3
_COLUMNS_AT_ONCE = 256


@dataclass(frozen=True)
class BasisNorm(Norm):
    """The norm of the prior with this `basis` B, `whitening` W and `centre`.

    A cell whose row of B is empty must be constrained. Such a cell takes no part in the norm.
    """

    basis: Sparse
    whitening: Sparse
    centre: Array

    @cached_property
    def _in_norm(self) -> Array:
        return np.diff(self.basis.indptr) > 0

    def _root_given(self, known: Array) -> Root:
        """Return the root of the coefficients' covariance, once the cells `known` have values."""
        rows = sparse.vstack([self.whitening, self.basis[np.flatnonzero(known)] / _NUGGET])
        return sparse_root(rows, definite=True)

    @cached_property
    def _root_given_all(self) -> Root:
        return self._root_given(self._in_norm)

    def _fitted(self, root: Root, departures: Array) -> Array:
        """Return the likeliest coefficients for columns of `departures` from the centre."""
        return root.apply(root.adjoint(self.basis.T @ departures)) / _NUGGET**2

    def coefficients(self, changes: Array) -> Array:
        """Return the change of the coefficients that makes each column of `changes` of u."""
        return self._fitted(self._root_given_all, changes)

    def curvature(self, block: Array) -> Array:
        white = block - self.basis @ self.coefficients(block)
        return self._in_norm[:, None] * white / _NUGGET**2

    def half_gradient(self, model: Array) -> Array:
        departure = self._in_norm * (model - self.centre)
        return self.curvature(departure[:, None])[:, 0] if departure.any() else departure

    def value(self, model: Array) -> float:
        return float((model - self.centre) @ self.half_gradient(model))

    def of_change(self) -> "BasisNorm":
        return replace(self, centre=0 * self.centre)

    def prior(self, constrained: Array, values: Array) -> Prior:
        known = constrained & self._in_norm
        inner = self._root_given(known)
        departure = np.where(known, values - self.centre, 0.0)[:, None]
        centre = self.centre + self.basis @ self._fitted(inner, departure)[:, 0]
        free = ~constrained[:, None]
        white = np.flatnonzero(~constrained & known.any())

        def apply(block: Array) -> Array:
            models = free * (self.basis @ inner.apply(block[: inner.size]))
            models[white] += _NUGGET * block[inner.size :]
            return models

        def adjoint(block: Array) -> Array:
            return np.vstack([inner.adjoint(self.basis.T @ (free * block)), _NUGGET * block[white]])

        def variance() -> Array:
            """Return the cells' variance. Each block of coefficients reaches only some cells."""
            total = np.zeros(free.size)
            total[white] = _NUGGET**2
            by_column = sparse.csc_array(self.basis)
            for first in range(0, inner.size, _COLUMNS_AT_ONCE):
                own = by_column[:, first : first + _COLUMNS_AT_ONCE]
                cells = np.unique(own.indices)
                units = np.eye(inner.size, own.shape[1], -first)
                covariances = self.basis[cells] @ inner.apply(inner.adjoint(units))
                total[cells] += row_dots(covariances, own[cells].toarray())
            return free[:, 0] * total

        factors = None if known.any() else (self.basis, inner)
        null = np.empty((free.size, 0))
        root = Root(inner.size + white.size, apply, adjoint, variance, null, factors)
        return Prior(root, np.where(constrained, values, centre))
