"""Tables of points, such as the ground, a sea bed, an outline or the weights of a norm."""

from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import METRES, Units
from ttinv.config.data import TableLayout
from ttinv.survey.tables.roles import assign_roles, column_unit
from ttinv.survey.tables.table import Table, read_table


def read_points(path: Path, key: str, units: Units, width: int) -> Array:
    """Read a table of points, such as topography, which the config `key` names."""
    return table_points(read_table(path, TableLayout(), key), units, width)


def table_points(table: Table, units: Units, width: int, read: int = 3) -> Array:
    """Return the points in a table of `width` columns, of which the first `read` are returned.

    The first two columns are the coordinates, converted to `units` if the header states a unit of
    length. With a `width` of 3 the last column is a weight. Columns are found by name, or else
    taken in order.
    """
    path, key = table.path, table.key
    columns = point_columns(table, width, read)
    points = np.column_stack([table.numbers(column) for column in columns[:read]])
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise InputError(f"{path}, line {table.lines[np.argmin(finite)]}: a value is missing.")
    for axis, column in enumerate(columns[:2]):
        if (unit := column_unit(table, column, True)) in METRES:
            points[:, axis] *= units.factor(unit)
        elif unit not in ("", "deg"):
            raise InputError(
                f"{key}: {path} has a column in '{unit}', which is no unit of length that ttinv "
                "knows."
            )
    return points


def point_columns(table: Table, width: int = 2, read: int = 3) -> list[int]:
    """Return the columns from which `table_points` takes its values."""
    path, key = table.path, table.key
    roles = assign_roles(table, {}, sensors=True)
    pairs = (("lon", "lat"), ("x", "z"), ("x", "y"))
    columns = next(
        ([roles[axis] for axis in pair] for pair in pairs if set(pair) <= set(roles)), []
    )
    columns += [roles["weight"]] if columns and width == 3 and "weight" in roles else []
    if len(columns) < min(width, read) and table.width != width:
        raise InputError(f"{key}: {path} should have {width} columns, or a header that names them.")
    columns += [column for column in range(width) if column not in columns][: width - len(columns)]
    return columns
