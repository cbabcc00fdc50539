"""Exact lengths of straight rays in the cells of a plane mesh."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ttinv.arrays import Array, Sparse, ray_ends
from ttinv.errors import InputError
from ttinv.kernels import kernel
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble, require_inside


def straight_rays(mesh: Mesh, sources: ArrayLike, receivers: ArrayLike) -> Sparse:
    """G for straight rays between (picks, 2) sources and receivers, in the mesh's length unit.

    A ray along a grid line is shared equally by the cells on either side. A sensor outside the
    mesh is an error.
    """
    if mesh.spherical:
        raise InputError("A geographic mesh needs great_circle_rays.")
    first, second = ray_ends(sources, receivers)
    require_inside(mesh, first, second)
    return assemble(
        _rows, len(first), mesh, first, second, mesh.x_edges, mesh.z_edges, mesh.tolerance
    )


@kernel
def _cells_at(edges: Array, value: float, tolerance: float) -> tuple[int, int]:
    """The first and last interval that touches `value`: two if it lies on an inner edge."""
    inner = edges[1:-1]
    return int(np.searchsorted(inner, value - tolerance)), int(
        np.searchsorted(inner, value + tolerance)
    )


@kernel
def _along_axis(
    low: float,
    high: float,
    edges: Array,
    lanes: tuple[int, int],
    strides: tuple[int, int],
    tolerance: float,
    cells: Array,
    lengths: Array,
) -> int:
    """A ray parallel to an axis, shared among the one or two lanes of cells that it touches."""
    first, last = _cells_at(edges, low, tolerance)[1], _cells_at(edges, high, tolerance)[0]
    last = max(first, last)
    steps, width = last - first + 1, lanes[1] - lanes[0] + 1
    for step in range(steps):
        index = first + step
        length = (high if index == last else edges[index + 1]) - (edges[index] if step else low)
        for lane in range(width):
            slot = lane * steps + step if strides[0] < strides[1] else step * width + lane
            cells[slot] = index * strides[0] + (lanes[0] + lane) * strides[1]
            lengths[slot] = length / width
    return steps * width


@kernel
def _oblique(
    x0: float,
    z0: float,
    x1: float,
    z1: float,
    x_edges: Array,
    z_edges: Array,
    tolerance: float,
    cells: Array,
    lengths: Array,
) -> int:
    """A ray with x0 != x1 and z0 < z1, row by row, with each row's cells in ascending order."""
    columns = x_edges.size - 1
    distance = math.hypot(x1 - x0, z1 - z0)
    per_x, per_z = distance / (x1 - x0), distance / (z1 - z0)
    ahead = 1 if x1 > x0 else 0
    column, last_column = (
        _cells_at(x_edges, x0, tolerance)[ahead],
        _cells_at(x_edges, x1, tolerance)[1 - ahead],
    )
    row, last_row = _cells_at(z_edges, z0, tolerance)[1], _cells_at(z_edges, z1, tolerance)[0]
    direction = 2 * ahead - 1
    count, row_start, travelled = 0, 0, 0.0
    while True:
        more_columns = (last_column - column) * direction > 0
        to_x = (x_edges[column + ahead] - x0) * per_x if more_columns else distance
        to_z = (z_edges[row + 1] - z0) * per_z if row < last_row else distance
        reach = min(to_x, to_z)
        done = not more_columns and row >= last_row
        if reach - travelled > 4 * tolerance or done:  # a sliver at a corner joins the next cell
            cells[count], lengths[count] = row * columns + column, reach - travelled
            count, travelled = count + 1, reach
        if more_columns and to_x <= to_z:
            column += direction
            continue
        if not ahead:
            for offset in range((count - row_start) // 2):
                one, other = row_start + offset, count - 1 - offset
                cells[one], cells[other] = cells[other], cells[one]
                lengths[one], lengths[other] = lengths[other], lengths[one]
        if done:
            return count
        row, row_start = row + 1, count


@kernel
def _rows(
    start: int,
    stop: int,
    fill: bool,
    starts: Array,
    all_cells: Array,
    all_lengths: Array,
    sources: Array,
    receivers: Array,
    x_edges: Array,
    z_edges: Array,
    tolerance: float,
) -> None:
    columns = x_edges.size - 1
    cells = np.empty(2 * (x_edges.size + z_edges.size), np.int32)
    lengths = np.empty(cells.size)
    for ray in range(start, stop):
        if fill:
            cells, lengths = all_cells[starts[ray] :], all_lengths[starts[ray] :]
        x0, z0, x1, z1 = sources[ray, 0], sources[ray, 1], receivers[ray, 0], receivers[ray, 1]
        if z1 < z0 or (z1 == z0 and x1 < x0):  # one direction for both ends: exact reciprocity
            x0, z0, x1, z1 = x1, z1, x0, z0
        level, upright = z1 - z0 <= tolerance, abs(x1 - x0) <= tolerance
        if level and upright:
            count = 0
        elif level:
            lanes, low, high = _cells_at(z_edges, z0, tolerance), min(x0, x1), max(x0, x1)
            count = _along_axis(low, high, x_edges, lanes, (1, columns), tolerance, cells, lengths)
        elif upright:
            lanes = _cells_at(x_edges, x0, tolerance)
            count = _along_axis(z0, z1, z_edges, lanes, (columns, 1), tolerance, cells, lengths)
        else:
            count = _oblique(x0, z0, x1, z1, x_edges, z_edges, tolerance, cells, lengths)
        if not fill:
            starts[ray + 1] = count
