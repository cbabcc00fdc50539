"""Tables that list sensors, with an id and a position for each."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, UnsettledError
from ttinv.config.data import SENSOR_ROLES, SensorTable
from ttinv.config.loading import local_path
from ttinv.survey.tables.names import is_northing
from ttinv.survey.tables.roles import assign_roles, column_unit, implied_coordinates
from ttinv.survey.tables.table import Table, read_table


class SensorList(NamedTuple):
    """The sensors in the file `path`.

    `positions` and `units` are by axis, such as "x". `coordinates` is the coordinate system if the
    header implies one. Unless the table `has_ids`, the `ids` count its rows from 1. `has_northing`
    says that y cannot be the vertical, and `notes` name what the table holds besides.
    """

    path: Path
    ids: Array
    has_ids: bool
    positions: dict[str, Array]
    units: dict[str, str]
    coordinates: str | None
    has_northing: bool
    notes: list[str]


def read_sensors(settings: SensorTable, key: str, numbered: bool = False) -> SensorList:
    """Read the table of sensors that the config `key` describes. See `sensor_list`."""
    table = read_table(local_path(settings.file), settings, key, settings.columns.values())
    return sensor_list(table, settings.columns, numbered)


def sensor_list(table: Table, given: Mapping[str, int | str], numbered: bool) -> SensorList:
    """Return the sensors in a `table`, whose columns are `given` or named by its header.

    If the sensors may be `numbered` by their rows, the table needs no ids. A table without a header
    is then read as x and y, after a column of ids if it has three.
    """
    roles = assign_roles(table, dict(given), sensors=True)
    if numbered and not roles and table.width in (2, 3):
        roles = {role: at for at, role in enumerate(("id", "x", "y")[-table.width :])}
        if "id" in roles and any("." in each for each in table.labels(0)):
            roles = {"x": 0, "y": 1, "z": 2}
    axes = [axis for axis in SENSOR_ROLES[1:] if axis in roles]
    is_level = axes == ["x"] and "id" in roles and (table.width == 2 or "x" in given)
    if (len(axes) < 2 and not is_level) or not (numbered or "id" in roles):
        problem = f"{table.path}: cannot tell which columns hold the id and the position."
        raise UnsettledError(problem, f"{table.key}.columns", {"id": 1, "x": 2, "z": 3})
    counted = np.arange(1, len(table.lines) + 1).astype(str)
    ids = table.labels(roles["id"]) if "id" in roles else counted
    sensors = pd.DataFrame({axis: table.numbers(roles[axis]) for axis in axes} | {"id": ids})
    sensors = sensors.drop_duplicates()
    if (duplicates := sensors[sensors.id.duplicated()]).size:
        line, name = table.lines[duplicates.index[0]], duplicates.id.iloc[0]
        problem = f"the id '{name}' is listed twice, at different positions."
        raise InputError(f"{table.path}, line {line}: {problem}")
    return SensorList(
        table.path,
        sensors.id.to_numpy(dtype=object),
        "id" in roles,
        {axis: sensors[axis].to_numpy() for axis in axes},
        {axis: column_unit(table, roles[axis], True) for axis in axes},
        implied_coordinates(table, roles),
        "y" in roles and is_northing(table.name(roles["y"])),
        table.notes_on_unused(roles[role] for role in ("id", *axes) if role in roles),
    )
