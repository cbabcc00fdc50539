"""A table that places a section on the map: the easting and northing at some values of x."""

import re
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import METRES
from ttinv.config.data import TableLayout
from ttinv.survey.picks import Survey
from ttinv.survey.tables.roles import column_unit
from ttinv.survey.tables.table import Table, read_table

_KEY = "mesh.track"
_NAMES_OF_X = ("x", "distance", "chainage")
_STRETCH = 1.25  # the largest ratio between a distance in x and on the map, as on a 37 degree slope


def read_track(path: Path, survey: Survey) -> Array:
    """Return the track of `survey` in the file `path`, as rows of x, easting and northing."""
    if survey.coordinates not in ("depth", "elevation"):
        raise InputError(f"{_KEY}: places a section on the map, but these picks are of a map.")
    table = read_table(path, TableLayout(), _KEY)
    rows = np.column_stack([_lengths(table, column, survey) for column in track_columns(table)])
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise InputError(f"{path}, line {table.lines[np.argmin(finite)]}: a value is missing.")
    rows, first_rows = np.unique(rows, axis=0, return_index=True)
    along, on_map = np.diff(rows[:, 0]), np.hypot(*np.diff(rows[:, 1:], axis=0).T)
    unit = survey.units.length
    if not along.size or not 1 / _STRETCH < along.sum() / (on_map.sum() or np.inf) < _STRETCH:
        raise InputError(
            f"{_KEY}: the points in {path} span {along.sum():.4g} {unit} in x, but "
            f"{on_map.sum():.4g} {unit} on the map. The columns must be easting, northing and x."
        )
    if (repeated := (along == 0) | (on_map == 0)).any():
        line = table.lines[first_rows[np.argmax(repeated) + 1]]
        raise InputError(f"{path}, line {line}: repeats the x or the map position of another line.")
    first, last = survey.sensors[[0, -1], 0]
    if min(rows[-1, 0], last) - max(rows[0, 0], first) < 0.5 * (last - first):
        raise InputError(
            f"{_KEY}: {path} runs from x {rows[0, 0]:g} to {rows[-1, 0]:g} {unit}, but the sensors "
            f"from {first:g} to {last:g} {unit}. Check its unit and origin."
        )
    return rows


def track_columns(table: Table) -> list[int]:
    """Return the columns of x, easting and northing.

    A header can name them. A table of more than three columns needs such a header.
    """
    names = [table.name(column).strip().lower() for column in range(table.width)]
    initials = [re.split(r"[ _(\[]", name)[0] for name in names]
    named = [
        column
        for word in ("east", "north")
        for column, name in enumerate(names)
        if word in name or initials[column] == word[0]
    ]
    if not named and {"x", "y"} <= set(initials):  # beside a y, x is on the map too
        named = [initials.index("x"), initials.index("y")]
    along = [at for at, word in enumerate(initials) if word in _NAMES_OF_X and at not in named]
    is_named = len(set(named)) == len(named) == 2
    if table.width == 3 and is_named:
        return [3 - sum(named), *named]
    if table.width == 3:
        along = along[:1] if len(along) == 1 and initials[along[0]] != "x" else [2]
        return along + [column for column in range(3) if column not in along]
    if not (is_named and len(along) == 1):
        raise InputError(
            f"{_KEY}: {table.path} should have three columns, or a header that names easting, "
            "northing and x."
        )
    return along + named


def _lengths(table: Table, column: int, survey: Survey) -> Array:
    """Return a column in the survey's unit of length, converted if its header states a unit."""
    if (unit := column_unit(table, column, True) or survey.units.length) not in METRES:
        raise InputError(f"{_KEY}: {table.path} has a column in '{unit}', which is not a length.")
    return table.numbers(column) * survey.units.factor(unit)
