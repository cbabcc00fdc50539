"""How evenly the rays in each cell cover all directions, from their trigonometric moments.

With `m_k` the mean of `exp(i k psi)` over a cell's ray directions psi, weighted by length,

    angular coverage = 1 - |m_2|,   azimuthal coverage = 1 - |m_2|^2 - |m_4 - m_2^2|.

The first is the circular variance of the doubled angles (Mardia and Jupp 2000, Directional
Statistics, Wiley). The second is this project's own measure.
"""

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import fill_nans
from ttinv.rays.matrix import Rays, coverage, segments_of
from ttinv.rays.pieces import doubled_direction, pieces_of
from ttinv.rays.straight import straight_rays

_ROWS_AT_ONCE = 5000  # bounds the directions held at once to a small part of a large G


def _sums_of_powers(mesh: Mesh, matrix: Sparse, first: Array, second: Array) -> Array:
    """Return each cell's sums of `length * exp(2 i psi)^k` for k from 0 to 2, along direct rays."""
    if not mesh.spherical:  # where a ray has one direction
        powers = doubled_direction(mesh, *(second - first).T)[:, None] ** np.arange(3)
        return np.ascontiguousarray(matrix.T @ powers.view(float)).view(complex).T
    sums = np.zeros((3, mesh.size), complex)
    for start in range(0, len(first), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        pieces = pieces_of(mesh, matrix[rows], first[rows], second[rows])
        sums += [pieces.total(pieces.doubled_angles**power) for power in range(3)]
    return sums


def _moments(mesh: Mesh, rays: Rays, sources: Array, receivers: Array) -> tuple[Array, Array]:
    """Return each cell's means of `exp(2 i psi)` and `exp(4 i psi)` over the ray directions psi.

    The means are weighted by length, and are NaN in cells without rays. Bent rays are cut into
    their straight segments. A cell that only their Fresnel volumes reach gets the means of the
    nearest cell with a ray.
    """
    matrix = rays.matrix
    if rays.points is not None:
        sources, receivers, _ = segments_of(rays)
        has_length = np.abs(sources - receivers).max(axis=1) > 16 * mesh.tolerance
        sources, receivers = sources[has_length], receivers[has_length]
        plane = Mesh(mesh.x_edges, mesh.z_edges)  # short segments are straight on a sphere too
        corners = np.array([mesh.x_edges[[0, -1]], mesh.z_edges[[0, -1]]]).T
        matrix = straight_rays(plane, sources.clip(*corners), receivers.clip(*corners))
    sums = _sums_of_powers(mesh, matrix, sources, receivers)
    means = sums[1:] * (1 / np.where(sums[0].real > 0, sums[0].real, np.nan))
    if matrix is not rays.matrix:
        crossed = coverage(rays.matrix)[0] > 0
        for part in (*means.real, *means.imag):
            part[:] = np.where(crossed, fill_nans(part, mesh).ravel(), np.nan)
    return means[0], means[1]


def angular_coverage(mesh: Mesh, rays: Rays, sources: Array, receivers: Array) -> Array:
    """Return the circular variance of the directions of the rays in each cell.

    It is 0 where all rays are parallel, 1 where no direction is preferred, and NaN without rays.
    """
    return (1 - np.abs(_moments(mesh, rays, sources, receivers)[0])).clip(0, 1)


def azimuthal_coverage(mesh: Mesh, rays: Rays, sources: Array, receivers: Array) -> Array:
    """Return how well the directions psi of each cell's rays can tell anisotropy from velocity.

    The measure is twice the variance of `cos 2(psi - axis)` over the rays, for the axis that makes
    it least. It is 1 for evenly spread directions, 0 for two or fewer, and NaN without rays.
    """
    second, fourth = _moments(mesh, rays, sources, receivers)
    return (1 - np.abs(second) ** 2 - np.abs(fourth - second**2)).clip(0, 1)
