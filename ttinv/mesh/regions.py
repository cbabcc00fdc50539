"""Selecting cells and faces by polygons, lines and distances, and resampling between meshes."""

from itertools import pairwise

import numpy as np

from ttinv.base.arrays import Array
from ttinv.geometry import sphere
from ttinv.mesh.grid import Mesh


def _unwrapped(mesh: Mesh, line: Array) -> Array:
    """Return a copy of the polyline `line`, with its longitudes made to match the mesh's.

    On a sphere, jumps of 360 degrees are removed, and the line is shifted by whole turns to lie
    nearest the mesh's middle. On a plane the copy is unchanged.
    """
    line = np.array(line, dtype=float)
    if mesh.spherical:
        line[:, 0] = np.unwrap(line[:, 0], period=360)
        line += mesh.wrap(line.mean(axis=0)) - line.mean(axis=0)
    return line


def in_polygon(mesh: Mesh, polygon: Array) -> Array:
    """Return whether each cell's centre lies inside the (n, 2) `polygon`."""
    from matplotlib.path import Path  # slow to import, and seldom needed

    outline = Path(_unwrapped(mesh, polygon))
    centres = mesh.centres
    turns = (-360, 0, 360) if mesh.periodic else (0,)
    return np.any([outline.contains_points(centres + np.array([x, 0])) for x in turns], axis=0)


def crossed_by_line(mesh: Mesh, first: Array, second: Array, line: Array) -> Array:
    """Return whether the polyline `line` passes between the centres of each pair of cells.

    Pair i is the cells `first[i]` and `second[i]`. Points are held as complex numbers, x + i z.
    """
    centres = mesh.centres @ np.array([1, 1j])
    one, other = centres[first], centres[second]
    if mesh.periodic:
        other = other + 360 * (other.real < one.real)
    # A tiny oblique shift puts a line through a centre, or ending level with one, on one side.
    corners = _unwrapped(mesh, line) @ np.array([1, 1j]) + (13 + 7j) * mesh.tolerance

    def left_of(start: Array, end: Array, point: Array) -> Array:
        """Return whether the complex `point` lies left of the line from `start` to `end`."""
        return (np.conj(end - start) * (point - start)).imag > 0

    crossed = np.zeros(first.size, dtype=bool)
    for start, end in pairwise(corners):
        crossed |= (left_of(start, end, one) != left_of(start, end, other)) & (
            left_of(one, other, start) != left_of(one, other, end)
        )
    return crossed


def cartesian(mesh: Mesh, points: Array) -> Array:
    """Return Cartesian coordinates of the (n, 2) `points`, in which short distances are true.

    On a sphere they are (n, 3) positions in space. On a plane they are the points themselves.
    """
    return mesh.radius * sphere.unit_vectors(points) if mesh.spherical else points


def near(mesh: Mesh, chosen: Array, distance: float) -> Array:
    """Return whether each cell's centre lies within `distance` of the centre of a `chosen` cell.

    On a sphere, the distance is measured along the surface.
    """
    from scipy.spatial import KDTree

    if mesh.spherical:
        distance = 2 * mesh.radius * np.sin(min(distance / mesh.radius, np.pi) / 2)
    centres = cartesian(mesh, mesh.centres)
    return KDTree(centres[chosen]).query(centres)[0] <= distance * (1 + 1e-9)


def nearest_values(mesh: Mesh, points: Array, values: Array) -> Array:
    """Return, for each cell, the entry of `values` whose point is nearest to the cell's centre."""
    from scipy.spatial import KDTree

    return values[KDTree(cartesian(mesh, points)).query(cartesian(mesh, mesh.centres))[1]]


def fill_nans(values: Array, mesh: Mesh) -> Array:
    """Return the cell `values` as a (rows, columns) grid, with each NaN replaced.

    A NaN takes the value of the nearest cell that has one, with distance counted in cells.
    """
    from scipy import ndimage

    grid = values.reshape(mesh.shape)
    nearest = ndimage.distance_transform_edt(
        np.isnan(grid), return_distances=False, return_indices=True
    )
    return grid[tuple(nearest)]


def resample(values: Array, source: Mesh, target: Mesh) -> Array:
    """Return the cell `values` of the `source` mesh, interpolated at the centres of `target`.

    Interpolation is bilinear. The nearest value is used beyond the source mesh and in place of its
    NaNs. Depths and elevations are converted into each other by a change of sign.
    """
    from scipy import ndimage

    x, z = source.wrap(target.centres).T
    if source.down != target.down:
        z = -z
    rows = np.interp(z, source.z, range(source.z.size))
    columns = np.interp(x, source.x, range(source.x.size))
    return ndimage.map_coordinates(
        fill_nans(values, source), [rows, columns], order=1, mode="nearest"
    )
