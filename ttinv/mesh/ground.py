"""The cells of a section that lie under the ground surface, and their depths.

The surface is an (n, 2) polyline of ascending x that is horizontal beyond its ends. A level is the
second coordinate times `Mesh.down`, so levels always increase downwards.
"""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.geometry.surfaces import depth_below
from ttinv.mesh.grid import Mesh


def highest_level(surface: Array, span: tuple[float, float], x_edges: Array, down: float) -> float:
    """Return the level of the surface's highest point, where levels increase downwards.

    The surface is sampled at its vertices and at both ends of `span`, with each x clipped to the
    range of `x_edges`.
    """
    x = np.clip(np.append(surface[:, 0], span), x_edges[0], x_edges[-1])
    return float((down * np.interp(x, *surface.T)).min())


def surface_or_top(mesh: Mesh, surface: Array | None) -> Array:
    """Return `surface`, or if it is None, a horizontal surface along the top of the mesh."""
    top = mesh.z_edges[0 if mesh.down > 0 else -1]
    return np.array([[0.0, top]]) if surface is None else surface


def cell_depths(mesh: Mesh, surface: Array | None) -> Array:
    """Return the depth of each cell's centre under the surface, or 0 for a centre above it.

    Without a surface, depths are measured from the top of the mesh.
    """
    return depth_below(surface_or_top(mesh, surface), mesh.centres, mesh.down).clip(min=0)


def column_tops(mesh: Mesh, surface: Array) -> tuple[Array, Array]:
    """Return the highest and the lowest level of the surface in each column of the mesh.

    Levels increase downwards, so the highest is the smaller number.
    """
    at_edges = mesh.down * np.interp(mesh.x_edges, *surface.T)
    highest = np.minimum(at_edges[1:], at_edges[:-1])
    lowest = np.maximum(at_edges[1:], at_edges[:-1])
    vertices = surface[(surface[:, 0] > mesh.x_edges[0]) & (surface[:, 0] < mesh.x_edges[-1])]
    column = np.searchsorted(mesh.x_edges, vertices[:, 0]) - 1
    np.minimum.at(highest, column, mesh.down * vertices[:, 1])
    np.maximum.at(lowest, column, mesh.down * vertices[:, 1])
    return highest, lowest


def ground_cells(mesh: Mesh, surface: Array | None) -> Array:
    """Return whether any part of each cell lies under the surface. Without a surface, all do."""
    if surface is None:
        return np.ones(mesh.size, dtype=bool)
    floors = np.maximum(mesh.down * mesh.z_edges[1:], mesh.down * mesh.z_edges[:-1])
    return (floors[:, None] > column_tops(mesh, surface)[0] + mesh.tolerance).ravel()


def ground_cell_tops(mesh: Mesh, surface: Array) -> Array:
    """Return the second coordinate of the top of the highest cell of ground in each column."""
    rows_above = (~ground_cells(mesh, surface)).reshape(mesh.shape).sum(axis=0)
    return mesh.z_edges[:: int(mesh.down)][rows_above]
