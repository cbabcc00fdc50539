"""The appraisal of cells whose slowness is derived from a few other parameters, such as layers.

The method is linear propagation of errors, with dense matrices. Let C be the posterior covariance
of the parameters u, A the weighted Jacobian, and D the derivative of the cells' slowness by u. A
true change of the cells reaches the picks through G, so for the cells

    covariance = D C D^T,   resolution matrix = D C A^T diag(weights) G.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.appraisal.lengths import lagged_sums, resolution_lengths
from ttinv.appraisal.maps import Maps
from ttinv.arrays import Array, Sparse, row_dots
from ttinv.inversion.problem import Fit
from ttinv.limits import require_matrix_memory, require_memory
from ttinv.mesh.grid import Mesh


@dataclass(frozen=True)
class DensePosterior:
    """The linearised posterior of the physical values of a fit that has few parameters."""

    fit: Fit

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """Square roots of two posterior covariances, at a noise level of 1.

        With `Z Z^T` the covariance of u, the first is `diag(derivative) Z`, for the blocks'
        physical values. The second is `A Z`, for the weighted predicted times.
        """
        tikhonov = self.fit.tikhonov
        prior_root = tikhonov.prior.root.apply(np.eye(tikhonov.prior.root.size))
        matrix = tikhonov.jacobian.dense() @ prior_root
        normal = matrix.T @ matrix + self.fit.damping.beta * np.eye(matrix.shape[1])
        root = np.linalg.inv(np.linalg.cholesky(normal)).T
        return tikhonov.jacobian.derivative[:, None] * (prior_root @ root), matrix @ root

    def std(self, derivative: Sparse) -> Array:
        """Return the posterior standard deviation of quantities that depend on the blocks' values.

        `derivative` is the Jacobian of those quantities, as (quantities, parameters).
        """
        values_root, _ = self._roots
        root = derivative @ values_root
        return self.fit.noise * np.sqrt(row_dots(root, root))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Draw models u, as (count, parameters), in pairs that are mirror images about the fit."""
        values_root, _ = self._roots
        root = values_root / self.fit.tikhonov.jacobian.derivative[:, None]
        half = rng.standard_normal((count // 2, root.shape[1])) @ root.T
        return self.fit.state.model + self.fit.noise * np.vstack([half, -half])

    @cached_property
    def _cells_root(self) -> Array:
        """A square root of the covariance of the cells' slowness, with a row for each cell."""
        derived = self.fit.problem.forward.derived
        assert derived is not None
        root, _ = self._roots
        require_memory(24.0 * derived.size * len(root), "Appraising layers", "Use larger cells.")
        return derived.derivative(self.fit.values) @ root

    def recovered(self, times: Array) -> Array:
        """Return the change of each cell's slowness that a change of the picks' `times` causes."""
        _, times_root = self._roots
        weighted = self.fit.tikhonov.jacobian.whiten(times[:, None])[:, 0]
        return self._cells_root @ (times_root.T @ weighted)

    def maps(self, mesh: Mesh, active: Array, points: Array, full_matrix: bool) -> Maps:
        """Return the resolution and variance of the cells' slowness, followed by the blocks'.

        The maps are in physical units. The cells' resolution matrix is `left @ right.T`. Its rows
        and columns are returned for the cells `points`, and all of it with `full_matrix`.
        """
        if full_matrix:
            require_matrix_memory(mesh.size)
        jacobian = self.fit.tikhonov.jacobian
        values_root, times_root = self._roots
        weighted = jacobian.weights[:, None] * times_root
        left = self._cells_root
        right = self.fit.response.rays.matrix.T @ weighted
        lagged = lagged_sums(mesh, left, right, exact=True)
        block_resolution = row_dots(values_root, jacobian.operator.adjoint(weighted))
        block_variance = self.std(sparse.eye_array(len(values_root))) ** 2
        return Maps(
            resolution=np.append(row_dots(left, right), block_resolution),
            variance=np.append(self.fit.noise**2 * row_dots(left, left), block_variance),
            leverage=row_dots(times_root, times_root) + jacobian.statics_leverage(),
            lengths=resolution_lengths(mesh, lagged, active, exact=True),
            points=points,
            spreads=right[points] @ left.T,
            kernels=left[points] @ right.T,
            matrix=left @ right.T if full_matrix else None,
        )
