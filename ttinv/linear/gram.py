"""The fast dense path: the Gram matrix of the smaller of data and model space.

It squares the condition number, so where beta leaves too few digits the SVD takes over.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ttinv.arrays import Array
from ttinv.limits import require_memory
from ttinv.linear.direct import Svd
from ttinv.linear.spectrum import Damping, Enough, Solved, Spectrum, Stopping, exact_spectrum
from ttinv.linear.standard_form import StandardForm

SAFE_BETA = 1e-10  # times the largest eigenvalue: leaves about six digits
_ALTERNATIVE = "Use solver.backend: golub_kahan and appraisal.resolution: stochastic."


class Gram:
    """Cholesky's method for a given beta; one eigendecomposition for all betas."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None:
        self.system = system
        self.stopping = stopping
        size = min(system.shape)
        require_memory(9.0 * size**2, f"A Gram matrix of {size:,} rows", _ALTERNATIVE)
        self.matrix = system.assemble(system.gram, size, "Gram matrix")
        self._cached_factor: tuple[float, Array] | None = None

    @cached_property
    def _svd(self) -> Svd:
        return Svd(self.system, self.stopping)

    @cached_property
    def _largest_eigenvalue(self) -> float:
        vector = np.cos(np.arange(len(self.matrix)) ** 2)
        for _ in range(8):
            vector = self.matrix @ (vector / (np.linalg.norm(vector) or 1))
        return float(np.linalg.norm(vector))

    def is_safe(self, damping: Damping) -> bool:
        return damping.beta > SAFE_BETA * self._largest_eigenvalue > self.system.rounding(0.0) ** 2

    def cholesky(self, beta: float) -> Array:
        """The upper triangle T with `T^T T = matrix + beta I`."""
        if self._cached_factor is None or self._cached_factor[0] != beta:
            self._cached_factor = None
            require_memory(2 * self.matrix.nbytes, "The Gram matrix's factor", _ALTERNATIVE)
            shifted = self.matrix.copy(order="F")
            shifted[np.diag_indices_from(shifted)] += beta
            upper = linalg.cholesky(shifted, overwrite_a=True, check_finite=False)
            self._cached_factor = beta, upper
        return self._cached_factor[1]

    def into_inverse_root(self, beta: float) -> Array:
        """Z with `Z Z^T = (matrix + beta I)^-1`, made in place: this backend is then spent."""
        matrix = self.matrix
        del self.matrix
        matrix[np.diag_indices_from(matrix)] += beta
        upper = linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
        return linalg.lapack.dtrtri(upper, overwrite_c=True)[0]

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        require_memory(4 * self.matrix.nbytes, "The Gram matrix's eigenvectors", _ALTERNATIVE)
        values, vectors = linalg.eigh(self.matrix, driver="evd", check_finite=False)
        rounding = max(1e-14 * values.max(initial=0), self.system.rounding(0.0) ** 2)
        kept = np.flatnonzero(values > rounding)[::-1]
        return values[kept], vectors[:, kept]

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        if not self.is_safe(Damping(np.inf)):
            return self._svd.spectrum(data, enough)
        values, vectors = self._eigen
        if self.system.wide:
            weights = (vectors.T @ data)[:, 0] ** 2
        else:
            weights = (vectors.T @ self.system.adjoint(data))[:, 0] ** 2 / values
        floor = max(float(np.sum(data**2) - weights.sum()), 0.0)
        spectrum = exact_spectrum(self.system, values, weights, floor, 2 * SAFE_BETA)
        if enough(replace(spectrum, complete=False)):
            return spectrum
        return self._svd.spectrum(data, enough)

    def solve(self, data: Array, damping: Damping) -> Solved:
        if not self.is_safe(damping):
            return self._svd.solve(data, damping)
        system = self.system
        factor = (self.cholesky(damping.beta), False)
        if system.wide:
            return Solved(system.adjoint(linalg.cho_solve(factor, data, check_finite=False)))
        return Solved(linalg.cho_solve(factor, system.adjoint(data), check_finite=False))
