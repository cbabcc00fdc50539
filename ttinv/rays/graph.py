"""The graph on which first arrivals are sought: nodes on cell edges, the surface and the sensors.

Any two nodes of one cell are neighbours, so edges are implied and never stored.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, unique_points
from ttinv.kernels import kernel
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import column_tops, ground_cells
from ttinv.surfaces import depth_below


class Graph(NamedTuple):
    """Node positions, sensors last, and which nodes touch which ground cells, both ways round."""

    points: Array
    node_starts: Array
    node_cells: Array
    cell_starts: Array
    cell_nodes: Array
    slot_cells: Array  # the cell of each entry in cell_nodes
    cut: Array  # per cell: the surface passes through it
    columns: int


class Costs(NamedTuple):
    """The links' lengths: for a cell of n nodes, n by n of `tables` from its place in `starts`.

    Lengths are fractions of the mesh's width, so that they round to the same single-precision
    numbers in every unit. Links through the air are infinite. Cells of one shape share a table.
    """

    starts: Array
    tables: Array


def build_graph(mesh: Mesh, sensors: Array, surface: Array | None, nodes: int) -> Graph:
    """A graph with `nodes` nodes on each cell edge, besides the corners."""
    points = _lattice(mesh.x_edges, mesh.z_edges, nodes)
    cut = np.zeros(mesh.size, dtype=bool)
    if surface is not None:
        below = points[depth_below(surface, points, mesh.down) > mesh.tolerance]
        points = np.vstack([below, _surface_nodes(mesh, surface)])
        roofs = np.minimum(mesh.down * mesh.z_edges[1:], mesh.down * mesh.z_edges[:-1])
        cut = (roofs[:, None] < column_tops(mesh, surface)[1] - mesh.tolerance).ravel()
    points = np.vstack([points, sensors])
    ground = ground_cells(mesh, surface)
    # A node must touch no cell that the walk along a path would not find it in.
    starts, cells = _touching(points, mesh.x_edges, mesh.z_edges, ground, mesh.tolerance / 2)
    by_cell = sparse.csr_array(
        (np.ones(cells.size, np.int8), cells, starts), (len(points), mesh.size)
    ).tocsc()
    indices = (starts, cells, by_cell.indptr, by_cell.indices)
    node_starts, node_cells, cell_starts, cell_nodes = (
        index.astype(np.uint32) for index in indices
    )
    slot_cells = np.repeat(np.arange(mesh.size, dtype=np.int32), np.diff(by_cell.indptr))
    return Graph(
        points, node_starts, node_cells, cell_starts, cell_nodes, slot_cells, cut, mesh.shape[1]
    )


def _surface_nodes(mesh: Mesh, surface: Array) -> Array:
    """The surface's own corners, and where it crosses grid lines."""
    off_edges = np.abs(surface[:, :1] - mesh.x_edges).min(axis=1) > mesh.tolerance / 2
    x = np.union1d(mesh.x_edges, surface[off_edges, 0])
    z = np.interp(x, *surface.T)
    side = z[:, None] - mesh.z_edges
    side[np.abs(side) <= mesh.tolerance / 2] = 0.0
    piece, line = np.nonzero(side[:-1] * side[1:] < 0)
    share = side[piece, line] / (side[piece, line] - side[piece + 1, line])
    crossings = np.column_stack([x[piece] + share * np.diff(x)[piece], mesh.z_edges[line]])
    points = np.vstack([np.column_stack([x, z]), crossings])
    return unique_points(points[mesh.contains(points)])[0]


@kernel
def _lattice(x_edges: Array, z_edges: Array, nodes: int) -> Array:
    """Corners and edge nodes, cell by cell, so that neighbours are close in memory."""
    points = np.empty((x_edges.size * z_edges.size * (2 * nodes + 1), 2))
    count = 0
    for row in range(z_edges.size):
        for column in range(x_edges.size):
            x = x_edges[column]
            z = z_edges[row]
            points[count, 0] = x
            points[count, 1] = z
            count += 1
            for node in range(1, nodes + 1 if column + 1 < x_edges.size else 0):
                points[count, 0] = x + (x_edges[column + 1] - x) * node / (nodes + 1)
                points[count, 1] = z
                count += 1
            for node in range(1, nodes + 1 if row + 1 < z_edges.size else 0):
                points[count, 0] = x
                points[count, 1] = z + (z_edges[row + 1] - z) * node / (nodes + 1)
                count += 1
    return points[:count]


@kernel
def _touching(
    points: Array, x_edges: Array, z_edges: Array, ground: Array, tolerance: float
) -> tuple[Array, Array]:
    """For each point the ground cells that it touches, as starts and indices."""
    columns = x_edges.size - 1
    rows = z_edges.size - 1
    starts = np.zeros(len(points) + 1, np.int32)
    cells = np.empty(4 * len(points), np.int32)
    count = column = row = 0
    for point in range(len(points)):
        x, z = points[point, 0], points[point, 1]
        while column > 0 and x < x_edges[column] + tolerance:
            column -= 1
        while column < columns - 1 and x > x_edges[column + 1] + tolerance:
            column += 1
        while row > 0 and z < z_edges[row] + tolerance:
            row -= 1
        while row < rows - 1 and z > z_edges[row + 1] + tolerance:
            row += 1
        wide = column < columns - 1 and x >= x_edges[column + 1] - tolerance
        tall = row < rows - 1 and z >= z_edges[row + 1] - tolerance
        for up in range(1 + tall):
            for across in range(1 + wide):
                cell = (row + up) * columns + column + across
                if ground[cell]:
                    cells[count] = cell
                    count += 1
        starts[point + 1] = count
    return starts, cells[:count]
