"""The kind of a survey, and the ground that its sensors outline."""

from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array, unique_points
from ttinv.coordinates import downwards
from ttinv.holes import hole_labels
from ttinv.surfaces import depth_below, upper_envelope


class Kind(StrEnum):
    """How the sensors are laid out. `HOLES` is any section without sensors along its ground."""

    LINE = auto()
    LINE_WITH_HOLES = auto()
    HOLES = auto()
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
    """Whether distinct sensors follow one line of moderate slope, as against holes or a ring."""
    length = np.ptp(sensors[:, 0])
    top = upper_envelope(sensors, -1)
    bottom = upper_envelope(sensors, 1)
    if len(top) < 3 or (top[:, 1] - bottom[:, 1]).max() > 0.05 * length:
        return False
    climb = np.abs(np.diff(top[:, 1]))
    steep = climb > 2 * np.diff(top[:, 0])
    return bool(climb.sum() < 1.2 * length and climb[steep].sum() < 0.1 * length)


def _is_chain(sensors: Array) -> bool:
    """Whether the sensors follow one another in x without zigzags, on a slope however steep."""
    top = upper_envelope(sensors, 1)
    if len(top) < max(0.8 * len(sensors), 3):
        return False
    steps = np.diff(top, axis=0) @ [1, 1j]
    zigzag = (
        np.abs(steps[1:] + steps[:-1]).sum() < 0.8 * (np.abs(steps[1:]) + np.abs(steps[:-1])).sum()
    )
    return not zigzag and np.ptp(top[:, 0]) > 0.05 * np.abs(steps).sum()


def _floats_above(others: Array, line: Array, down: float) -> bool:
    """Whether sensors lie level and clear above the line, as on water."""
    within = (others[:, 0] >= line[0, 0]) & (others[:, 0] <= line[-1, 0])
    heights = -depth_below(line, others[within], down)
    if not within.any() or np.mean(heights > 0) < 0.7:
        return False
    clear = np.median(heights) > 0.002 * np.ptp(line[:, 0])
    return bool(clear and np.ptp(others[within][heights > 0, 1]) < 0.5 * np.median(heights))


def _water_bed(sources: Array, receivers: Array, down: float) -> Array | None:
    """The line of the sensors over which all the others float; None if there is none."""
    for lower, others in ((receivers, sources), (sources, receivers)):
        line = upper_envelope(lower, down)
        if len(line) > 0.8 * len(lower) and _is_line(lower) and _floats_above(others, line, down):
            return line
    return None


def _ground_over_holes(sensors: Array, down: float) -> Array | None:
    """The ground of a survey with sensors both in holes and on the surface; None for any other."""
    in_holes = hole_labels(sensors) >= 0
    free = sensors[~in_holes]
    if (
        not in_holes.any()
        or not len(free)
        or (len(free) > 2 and not (_is_line(free) or _is_chain(free)))
    ):
        return None
    line = upper_envelope(free, down)
    depths = depth_below(line, sensors[in_holes], down)
    if depths.min() < -0.15 * np.ptp(depths):
        return None
    return upper_envelope(np.vstack([line, sensors[in_holes][depths < 0]]), down)


def _surface_line(sources: Array, receivers: Array, down: float) -> Array | None:
    """The ground along a line of distinct sources and receivers; None for any other survey.

    It runs through whichever of the two is on top, and passes over the others where they are
    buried. Beyond its ends they are taken to be buried as deep as within it.
    """
    for upper, others in ((receivers, sources), (sources, receivers)):
        line = upper_envelope(upper, down)
        among = ((others[:, 0] > line[0, 0]) & (others[:, 0] < line[-1, 0])).any()
        steep = among and _is_chain(upper)
        if not (steep or _is_line(upper)):
            continue
        if len(upper_envelope(others, down)) == len(others) and _floats_above(others, line, down):
            water = upper_envelope(others, down)
            return upper_envelope(
                np.vstack([water, upper[depth_below(water, upper, down) < 0]]), down
            )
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
