"""Guessing which columns of a table hold the positions and the times, from the numbers alone.

A layout maps roles, such as "source_x", to columns. Each candidate layout gives source-receiver
distances d, and each other column is tried as the time t in the least-squares fit

    ln t = a + b ln d + c (ln d)^2.

The misfit is std(residuals) / std(ln t), and the layout with the least misfit is the guess. This
heuristic is the project's own.
"""

import contextlib
import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.geometry import sphere
from ttinv.survey.rows import ENDS, position_roles
from ttinv.survey.tables.table import Table

Roles = dict[str, int]  # the column of each role, counted from 0

_MOST_COLUMNS = 24
_MOST_ROWS = 600
_WORST_MISFIT = 0.9  # the share of the times' scatter that distance may leave unexplained
_LEAST_VALUES = 4  # a quadratic through fewer distinct values always fits
_TIE_FACTOR = 1.1  # misfits within this factor tie, and the layout with more axes wins
_SLOPES = (0.2, 1.7)  # the plausible range of d ln(time) / d ln(distance)
_NOT_OBSERVED = re.compile(r"pred|calc|syn|model|resid|theo|dist|offset|err|std", re.IGNORECASE)
_AXES = {1: ("x",), 2: ("x", "z"), 3: ("x", "y", "z")}


class _Guess(NamedTuple):
    misfit: float
    roles: Roles
    time_is_distance: bool


def sample_numeric_columns(table: Table) -> dict[int, Array]:
    """Return the same random sample of rows from each mostly numeric column, by column index."""
    columns = {}
    for column in range(min(table.width, _MOST_COLUMNS)):
        with contextlib.suppress(InputError):
            values = table.numbers(column)
            if np.isfinite(values).mean() > 0.5:
                rows = np.random.default_rng(0).permutation(values.size)[:_MOST_ROWS]
                columns[column] = values[np.sort(rows)]
    return columns


def guess_roles(table: Table, known: Roles, coordinates: str | None) -> Roles:
    """Return the column of each role, guessed from the numbers, or {} if no layout is plausible.

    `known` holds the roles that the header or the config already gives. The guess has the
    positions, the time that correlates best with distance, and perhaps an error. If no column is
    like a time, geographic positions with a column of velocities are tried.
    """
    columns = sample_numeric_columns(table)
    named = {
        role: column for role, column in known.items() if role.startswith(("source_", "receiver_"))
    }
    positions_named = all(f"{end}_x" in named or f"{end}_lat" in named for end in ENDS)
    positions_named = positions_named and set(named.values()) <= set(columns)
    layouts = [named] if positions_named else []
    layouts += [
        each for each in _position_layouts(columns, coordinates) if _agrees_with_names(each, known)
    ]
    guesses = [guess for layout in layouts if (guess := _guess_time(table, columns, layout, known))]
    # With an offset column, any of three columns is the distance between the other two.
    guesses = [guess for guess in guesses if not guess.time_is_distance] or guesses
    if guesses:
        best = min(guess.misfit for guess in guesses)
        roles = next(
            guess.roles
            for guess in guesses
            if guess.misfit <= _TIE_FACTOR * best + 0.01
            or (positions_named and named.items() <= guess.roles.items())
        )
        # ReflexW's seven columns start with the time, and list the receiver before the source.
        if roles["time"] == 0 and table.width == 7 and not known:
            roles = {
                re.sub("source|receiver", lambda end: ENDS[end[0] == "source"], role): column
                for role, column in roles.items()
            }
        return _add_error_column(table, columns, roles, known)
    # Prefer few distinct stations: a layout that takes a row number for a position has many.
    on_globe = [layout for layout in layouts if "source_lat" in layout]
    for layout in sorted(on_globe, key=lambda layout: sum(_sensor_counts(columns, layout))):
        if (column := _velocity_column(columns, layout)) is not None:
            return layout | {"velocity": column}
    return {}


def _agrees_with_names(layout: Roles, known: Roles) -> bool:
    """Return whether the layout gives no `known` column another role. Here y and z count as one."""
    by_column = {column: role for role, column in layout.items()}
    return all(
        by_column.get(column, role).replace("_z", "_y") == role.replace("_z", "_y")
        for role, column in known.items()
    )


def _position_layouts(columns: dict[int, Array], coordinates: str | None) -> Iterator[Roles]:
    """Yield each way in which nearby columns could hold the source and receiver positions.

    Layouts with three axes come first, then two, then one. The columns may be ordered by end
    (sx sz rx rz), by end with an id between (sx sz id rx rz), or by axis (sx rx sz rz).
    """
    for count in (3, 2, 1):
        axes = ("x", "y") if count == 2 and coordinates == "map" else _AXES[count]
        # Each order is the step to the next axis, and the step from the source to the receiver.
        orders = [(1, count), (1, count + 1), *([(2, 1)] if count > 1 else [])]
        for (stride, gap), first in product(orders, columns):
            indices = [first + end * gap + stride * axis for end in (0, 1) for axis in range(count)]
            if not set(indices) <= set(columns):
                continue
            if coordinates != "geographic":
                yield dict(zip(position_roles(axes), indices, strict=True))
            if count == 2 and coordinates in (None, "geographic"):
                yield from _geographic_layouts(columns, indices, coordinates is None)


def _geographic_layouts(
    columns: dict[int, Array], indices: list[int], in_doubt: bool
) -> Iterator[Roles]:
    """Yield the layouts in which the four columns `indices` are latitudes and longitudes.

    Both orders are tried, and each needs values within the range of its angles. If the coordinates
    are `in_doubt`, the points must also be scattered, unlike a grid or a line along an axis, and
    not all whole numbers.
    """
    ends = [columns[indices[first]] + 1j * columns[indices[first + 1]] for first in (0, 2)]
    points = np.concatenate(ends)
    points = points[np.isfinite(points)]
    scattered = (
        min(np.unique(points.real).size, np.unique(points.imag).size)
        >= 0.6 * np.unique(points).size
    )
    if in_doubt and not (scattered and (points.real % 1).any() and (points.imag % 1).any()):
        return
    for axes in (("lat", "lon"), ("lon", "lat")):
        limits = [90 if axis == "lat" else 360 for axis in axes]
        if np.abs(points.real).max() <= limits[0] and np.abs(points.imag).max() <= limits[1]:
            yield dict(zip(position_roles(axes), indices, strict=True))


def _distances(columns: dict[int, Array], layout: Roles) -> Array:
    """Return each row's source-receiver distance under a layout, in radians on a sphere."""
    zero = 0 * next(iter(columns.values()))
    axes = ("lon", "lat") if "source_lat" in layout else ("x", "y", "z")
    sources, receivers = (
        np.column_stack([columns.get(layout.get(f"{end}_{axis}", -1), zero) for axis in axes])
        for end in ENDS
    )
    if "source_lat" in layout:
        return sphere.arcs(sources, receivers)[2]
    return np.linalg.norm(receivers - sources, axis=1)


@np.errstate(all="ignore")
def _misfit(distances: Array, times: Array) -> float:
    """Return the share of the scatter in ln(time) that a quadratic in ln(distance) leaves over.

    The result is infinite if too few rows are usable, or if the times do not grow with distance as
    travel times do.
    """
    usable = (distances > 0) & (times > 0) & (times < 1e3 * np.nanmedian(times))
    x = np.log(distances[usable])
    y = np.log(times[usable])
    if usable.mean() < 0.6 or min(np.unique(each.round(6)).size for each in (x, y)) < _LEAST_VALUES:
        return np.inf
    x -= x.mean()
    if not _SLOPES[0] < x @ y / (x @ x) < _SLOPES[1]:
        return np.inf
    design = np.vander(x, 3)
    return float(np.std(y - design @ np.linalg.lstsq(design, y)[0]) / np.std(y))


def _sensor_counts(columns: dict[int, Array], layout: Roles) -> list[int]:
    """Return the numbers of distinct positions at the two ends, with the smaller first."""
    ends = [
        np.column_stack(
            [
                columns[index]
                for role, index in layout.items()
                if role.startswith(end) and index in columns
            ]
        )
        for end in ENDS
    ]
    return sorted(len(np.unique(end, axis=0)) for end in ends)


def _sensors_recur(columns: dict[int, Array], layout: Roles) -> bool:
    """Return whether the layout's positions repeat from row to row, as real sensors do.

    Times that are mistaken for positions would not repeat. A file with one or two shots passes
    without the test, and so does a sample from a long table.
    """
    fewer, more = _sensor_counts(columns, layout)
    rows = len(next(iter(columns.values())))
    lone_shot = fewer <= 2
    return lone_shot or more <= 0.6 * rows or rows == _MOST_ROWS


def _guess_time(
    table: Table, columns: dict[int, Array], layout: Roles, known: Roles
) -> _Guess | None:
    """Return the layout with the column that best serves as its time, or None if none does.

    Of the columns that fit the distances about equally well, the leftmost is taken, because a
    column of predicted times would fit better than the picks. A column that merely equals the
    distance, or follows another column exactly, is the last resort.
    """
    positions = np.column_stack([columns[index] for index in layout.values() if index in columns])
    too_many_repeats = len(np.unique(positions, axis=0)) < 0.25 * len(positions)
    if too_many_repeats or not _sensors_recur(columns, layout):
        return None
    with np.errstate(all="ignore"):
        distances = _distances(columns, layout)
    taken = {*layout.values(), *known.values()}
    free = [i for i in columns if i not in taken and not _NOT_OBSERVED.search(table.name(i))]
    candidates = [known["time"]] if known.get("time") in columns else free
    misfits = {index: _misfit(distances, columns[index]) for index in candidates}
    limit = _WORST_MISFIT - 1 / np.sqrt(distances.size)
    if not (fitting := [index for index in candidates if misfits[index] < limit]):
        return None
    unlike_distance = [
        index
        for index in fitting
        if not np.allclose(np.abs(columns[index]), distances, rtol=0.01, equal_nan=True)
        and not _follows_another(columns, index)
    ]
    choices = unlike_distance or fitting
    least = min(misfits[index] for index in choices)
    time = next(index for index in choices if misfits[index] < least + 0.2)
    return _Guess(misfits[time], layout | {"time": time}, time_is_distance=not unlike_distance)


@np.errstate(all="ignore")
def _follows_another(columns: dict[int, Array], index: int) -> bool:
    """Return whether a column steps evenly with another, as trace numbers and positions do."""
    own = columns[index]
    steps = np.diff(np.unique(own))
    others = (each for at, each in columns.items() if at != index)
    is_even = np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    return is_even and any(abs(np.corrcoef(own, each)[0, 1]) > 1 - 1e-9 for each in others)


def _velocity_column(columns: dict[int, Array], layout: Roles) -> int | None:
    """Return the first column after the positions that looks like seismic velocities, or None.

    The median must be plausible in km/s or in m/s, and the 5th and 95th percentiles must lie within
    a factor of 4 of the median.
    """
    for column, values in columns.items():
        low, median, high = np.nanpercentile(values, [5, 50, 95])
        plausible = 0.05 < median < 14 or 50 < median < 14_000
        if column > max(layout.values()) and plausible and median / 4 < low and high < 4 * median:
            return column
    return None


def _add_error_column(table: Table, columns: dict[int, Array], roles: Roles, known: Roles) -> Roles:
    """Return `roles` with the `known` error or weight column, or else with a guessed error column.

    The column after the time is taken as the error if its values are positive and small beside the
    times, it is not a counter, and its name does not suggest something else.
    """
    kept = {role: column for role, column in known.items() if role in ("error", "weight")}
    column = roles["time"] + 1
    if kept or column not in columns or column in (*roles.values(), *known.values()):
        return roles | kept
    values = columns[column]
    small = (values > 0).all() and np.median(values) < 0.2 * np.nanmedian(columns[roles["time"]])
    is_counter = not (values % 1).any() and (np.ptp(values) > 0 or roles["time"] == 0)
    name = table.name(column).lower()
    otherwise_named = name and not re.search("err|std|sig|unc|dev", name)
    return roles | ({"error": column} if small and not is_counter and not otherwise_named else {})
