"""A table of the points round a body, which may go on with the points round each of its holes."""

from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.limits import MOST_BOUNDARY_POINTS, MOST_HOLES, require_at_most
from ttinv.base.units import Units
from ttinv.config.data import TableLayout
from ttinv.geometry.outlines import Outline, closed_rings
from ttinv.survey.tables.layout import COMMENT
from ttinv.survey.tables.points import point_columns, table_points
from ttinv.survey.tables.table import Table, parse_table, read_lines

_KEY = "mesh.outline"
_RING_NAMES = ("ring", "part", "loop", "polygon", "hole")


def read_outline(path: Path, units: Units) -> Outline:
    """Return the outline in a table of x and y, in `units`. The largest ring is the outer edge.

    A ring ends where its first point comes again, at an empty line, or where the value in a column
    `ring` changes. A comment between two rows ends a ring too, unless that spoils the outline.
    """
    lines, delimiter = read_lines(path, TableLayout(), _KEY)
    table = parse_table(path, lines, delimiter, TableLayout(), _KEY, ())
    points = table_points(table, units, 2)
    require_at_most(len(points), MOST_BOUNDARY_POINTS, f"{_KEY}: {path}", "points")
    try:
        return _outline(np.split(points, _ring_starts(table, table.lines)), path)
    except InputError:
        comments = np.cumsum([bool(COMMENT.match(line)) for line in lines])[table.lines - 1]
        return _outline(np.split(points, _ring_starts(table, table.lines - comments)), path)


def outline_columns(table: Table) -> list[int]:
    """Return the columns of x and y, and any that numbers the rings."""
    rings = [column for column, name in enumerate(table.names) if name.lower() in _RING_NAMES]
    return point_columns(table) + rings[:1]


def _outline(parts: list[Array], path: Path) -> Outline:
    import shapely

    rings = [ring for part in parts for ring in closed_rings(_without_repeats(part))]
    require_at_most(len(rings) - 1, MOST_HOLES, f"{_KEY}: {path}", "holes")
    if short := [ring for ring in rings if len(ring) < 4]:
        x, y = short[0][0]
        raise InputError(
            f"{_KEY}: in {path}, the ring that starts at ({x:g}, {y:g}) has fewer than 3 points."
        )
    rings.sort(key=lambda ring: -shapely.Polygon(ring).area)
    outline = Outline(np.vstack(rings))
    if not outline.polygon.is_valid:
        reason, _, where = shapely.is_valid_reason(outline.polygon).rstrip("]").partition("[")
        place = ", ".join(f"{float(value):.6g}" for value in where.split())
        problem = "crosses itself" if "ntersection" in reason else "has a ring outside the body"
        raise InputError(
            f"{_KEY}: the outline in {path} {problem} at ({place}). List the points in order round "
            "the edge, with a blank line before each hole."
        )
    return outline


def _ring_starts(table: Table, lines: Array) -> Array:
    """Return the rows at which a further ring starts, by the table or by gaps in its `lines`."""
    for column in outline_columns(table)[2:]:
        labels = table.labels(column)
        return np.flatnonzero(labels[1:] != labels[:-1]) + 1
    gaps = np.diff(lines)
    return np.flatnonzero(gaps > np.median(gaps)) + 1 if gaps.size else gaps


def _without_repeats(points: Array) -> Array:
    """Return the (n, 2) `points` without those that equal the point before."""
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))]
