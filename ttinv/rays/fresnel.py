"""Sensitivities spread over each pick's first Fresnel volume, in place of its thin ray.

A cell has the weight `area * max(0, 1 - 2 f detour)`, in which the detour is the time from source
to cell to receiver less that of the ray. Each row of G is scaled so that it gives the ray's time.

The times of bent rays are still those of thin ones, which do not feel the volume's rim, so steps
along those weights alone stop lowering the misfit long before it reaches the noise. Their weights
are also divided by `1 + detour / (_CORE * time)`, as if higher frequencies shaped the onset.
"""

import math
from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array, Sparse, unique_points
from ttinv.kernels import inner_kernel, kernel
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble

_CORE = 0.015  # of the travel time: about how closely an onset is picked
_THIN = 1.0  # cells across a volume, up to which centres cannot sample it and the ray stands in
_THICK = 3.0  # cells across, from which the volume alone counts


class TimeFields(NamedTuple):
    """The first arrival from each sensor at each cell is `values[sensor, cell] * unit`."""

    values: Array
    unit: float


class _Waves(NamedTuple):
    """`fields` holds each sensor's time at each cell; without any, waves are round."""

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
    """G for the volumes about the `thin` rays between the sources and receivers in `ends`.

    `slowness` is infinite in the air. `fields` are the (sensors, cells) first arrivals from the
    distinct sensors in sorted order; without them the slowness must be uniform. `frequency` is per
    unit of time.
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
    """The mean number of cells in a volume, which in uniform ground is an ellipse."""
    longer = distances + 0.5 / (frequency * slowness)
    areas = np.pi / 4 * longer * np.sqrt(longer**2 - distances**2)
    return float(np.minimum(areas / mesh.areas.mean(), mesh.size).mean())


@inner_kernel
def _arrival(waves: _Waves, sensor: int, cell: int) -> float:
    if waves.fields.size:
        return waves.field_unit * waves.fields[sensor, cell]
    across = waves.centres[cell, 0] - waves.sensors[sensor, 0]
    down = waves.centres[cell, 1] - waves.sensors[sensor, 1]
    return math.sqrt(across**2 + down**2) * waves.slowness[cell]


@inner_kernel
def _flood(waves: _Waves, pick: int, latest: float, found: Array, count: int, seen: Array) -> int:
    """Add to the `count` cells in `found` all those joined to them that a wave passes in time."""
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
            passing = _arrival(waves, waves.ends[0, pick], other)
            if passing + _arrival(waves, waves.ends[1, pick], other) < latest:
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
    """Rows of G, for `assemble`. The thin ray's cells come first in each."""
    seen = np.full(waves.areas.size, -1)
    found = np.empty(waves.areas.size, np.int32)
    for pick in range(first, stop):
        own = ray_starts[pick + 1] - ray_starts[pick]
        time = swath = 0.0
        for entry in range(own):
            cell = found[entry] = ray_cells[ray_starts[pick] + entry]
            seen[cell] = pick
            time += ray_lengths[ray_starts[pick] + entry] * waves.slowness[cell]
            swath += ray_lengths[ray_starts[pick] + entry] * math.sqrt(waves.areas[cell])
        count = _flood(waves, pick, time + waves.half_period, found, own, seen)
        if not fill:
            starts[pick + 1] = count
            continue

        row = lengths[starts[pick] : starts[pick + 1]]
        core = _CORE * time if waves.fields.size else np.inf
        area = total = 0.0
        for entry in range(count):
            cell = cells[starts[pick] + entry] = found[entry]
            there = _arrival(waves, waves.ends[0, pick], cell)
            back = _arrival(waves, waves.ends[1, pick], cell)
            detour = max(there + back - time, 0.0)
            weight = waves.areas[cell] * max(1 - detour / waves.half_period, 0.0)
            area += weight
            row[entry] = weight / (1 + detour / core)
            total += row[entry] * waves.slowness[cell]
        thick = min(max((area / swath - _THIN) / (_THICK - _THIN), 0.0), 1.0)
        for entry in range(count):
            row[entry] *= thick * time / total if thick else 0.0
        for entry in range(own):
            row[entry] += (1 - thick) * ray_lengths[ray_starts[pick] + entry]
