"""Sets of cells and faces picked out by polygons, lines and distances, and resampling."""

from itertools import pairwise

import numpy as np

from ttinv import sphere
from ttinv.arrays import Array
from ttinv.mesh.grid import Mesh


def _on_mesh(mesh: Mesh, line: Array) -> Array:
    """A line whose longitudes run on without a jump, in the mesh's own turn of the globe."""
    line = np.array(line, dtype=float)
    if mesh.spherical:
        line[:, 0] = np.unwrap(line[:, 0], period=360)
        line += mesh.wrap(line.mean(axis=0)) - line.mean(axis=0)
    return line


def in_polygon(mesh: Mesh, polygon: Array) -> Array:
    """Whether each cell's centre lies in the polygon."""
    from matplotlib.path import Path  # slow to import, and seldom needed

    outline = Path(_on_mesh(mesh, polygon))
    centres = mesh.centres
    turns = (-360, 0, 360) if mesh.periodic else (0,)
    return np.any([outline.contains_points(centres + np.array([x, 0])) for x in turns], axis=0)


def separated(mesh: Mesh, first: Array, second: Array, line: Array) -> Array:
    """Whether the polyline passes between the centres of cells `first[i]` and `second[i]`."""
    centres = mesh.centres @ np.array([1, 1j])
    one, other = centres[first], centres[second]
    if mesh.periodic:
        other = other + 360 * (other.real < one.real)
    # A line through a centre counts on one side of it only, and at its very ends too.
    corners = _on_mesh(mesh, line) @ np.array([1, 1j]) + (13 + 7j) * mesh.tolerance

    def left_of(start: Array, end: Array, point: Array) -> Array:
        return (np.conj(end - start) * (point - start)).imag > 0

    crossed = np.zeros(first.size, dtype=bool)
    for start, end in pairwise(corners):
        crossed |= (left_of(start, end, one) != left_of(start, end, other)) & (
            left_of(one, other, start) != left_of(one, other, end)
        )
    return crossed


def embedded(mesh: Mesh, points: Array) -> Array:
    """Points in a Cartesian space in which short distances are true."""
    return mesh.radius * sphere.unit_vectors(points) if mesh.spherical else points


def near(mesh: Mesh, chosen: Array, distance: float) -> Array:
    """Whether each cell's centre lies within `distance` of that of a chosen cell."""
    from scipy.spatial import KDTree

    if mesh.spherical:
        distance = 2 * mesh.radius * np.sin(min(distance / mesh.radius, np.pi) / 2)
    centres = embedded(mesh, mesh.centres)
    return KDTree(centres[chosen]).query(centres)[0] <= distance * (1 + 1e-9)


def nearest_values(mesh: Mesh, points: Array, values: Array) -> Array:
    """For each cell, the value of the point that is nearest to its centre."""
    from scipy.spatial import KDTree

    return values[KDTree(embedded(mesh, points)).query(embedded(mesh, mesh.centres))[1]]


def filled(values: Array, mesh: Mesh) -> Array:
    """The grid of values, with the nearest number in place of each NaN."""
    from scipy import ndimage

    grid = values.reshape(mesh.shape)
    known = ndimage.distance_transform_edt(
        np.isnan(grid), return_distances=False, return_indices=True
    )
    return grid[tuple(known)]


def resample(values: Array, source: Mesh, target: Mesh) -> Array:
    """Bilinear values at the target's centres; the nearest value beyond the source and its NaNs."""
    from scipy import ndimage

    x, z = source.wrap(target.centres).T
    if source.down != target.down:
        z = -z
    rows = np.interp(z, source.z, range(source.z.size))
    columns = np.interp(x, source.x, range(source.x.size))
    return ndimage.map_coordinates(filled(values, source), [rows, columns], order=1, mode="nearest")
