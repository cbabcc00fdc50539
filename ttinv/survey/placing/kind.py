"""Classification of a survey by the layout of its sensors, and the ground that they outline.

The tests and their thresholds are the project's own. Positions are (n, 2) arrays. `down` is the
sign of a step downwards along the second axis: 1 for depths and -1 for elevations.
"""

from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array, unique_points
from ttinv.geometry.coordinates import downwards
from ttinv.geometry.surfaces import depth_below, upper_envelope
from ttinv.survey.placing.holes import hole_labels


class Kind(StrEnum):
    """How the sensors are laid out.

    `HOLES` is any section without sensors along its ground, and `BODY` any survey with an outline.
    """

    LINE = auto()
    LINE_WITH_HOLES = auto()
    HOLES = auto()
    BODY = auto()
    MAP = auto()
    SPHERE = auto()


class Site(NamedTuple):
    """A survey's kind, with the surface through its top sensors and any bed under water.

    Only a line, with or without holes, has a `surface`. Only a line on water has a `bed`.
    """

    kind: Kind
    surface: Array | None = None
    bed: Array | None = None


def site_of(sources: Array, receivers: Array, coordinates: str) -> Site:
    """Classify a survey by the (picks, 2) positions of its sources and receivers."""
    if coordinates in ("map", "geographic"):
        return Site(Kind.MAP if coordinates == "map" else Kind.SPHERE)
    down = downwards(coordinates)
    ends = unique_points(sources)[0], unique_points(receivers)[0]
    if (surface := _surface_line(*ends, down)) is not None:
        return Site(Kind.LINE, surface, _water_bed(*ends, down))
    surface = _ground_over_holes(unique_points(np.vstack(ends))[0], down)
    return Site(Kind.HOLES if surface is None else Kind.LINE_WITH_HOLES, surface)


def _is_line(sensors: Array) -> bool:
    """Return whether (n, 2) sensors follow one line of moderate slope, unlike holes or a ring.

    Sensors at the same x must be at nearly the same height, and both the total climb and the climb
    in steep steps must be small enough beside the length of the line.
    """
    length = np.ptp(sensors[:, 0])
    top = upper_envelope(sensors, -1)
    bottom = upper_envelope(sensors, 1)
    if len(top) < 3 or (top[:, 1] - bottom[:, 1]).max() > 0.05 * length:
        return False
    climb = np.abs(np.diff(top[:, 1]))
    steep = climb > 2 * np.diff(top[:, 0])
    return bool(climb.sum() < 1.2 * length and climb[steep].sum() < 0.1 * length)


def _is_chain(sensors: Array) -> bool:
    """Return whether (n, 2) sensors follow one another in x without zigzags, even on a steep slope.

    A nearly vertical chain, such as a borehole, does not count.
    """
    top = upper_envelope(sensors, 1)
    if len(top) < max(0.8 * len(sensors), 3):
        return False
    steps = np.diff(top, axis=0) @ [1, 1j]
    lengths = np.abs(steps)
    zigzag = np.abs(steps[1:] + steps[:-1]).sum() < 0.8 * (lengths[1:] + lengths[:-1]).sum()
    return not zigzag and np.ptp(top[:, 0]) > 0.05 * lengths.sum()


def _floats_above(sensors: Array, line: Array, down: float) -> bool:
    """Return whether the `sensors` lie level and well above the polyline `line`, as on water.

    A row of sensors between two neighbouring points of the line stands on a hill instead.
    """
    if len(sensors) > 2 and not np.ptp(np.searchsorted(line[:, 0], sensors[:, 0])):
        return False
    within = (sensors[:, 0] >= line[0, 0]) & (sensors[:, 0] <= line[-1, 0])
    heights = -depth_below(line, sensors[within], down)
    if not within.any() or np.mean(heights > 0) < 0.7:
        return False
    clear = np.median(heights) > 0.002 * np.ptp(line[:, 0])
    return bool(clear and np.ptp(sensors[within][heights > 0, 1]) < 0.5 * np.median(heights))


def _water_bed(sources: Array, receivers: Array, down: float) -> Array | None:
    """Return the polyline through the sensors on a water bed, or None if there is no water.

    There is water if the receivers form a line above which the sources float, or the other way
    round.
    """
    for lower, others in ((receivers, sources), (sources, receivers)):
        line = upper_envelope(lower, down)
        if len(line) > 0.8 * len(lower) and _is_line(lower) and _floats_above(others, line, down):
            return line
    return None


def _ground_over_holes(sensors: Array, down: float) -> Array | None:
    """Return the ground as an (n, 2) polyline if sensors are both in holes and on the surface.

    The result is None if either group is missing, if the sensors outside the holes do not form a
    line, or if the holes reach well above that line.
    """
    in_holes = hole_labels(sensors) >= 0
    outside_holes = sensors[~in_holes]
    if not in_holes.any() or not len(outside_holes):
        return None
    if len(outside_holes) > 2 and not (_is_line(outside_holes) or _is_chain(outside_holes)):
        return None
    line = upper_envelope(outside_holes, down)
    depths = depth_below(line, sensors[in_holes], down)
    if depths.min() < -0.15 * np.ptp(depths):
        return None
    return upper_envelope(np.vstack([line, sensors[in_holes][depths < 0]]), down)


def _surface_line(sources: Array, receivers: Array, down: float) -> Array | None:
    """Return the surface of a surface line as an (n, 2) polyline, or None for any other survey.

    The surface runs through the distinct `receivers` or `sources`, whichever are on top, and passes
    over the other sensors where those are buried. Sensors beyond the ends of the line are taken to
    be buried as deep as those within it. On water, the surface runs through the floating sensors.
    """
    for upper, others in ((receivers, sources), (sources, receivers)):
        line = upper_envelope(upper, down)
        interleaved = ((others[:, 0] > line[0, 0]) & (others[:, 0] < line[-1, 0])).any()
        steep = interleaved and _is_chain(upper)
        if not (steep or _is_line(upper)):
            continue
        if len(upper_envelope(others, down)) == len(others) and _floats_above(others, line, down):
            water = upper_envelope(others, down)
            on_land = upper[depth_below(water, upper, down) < 0]
            return upper_envelope(np.vstack([water, on_land]), down)
        length = np.ptp(upper[:, 0])
        depth = depth_below(line, others, down)
        within = (others[:, 0] >= line[0, 0]) & (others[:, 0] <= line[-1, 0])
        burial = float(np.median(depth[within])) if within.any() else 0.0
        beyond = others[~within] - [0, down * max(burial, 0)]
        points = np.vstack([line, beyond, others[within & (depth < 0)]])
        shallow = depth[within].max(initial=0) < 0.2 * length and burial > -0.02 * length
        if shallow and (steep or _is_line(np.vstack([line, beyond]))):
            return upper_envelope(points, down)
    both = np.vstack([sources, receivers])
    long, short = np.linalg.svd(both - both.mean(axis=0), compute_uv=False)
    one_slope = short < 0.03 * long and _is_chain(np.unique(both, axis=0))
    return upper_envelope(both, down) if one_slope or _is_line(both) else None
