"""The graph of the shortest-path method, whose reference is in `bent.py`.

Nodes lie on the cell edges, on the boundary with the air and at the sensors. Any two nodes of one
cell are linked, with the cost `length * slowness`, so no list of links is stored.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, unique_points
from ttinv.base.kernels import kernel
from ttinv.geometry.outlines import Outline
from ttinv.geometry.surfaces import depth_below
from ttinv.mesh.boundaries import Boundary, edge_cells, edge_points, solid_cells, strictly_inside
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import column_tops


class Graph(NamedTuple):
    """The nodes, and the ground cells that they touch.

    `points` holds the (nodes, 2) positions, with the sensors last. Node i touches the cells
    `node_cells[node_starts[i]:node_starts[i + 1]]`, and cell j has the nodes
    `cell_nodes[cell_starts[j]:cell_starts[j + 1]]`. A slot is an index into `cell_nodes`, so it
    identifies both a node and a cell.
    """

    points: Array
    node_starts: Array
    node_cells: Array
    cell_starts: Array
    cell_nodes: Array
    slot_cells: Array  # the cell of each entry in cell_nodes
    cut: Array  # whether a part of each cell may be air
    columns: int


class Costs(NamedTuple):
    """The lengths of the links. A cell j of n nodes has an n by n table at `tables[starts[j]:]`.

    Lengths are fractions of the mesh's width, so that they round to the same single-precision
    numbers in every unit. Links through the air are infinite. Consecutive cells of the same shape
    share a table.
    """

    starts: Array
    tables: Array


def build_graph(mesh: Mesh, sensors: Array, boundary: Boundary, nodes: int) -> Graph:
    """Return the graph that has `nodes` nodes on each cell edge, besides the corners.

    Nodes in the air are left out, and nodes along the `boundary` are added. The `sensors` come
    last.
    """
    points = _lattice(mesh.x_edges, mesh.z_edges, nodes)
    cut = np.zeros(mesh.size, dtype=bool)
    if isinstance(boundary, Outline):
        inside = points[strictly_inside(mesh, boundary, points)]
        points = np.vstack([inside, edge_points(mesh, boundary)])
        cut = edge_cells(mesh, boundary)
    elif boundary is not None:
        below = points[depth_below(boundary, points, mesh.down) > mesh.tolerance]
        points = np.vstack([below, _surface_nodes(mesh, boundary)])
        roofs = np.minimum(mesh.down * mesh.z_edges[1:], mesh.down * mesh.z_edges[:-1])
        cut = (roofs[:, None] < column_tops(mesh, boundary)[1] - mesh.tolerance).ravel()
    points = np.vstack([points, sensors])
    ground = solid_cells(mesh, boundary)
    # With half the tolerance, a node touches only cells in which ray refinement also finds it.
    starts, cells = _touching_cells(points, mesh.x_edges, mesh.z_edges, ground, mesh.tolerance / 2)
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
    """Return the (n, 2) points in the mesh where the surface has a vertex or meets a grid line."""
    off_edges = np.abs(surface[:, :1] - mesh.x_edges).min(axis=1) > mesh.tolerance / 2
    x = np.union1d(mesh.x_edges, surface[off_edges, 0])
    z = np.interp(x, *surface.T)
    offset = z[:, None] - mesh.z_edges
    offset[np.abs(offset) <= mesh.tolerance / 2] = 0.0
    segment, line = np.nonzero(offset[:-1] * offset[1:] < 0)
    fraction = offset[segment, line] / (offset[segment, line] - offset[segment + 1, line])
    crossings = np.column_stack([x[segment] + fraction * np.diff(x)[segment], mesh.z_edges[line]])
    points = np.vstack([np.column_stack([x, z]), crossings])
    return unique_points(points[mesh.contains(points)])[0]


@kernel
def _lattice(x_edges: Array, z_edges: Array, nodes: int) -> Array:
    """Return the (n, 2) positions of all cell corners, and of `nodes` even points on each edge.

    They are listed cell by cell, so that neighbours are close in memory.
    """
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
def _touching_cells(
    points: Array, x_edges: Array, z_edges: Array, ground: Array, tolerance: float
) -> tuple[Array, Array]:
    """Return `starts, cells`, such that point i touches `cells[starts[i]:starts[i + 1]]`.

    A point touches one cell, or two on an edge, or four at a corner. Only the cells for which
    `ground` is true are listed.
    """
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
        two_columns = column < columns - 1 and x >= x_edges[column + 1] - tolerance
        two_rows = row < rows - 1 and z >= z_edges[row + 1] - tolerance
        for row_step in range(1 + two_rows):
            for column_step in range(1 + two_columns):
                cell = (row + row_step) * columns + column + column_step
                if ground[cell]:
                    cells[count] = cell
                    count += 1
        starts[point + 1] = count
    return starts, cells[:count]
