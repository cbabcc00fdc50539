"""Exact lengths of great-circle arcs in the cells of a longitude/latitude mesh.

An arc is `r(t) = start cos t + heading sin t`, as in `sphere.py`. It crosses

    the meridian at lon where    r_y(t) cos lon = r_x(t) sin lon,
    the parallel at lat where    r_z(t) = sin lat.

Both are solved for t in closed form. The crossings are sorted, and the length `radius * dt` between
each two goes to the cell at their midpoint. This is ttinv's own adaptation to the sphere of the
parametric method that `straight.py` cites.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ttinv.base.arrays import Array, Sparse, ray_ends
from ttinv.base.errors import InputError, first_few
from ttinv.base.kernels import kernel
from ttinv.geometry import sphere
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble

_TURN = 2 * math.pi
_ON_LINE = 1e-11  # radians within which an arc lies on a grid line
_SLIVER = 1e-12  # radians of arc that count as no crossing
_GRAZE = 1e-7  # radians of arc that rounding can put beyond a parallel which it only touches


def great_circle_rays(
    mesh: Mesh, sources: ArrayLike, receivers: ArrayLike, *, major_arc: ArrayLike = False
) -> Sparse:
    """Return G for great-circle arcs, such that the times are ``G @ slowness``.

    An arc along a meridian or the equator of the mesh is shared by the cells on either side. An arc
    that leaves the mesh is an error.

    Parameters
    ----------
    mesh : Mesh
        A geographic mesh.
    sources, receivers : (picks, 2) array_like
        Longitude east and latitude north, in degrees.
    major_arc : bool or (picks,) array_like
        Whether a pick goes the long way round.

    Returns
    -------
    (picks, cells) scipy.sparse.csr_array
        The exact length of each arc in each cell, in the unit of the mesh's radius.

    Examples
    --------
    >>> mesh = ttinv.Mesh([0, 1, 3], [-1, 1], "geographic")
    >>> ttinv.great_circle_rays(mesh, [[0, 0]], [[3, 0]]).toarray().round(1)
    array([[111.2, 222.4]])
    """
    if not mesh.spherical:
        raise InputError("Great circles need a mesh with coordinates='geographic'.")
    first, second = ray_ends(sources, receivers)
    if (impossible := np.maximum(abs(first[:, 1]), abs(second[:, 1])) > 90).any():
        raise InputError(
            f"Picks {first_few(np.flatnonzero(impossible))} have a latitude beyond 90 degrees. "
            "Are longitude and latitude swapped?"
        )
    start, heading, angle = sphere.arcs(first, second, np.asarray(major_arc, dtype=bool))
    if (undefined := (abs(angle - np.pi) < sphere.ANTIPODAL) | (angle > _TURN - 1e-12)).any():
        raise InputError(
            f"Picks {first_few(np.flatnonzero(undefined))} join antipodal or equal points, "
            "which do not define a unique great circle."
        )
    edges = np.radians(mesh.x_edges), np.radians(mesh.z_edges)
    return assemble(
        _rows, len(first), mesh, start, heading, angle, *edges, mesh.periodic, mesh.radius
    )


@kernel
def _crossings(start: Array, heading: Array, angle: float, lines: Array, found: Array) -> int:
    """Store in `found` the angles along an arc at which it may change cell; return their number.

    The arc is `start cos t + heading sin t` for t from 0 to `angle`. `lines` has a row (sine,
    cosine, is a parallel) for each grid line. The stored angles are unsorted. Besides crossings of
    grid lines, they include the arc's end and any highest or lowest point of its great circle.
    """
    end_x = start[0] * math.cos(angle) + heading[0] * math.sin(angle)
    end_y = start[1] * math.cos(angle) + heading[1] * math.sin(angle)
    amplitude = math.hypot(start[2], heading[2])
    summit = math.atan2(heading[2], start[2])
    tilt = abs(start[0] * heading[1] - start[1] * heading[0])  # cosine of the highest latitude
    end_z = amplitude * math.cos(angle - summit)
    top = amplitude if summit % _TURN < angle else max(start[2], end_z)
    bottom = -amplitude if (summit + math.pi) % _TURN < angle else min(start[2], end_z)
    found[0] = angle
    found[1] = summit % _TURN
    found[2] = (summit + math.pi) % _TURN
    count = 3
    for line in range(len(lines)):
        sine, cosine = lines[line, 0], lines[line, 1]
        if lines[line, 2]:
            if not bottom - 1e-15 <= sine <= top + 1e-15:
                continue
            squared = cosine**2 - tilt**2 if abs(sine) > 0.7 else amplitude**2 - sine**2
            half = math.atan2(math.sqrt(max(squared, 0.0)), sine)
            found[count] = (summit - half) % _TURN
            found[count + 1] = (summit + half) % _TURN
        else:
            side = start[1] * cosine - start[0] * sine
            if angle < math.pi and side * (end_y * cosine - end_x * sine) > 0:
                continue
            first = math.atan2(-side, heading[1] * cosine - heading[0] * sine) % math.pi
            found[count] = first
            found[count + 1] = first + math.pi
        count += 2
    kept = 0
    for index in range(count):
        if found[index] <= angle:
            found[kept] = found[index]
            kept += 1
    return kept


@kernel
def _intervals_at(edges: Array, value: float, aligned: bool, periodic: bool) -> tuple[int, int]:
    """Return the indices of the two intervals between `edges` that share a piece of arc.

    Both are the interval that holds `value`, unless the arc is parallel to these grid lines
    (`aligned`) and `value` lies on one. They are then the intervals on either side, which at the
    seam of a `periodic` mesh are the last and the first.
    """
    last = edges.size - 2
    margin = _ON_LINE if aligned else 0.0
    if aligned and periodic and (value < edges[0] + margin or value > edges[-1] - margin):
        return last, 0
    inner = edges[1:-1]
    return int(np.searchsorted(inner, value - margin)), int(np.searchsorted(inner, value + margin))


@kernel
def _pieces(
    start: Array,
    heading: Array,
    breaks: Array,
    longitudes: Array,
    latitudes: Array,
    periodic: bool,
    cells: Array,
    angles: Array,
) -> int:
    """Cut an arc at the sorted angles `breaks`, and give each piece to the cell at its midpoint.

    The pieces' cells and lengths in radians are stored in `cells` and `angles`. A piece along a
    grid line is halved between the cells on either side. `longitudes` and `latitudes` are the
    mesh's edges in radians. Return the number of entries, or -1 if the arc leaves the mesh.
    """
    meridional = abs(start[0] * heading[1] - start[1] * heading[0]) < _ON_LINE
    equatorial = math.hypot(start[2], heading[2]) < _ON_LINE
    west = (longitudes[0] + longitudes[-1]) / 2 - math.pi
    count = 0
    previous = 0.0
    for reach in breaks:
        step = reach - previous
        if step <= _SLIVER:
            continue
        cosine = math.cos(previous + step / 2)
        sine = math.sin(previous + step / 2)
        x = start[0] * cosine + heading[0] * sine
        y = start[1] * cosine + heading[1] * sine
        latitude = math.atan2(start[2] * cosine + heading[2] * sine, math.hypot(x, y))
        longitude = west + (math.atan2(y, x) - west) % _TURN
        beyond = max(
            longitudes[0] - longitude,
            longitude - longitudes[-1],
            latitudes[0] - latitude,
            latitude - latitudes[-1],
        )
        if beyond > _ON_LINE and step > _GRAZE:
            return -1
        left, right = _intervals_at(longitudes, longitude, meridional, periodic)
        below, above = _intervals_at(latitudes, latitude, equatorial, False)
        one = below * (longitudes.size - 1) + left
        other = above * (longitudes.size - 1) + right
        if one == other:
            cells[count] = one
            angles[count] = step
            count += 1
        else:
            cells[count] = one
            cells[count + 1] = other
            angles[count] = angles[count + 1] = step / 2
            count += 2
        previous = reach
    return count


@kernel
def _rows(
    first: int,
    stop: int,
    fill: bool,
    starts: Array,
    all_cells: Array,
    all_lengths: Array,
    start: Array,
    heading: Array,
    angle: Array,
    longitudes: Array,
    latitudes: Array,
    periodic: bool,
    radius: float,
) -> None:
    """Count or write the rows `first` to `stop` of G for great circles, for `assemble`.

    `start`, `heading` and `angle` come from `sphere.arcs`, and the edges are in radians. Each row
    has its cells in ascending order, once each. An arc that leaves the mesh gets the count -1.
    """
    lines = np.empty((longitudes.size + latitudes.size, 3))
    for line in range(len(lines)):
        parallel = line >= longitudes.size
        edge = latitudes[line - longitudes.size] if parallel else longitudes[line]
        lines[line, 0] = math.sin(edge)
        lines[line, 1] = math.cos(edge)
        lines[line, 2] = parallel
    found = np.empty(2 * len(lines) + 3)
    cells = np.empty(2 * found.size, np.int32)
    angles = np.empty(2 * found.size)
    for ray in range(first, stop):
        breaks = found[: _crossings(start[ray], heading[ray], angle[ray], lines, found)]
        breaks.sort()
        count = _pieces(
            start[ray], heading[ray], breaks, longitudes, latitudes, periodic, cells, angles
        )
        size = 0
        previous = -1
        for piece in np.argsort(cells[: max(count, 0)], kind="mergesort"):
            if cells[piece] != previous:  # an arc can pass through a cell twice
                size = size + 1
                previous = cells[piece]
                if fill:
                    all_cells[starts[ray] + size - 1] = previous
                    all_lengths[starts[ray] + size - 1] = 0.0
            if fill:
                all_lengths[starts[ray] + size - 1] += radius * angles[piece]
        if not fill:
            starts[ray + 1] = size if count >= 0 else -1
