"""Sensitivities spread over each pick's first Fresnel volume, in place of its thin ray.

At the frequency f, a cell has the weight

    w = area * max(0, 1 - 2 f detour),    detour = t(source, cell) + t(cell, receiver) - t(ray).

Each row of G is then scaled so that it gives the ray's time.

With bent rays, the predicted times are still those of thin rays, which are not sensitive to the rim
of the volume. Steps along these weights alone therefore stop lowering the misfit long before it
reaches the noise. As ttinv's own remedy, the weights of bent rays are also divided by
`1 + detour / (_CORE * t(ray))`, as if higher frequencies shaped the onset.
"""

import math
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array, Sparse, unique_points
from ttinv.base.kernels import inner_kernel, kernel
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble

_CORE = 0.015  # the rough precision of a picked onset, as a fraction of the travel time
_THIN = 1.0  # a volume up to this many cells wide cannot be sampled, so the thin ray is used
_THICK = 3.0  # a volume at least this many cells wide is used without the thin ray


class TimeFields(NamedTuple):
    """The first arrival from each sensor at each cell is `values[sensor, cell] * unit`."""

    values: Array
    unit: float


class _Waves(NamedTuple):
    """The geometry and travel times that the Fresnel kernels need.

    `ends`, of shape (2, picks), holds the indices in `sensors` of each pick's source and receiver.
    `fields * field_unit` is the time from each sensor to each cell. If `fields` is empty, the
    medium is uniform and the wavefronts are circles.
    """

    centres: Array
    areas: Array
    columns: int
    slowness: Array
    sensors: Array
    ends: Array
    fields: Array
    field_unit: float
    half_period: float


def fresnel_volumes(
    mesh: Mesh,
    thin: Sparse,
    ends: tuple[Array, Array],
    slowness: Array,
    frequency: float,
    fields: TimeFields | None = None,
) -> Sparse:
    """Return G for the first Fresnel volumes around the rays whose G is `thin`.

    `ends` holds the sources and the receivers. `slowness` is infinite in the air, and `frequency`
    is in cycles per unit of time. `fields` are the (sensors, cells) first arrivals from the
    distinct sensors in sorted order. Without them, the slowness of the ground must be uniform.
    """
    sensors, index = unique_points(np.vstack(ends))
    waves = _Waves(
        mesh.centres,
        mesh.areas,
        mesh.shape[1],
        slowness,
        sensors,
        index.reshape(2, -1),
        *(fields or TimeFields(np.empty((0, 0), np.float32), 1.0)),
        0.5 / frequency,
    )
    rays = thin.indptr.astype(np.int64), thin.indices.astype(np.int32), thin.data
    return assemble(_rows, thin.shape[0], mesh, waves, *rays)


def expected_cells(mesh: Mesh, distances: Array, slowness: float, frequency: float) -> float:
    """Estimate the mean number of cells in a first Fresnel volume, in uniform ground.

    Each volume is an ellipse whose foci, the source and receiver, are one of `distances` apart, and
    whose major axis is half a wavelength longer.
    """
    major_axes = distances + 0.5 / (frequency * slowness)
    areas = np.pi / 4 * major_axes * np.sqrt(major_axes**2 - distances**2)
    return float(np.minimum(areas / mesh.areas.mean(), mesh.size).mean())


@inner_kernel
def _arrival(waves: _Waves, sensor: int, cell: int) -> float:
    """Return the first-arrival time from `sensor` to the centre of `cell`.

    It is read from the time fields, or without them computed along a straight line.
    """
    if waves.fields.size:
        return waves.field_unit * waves.fields[sensor, cell]
    dx = waves.centres[cell, 0] - waves.sensors[sensor, 0]
    dz = waves.centres[cell, 1] - waves.sensors[sensor, 1]
    return math.sqrt(dx**2 + dz**2) * waves.slowness[cell]


@inner_kernel
def _flood(waves: _Waves, pick: int, latest: float, found: Array, count: int, seen: Array) -> int:
    """Grow the Fresnel volume of `pick` from the first `count` cells in `found`.

    A neighbouring cell is appended to `found` if the time from the source through that cell to the
    receiver is less than `latest`. Cells that were tested are marked with `pick` in `seen`. Return
    the new number of cells in `found`.
    """
    done = 0
    while done < count:
        cell = found[done]
        done += 1
        column = cell % waves.columns
        for side in range(4):
            other = cell + (-1, 1, -waves.columns, waves.columns)[side]
            beyond = (side == 0 and column == 0) or (side == 1 and column == waves.columns - 1)
            if beyond or not 0 <= other < seen.size or seen[other] == pick:
                continue
            seen[other] = pick
            from_source = _arrival(waves, waves.ends[0, pick], other)
            if from_source + _arrival(waves, waves.ends[1, pick], other) < latest:
                found[count] = other
                count += 1
    return count


@kernel
def _rows(
    first: int,
    stop: int,
    fill: bool,
    starts: Array,
    cells: Array,
    lengths: Array,
    waves: _Waves,
    ray_starts: Array,
    ray_cells: Array,
    ray_lengths: Array,
) -> None:
    """Count or write the rows `first` to `stop` of G for Fresnel volumes, for `assemble`.

    The `ray_*` arguments are the CSR arrays of the thin rays' G. Each row starts with the thin
    ray's cells. Cells are weighted by their detour time, and the row is scaled to give the ray's
    time. A volume that is too narrow for the cells to sample is blended with the thin ray. Its
    width in cells is its weighted area over `swath`, the area of a band one cell wide along the
    ray.
    """
    seen = np.full(waves.areas.size, -1)
    found = np.empty(waves.areas.size, np.int32)
    for pick in range(first, stop):
        ray_size = ray_starts[pick + 1] - ray_starts[pick]
        time = swath = 0.0
        for entry in range(ray_size):
            cell = found[entry] = ray_cells[ray_starts[pick] + entry]
            seen[cell] = pick
            time += ray_lengths[ray_starts[pick] + entry] * waves.slowness[cell]
            swath += ray_lengths[ray_starts[pick] + entry] * math.sqrt(waves.areas[cell])
        count = _flood(waves, pick, time + waves.half_period, found, ray_size, seen)
        if not fill:
            starts[pick + 1] = count
            continue

        row = lengths[starts[pick] : starts[pick + 1]]
        core = _CORE * time if waves.fields.size else np.inf
        area = total = 0.0
        for entry in range(count):
            cell = cells[starts[pick] + entry] = found[entry]
            from_source = _arrival(waves, waves.ends[0, pick], cell)
            to_receiver = _arrival(waves, waves.ends[1, pick], cell)
            detour = max(from_source + to_receiver - time, 0.0)
            weight = waves.areas[cell] * max(1 - detour / waves.half_period, 0.0)
            area += weight
            row[entry] = weight / (1 + detour / core)
            total += row[entry] * waves.slowness[cell]
        blend = min(max((area / swath - _THIN) / (_THICK - _THIN), 0.0), 1.0)
        for entry in range(count):
            row[entry] *= blend * time / total if blend else 0.0
        for entry in range(ray_size):
            row[entry] += (1 - blend) * ray_lengths[ray_starts[pick] + entry]
