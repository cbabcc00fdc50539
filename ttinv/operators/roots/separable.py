"""The root of a smallness plus gradient norm on a whole mesh, by fast diagonalisation.

On the plane and on the sphere alike, the norm's matrix is a sum of Kronecker products,

    Sz (x) Mx + alpha_x Cz (x) Kx.

Kx is the gradient term along x, Sz holds the smallness and the gradient term along z, and Mx and Cz
are diagonal. One eigenproblem for each axis therefore diagonalises the matrix. On an evenly spaced
axis the eigenvectors are cosines, which a discrete cosine transform applies.

Reference: Lynch, Rice and Thomas (1964), Direct solution of partial difference equations by tensor
product methods, Numerische Mathematik 6, 185-199.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from ttinv.base.arrays import Array
from ttinv.base.kernels import thread_count
from ttinv.mesh.grid import Mesh, is_even
from ttinv.operators.roots.root import Root

_LONGEST_DENSE_AXIS = 4000
_THREADED_SIZE = 200_000  # for smaller arrays, waking threads costs more than the transform


@dataclass(frozen=True)
class _AxisModes:
    """The eigenvalues and eigenvectors of the norm along one axis of the mesh.

    If `vectors` is None, the eigenvectors are `factor` times the orthonormal cosines.
    """

    values: Array
    vectors: Array | None
    factor: float = 1.0

    def transform(self, cube: Array, axis: int, adjoint: bool, is_spare: bool = True) -> Array:
        """Multiply `cube` along `axis` by the eigenvector matrix, or by its transpose if `adjoint`.

        `cube` has shape (rows, columns, vectors), and may be overwritten if it `is_spare`. The
        caller must apply `factor`.
        """
        if self.vectors is None:
            cosines = fft.dct if adjoint else fft.idct
            workers = thread_count() if cube.size > _THREADED_SIZE else 1
            return cosines(cube, axis=axis, norm="ortho", overwrite_x=is_spare, workers=workers)
        matrix = self.vectors.T if adjoint else self.vectors
        if axis == 0:
            return (matrix @ cube.reshape(len(cube), -1)).reshape(cube.shape)
        return (cube[:, :, 0] @ matrix.T)[:, :, None] if cube.shape[2] == 1 else matrix @ cube

    def squares(self, grid: Array) -> Array:
        """Return `V**2 @ grid`, where `V**2` is the eigenvector matrix with each entry squared.

        For cosines the product is done by FFT. The caller must apply `factor`.
        """
        if self.vectors is not None:
            return self.vectors**2 @ grid
        count = len(grid)  # 2 cos^2 a = 1 + cos 2a
        phase = np.exp(-1j * np.pi * np.arange(count) / count)[:, None]
        return (grid.sum(axis=0) - grid[0] + fft.fft(grid * phase, axis=0).real) / count


def _axis_modes(mass: Array, diagonal: Array, links: Array, periodic: bool) -> _AxisModes | None:
    """Solve the eigenproblem `(diag(diagonal) + D^T diag(links) D) v = value diag(mass) v`.

    D takes the differences of neighbouring cells along one axis, and wraps round if `periodic`. A
    long, even axis has cosines as eigenvectors, and any other axis is solved as a dense matrix.
    Return None if the axis is too long for that.
    """
    count = mass.size
    fft_is_quicker = count > 1200 or (count > 128 and fft.next_fast_len(count) == count)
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
    # Make the eigenvectors' signs reproducible, because seeded random samples depend on them.
    vectors *= np.where(vectors.T @ np.cos(np.arange(count) ** 2) < 0, -1, 1)
    return _AxisModes(values, scale[:, None] * vectors)


def separable_root(mesh: Mesh, alpha: float, alpha_x: float, alpha_z: float) -> Root | None:
    """Return the root of the norm with smallness weight `alpha` and the two gradient weights.

    The root divides each 2-D eigenvector by the square root of its eigenvalue, and eigenvectors
    with the eigenvalue 0 form the null space. Return None if an axis is too long to diagonalise.
    """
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
        """Return the models, one in each column, whose eigenvector coefficients are in `cube`."""
        cube = down.transform(cube, axis=0, adjoint=False)
        return across.transform(cube, axis=1, adjoint=False).reshape(mesh.size, -1)

    def apply(block: Array) -> Array:
        """Return `L block`: apply the gain to each coefficient, and sum the eigenvectors."""
        return synthesise(gain * block.reshape(*mesh.shape, -1))

    def adjoint(block: Array) -> Array:
        """Return `L^T block`: transform models to eigenvector coefficients, and apply the gains."""
        cube = down.transform(block.reshape(*mesh.shape, -1), axis=0, adjoint=True, is_spare=False)
        cube = across.transform(cube, axis=1, adjoint=True)
        cube *= gain
        return cube.reshape(mesh.size, -1)

    def variance() -> Array:
        """Return each cell's prior variance, the diagonal of `L L^T`."""
        return across.squares(down.squares(gain[:, :, 0] ** 2).T).T.ravel()

    free = np.flatnonzero(values <= 0)
    null = np.zeros((mesh.size, free.size))
    if free.size:
        null[free, np.arange(free.size)] = 1
        null = np.linalg.qr(synthesise(null.reshape(*mesh.shape, -1)))[0]
    return Root(mesh.size, apply, adjoint, variance, null)
