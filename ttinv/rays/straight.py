"""Exact lengths of straight rays in the cells of a plane mesh.

A ray is `p(a) = source + a (receiver - source)` for a from 0 to 1. Its length in a cell is its
whole length times the difference in a between the two grid lines at which it enters and leaves.
This is the parametric method of Siddon, with the crossings found row by row.

Siddon, R. L. (1985). Fast calculation of the exact radiological path for a three-dimensional CT
array. Medical Physics 12(2), 252-255.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ttinv.base.arrays import Array, Sparse, ray_ends
from ttinv.base.errors import InputError
from ttinv.base.kernels import inner_kernel, kernel
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble, require_inside


def straight_rays(mesh: Mesh, sources: ArrayLike, receivers: ArrayLike) -> Sparse:
    """Return G for straight rays, such that the times are ``G @ slowness``.

    A ray along a grid line is shared equally by the cells on either side.

    Parameters
    ----------
    mesh : Mesh
        A plane mesh.
    sources, receivers : (picks, 2) array_like
        Positions in the mesh's coordinates and unit, within it or on its boundary.

    Returns
    -------
    (picks, cells) scipy.sparse.csr_array
        The exact length of each ray in each cell, in the mesh's unit.

    Examples
    --------
    >>> ttinv.straight_rays(ttinv.Mesh([0, 3, 6], [0, 8]), [[0, 0]], [[6, 8]]).toarray()
    array([[5., 5.]])
    """
    if mesh.spherical:
        raise InputError("A geographic mesh needs great_circle_rays.")
    first, second = ray_ends(sources, receivers)
    require_inside(mesh, first, second)
    edges = mesh.x_edges
    even = np.abs(edges - np.linspace(edges[0], edges[-1], edges.size)).max() < mesh.tolerance / 4
    step = float(np.diff(mesh.z_edges).min()) if even else 0.0
    return assemble(
        _rows, len(first), mesh, first, second, edges, mesh.z_edges, mesh.tolerance, step
    )


@inner_kernel
def _intervals_at(edges: Array, value: float, tolerance: float) -> tuple[int, int]:
    """Return the first and the last interval between `edges` that touch `value`, by bisection.

    The two differ only if `value` lies on an inner edge, to within `tolerance`.
    """
    first = 0
    last = edges.size - 2
    while first < last:
        middle = (first + last) // 2
        first, last = (
            (middle + 1, last) if edges[middle + 1] < value - tolerance else (first, middle)
        )
    return first, first + (first < edges.size - 2 and edges[first + 1] < value + tolerance)


@inner_kernel
def _along_axis(
    low: float,
    high: float,
    edges: Array,
    strips: tuple[int, int],
    strides: tuple[int, int],
    tolerance: float,
    cells: Array,
    lengths: Array,
) -> int:
    """Write the row of G of a ray that is parallel to an axis, and return its number of entries.

    The ray runs from `low` to `high` along the axis that has these `edges`. `strips` are the first
    and last row (or column) of cells that it touches; if there are two, they share its length
    equally. `strides` are the steps in cell index along and across the ray. The entries go into
    `cells` and `lengths`, in ascending order of cell.
    """
    first = _intervals_at(edges, low, tolerance)[1]
    last = _intervals_at(edges, high, tolerance)[0]
    last = max(first, last)
    steps = last - first + 1
    width = strips[1] - strips[0] + 1
    for step in range(steps):
        index = first + step
        length = (high if index == last else edges[index + 1]) - (edges[index] if step else low)
        for strip in range(width):
            slot = strip * steps + step if strides[0] < strides[1] else step * width + strip
            cells[slot] = index * strides[0] + (strips[0] + strip) * strides[1]
            lengths[slot] = length / width
    return steps * width


@inner_kernel
def _column(x: float, density: float, low: float, high: float) -> float:
    """Return the index, as a float, of the even column at distance `x` from the first edge.

    `density` is the number of columns per unit length. The index is clipped to `low` and `high`.
    """
    column = np.floor(x * density)
    return low if column < low else high if column > high else column


@inner_kernel
def _oblique(
    x0: float,
    z0: float,
    x1: float,
    z1: float,
    x_edges: Array,
    z_edges: Array,
    step: float,
    ends: tuple[int, int, int, int],
    tolerance: float,
    fill: bool,
    cells: Array,
    lengths: Array,
) -> int:
    """Return the number of cells that an oblique ray crosses, and with `fill` write its row of G.

    The ray has x0 != x1 and z0 < z1. It is followed row by row, and its entries go into `cells` and
    `lengths` in ascending order of cell. `ends` holds its first column, last column, first row and
    last row. If the columns are even, `step` is the least height of a row, and columns are found by
    arithmetic. Otherwise `step` is 0, and they are found by bisection.
    """
    column, last_column, first_row, last_row = ends
    columns = x_edges.size - 1
    distance = math.hypot(x1 - x0, z1 - z0)
    per_x = distance / (x1 - x0)
    per_z = distance / (z1 - z0)
    slope = (x1 - x0) / (z1 - z0)
    density = columns / (x_edges[columns] - x_edges[0])
    x_rises = x1 > x0
    origin = x_edges[0]
    low = min(column, last_column)
    high = max(column, last_column)
    regular = step > 0 and abs(slope) * step > 1e3 * tolerance
    if regular and not fill:  # a cell for each line crossed, less one for each corner
        corners = 0
        for edge in range(np.uint64(first_row + 1), np.uint64(last_row + 1)):
            x = x0 + (z_edges[edge] - z0) * slope - origin
            corners += _column(x + tolerance, density, low, high) != _column(
                x - tolerance, density, low, high
            )
        return high - low + max(last_row - first_row, 0) + 1 - corners
    count = 0
    travelled = 0.0
    for row in range(first_row, max(first_row, last_row) + 1):
        reach = distance
        leaving = last_column
        entering = last_column
        if row < last_row:
            rise = z_edges[row + 1] - z0
            reach = rise * per_z
            x = x0 + rise * slope
            if regular:
                left = int(_column(x - origin - tolerance, density, low, high))
                right = int(_column(x - origin + tolerance, density, low, high))
            else:
                left, right = _intervals_at(x_edges, x, tolerance)
                left = min(max(left, low), high)
                right = min(max(right, low), high)
            leaving, entering = (
                (max(left, column), right) if x_rises else (min(right, column), left)
            )
        size = abs(leaving - column) + 1
        if fill:
            first = np.uint64(min(column, leaving))
            slot = np.uint64(count)
            cell = row * columns + min(column, leaving)
            before = travelled if x_rises else reach
            for k in range(np.uint64(size - 1)):
                after = (x_edges[first + k + np.uint64(1)] - x0) * per_x
                cells[slot + k] = cell + np.int64(k)
                lengths[slot + k] = abs(after - before)
                before = after
            slot += np.uint64(size - 1)
            cells[slot] = cell + size - 1
            lengths[slot] = abs((reach if x_rises else travelled) - before)
        count = count + size
        travelled = reach
        column = entering
    return count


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
    step: float,
) -> None:
    """Count or write the rows `start` to `stop` of G for straight rays, for `assemble`.

    Horizontal, vertical and oblique rays are handled separately, and a ray of no length gets an
    empty row. `step` is the least height of a row if the columns are even, and otherwise 0.
    """
    columns = x_edges.size - 1
    one = int(np.int64(1))  # numba would compile the callee again for a literal 1
    cells = np.empty(2 * (x_edges.size + z_edges.size), np.int32)
    lengths = np.empty(cells.size)
    for ray in range(start, stop):
        if fill:
            cells = all_cells[starts[ray] :]
            lengths = all_lengths[starts[ray] :]
        x0 = sources[ray, 0]
        z0 = sources[ray, 1]
        x1 = receivers[ray, 0]
        z1 = receivers[ray, 1]
        if z1 < z0 or (z1 == z0 and x1 < x0):  # a fixed direction makes reciprocity exact
            x0, z0, x1, z1 = x1, z1, x0, z0
        horizontal = z1 - z0 <= tolerance
        vertical = abs(x1 - x0) <= tolerance
        if horizontal and vertical:
            count = 0
        elif horizontal:
            strips = _intervals_at(z_edges, z0, tolerance)
            low = min(x0, x1)
            high = max(x0, x1)
            count = _along_axis(
                low, high, x_edges, strips, (one, columns), tolerance, cells, lengths
            )
        elif vertical:
            strips = _intervals_at(x_edges, x0, tolerance)
            count = _along_axis(z0, z1, z_edges, strips, (columns, one), tolerance, cells, lengths)
        else:
            start_x = _intervals_at(x_edges, x0, tolerance)
            end_x = _intervals_at(x_edges, x1, tolerance)
            first = start_x[1] if x1 > x0 else start_x[0]
            last = max(first, end_x[0]) if x1 > x0 else min(first, end_x[1])
            ends = (
                first,
                last,
                _intervals_at(z_edges, z0, tolerance)[1],
                _intervals_at(z_edges, z1, tolerance)[0],
            )
            count = _oblique(
                x0, z0, x1, z1, x_edges, z_edges, step, ends, tolerance, fill, cells, lengths
            )
        if not fill:
            starts[ray + 1] = count
