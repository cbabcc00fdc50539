"""The weighted forward operator A: from the model parameter to data in units of their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ttinv.arrays import Array, Sparse, row_dots
from ttinv.limits import require_memory
from ttinv.operators.products import Products


@dataclass(frozen=True)
class Weighted:
    """`diag(rows) G diag(columns)`, less whatever delays can explain.

    `delays` (picks x delays) marks the picks that each unknown delay is added to. Delays carry no
    penalty, so projecting them out of operator and data is the same as solving for them, and no
    solver needs to know of them. A pick whose row weight is 0 is left out.
    """

    products: Products
    rows: Array
    columns: Array
    delays: Sparse | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.products.shape

    @cached_property
    def _delay_basis(self) -> tuple[Sparse, Array]:
        """E and T, such that E T is an orthonormal basis of the weighted delays."""
        marks = sparse.csr_array((self.shape[0], 0)) if self.delays is None else self.delays
        count = marks.shape[1]
        require_memory(40.0 * count**2, f"Solving for {count:,} delays", "Solve for fewer.")
        marks = sparse.csr_array(sparse.diags_array(self.rows) @ marks)
        if count == 0:
            return marks, np.empty((0, 0))
        values, vectors = linalg.eigh((marks.T @ marks).toarray())
        kept = values > 1e-12 * values[-1]
        return marks, vectors[:, kept] / np.sqrt(values[kept])

    @property
    def freedom(self) -> int:
        """The picks in use, less the independent delays."""
        return int(np.count_nonzero(self.rows)) - self._delay_basis[1].shape[1]

    def fit_delays(self, residual: Array) -> Array:
        """The delays that best explain a block of unweighted residuals."""
        marks, mixing = self._delay_basis
        return mixing @ (mixing.T @ (marks.T @ (self.rows[:, None] * residual)))

    def delay_leverage(self) -> Array:
        marks, mixing = self._delay_basis
        parts = (marks[start : start + 4096] @ mixing for start in range(0, self.shape[0], 4096))
        return np.concatenate([row_dots(part, part) for part in parts])

    def project(self, block: Array) -> Array:
        if self.delays is None:
            return block
        marks, mixing = self._delay_basis
        return block - marks @ (mixing @ (mixing.T @ (marks.T @ block)))

    def whiten(self, data: Array) -> Array:
        return self.project(self.rows[:, None] * data)

    def forward(self, block: Array) -> Array:
        return self.whiten(self.products.forward(self.columns[:, None] * block))

    def adjoint(self, block: Array) -> Array:
        product = self.products.adjoint(self.rows[:, None] * self.project(block))
        product *= self.columns[:, None]
        return product
