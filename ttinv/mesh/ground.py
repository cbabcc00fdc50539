"""The ground surface of a section: an (n, 2) polyline of ascending x, level beyond its ends."""

import numpy as np

from ttinv.arrays import Array
from ttinv.mesh.grid import Mesh
from ttinv.surfaces import depth_below


def highest_level(surface: Array, span: tuple[float, float], x_edges: Array, down: float) -> float:
    """The top of the surface over `span` and its own corners in the mesh, counted downwards."""
    x = np.clip(np.append(surface[:, 0], span), x_edges[0], x_edges[-1])
    return float((down * np.interp(x, *surface.T)).min())


def surface_or_top(mesh: Mesh, surface: Array | None) -> Array:
    """The surface, or without one the top of the mesh."""
    top = mesh.z_edges[0 if mesh.down > 0 else -1]
    return np.array([[0.0, top]]) if surface is None else surface


def cell_depths(mesh: Mesh, surface: Array | None) -> Array:
    """The depth of each cell's centre, 0 at the least, under the surface or the mesh's top."""
    return depth_below(surface_or_top(mesh, surface), mesh.centres, mesh.down).clip(min=0)


def column_tops(mesh: Mesh, surface: Array) -> tuple[Array, Array]:
    """The highest and lowest level of the surface in each column, counted downwards."""
    at_edges = mesh.down * np.interp(mesh.x_edges, *surface.T)
    highest = np.minimum(at_edges[1:], at_edges[:-1])
    lowest = np.maximum(at_edges[1:], at_edges[:-1])
    within = surface[(surface[:, 0] > mesh.x_edges[0]) & (surface[:, 0] < mesh.x_edges[-1])]
    column = np.searchsorted(mesh.x_edges, within[:, 0]) - 1
    np.minimum.at(highest, column, mesh.down * within[:, 1])
    np.maximum.at(lowest, column, mesh.down * within[:, 1])
    return highest, lowest


def ground_cells(mesh: Mesh, surface: Array | None) -> Array:
    """Whether each cell holds any ground."""
    if surface is None:
        return np.ones(mesh.size, dtype=bool)
    floors = np.maximum(mesh.down * mesh.z_edges[1:], mesh.down * mesh.z_edges[:-1])
    return (floors[:, None] > column_tops(mesh, surface)[0] + mesh.tolerance).ravel()
