"""The root of smallness plus gradient on a whole mesh, from one eigenproblem per axis.

The norm's matrix is `Sz (x) Mx + alpha_x Cz (x) Kx`, with Mx and Cz diagonal, on the plane and on
the sphere alike. On an even axis the eigenvectors are cosines, applied by a fast transform.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from ttinv.arrays import Array
from ttinv.kernels import thread_count
from ttinv.mesh.grid import Mesh, is_even
from ttinv.regularization.roots.root import Root

_LONGEST_DENSE_AXIS = 4000
_THREADED_SIZE = 200_000  # numbers, below which waking threads costs more than a transform


@dataclass(frozen=True)
class _AxisModes:
    """Eigenvalues, and eigenvectors as a matrix or as the factor on orthonormal cosines."""

    values: Array
    vectors: Array | None
    factor: float = 1.0

    def transform(self, cube: Array, axis: int, adjoint: bool) -> Array:
        """Multiply a (rows, columns, vectors) array along `axis`, but for `factor`."""
        if self.vectors is None:
            cosines = fft.dct if adjoint else fft.idct
            workers = thread_count() if cube.size > _THREADED_SIZE else 1
            return cosines(cube, axis=axis, norm="ortho", workers=workers)
        matrix = self.vectors.T if adjoint else self.vectors
        if axis == 0:
            return (matrix @ cube.reshape(len(cube), -1)).reshape(cube.shape)
        return (cube[:, :, 0] @ matrix.T)[:, :, None] if cube.shape[2] == 1 else matrix @ cube

    def squares(self, grid: Array) -> Array:
        """Multiply along the first axis by the squares of the eigenvectors' entries."""
        if self.vectors is not None:
            return self.vectors**2 @ grid
        count = len(grid)  # 2 cos^2 a = 1 + cos 2a
        phase = np.exp(-1j * np.pi * np.arange(count) / count)[:, None]
        return (grid.sum(axis=0) - grid[0] + fft.fft(grid * phase, axis=0).real) / count


def _axis_modes(mass: Array, diagonal: Array, links: Array, periodic: bool) -> _AxisModes | None:
    """Solve `(diag(diagonal) + D^T diag(links) D) v = value diag(mass) v`; None if too long."""
    count = mass.size
    fft_is_quicker = count > 1200 or (count > 128 and fft.next_fast_len(count, real=True) == count)
    if fft_is_quicker and not periodic and all(map(is_even, (mass, diagonal, links))):
        cosine_values = 4 * np.sin(np.pi * np.arange(count) / (2 * count)) ** 2
        return _AxisModes((diagonal[0] + links[0] * cosine_values) / mass[0], None, mass[0] ** -0.5)
    if count > _LONGEST_DENSE_AXIS:
        return None
    scale = mass**-0.5
    difference = (np.roll(np.eye(count), 1, axis=1) - np.eye(count))[: links.size] * scale
    stiffness = difference.T @ (links[:, None] * difference) + np.diag(diagonal / mass)
    values, vectors = linalg.eigh(stiffness, driver="evd")
    values = np.maximum(values, (diagonal / mass).min())
    if not diagonal.any():
        values[0] = 0.0
    # Fix the signs, on which seeded samples depend.
    vectors *= np.where(vectors.T @ np.cos(np.arange(count) ** 2) < 0, -1, 1)
    return _AxisModes(values, scale[:, None] * vectors)


def separable_root(mesh: Mesh, alpha: float, alpha_x: float, alpha_z: float) -> Root | None:
    """The root for these weights of smallness and gradient; None if an axis is too long."""
    metric = mesh.metric
    x_links = alpha_x / metric.x_gap
    across = _axis_modes(metric.width, np.zeros(metric.width.size), x_links, mesh.periodic)
    z_links = alpha_z * metric.face_scale / metric.z_gap
    z_mass = metric.height / metric.row_scale
    down = _axis_modes(z_mass, alpha * metric.row_area, z_links, periodic=False)
    if across is None or down is None:
        return None
    values = down.values[:, None] + across.values
    gain = (across.factor * down.factor / np.sqrt(np.where(values > 0, values, np.inf)))[:, :, None]

    def synthesise(cube: Array) -> Array:
        cube = down.transform(cube, axis=0, adjoint=False)
        return across.transform(cube, axis=1, adjoint=False).reshape(mesh.size, -1)

    def apply(block: Array) -> Array:
        return synthesise(gain * block.reshape(*mesh.shape, -1))

    def adjoint(block: Array) -> Array:
        cube = down.transform(block.reshape(*mesh.shape, -1), axis=0, adjoint=True)
        cube = across.transform(cube, axis=1, adjoint=True)
        cube *= gain
        return cube.reshape(mesh.size, -1)

    def variance() -> Array:
        return across.squares(down.squares(gain[:, :, 0] ** 2).T).T.ravel()

    free = np.flatnonzero(values <= 0)
    null = np.zeros((mesh.size, free.size))
    if free.size:
        null[free, np.arange(free.size)] = 1
        null = np.linalg.qr(synthesise(null.reshape(*mesh.shape, -1)))[0]
    return Root(mesh.size, apply, adjoint, variance, null)
