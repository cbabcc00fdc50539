"""Great-circle geometry on the unit sphere.

Points are (longitude, latitude) in degrees, and angles are in radians. An arc is the curve

    r(t) = start cos t + heading sin t,    0 <= t <= angle,

where `start` is the unit vector of its first point and `heading` is its unit tangent there.
"""

import numpy as np

from ttinv.base.arrays import Array, row_dots

ANTIPODAL = 1e-8  # points within this many radians of antipodal have no unique great circle


def unit_vectors(points: Array) -> Array:
    """Return the (n, 3) Cartesian unit vectors of (n, 2) longitudes and latitudes in degrees."""
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)  # the radius of the parallel
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def arcs(
    sources: Array, receivers: Array, major: Array | bool = False
) -> tuple[Array, Array, Array]:
    """Return `start, heading, angle` of the great-circle arc from each source to its receiver.

    The arc is `start cos t + heading sin t` for t from 0 to `angle`, in radians. `start` and
    `heading` are (n, 3) unit vectors. Where `major` is true, the arc goes the long way round.
    """
    start = unit_vectors(sources)
    end = unit_vectors(receivers)
    normal = np.cross(start, end - start)
    sine = np.linalg.norm(normal, axis=1)
    angle = np.arctan2(sine, row_dots(start, end))
    heading = np.cross(normal, start) * (np.where(major, -1, 1) / np.maximum(sine, 1e-300))[:, None]
    return start, heading, np.where(major, 2 * np.pi - angle, angle)


def arc_paths(sources: Array, receivers: Array, major: Array | bool = False) -> tuple[Array, Array]:
    """Return `starts, points`: each great-circle arc as a polyline with steps of up to a degree.

    Arc i is `points[starts[i]:starts[i + 1]]`, as longitudes and latitudes in degrees.
    """
    start, heading, angle = arcs(sources, receivers, major)
    sizes = 1 + np.ceil(np.degrees(angle)).astype(int).clip(min=1)
    starts = np.append(0, np.cumsum(sizes))
    pick = np.repeat(np.arange(sizes.size), sizes)
    along = ((np.arange(pick.size) - starts[pick]) * (angle / (sizes - 1))[pick])[:, None]
    x, y, z = (start[pick] * np.cos(along) + heading[pick] * np.sin(along)).T
    return starts, np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def rhumb_angles(first: Array, second: Array) -> Array:
    """Return the length, in radians, of the rhumb line from each `first` point to its `second`.

    A rhumb line has a constant bearing, so it is straight on a Mercator map. The mean secant of its
    latitude is found by Simpson's rule.
    """
    east, north = np.radians(second - first).T
    low, high = np.radians(first[:, 1]), np.radians(second[:, 1])
    secant = (1 / np.cos(low) + 4 / np.cos((low + high) / 2) + 1 / np.cos(high)) / 6  # Simpson
    return np.hypot(north, east / secant)


def latitude_range(start: Array, heading: Array, angle: Array) -> tuple[float, float]:
    """Return the southernmost and northernmost latitude, in degrees, on any of the arcs.

    The arguments are the result of `arcs`. An extreme lies at an end of an arc, or at the highest
    or lowest point of its great circle.
    """
    summit = np.arctan2(heading[:, 2], start[:, 2])
    extremes = [0 * angle, angle, summit % (2 * np.pi), (summit + np.pi) % (2 * np.pi)]
    along = np.minimum(extremes, angle)
    height = start[:, 2] * np.cos(along) + heading[:, 2] * np.sin(along)
    latitude = np.degrees(np.arcsin(height.clip(-1, 1)))
    return float(latitude.min()), float(latitude.max())


def longitude_range(sources: Array, receivers: Array, major: Array | bool) -> tuple[float, float]:
    """Return the west and east end, in degrees, of the shortest range that holds all the arcs.

    The range is the complement of the widest gap between the arcs, and is 360 degrees wide if they
    circle the globe. It starts between -180 and 180 if any given longitude is negative, and it
    never ends beyond 360.
    """
    sweep = (receivers[:, 0] - sources[:, 0] + 180) % 360 - 180
    sweep = np.where(major, sweep - np.where(sweep < 0, -360, 360), sweep)
    west = np.minimum(sources[:, 0], sources[:, 0] + sweep) % 360
    order = np.argsort(west)
    west, east = west[order], (west + np.abs(sweep))[order]
    reached = np.maximum.accumulate(np.concatenate([[east.max() - 360], east[:-1]]))
    widest = np.argmax(west - reached)
    span = 360 - max(west[widest] - reached[widest], 0)
    signed = min(sources[:, 0].min(), receivers[:, 0].min()) < 0
    if span >= 360:
        return (-180.0, 180.0) if signed else (0.0, 360.0)
    first = west[widest]
    if first + span > 360 or (signed and first >= 180):
        first -= 360
    return float(first), float(first + span)
