"""Recognising sensors that go round a body, and joining them into the body's outline."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.geometry.outlines import Outline
from ttinv.survey.picks import Survey
from ttinv.survey.placing.holes import hole_labels
from ttinv.survey.placing.kind import Kind

_LARGEST_BODY = 100.0  # metres; a wider ring of stations stands on open ground
_MOST_SENSORS = 500  # round one body
_LEAST_FILL = 0.6  # the share of its convex hull that a body fills
_LONGEST_EDGE = 1.4  # the length of a body's edge, as a multiple of its convex hull's


def _shortest_round(sensors: Array) -> Array:
    """Return the (n, 2) `sensors` in the order of a short closed path through them all.

    The path starts as the convex hull. It then takes in the other sensors one by one, each time
    with the shortest detour: the cheapest-insertion rule of the travelling salesman problem.
    """
    from scipy.spatial import ConvexHull

    points = (sensors - sensors.mean(axis=0)) @ np.array([1, 1j])
    order = ConvexHull(np.column_stack([points.real, points.imag]), qhull_options="QJ").vertices
    while (others := np.setdiff1d(np.arange(len(points)), order)).size:
        distances = np.abs(points[others, None] - points[order])
        sides = np.abs(np.roll(points[order], -1) - points[order])
        detours = distances + np.roll(distances, -1, axis=1) - sides
        sensor, side = np.unravel_index(np.argmin(detours), detours.shape)
        order = np.insert(order, side + 1, others[sensor])
    return sensors[order]


def outline_through(sensors: Array) -> Outline | None:
    """Return the polygon whose corners are the `sensors`, or None if they go round no body."""
    if not 4 <= len(sensors) <= _MOST_SENSORS:
        return None
    corners = _shortest_round(sensors)
    outline = Outline(np.vstack([corners, corners[:1]]))
    polygon, hull = outline.polygon, outline.polygon.convex_hull
    is_compact = polygon.area > _LEAST_FILL * hull.area > 0
    is_plain = polygon.is_valid and polygon.length < _LONGEST_EDGE * hull.length
    return outline if is_compact and is_plain else None


def surrounds_body(survey: Survey) -> bool:
    """Return whether the sensors look as if they were spaced round a trunk, pillar or column."""
    is_small = survey.longer_side < _LARGEST_BODY * survey.units.factor("m")
    if survey.site.kind not in (Kind.MAP, Kind.HOLES) or survey.periods is not None or not is_small:
        return False
    sensors = survey.sensors
    if len(sensors) < 6 or (outline := outline_through(sensors)) is None:
        return False
    gaps = np.hypot(*np.diff(outline.points, axis=0).T)
    is_even = gaps.max() < 2.5 * np.median(gaps)
    return bool(is_even and np.mean(hole_labels(sensors) >= 0) < 0.8)
