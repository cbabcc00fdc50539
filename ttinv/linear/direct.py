"""Direct backends: the singular value decomposition (SVD) and pivoted QR of the dense matrix B.

With `B = U S V^T`, the solution of `min |B y - b|^2 + beta |y|^2` is

    y = V diag(f / s) U^T b,   with the filter factors f = s^2 / (s^2 + beta).

Neither backend forms `B^T B`, so both are as accurate as the condition number of B allows.

Reference: Golub and Van Loan (2013), Matrix Computations, 4th edition, Johns Hopkins University
Press.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array
from ttinv.base.limits import dense_bytes, require_memory
from ttinv.linear.spectrum import Damping, Enough, Solved, Spectrum, Stopping, exact_spectrum
from ttinv.linear.standard_form import StandardForm

_SMALLEST_BETA = 1e-22  # times the largest eigenvalue; a spectrum is not trusted below this


def dense_matrix(system: StandardForm) -> Array:
    """Return the standard form's matrix B as a dense array, if there is memory to factorise it."""
    picks, unknowns = system.shape
    require_memory(
        dense_bytes(system.shape),
        f"A dense factorisation of {picks:,} picks by {unknowns:,} unknowns",
        "Use larger cells, or a regularized solver with backend and resolution: auto.",
    )
    return system.dense()


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return U, the singular values s and V of the thin SVD, `matrix = U diag(s) V^T`.

    The sign of each pair of singular vectors is set by a dot product with a fixed, irregular
    vector, so that it does not depend on the BLAS library.
    """
    if matrix.shape[0] < matrix.shape[1]:  # LAPACK is much quicker on tall matrices
        right, values, left = thin_svd(matrix.T)
        return left, values, right
    try:
        left, values, rows = linalg.svd(matrix, full_matrices=False, check_finite=False)
    except linalg.LinAlgError:
        left, values, rows = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    signs = np.where(rows @ np.cos(np.arange(rows.shape[1]) ** 2) < 0, -1, 1)
    left *= signs
    return left, values, rows.T * signs


class Svd:
    """The SVD backend: `B = left diag(values) right^T`, truncated at the numerical rank."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None:
        self.system = system
        left, values, right = thin_svd(dense_matrix(system))
        rank = int(np.sum(values > system.rounding(values.max(initial=0))))
        self.left = left[:, :rank]
        self.values = values[:rank]
        self.right = right[:, :rank]

    def filters(self, damping: Damping) -> Array:
        """Return the filter factor of each singular value: Tikhonov's, or 1 or 0 if truncating."""
        if damping.rank is not None:
            return 1.0 * (np.arange(self.values.size) < damping.rank)
        return self.values**2 / (self.values**2 + damping.beta)

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        """Return the exact spectrum for the column `data`. `enough` is not needed."""
        projected = self.left.T @ data
        floor = float(np.sum((data - self.left @ projected) ** 2))
        weights = projected[:, 0] ** 2
        return exact_spectrum(self.system, self.values**2, weights, floor, _SMALLEST_BETA)

    def solve(self, data: Array, damping: Damping) -> Solved:
        """Return the damped or truncated solution y for each column of `data`."""
        gains = self.filters(damping) / self.values
        return Solved(self.right @ (gains[:, None] * (self.left.T @ data)))


class Qr:
    """The QR backend: a complete orthogonal decomposition `B = left triangle right^T`.

    QR with column pivoting finds the numerical rank, and a second QR makes the triangle square. The
    triangle is upper if B is wide, and lower otherwise.
    """

    left: Array
    right: Array

    def __init__(self, system: StandardForm, stopping: Stopping) -> None:
        self.system = system
        matrix = dense_matrix(system)
        upright = matrix.T if system.wide else matrix
        tall, upper, order = linalg.qr(upright, mode="economic", pivoting=True)
        diagonal = np.abs(np.diag(upper))
        rank = int(np.sum(diagonal > system.rounding(float(np.linalg.norm(upper[:1])))))
        short, triangle = np.linalg.qr(upper[:rank, np.argsort(order)].T)
        self.left, self.right = (short, tall[:, :rank]) if system.wide else (tall[:, :rank], short)
        self.triangle = triangle if system.wide else triangle.T

    @cached_property
    def _singular(self) -> tuple[Array, Array, Array]:
        return thin_svd(self.triangle)

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        """Return the exact spectrum for the column `data`, from the SVD of the triangle."""
        projected = self.left.T @ data
        left, values, _ = self._singular
        floor = float(np.sum((data - self.left @ projected) ** 2))
        weights = (left.T @ projected)[:, 0] ** 2
        return exact_spectrum(self.system, values**2, weights, floor, _SMALLEST_BETA)

    def solve(self, data: Array, damping: Damping) -> Solved:
        """Return the solution y of `min |B y - data|^2 + beta |y|^2` for each column of `data`.

        For beta > 0, the triangular factor is stacked on `sqrt(beta) I` and factorised again.
        """
        projected = self.left.T @ data
        triangle = self.triangle
        lower = not self.system.wide
        if damping.beta > 0:
            stacked = np.vstack([triangle, damping.beta**0.5 * np.eye(len(triangle))])
            basis, triangle = np.linalg.qr(stacked)
            projected = basis[: len(triangle)].T @ projected
            lower = False
        return Solved(self.right @ linalg.solve_triangular(triangle, projected, lower=lower))
