"""The fast dense backend, which solves the normal equations in data space or in model space.

    y = B^T (B B^T + beta I)^-1 b = (B^T B + beta I)^-1 B^T b

The Gram matrix is the smaller of `B B^T` and `B^T B`. Forming it squares the condition number, so
the SVD takes over where beta is too small to leave enough digits.

Reference: Golub and Van Loan (2013), Matrix Computations, 4th edition, Johns Hopkins University
Press.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array
from ttinv.base.limits import require_memory
from ttinv.linear.direct import Svd
from ttinv.linear.spectrum import Damping, Enough, Solved, Spectrum, Stopping, exact_spectrum
from ttinv.linear.standard_form import StandardForm

SAFE_BETA = 1e-10  # times the largest eigenvalue: the least beta that leaves about six digits
_ALTERNATIVE = "Use solver.backend: golub_kahan and appraisal.resolution: stochastic."


class Gram:
    """The Gram-matrix backend: Cholesky's method for one beta, and eigenvectors for a spectrum."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None:
        self.system = system
        self.stopping = stopping
        size = min(system.shape)
        require_memory(9.0 * size**2, f"A Gram matrix of {size:,} rows", _ALTERNATIVE)
        self.matrix = system.gram_matrix()
        self._cached_factor: tuple[float, Array] | None = None

    @cached_property
    def _svd(self) -> Svd:
        """The SVD backend for the same system, which is slower but accurate at any beta."""
        return Svd(self.system, self.stopping)

    @cached_property
    def _largest_eigenvalue(self) -> float:
        """An estimate of the Gram matrix's largest eigenvalue, from eight power iterations."""
        vector = np.cos(np.arange(len(self.matrix)) ** 2)
        for _ in range(8):
            vector = self.matrix @ (vector / (np.linalg.norm(vector) or 1))
        return float(np.linalg.norm(vector))

    def is_safe(self, damping: Damping) -> bool:
        """Return whether the normal equations are accurate enough with this damping.

        Beta must not be tiny beside the largest eigenvalue, and B must be more than rounding error.
        """
        return damping.beta > SAFE_BETA * self._largest_eigenvalue > self.system.rounding(0.0) ** 2

    def cholesky(self, beta: float) -> Array:
        """Return the upper triangle T with `T^T T = matrix + beta I`. The latest T is cached."""
        if self._cached_factor is None or self._cached_factor[0] != beta:
            self._cached_factor = None
            require_memory(2 * self.matrix.nbytes, "The Gram matrix's factor", _ALTERNATIVE)
            shifted = self.matrix.copy(order="F")
            shifted[np.diag_indices_from(shifted)] += beta
            upper = linalg.cholesky(shifted, overwrite_a=True, check_finite=False)
            self._cached_factor = beta, upper
        return self._cached_factor[1]

    def into_inverse_root(self, beta: float) -> Array:
        """Return the upper triangle Z with `Z Z^T = (matrix + beta I)^-1`.

        Z overwrites the Gram matrix to save memory, so this backend cannot be used afterwards.
        """
        matrix = self.matrix
        del self.matrix
        matrix[np.diag_indices_from(matrix)] += beta
        upper = linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
        return linalg.lapack.dtrtri(upper, overwrite_c=True)[0]

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        """The Gram matrix's eigenvalues above rounding error, descending, and their vectors."""
        require_memory(4 * self.matrix.nbytes, "The Gram matrix's eigenvectors", _ALTERNATIVE)
        values, vectors = linalg.eigh(self.matrix, driver="evd", check_finite=False)
        rounding = max(1e-14 * values.max(initial=0), self.system.rounding(0.0) ** 2)
        kept = np.flatnonzero(values > rounding)[::-1]
        return values[kept], vectors[:, kept]

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        """Return the spectrum for the column `data`, from the Gram matrix's eigenvectors.

        The SVD is used instead if the Gram matrix is all rounding error, or if `enough` rejects the
        spectrum because smaller betas are needed.
        """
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
        """Return y for each column of `data`: by Cholesky's method, or by SVD if beta is tiny."""
        if not self.is_safe(damping):
            return self._svd.solve(data, damping)
        system = self.system
        factor = (self.cholesky(damping.beta), False)
        if system.wide:
            return Solved(system.adjoint(linalg.cho_solve(factor, data, check_finite=False)))
        return Solved(linalg.cho_solve(factor, system.adjoint(data), check_finite=False))
