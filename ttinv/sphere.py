"""Great-circle geometry. Points are (longitude, latitude) in degrees, angles are in radians."""

import numpy as np

from ttinv.arrays import Array, row_dots

ANTIPODAL = 1e-8  # radians short of half a turn, within which a pair has no one great circle


def unit_vectors(points: Array) -> Array:
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def arcs(
    sources: Array, receivers: Array, major: Array | bool = False
) -> tuple[Array, Array, Array]:
    """`start, heading, angle`: each arc is `start cos t + heading sin t` for t from 0 to angle."""
    start = unit_vectors(sources)
    end = unit_vectors(receivers)
    normal = np.cross(start, end - start)
    sine = np.linalg.norm(normal, axis=1)
    angle = np.arctan2(sine, row_dots(start, end))
    heading = np.cross(normal, start) * (np.where(major, -1, 1) / np.maximum(sine, 1e-300))[:, None]
    return start, heading, np.where(major, 2 * np.pi - angle, angle)


def arc_paths(sources: Array, receivers: Array, major: Array | bool = False) -> tuple[Array, Array]:
    """Where each arc's points start, and those points, about a degree apart."""
    start, heading, angle = arcs(sources, receivers, major)
    sizes = 1 + np.ceil(np.degrees(angle)).astype(int).clip(min=1)
    starts = np.append(0, np.cumsum(sizes))
    pick = np.repeat(np.arange(sizes.size), sizes)
    turn = ((np.arange(pick.size) - starts[pick]) * (angle / (sizes - 1))[pick])[:, None]
    x, y, z = (start[pick] * np.cos(turn) + heading[pick] * np.sin(turn)).T
    return starts, np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def rhumb_angles(first: Array, second: Array) -> Array:
    """The lengths of lines of constant bearing, which are straight on Mercator's map."""
    east, north = np.radians(second - first).T
    low, high = np.radians(first[:, 1]), np.radians(second[:, 1])
    secant = (1 / np.cos(low) + 4 / np.cos((low + high) / 2) + 1 / np.cos(high)) / 6  # Simpson
    return np.hypot(north, east / secant)


def latitude_range(start: Array, heading: Array, angle: Array) -> tuple[float, float]:
    """The southernmost and northernmost latitude on any of the arcs."""
    summit = np.arctan2(heading[:, 2], start[:, 2])
    turns = [0 * angle, angle, summit % (2 * np.pi), (summit + np.pi) % (2 * np.pi)]
    along = np.minimum(turns, angle)
    height = start[:, 2] * np.cos(along) + heading[:, 2] * np.sin(along)
    latitude = np.degrees(np.arcsin(height.clip(-1, 1)))
    return float(latitude.min()), float(latitude.max())


def longitude_range(sources: Array, receivers: Array, major: Array | bool) -> tuple[float, float]:
    """The shortest west-to-east range that holds all arcs; 360 wide if they circle the globe."""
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
