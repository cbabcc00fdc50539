"""From how many directions each cell is crossed."""

import numpy as np

from ttinv.arrays import Array
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import fill_nans
from ttinv.rays.matrix import Rays, coverage, segments_of
from ttinv.rays.pieces import pieces_of
from ttinv.rays.straight import straight_rays

_ROWS_AT_ONCE = 5000  # bounds the directions held at once to a small part of a large G


def _moments(mesh: Mesh, rays: Rays, sources: Array, receivers: Array) -> tuple[Array, Array]:
    """The means by length of `exp(2 i psi)` and `exp(4 i psi)` in each cell; NaN without rays.

    Cells that only the Fresnel volumes of bent rays reach have those of the nearest with a ray.
    """
    matrix = rays.matrix
    if rays.points is not None:
        sources, receivers, _ = segments_of(rays)
        apart = np.abs(sources - receivers).max(axis=1) > 16 * mesh.tolerance
        sources, receivers = sources[apart], receivers[apart]
        plane = Mesh(mesh.x_edges, mesh.z_edges)  # segments are short, so serve on a sphere too
        corners = np.array([mesh.x_edges[[0, -1]], mesh.z_edges[[0, -1]]]).T
        matrix = straight_rays(plane, sources.clip(*corners), receivers.clip(*corners))
    sums = np.zeros((3, mesh.size), complex)
    for first in range(0, len(sources), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        pieces = pieces_of(mesh, matrix[rows], sources[rows], receivers[rows])
        sums += [pieces.total(pieces.doubled_angles**power) for power in range(3)]
    means = sums[1:] * (1 / np.where(sums[0].real > 0, sums[0].real, np.nan))
    if matrix is not rays.matrix:
        crossed = coverage(rays.matrix)[0] > 0
        for part in (*means.real, *means.imag):
            part[:] = np.where(crossed, fill_nans(part, mesh).ravel(), np.nan)
    return means[0], means[1]


def angular_coverage(mesh: Mesh, rays: Rays, sources: Array, receivers: Array) -> Array:
    """0 where all rays are parallel, and 1 where no direction is preferred; NaN without rays."""
    return (1 - np.abs(_moments(mesh, rays, sources, receivers)[0])).clip(0, 1)


def azimuthal_coverage(mesh: Mesh, rays: Rays, sources: Array, receivers: Array) -> Array:
    """Twice the least variance of `cos 2(psi - any direction)` over a cell's rays.

    It is 1 for even directions, and 0 for two or fewer, which cannot tell anisotropy from velocity.
    """
    second, fourth = _moments(mesh, rays, sources, receivers)
    return (1 - np.abs(second) ** 2 - np.abs(fourth - second**2)).clip(0, 1)
