"""Guessing a table's columns from its numbers: those with which distance and time agree."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ttinv import sphere
from ttinv.arrays import Array
from ttinv.errors import InputError
from ttinv.survey.rows import ENDS
from ttinv.survey.tables.table import Table

Roles = dict[str, int]  # each role's column, from 0

_MOST_COLUMNS = 24
_MOST_ROWS = 600
_POOREST = 0.9  # the share of the times' scatter that distance may leave unexplained
_LEAST_VALUES = 4  # distinct ones, as a curve through fewer shows nothing
_ALIKE = 1.1  # misfits within this factor tie, and the fuller layout wins
_SLOPES = (0.2, 1.7)  # of ln(time) against ln(distance)
_NOT_OBSERVED = re.compile(r"pred|calc|syn|model|resid|theo|dist|offset|err|std", re.IGNORECASE)
_AXES = {1: ("x",), 2: ("x", "z"), 3: ("x", "y", "z")}


class _Guess(NamedTuple):
    misfit: float
    roles: Roles
    time_is_distance: bool


def numeric_columns(table: Table) -> dict[int, Array]:
    """A sample of the rows of each column that holds numbers."""
    columns = {}
    for at in range(min(table.width, _MOST_COLUMNS)):
        with contextlib.suppress(InputError):
            values = table.numbers(at)
            if np.isfinite(values).mean() > 0.5:
                some = np.random.default_rng(0).permutation(values.size)[:_MOST_ROWS]
                columns[at] = values[np.sort(some)]
    return columns


def guessed_roles(table: Table, known: Roles, coordinates: str | None) -> Roles:
    """The `known` roles and the rest; none if no layout makes sense."""
    columns = numeric_columns(table)
    named = {role: at for role, at in known.items() if role.startswith(("source_", "receiver_"))}
    complete = all(f"{end}_x" in named or f"{end}_lat" in named for end in ENDS)
    complete = complete and set(named.values()) <= set(columns)
    layouts = [named] * complete + [
        each for each in _layouts(columns, coordinates) if _agrees(each, known)
    ]
    guesses = [guess for each in layouts if (guess := _with_time(table, columns, each, known))]
    # With an offset column, any of three columns is the distance between the other two.
    guesses = [guess for guess in guesses if not guess.time_is_distance] or guesses
    if guesses:
        best = min(guess.misfit for guess in guesses)
        roles = next(
            guess.roles
            for guess in guesses
            if guess.misfit <= _ALIKE * best + 0.01
            or (complete and named.items() <= guess.roles.items())
        )
        if (
            roles["time"] == 0 and table.width == 7 and not known
        ):  # ReflexW lists the receiver first
            roles = {
                re.sub("source|receiver", lambda end: ENDS[end[0] == "source"], role): at
                for role, at in roles.items()
            }
        return _with_error(table, columns, roles, known)
    # Stations recur, so a layout that takes a row's number for a position has more of them.
    on_globe = [layout for layout in layouts if "source_lat" in layout]
    for layout in sorted(on_globe, key=lambda each: sum(_sensor_counts(columns, each))):
        if (at := _velocity_column(columns, layout)) is not None:
            return layout | {"velocity": at}
    return {}


def _agrees(layout: Roles, known: Roles) -> bool:
    """Whether the layout leaves each named column its meaning, but for the second axis's name."""
    by_column = {at: role for role, at in layout.items()}
    return all(
        by_column.get(at, role).replace("_z", "_y") == role.replace("_z", "_y")
        for role, at in known.items()
    )


def _layouts(columns: dict[int, Array], coordinates: str | None) -> Iterator[Roles]:
    """Positions end by end, perhaps with an id between, or axis by axis. The fullest come first."""
    for count in (3, 2, 1):
        axes = ("x", "y") if count == 2 and coordinates == "map" else _AXES[count]
        for stride, gap in ((1, count), (1, count + 1), (2, 1))[: 3 if count > 1 else 2]:
            for first in columns:
                places = [
                    first + end * gap + stride * axis for end in (0, 1) for axis in range(count)
                ]
                if not set(places) <= set(columns):
                    continue
                if coordinates != "geographic":
                    yield dict(
                        zip([f"{end}_{axis}" for end in ENDS for axis in axes], places, strict=True)
                    )
                if count == 2 and coordinates in (None, "geographic"):
                    yield from _on_the_globe(columns, places, coordinates is None)


def _on_the_globe(columns: dict[int, Array], places: list[int], in_doubt: bool) -> Iterator[Roles]:
    ends = [columns[places[at]] + 1j * columns[places[at + 1]] for at in (0, 2)]
    both = np.concatenate(ends)
    both = both[np.isfinite(both)]
    spread = min(np.unique(both.real).size, np.unique(both.imag).size) >= 0.6 * np.unique(both).size
    if in_doubt and not (spread and (both.real % 1).any() and (both.imag % 1).any()):
        return
    for axes in (("lat", "lon"), ("lon", "lat")):
        limits = [90 if axis == "lat" else 360 for axis in axes]
        if np.abs(both.real).max() <= limits[0] and np.abs(both.imag).max() <= limits[1]:
            yield dict(zip([f"{end}_{axis}" for end in ENDS for axis in axes], places, strict=True))


def _distances(columns: dict[int, Array], layout: Roles) -> Array:
    zero = 0 * next(iter(columns.values()))
    axes = ("lon", "lat") if "source_lat" in layout else ("x", "y", "z")
    ends = [
        np.column_stack([columns.get(layout.get(f"{end}_{axis}", -1), zero) for axis in axes])
        for end in ENDS
    ]
    return (
        sphere.arcs(*ends)[2]
        if "source_lat" in layout
        else np.linalg.norm(ends[1] - ends[0], axis=1)
    )


@np.errstate(all="ignore")
def _misfit(distances: Array, times: Array) -> float:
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
            [columns[at] for role, at in layout.items() if role.startswith(end) and at in columns]
        )
        for end in ENDS
    ]
    return sorted(len(np.unique(end, axis=0)) for end in ends)


def _sensors_recur(columns: dict[int, Array], layout: Roles) -> bool:
    """Whether one end's positions come again and again, as times taken for positions would not."""
    fewer, more = _sensor_counts(columns, layout)
    rows = len(next(iter(columns.values())))
    lone_shot = fewer <= 2
    return lone_shot or more <= 0.6 * rows or rows == _MOST_ROWS


def _with_time(
    table: Table, columns: dict[int, Array], layout: Roles, known: Roles
) -> _Guess | None:
    """The first column that fits about as well as any: predicted times fit better than picks."""
    positions = np.column_stack([columns[at] for at in layout.values() if at in columns])
    if len(np.unique(positions, axis=0)) < 0.25 * len(positions):  # too many picks would repeat
        return None
    if not _sensors_recur(columns, layout):
        return None
    with np.errstate(all="ignore"):
        distances = _distances(columns, layout)
    free = [
        at
        for at in columns
        if at not in (*layout.values(), *known.values())
        and not _NOT_OBSERVED.search(table.name(at))
    ]
    misfits = {
        at: _misfit(distances, columns[at])
        for at in ([known["time"]] if known.get("time") in columns else free)
    }
    fitting = {
        at: misfit
        for at, misfit in misfits.items()
        if misfit < _POOREST - 1 / np.sqrt(distances.size)
    }
    times = {
        at: misfit
        for at, misfit in fitting.items()
        if not np.allclose(np.abs(columns[at]), distances, rtol=0.01, equal_nan=True)
    }
    time_is_distance = not times
    if not (times := times or fitting):
        return None
    at = next(at for at, misfit in times.items() if misfit < min(times.values()) + 0.2)
    return _Guess(times[at], layout | {"time": at}, time_is_distance)


def _velocity_column(columns: dict[int, Array], layout: Roles) -> int | None:
    for at, values in columns.items():
        low, middle, high = np.nanpercentile(values, [5, 50, 95])
        plausible = 0.05 < middle < 14 or 50 < middle < 14_000
        if at > max(layout.values()) and plausible and middle / 4 < low and high < 4 * middle:
            return at
    return None


def _with_error(table: Table, columns: dict[int, Array], roles: Roles, known: Roles) -> Roles:
    """The column after the time is its error, if it is small and no counter."""
    kept = {role: at for role, at in known.items() if role in ("error", "weight")}
    at = roles["time"] + 1
    if kept or at not in columns or at in (*roles.values(), *known.values()):
        return roles | kept
    values = columns[at]
    small = (values > 0).all() and np.median(values) < 0.2 * np.nanmedian(columns[roles["time"]])
    counts = not (values % 1).any() and (np.ptp(values) > 0 or roles["time"] == 0)
    otherwise_named = table.name(at) and not re.search(
        "err|std|sig|unc|dev", table.name(at).lower()
    )
    return roles | ({"error": at} if small and not counts and not otherwise_named else {})
