"""The cells of a mesh that are solid or water, and the points where a body's edge meets them."""

from typing import NamedTuple, TypeAlias

import numpy as np

from ttinv.base.arrays import Array, unique_points
from ttinv.geometry.outlines import Outline
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import ground_cells

# What parts the air from the solid: a ground surface, the outline of a body, or nothing.
Boundary: TypeAlias = Array | Outline | None


class Sea(NamedTuple):
    """The water between two surfaces: its own `surface`, and its `bed`."""

    surface: Array
    bed: Array


def water_cells(mesh: Mesh, sea: Sea) -> Array:
    """Return whether each cell lies under the surface of the `sea`, and holds none of its bed."""
    return ground_cells(mesh, sea.surface) & ~ground_cells(mesh, sea.bed)


def solid_cells(mesh: Mesh, boundary: Boundary) -> Array:
    """Return whether any part of each cell lies under the ground, or inside the body."""
    if isinstance(boundary, Outline):
        return _meets_cells(mesh, boundary.polygon, -mesh.tolerance)
    return ground_cells(mesh, boundary)


def edge_cells(mesh: Mesh, outline: Outline) -> Array:
    """Return whether the edge of the body crosses or touches each cell."""
    return _meets_cells(mesh, outline.polygon.boundary, mesh.tolerance)


def _meets_cells(mesh: Mesh, shape: object, margin: float) -> Array:
    """Return whether a Shapely `shape` meets each cell, when all cells are grown by `margin`."""
    import shapely

    left, low = np.meshgrid(mesh.x_edges[:-1] - margin, mesh.z_edges[:-1] - margin)
    right, high = np.meshgrid(mesh.x_edges[1:] + margin, mesh.z_edges[1:] + margin)
    shapely.prepare(shape)
    return np.asarray(shapely.intersects(shape, shapely.box(left, low, right, high))).ravel()


def strictly_inside(mesh: Mesh, outline: Outline, points: Array) -> Array:
    """Return whether each of the (n, 2) `points` is in the body, and not on its edge."""
    import shapely

    interior = outline.polygon.buffer(-rounding_margin(mesh), join_style="mitre")
    return np.asarray(shapely.contains_xy(interior, *points.T))


def rounding_margin(mesh: Mesh) -> float:
    """Return a distance that is far above the rounding error of a point on an outline."""
    return max(1e-8 * float(np.ptp(mesh.x_edges)), 16 * mesh.tolerance)


def edge_points(mesh: Mesh, outline: Outline) -> Array:
    """Return the (n, 2) points in the mesh where the outline has a vertex or meets a grid line."""
    starts, ends = outline.sides.transpose(1, 0, 2)
    points = [starts]
    for axis, lines in enumerate((mesh.x_edges, mesh.z_edges)):
        before, after = (each[:, axis, None] - lines for each in (starts, ends))
        is_clear = np.minimum(np.abs(before), np.abs(after)) > mesh.tolerance / 2
        side, line = np.nonzero((before * after < 0) & is_clear)
        fraction = before[side, line] / (before[side, line] - after[side, line])
        crossings = starts[side] + fraction[:, None] * (ends - starts)[side]
        crossings[:, axis] = lines[line]
        points.append(crossings)
    joined = np.vstack(points)
    return unique_points(joined[mesh.contains(joined)])[0]
