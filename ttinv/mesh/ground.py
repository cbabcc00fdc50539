"""The ground surface of a section: an (n, 2) polyline of ascending x, level beyond its ends."""

import numpy as np

from ttinv.arrays import Array
from ttinv.mesh.grid import Mesh


def upper_envelope(points: Array, down: float) -> Array:
    """The highest point at each x."""
    ordered = points[np.lexsort((down * points[:, 1], points[:, 0]))]
    return ordered[np.concatenate([[True], np.diff(ordered[:, 0]) > 0])]


def is_surface_line(sensors: Array) -> bool:
    """Whether distinct sensors follow one line of moderate slope, as against holes or a ring."""
    length = np.ptp(sensors[:, 0])
    top, bottom = upper_envelope(sensors, -1), upper_envelope(sensors, 1)
    if len(top) < 3 or (top[:, 1] - bottom[:, 1]).max() > 0.05 * length:
        return False
    climb = np.abs(np.diff(top[:, 1]))
    steep = climb > 2 * np.diff(top[:, 0])
    return bool(climb.sum() < 1.2 * length and climb[steep].sum() < 0.1 * length)


def depth_below(surface: Array, points: Array, down: float) -> Array:
    """How far each point lies under the surface; negative in the air."""
    return down * (points[:, 1] - np.interp(points[:, 0], *surface.T))


def cell_depths(mesh: Mesh, surface: Array | None) -> Array:
    """The depth of each cell's centre, 0 at the least, under the surface or the mesh's top."""
    if surface is None:
        surface = np.array([[0.0, mesh.z_edges[0 if mesh.down > 0 else -1]]])
    return depth_below(surface, mesh.centres, mesh.down).clip(min=0)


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
