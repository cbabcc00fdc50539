"""Kernels that bend a shortest path on the graph into a first-arrival ray.

A straight segment l in a cell of slowness s takes the time

    t = s sqrt(l' M l),

where M is the identity unless the cell is anisotropic. The graph's path finds the right branch
(direct, head or diving wave). Two moves then free the path from the graph's nodes: replacing
several segments by their chord, and sliding a vertex along a grid line towards Snell's law. A move
is kept only if the exact time along the path does not rise, so times approach the true first
arrival from above.

This scheme of ray bending is ttinv's own. `bent.py` has the reference for the graph method.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.kernels import inner_kernel, kernel
from ttinv.rays.graph import Graph

_ROUNDS = 2  # of refinement for a long path; a short path gets up to four times as many
_SAME = 1e-11  # two times or slownesses this close differ only by rounding, so they count as equal
# numba treats a literal True or False as a separate type, and would compile the callee for each.
_YES: Any = np.bool_(True)
_NO: Any = np.bool_(False)


class Barrier(NamedTuple):
    """The edge of a body, which no ray crosses.

    Each row of `sides` holds x and z of one end of a straight side, and then of its other end.
    `clearance` is the least distance from any point of each cell to a side, or less.
    """

    sides: Array
    clearance: Array


class Medium(NamedTuple):
    """The mesh, the model and the ground surface, in the form that the kernels take.

    `slowness` has a value for each cell, and is infinite in the air. The surface has vertices at
    `surface_x` and `surface_level`. A level is `down * z`, so it increases downwards, and
    `lowest_level` is the level of the surface's lowest point.

    `ellipses`, of shape (cells, 3), holds the entries xx, zz and xz of each cell's matrix M in
    `t = slowness sqrt(l' M l)`. If it is None, the kernels are compiled without anisotropy.
    Likewise only a body has a `barrier`.
    """

    x_edges: Array
    z_edges: Array
    slowness: Array
    surface_x: Array
    surface_level: Array
    lowest_level: float
    down: float
    tolerance: float
    ellipses: Array | None = None
    barrier: Barrier | None = None


@inner_kernel
def _norm2(ellipses: Array | None, cell: int, dx: float, dz: float) -> float:
    """Return `l' M l` for the step l = (dx, dz) in `cell`; if isotropic, its squared length."""
    if ellipses is None:
        return dx * dx + dz * dz
    xx, zz, xz = ellipses[cell, 0], ellipses[cell, 1], ellipses[cell, 2]
    return xx * dx * dx + zz * dz * dz + 2 * xz * dx * dz


@inner_kernel
def _stretch(ellipses: Array | None, cell: int, dx: float, dz: float) -> float:
    """Return the factor by which anisotropy scales a cell's slowness in the direction (dx, dz)."""
    if ellipses is None:
        return 1.0
    return math.sqrt(_norm2(ellipses, cell, dx, dz) / (dx * dx + dz * dz))


@inner_kernel
def _same_ellipse(ellipses: Array | None, one: int, other: int) -> bool:
    """Return whether two cells have the same anisotropy matrix M.

    The determinant of M is 1, so comparing its entries xx and xz is enough.
    """
    if ellipses is None:
        return True
    return ellipses[one, 0] == ellipses[other, 0] and ellipses[one, 2] == ellipses[other, 2]


@inner_kernel
def _segment_terms(
    ellipses: Array | None, medium: Medium, path: Array, point: int, other: int, axis: int
) -> tuple[float, float]:
    """Return the component of `M l` along `axis`, and `l' M l`, for one segment l of a path.

    The segment runs from vertex `other` to vertex `point`. M is the anisotropy matrix of the cell
    at its midpoint, or the identity if `ellipses` is None.
    """
    dx = path[point, 0] - path[other, 0]
    dz = path[point, 1] - path[other, 1]
    if ellipses is None:
        return dz if axis else dx, dx * dx + dz * dz
    column = _interval(medium.x_edges, path[other, 0] + dx / 2)
    cell = _interval(medium.z_edges, path[other, 1] + dz / 2) * (medium.x_edges.size - 1) + column
    run, rise = (dz, dx) if axis else (dx, dz)
    return ellipses[cell, axis] * run + ellipses[cell, 2] * rise, _norm2(ellipses, cell, dx, dz)


@inner_kernel
def _interval(edges: Array, value: float) -> int:
    """Return the index of the interval between `edges` that holds, or is nearest to, `value`.

    The search starts from the index that even edges would give, and steps from there.
    """
    last = edges.size - 2
    index = min(max(int((value - edges[0]) / (edges[last + 1] - edges[0]) * (last + 1)), 0), last)
    while index > 0 and value < edges[index]:
        index -= 1
    while index < last and value >= edges[index + 1]:
        index += 1
    return index


@inner_kernel
def _crosses(
    barrier: Barrier | None, medium: Medium, x0: float, z0: float, x1: float, z1: float
) -> bool:
    """Return whether the segment from (x0, z0) to (x1, z1) crosses the `barrier`, if any.

    Two segments cross if the ends of each lie on opposite sides of the other.
    """
    if barrier is None:
        return False
    dx = x1 - x0
    dz = z1 - z0
    row = _interval(medium.z_edges, z0 + dz / 2)
    cell = row * (medium.x_edges.size - 1) + _interval(medium.x_edges, x0 + dx / 2)
    if math.sqrt(dx * dx + dz * dz) < 2 * barrier.clearance[cell]:
        return False
    sides = barrier.sides
    for side in range(len(sides)):
        ax, az = sides[side, 0] - x0, sides[side, 1] - z0
        bx, bz = sides[side, 2] - x0, sides[side, 3] - z0
        if (dx * az - dz * ax > 0) != (dx * bz - dz * bx > 0):
            from_start = ax * bz - az * bx
            from_end = (ax - dx) * (bz - dz) - (az - dz) * (bx - dx)
            if from_start * from_end < 0:
                return True
    return False


@inner_kernel
def _in_ground(medium: Medium, x0: float, z0: float, x1: float, z1: float) -> bool:
    """Return whether a segment whose two ends are in the ground stays in the ground.

    It does unless it leaves a body, or passes above one of the surface's vertices between its ends.
    """
    if _crosses(medium.barrier, medium, x0, z0, x1, z1):
        return False
    if x1 < x0:
        x0, z0, x1, z1 = x1, z1, x0, z0
    level0 = medium.down * z0
    level1 = medium.down * z1
    if min(level0, level1) >= medium.lowest_level or x1 == x0:
        return True
    vertex = _interval(medium.surface_x, x0) + 1
    slope = (level1 - level0) / (x1 - x0)
    while medium.surface_x[vertex] < x1:
        level = level0 + slope * (medium.surface_x[vertex] - x0)
        if level < medium.surface_level[vertex] - 16 * medium.tolerance:
            return False
        vertex += 1
    return True


@inner_kernel
def _under_surface(medium: Medium, x: float, z: float) -> bool:
    """Return whether the point (x, z) lies on or under the ground surface."""
    if medium.down * z >= medium.lowest_level:
        return True
    xs = medium.surface_x
    levels = medium.surface_level
    left = _interval(xs, x)
    fraction = (x - xs[left]) / (xs[left + 1] - xs[left])
    level = levels[left] + fraction * (levels[left + 1] - levels[left])
    return medium.down * z >= level - medium.tolerance


@inner_kernel
def _walk(
    medium: Medium, x0: float, z0: float, x1: float, z1: float, pieces: Array, record: bool
) -> tuple[float, int]:
    """Return the travel time along a straight segment, and the number of cells that it crosses.

    The segment is followed cell by cell from (x0, z0) to (x1, z1). With `record`, `pieces` gets a
    row (cell, twin, length, slowness) for each cell. A segment along a grid line runs in the faster
    of the two cells beside it. `twin` is the second of those cells if both are equally fast, and
    otherwise equals `cell`. Pieces that are as short as rounding error join a neighbour or are left
    out.
    """
    x_edges = medium.x_edges
    z_edges = medium.z_edges
    slowness = medium.slowness
    tolerance = medium.tolerance
    columns = x_edges.size - 1
    rows = z_edges.size - 1
    dx = x1 - x0
    dz = z1 - z0
    distance = math.sqrt(dx * dx + dz * dz)
    x_rises = dx > tolerance
    z_rises = dz > tolerance
    column = _interval(x_edges, x0 + (tolerance if x_rises else -tolerance))
    row = _interval(z_edges, z0 + (tolerance if z_rises else -tolerance))
    vertical = abs(dx) <= tolerance
    horizontal = abs(dz) <= tolerance
    beside = 0
    if vertical and column < columns - 1 and x0 >= x_edges[column + 1] - tolerance:
        beside = 1
    elif horizontal and row < rows - 1 and z0 >= z_edges[row + 1] - tolerance:
        beside = columns
    per_x = distance / dx
    per_z = distance / dz
    time = 0.0
    travelled = 0.0
    count = 0
    while True:
        to_x = distance if vertical else (x_edges[column + x_rises] - x0) * per_x
        to_z = distance if horizontal else (z_edges[row + z_rises] - z0) * per_z
        reach = min(to_x, to_z)
        cell = twin = row * columns + column
        if to_x <= to_z:
            column += 2 * x_rises - 1
        else:
            row += 2 * z_rises - 1
        done = reach >= distance - 16 * tolerance or not (0 <= column < columns and 0 <= row < rows)
        if done:
            reach = distance
        if reach - travelled > 16 * tolerance:
            fastest = slowness[cell] * _stretch(medium.ellipses, cell, dx, dz)
            if beside:
                other = slowness[cell + beside] * _stretch(medium.ellipses, cell + beside, dx, dz)
                twin = cell + beside if other * (1 - _SAME) <= fastest else cell
                cell = twin if other < fastest * (1 - _SAME) else cell
                fastest = min(fastest, other)
            time += fastest * (reach - travelled)
            if record:
                pieces[count, 0] = cell
                pieces[count, 1] = twin
                pieces[count, 2] = reach - travelled
                pieces[count, 3] = fastest
            travelled = reach
            count = count + 1
        if done:
            return time, count


@inner_kernel
def _leg_time(medium: Medium, x0: float, z0: float, x1: float, z1: float, unused: Array) -> float:
    """Return the travel time along a straight segment, or infinity if it leaves the ground.

    `unused` is any 2-D float array. `_walk` needs one as an argument, but does not write to it.
    """
    if not _in_ground(medium, x0, z0, x1, z1):
        return math.inf
    return _walk(medium, x0, z0, x1, z1, unused, _NO)[0]


@inner_kernel
def _shortcut(medium: Medium, path: Array, count: int, window: int) -> int:
    """Replace runs of `window` segments of a path by their chord, wherever that is no slower.

    `path` has `count` vertices. Each row is x, z and the time of the segment that ends there. The
    path is changed in place, and its new number of vertices is returned.
    """
    read = write = 0
    while read < count - 1:
        end = min(read + window, count - 1)
        current = 0.0
        for point in range(read + 1, end + 1):
            current += path[point, 2]
        chord = _leg_time(medium, path[read, 0], path[read, 1], path[end, 0], path[end, 1], path)
        if chord <= current * (1 + _SAME):
            read = end - 1
            path[end, 2] = chord
        for _ in range(1 if read == end - 1 else min(window // 2, end - read)):
            read = read + 1
            write = write + 1
            for field in range(3):
                path[write, field] = path[read, field]
    return write + 1


@inner_kernel
def _split(medium: Medium, path: Array, count: int, pieces: Array, split: Array) -> int:
    """Copy `path` to `split`, adding a vertex wherever the slowness changes along a segment.

    Each row of both arrays is x, z and the time of the segment that ends there. `path` has `count`
    vertices, and `pieces` is workspace. Return the number of vertices in `split`, or 0 if they do
    not fit.
    """
    split[0, 0] = path[0, 0]
    split[0, 1] = path[0, 1]
    split[0, 2] = 0.0
    write = 1
    for point in range(1, count):
        x0, z0, x1, z1 = path[point - 1, 0], path[point - 1, 1], path[point, 0], path[point, 1]
        crossed = _walk(medium, x0, z0, x1, z1, pieces, _YES)[1]
        if write + crossed + 1 > len(split):
            return 0
        distance = math.sqrt((x1 - x0) ** 2 + (z1 - z0) ** 2)
        travelled = 0.0
        time = 0.0
        for piece in range(crossed):
            slowness = pieces[piece, 3]
            travelled = travelled + pieces[piece, 2]
            time = time + slowness * pieces[piece, 2]
            if piece < crossed - 1 and abs(slowness - pieces[piece + 1, 3]) > _SAME * slowness:
                fraction = travelled / distance
                split[write, 0] = x0 + fraction * (x1 - x0)
                split[write, 1] = z0 + fraction * (z1 - z0)
                split[write, 2] = time
                write = write + 1
                time = 0.0
        split[write, 0] = x1
        split[write, 1] = z1
        split[write, 2] = time
        write += 1
    return write


@inner_kernel
def _refract(medium: Medium, path: Array, point: int, axis: int) -> bool:
    """Slide vertex `point` of `path` along a grid line towards Snell's law.

    The vertex must lie on a grid line parallel to `axis` (0 for x, 1 for z). It takes a Newton step
    that minimises the time of its two segments, no longer than the shorter of them. If the time
    does not fall or the vertex leaves the ground, a third of the step is tried. Return whether
    the vertex moved. A move updates the position and both times in `path`.
    """
    along, across = (
        (medium.x_edges, medium.z_edges) if axis == 0 else (medium.z_edges, medium.x_edges)
    )
    line = _interval(across, path[point, 1 - axis] + medium.tolerance)
    if path[point, 1 - axis] - across[line] > medium.tolerance:
        return False
    slope = 0.0
    curvature = 0.0
    shortest = math.inf
    for other in (point - 1, point + 1):
        run, squared = _segment_terms(medium.ellipses, medium, path, point, other, axis)
        rise = path[point, 1 - axis] - path[other, 1 - axis]
        rise *= abs(rise) > medium.tolerance
        time = path[max(point, other), 2]
        slope += time * run / squared
        curvature += time * rise * rise / squared**2
        shortest = min(shortest, squared)
    current = path[point, 2] + path[point + 1, 2]
    if not slope * slope > 1e-7 * curvature * current > 0:
        return False
    limit = math.sqrt(shortest)
    step = min(max(-slope / curvature, -limit), limit)
    for _ in range(2):
        moved = min(max(path[point, axis] + step, along[0]), along[along.size - 1])
        x, z = (moved, path[point, 1]) if axis == 0 else (path[point, 0], moved)
        if _under_surface(medium, x, z):
            before = _leg_time(medium, path[point - 1, 0], path[point - 1, 1], x, z, path)
            after = _leg_time(medium, x, z, path[point + 1, 0], path[point + 1, 1], path)
            if before + after < current * (1 - _SAME):
                path[point, axis] = moved
                path[point, 2] = before
                path[point + 1, 2] = after
                return True
        step /= 3
    return False


@inner_kernel
def _refine(medium: Medium, path: Array, count: int, pieces: Array, spare: Array) -> int:
    """Bend a path of `count` vertices in place to lower its time, and return its new count.

    Each round takes shortcuts over ever shorter windows, adds a vertex wherever the slowness
    changes, and slides each inner vertex towards Snell's law, forwards and then backwards along the
    path. `pieces` and `spare` are workspace.
    """
    before = math.inf
    for rounds in range(4 * _ROUNDS):
        time = 0.0
        for point in range(1, count):
            time += path[point, 2]
        # Short paths can afford more rounds, for as long as the time keeps falling.
        if rounds * count >= _ROUNDS * max(count, 12) or before - time < 2e-5 * time:
            break
        before = time
        window = count
        while window >= 2:
            count = _shortcut(medium, path, count, window)
            window = min(window // 3, count - 2) if window >= 6 else min(window - 1, 2)
        size = _split(medium, path, count, pieces, spare)
        if size > 0:
            count = size
            for point in range(count):
                for field in range(3):
                    path[point, field] = spare[point, field]
        for visit in range(2 * (count - 2)):  # forwards, then backwards
            point = 1 + min(visit, 2 * (count - 2) - 1 - visit)
            for axis in range(2):
                if _refract(medium, path, point, axis):
                    break
    return count


@kernel
def link_tables(medium: Medium, graph: Graph, starts: Array, tables: Array) -> int:
    """Compute the lengths of the links between the nodes of each cell, and return their number.

    `starts` and `tables` are the arrays of `Costs`. A cell shares the table of the cell before it
    if both have the same layout of nodes and the same anisotropy, and the surface cuts neither.
    `tables` is filled only as far as it has room, so a call with an empty array just measures it.
    """
    points, _, _, cell_starts, cell_nodes, _, cut, _ = graph
    width = medium.x_edges[medium.x_edges.size - 1] - medium.x_edges[0]
    used = 0
    for cell in range(cut.size):
        first = np.int64(cell_starts[cell])
        size = int(np.int64(cell_starts[cell + 1]) - first)
        alike = (
            cell > 0
            and not cut[cell]
            and not cut[cell - 1]
            and first - cell_starts[cell - 1] == size
            and _same_ellipse(medium.ellipses, cell, cell - 1)
        )
        for slot in range(first + 1, first + size if alike else 0):
            for axis in range(2):
                here = points[cell_nodes[slot], axis] - points[cell_nodes[first], axis]
                there = (
                    points[cell_nodes[slot - size], axis] - points[cell_nodes[first - size], axis]
                )
                alike = alike and abs(here - there) <= medium.tolerance
        starts[cell] = starts[cell - 1] if alike else used
        if alike:
            continue
        used += size * size
        for link in range(size * size if used <= tables.size else 0):
            one = cell_nodes[first + link // size]
            other = cell_nodes[first + link % size]
            x0, z0, x1, z1 = points[one, 0], points[one, 1], points[other, 0], points[other, 1]
            in_ground = not cut[cell] or _in_ground(medium, x0, z0, x1, z1)
            length = math.sqrt(_norm2(medium.ellipses, cell, x1 - x0, z1 - z0))
            tables[starts[cell] + link] = length / width if in_ground else np.inf
    return used


@inner_kernel
def _capacity(nodes: int) -> int:
    """Return the number of vertices to which a graph path of so many `nodes` may grow."""
    return 2 * nodes + 8


@kernel
def refined_paths(
    medium: Medium, graph: Graph, slots: Array, lane: int, targets: Array
) -> tuple[Array, Array]:
    """Return the refined rays from one source to each of the nodes `targets`.

    The source is column `lane` of `slots`, the predecessors in `Arrivals`. Each graph path is
    followed from its target back to the source, and then bent by `_refine`. The result is the
    number of vertices of each ray, and the (vertices, 2) positions of all rays in turn.
    """
    points = graph.points
    # Plain loops, as NumPy's expressions take seconds to compile.
    sizes = np.empty(targets.size, np.int64)
    longest = total_room = 0
    for ray in range(targets.size):
        node = targets[ray]
        sizes[ray] = 1
        while slots[node, lane] >= 0:
            node = graph.cell_nodes[slots[node, lane]]
            sizes[ray] = sizes[ray] + 1
        longest = max(longest, _capacity(sizes[ray]))
        total_room += _capacity(sizes[ray])
    path = np.empty((longest, 3))
    spare = np.empty((longest, 3))
    pieces = np.empty((medium.x_edges.size + medium.z_edges.size, 4))
    found = np.empty((total_room, 2))
    total = 0
    for ray in range(targets.size):
        node = targets[ray]
        path[0, 0], path[0, 1], path[0, 2] = points[node, 0], points[node, 1], 0.0
        for point in range(1, sizes[ray]):
            slot = slots[node, lane]
            node = graph.cell_nodes[slot]
            path[point, 0], path[point, 1] = points[node, 0], points[node, 1]
            dx = path[point, 0] - path[point - 1, 0]
            dz = path[point, 1] - path[point - 1, 1]
            cell = graph.slot_cells[slot]
            length = math.sqrt(_norm2(medium.ellipses, cell, dx, dz))
            path[point, 2] = medium.slowness[cell] * length
        if sizes[ray] > 1:
            room = _capacity(sizes[ray])
            sizes[ray] = _refine(medium, path[:room], sizes[ray], pieces, spare[:room])
        for point in range(sizes[ray]):
            found[total, 0] = path[point, 0]
            found[total, 1] = path[point, 1]
            total = total + 1
    return sizes, found[:total]


@kernel
def path_rows(
    first: int,
    stop: int,
    fill: bool,
    starts: Array,
    cells: Array,
    lengths: Array,
    medium: Medium,
    path_starts: Array,
    points: Array,
) -> None:
    """Count or write the rows `first` to `stop` of G from ray paths, as a kernel for `assemble`.

    Ray i is the polyline `points[path_starts[i]:path_starts[i + 1]]`. Each cell appears once in a
    row, in the order in which the ray meets it. Half of each piece's length goes to its cell and
    half to its twin (see `_walk`), so equally fast cells share a piece along their common edge.
    """
    pieces = np.empty((medium.x_edges.size + medium.z_edges.size, 4))
    entry_of = np.full(medium.slowness.size, -1, np.int64)
    total = 0
    for ray in range(first, stop):
        row = total = starts[ray] if fill else total
        for point in range(path_starts[ray] + 1, path_starts[ray + 1]):
            x0 = points[point - 1, 0]
            z0 = points[point - 1, 1]
            x1 = points[point, 0]
            z1 = points[point, 1]
            for piece in range(_walk(medium, x0, z0, x1, z1, pieces, _YES)[1]):
                for side in range(2):
                    cell = int(pieces[piece, side])
                    if entry_of[cell] < row:
                        entry_of[cell] = total
                        total = total + 1
                        if fill:
                            cells[entry_of[cell]] = cell
                            lengths[entry_of[cell]] = 0.0
                    if fill:
                        lengths[entry_of[cell]] += pieces[piece, 2] / 2
        if not fill:
            starts[ray + 1] = total - row
