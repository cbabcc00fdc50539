"""Conversion of a table to picks: the roles of its columns, sensor ids and period columns."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, UnsettledError, first_few
from ttinv.base.units import METRES
from ttinv.config.data import Data
from ttinv.survey.rows import ENDS, EPOCH_NAMES, QUANTITIES, Rows, position_roles
from ttinv.survey.tables.guessing import guess_roles
from ttinv.survey.tables.names import column_meaning, is_northing, period_in_name
from ttinv.survey.tables.roles import assign_roles, column_unit, implied_coordinates
from ttinv.survey.tables.sensors import SensorList, read_sensors
from ttinv.survey.tables.table import Table, label


def table_rows(table: Table, data: Data) -> Rows:
    """Return the picks in a table, with a note on which columns were used.

    The roles of the columns come from `data.columns` and the header. Source and receiver ids are
    replaced by positions if `data` names tables of sensors. Rows outside `data.select.where` are
    marked to be set aside.
    """
    roles = assign_roles(table, data.columns)
    notes = list(table.notes)
    by_id = data.sources is not None or data.receivers is not None
    if by_id:  # tx and rx are ids here, not the x of a transmitter and a receiver
        for end in ENDS:
            if end not in roles and table.name(roles.get(f"{end}_x", 0)).lower() in ("tx", "rx"):
                roles[end] = roles.pop(f"{end}_x")
    _require_roles(table, roles, data, by_id)
    _refuse_time_that_may_be_period(table, roles)
    quantity = next((role for role in QUANTITIES if role in roles), None)
    unused = {*ENDS, *QUANTITIES} - {quantity} | ({"error"} if data.error else set())
    unused |= {role for role in roles if by_id and role.startswith(ENDS)}
    used = {role: column for role, column in roles.items() if role not in unused}
    columns = {role: table.numbers(column) for role, column in used.items() if role != "epoch"}
    units = {role: column_unit(table, used[role]) for role in columns}
    coordinates = implied_coordinates(table, used)
    has_northing = any(is_northing(table.name(column)) for column in used.values())
    if by_id:
        looked_up: dict[str, tuple[SensorList, set[str]]] = {}
        for end, other in (ENDS, ENDS[::-1]):
            key = f"{end}s" if getattr(data, f"{end}s") else f"{other}s"
            sensors = read_sensors(getattr(data, key), f"data.{key}")
            positions = _look_up_sensors(table, roles[end], sensors)
            looked_up.setdefault(key, (sensors, set()))[1].update(table.labels(roles[end]))
            coordinates = sensors.coordinates or coordinates
            has_northing |= sensors.has_northing
            columns |= {f"{end}_{axis}": values for axis, values in positions.items()}
            units |= {f"{end}_{axis}": unit for axis, unit in sensors.units.items()}
            used[end] = roles[end]
            if key != f"{end}s":
                notes.append(
                    f"There is no data.{end}s, so the {end} ids are looked up in data.{key} too."
                )
        notes += [note for each in looked_up.values() for note in _sensor_notes(*each)]
    if (data.coordinates or coordinates) in ("depth", "elevation"):
        notes += _settle_vertical(columns, units, has_northing, table.path)
    components = None
    if data.component:
        used["component"] = table.find("component", "data.component")
        components = np.array([mark.upper() for mark in table.labels(used["component"])], object)
    notes += _column_notes(table, used, data)
    reasons = {}
    for column, values in data.select.where.items():
        labels = table.labels(table.find(column, "data.select.where"))
        reasons[f"not selected by {column}"] = ~np.isin(labels, [label(each) for each in values])
    epochs = table.texts(roles["epoch"]) if "epoch" in roles else None
    rows = Rows(table.lines, columns, units, coordinates, reasons, notes=tuple(notes))
    rows = replace(rows, epochs=epochs, components=components)
    return _one_row_per_period(rows, table, data) if data.period_columns else rows


def _sensor_notes(sensors: SensorList, wanted: set[str]) -> list[str]:
    """Return the notes of a table of `sensors`, and one on those whose ids are not `wanted`."""
    idle = [each for each in sensors.ids if each not in wanted]
    return [
        *sensors.notes,
        *[f"{sensors.path}: no pick has the id {first_few(idle)}."] * bool(idle),
    ]


def _settle_vertical(
    columns: dict[str, Array], units: dict[str, str], has_northing: bool, path: Path
) -> list[str]:
    """Give a section without z its vertical, in place, and return a note if the section is level.

    A bare y is the vertical, even if only one end has it. A northing is not.
    """
    if {"source_z", "receiver_z"} & set(columns):
        return []
    with_y = [end for end in ENDS if f"{end}_y" in columns]
    if has_northing and len(with_y) == 2:
        for end in ENDS:
            columns[f"{end}_z"], units[f"{end}_z"] = 0 * columns[f"{end}_y"], units[f"{end}_y"]
        return [f"{path}: its positions have a northing and no height, so the line is level."]
    if len(with_y) == 1 and not has_northing:
        y, z = (f"{with_y[0]}_{axis}" for axis in "yz")
        columns[z], units[z] = columns.pop(y), units.pop(y)
    return []


def _refuse_time_that_may_be_period(table: Table, roles: dict[str, int]) -> None:
    """Raise an UnsettledError if a column "T" beside surface-wave velocities could be a period."""
    if {"period", "frequency"} & set(roles) or not {"time", "velocity", "source_lat"} <= set(roles):
        return
    if (name := table.name(roles["time"])).startswith("T"):
        guess = {"period": roles["time"] + 1, "velocity": roles["velocity"] + 1}
        problem = f"{table.path}: '{name}' could be a period or a time."
        raise UnsettledError(problem, "data.columns", guess)


def _column_notes(table: Table, used: dict[str, int], data: Data) -> list[str]:
    """Return a note that lists the used and unused columns, and one on a possible epoch column."""
    listed = sorted((column + 1, role) for role, column in used.items())
    note = f"{table.path}: columns {', '.join(f'{column} = {role}' for column, role in listed)}."
    spare = [name for index, name in enumerate(table.names) if name and index not in used.values()]
    if spare and not data.period_columns:
        note += f" Not used: {first_few(spare, 10)}."
    epoch = next((name for name in spare if name.lower() in EPOCH_NAMES), None)
    if epoch and not data.time_lapse:
        return [note, f"For a time-lapse inversion, set data.columns.epoch: {epoch}."]
    return [note]


def _could_be_position(name: str) -> bool:
    """Return whether a column's name and unit leave it possible that it holds a coordinate."""
    if (unit := column_meaning(name).unit) and unit not in METRES:
        return False
    return not re.search("resid|pred|calc|trace|chan|component|record|file", name.lower())


def _has_positions(table: Table, roles: dict[str, int], data: Data) -> bool:
    """Return whether the `roles` give the source and the receiver the same horizontal axes.

    A lone x, or a height for only one end, is accepted only if the config gives the positions or
    no spare column could hold the missing coordinates.
    """
    source, receiver = (
        {role.split("_")[1] for role in roles if role.startswith(f"{end}_")} for end in ENDS
    )
    horizontal = source - {"z", "depth"}
    if not horizontal or horizontal != receiver - {"z", "depth"}:
        return False
    if "source_x" in data.columns or (len(source) > 1 and ("z" in source) == ("z" in receiver)):
        return True
    spare = set(range(table.width)) - set(roles.values())
    return not any(_could_be_position(table.name(column)) for column in spare)


def _require_roles(table: Table, roles: dict[str, int], data: Data, by_id: bool) -> None:
    """Raise an error with a suggested config, unless `roles` has the positions and a measurement.

    If `by_id` is true, source and receiver ids stand for the positions. The suggestion is a column
    per period, tables of sensors, the columns guessed from the numbers, or the most usual order.
    """
    located = set(ENDS) <= set(roles) if by_id else _has_positions(table, roles, data)
    if located and (data.period_columns or data.synthetic or set(QUANTITIES) & set(roles)):
        return
    header = f"Its header is: {first_few(table.names, 12)}." if table.names else "It has no header."
    named_periods = map(period_in_name, table.names)
    periods = {period: number for number, period in enumerate(named_periods, 1) if period}
    if located and periods:
        problem = f"{table.path}: seems to have a column per period. {header}"
        raise UnsettledError(problem, "data.period_columns", periods)
    if not by_id and set(ENDS) <= set(roles) and not any(r.startswith("source_") for r in roles):
        raise InputError(
            f"{table.path}: has ids but no positions. Write a config that names the tables that "
            "hold them:\n"
            "  data: {picks: ..., sources: {file: shots.txt}, receivers: {file: receivers.txt}}"
        )
    if data.synthetic and not roles and table.width in (4, 6):
        order = position_roles("xz" if table.width == 4 else "xyz")
        guess = {role: column for column, role in enumerate(order, 1)}
        raise UnsettledError(f"{table.path}: does not name its columns.", "data.columns", guess)
    if not by_id and (
        found := guess_roles(table, roles, data.coordinates)
        or guess_roles(replace(table, names=[]), {}, data.coordinates)
    ):
        raise UnsettledError(
            f"{table.path}: does not name all its columns. {header} Distances and times agree best "
            "with those below.",
            "data.columns",
            {role: index + 1 for role, index in found.items()},
        )
    header += f" Its first row is, by column:\n  {table.first_row_text()}\n"
    axes = {"geographic": ["lat", "lon"], "map": ["x", "y"]}.get(data.coordinates or "", ["x", "z"])
    axes = ["x", "y", "z"] if table.width in (7, 8) and not table.names and axes[1] == "z" else axes
    order = [*ENDS] if by_id else position_roles(axes)
    guess = {role: index + 1 for index, role in enumerate([*order, "time", "error"][: table.width])}
    if located and table.width > len(roles):
        guess = {"time": min(set(range(table.width)) - set(roles.values())) + 1}
    wanted = "the times" if located else "the source and receiver ids" if by_id else "the positions"
    if len(guess) <= len(order) and not located:
        raise InputError(
            f"{table.path}: {table.width} columns are too few for {wanted} and times. {header}"
        )
    problem = f"{table.path}: cannot tell which columns hold {wanted}. {header}"
    raise UnsettledError(problem, "data.columns", guess, blind=not by_id)


def _look_up_sensors(picks: Table, column: int, sensors: SensorList) -> dict[str, Array]:
    """Return each pick's coordinates by axis, from the ids in a `column` of the `picks`."""
    ids = picks.labels(column)
    found = pd.Index(sensors.ids).get_indexer(ids)
    if (found < 0).any():
        row = int(np.argmin(found))
        raise InputError(
            f"{picks.path}, line {picks.lines[row]}: the id '{ids[row]}' is not in {sensors.path}."
        )
    return {axis: values[found] for axis, values in sensors.positions.items()}


def _one_row_per_period(rows: Rows, table: Table, data: Data) -> Rows:
    """Return the rows of a table with a column per period, expanded to one row for each period."""
    period_columns = [
        table.find(column, f"data.period_columns.{period:g}")
        for period, column in data.period_columns.items()
    ]
    count = len(period_columns)
    quantity = data.period_quantity
    # In a name like v_5_s the unit is the period's.
    units = {
        unit
        for column in period_columns
        if "/" in (unit := column_unit(table, column))
        or (unit and quantity == "time" and "(" in table.name(column))
    }
    if len(units) > 1:
        raise InputError(
            f"{table.path}: the period columns have different units: {', '.join(sorted(units))}."
        )
    columns = {
        role: np.repeat(values, count)
        for role, values in rows.columns.items()
        if role not in QUANTITIES
    }
    columns["period"] = np.tile(list(data.period_columns), len(rows.lines))
    columns[quantity] = np.column_stack(
        [table.numbers(column) for column in period_columns]
    ).ravel()
    return replace(
        rows,
        lines=np.repeat(rows.lines, count),
        epochs=None if rows.epochs is None else np.repeat(rows.epochs, count),
        components=None if rows.components is None else np.repeat(rows.components, count),
        columns=columns,
        units=rows.units | {quantity: "".join(units), "period": ""},
        reasons={reason: np.repeat(marked, count) for reason, marked in rows.reasons.items()},
    )
