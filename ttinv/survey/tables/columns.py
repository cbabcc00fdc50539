"""From a table to picks: which column is what, ids into positions, and a column per period."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.arrays import Array
from ttinv.config.data import SENSOR_ROLES, Data, SensorTable, TableLayout
from ttinv.config.loading import local_path
from ttinv.errors import InputError, UnsettledError, first_few
from ttinv.survey.rows import ENDS, EPOCH_NAMES, QUANTITIES, Rows
from ttinv.survey.tables.guessing import guessed_roles
from ttinv.survey.tables.names import meaning, period_in
from ttinv.survey.tables.table import Table, label, read_table
from ttinv.units import METRES, Units


def assign(table: Table, given: dict[str, int | str], sensors: bool = False) -> dict[str, int]:
    """Each role's column: as given, and else as the header says, within each kind left open."""
    roles = {
        role: table.find(column, f"{table.key}.columns.{role}") for role, column in given.items()
    }
    if len(set(roles.values())) < len(roles):
        raise InputError(f"{table.key}.columns: one column of {table.path} is given two roles.")
    placed = sum(bool(re.search(r"(^|_)(x|y|z|lon|lat)$", role)) for role in given)
    complete = placed >= (2 if sensors else 4) or set(ENDS) <= set(given)
    measured = bool(set(QUANTITIES) & set(given))
    for column, name in enumerate(table.names):
        role = meaning(name, sensors).role
        if role is None or role in given or column in roles.values():
            continue
        if (
            (complete and re.search(r"(^|_)(x|y|z|depth|lon|lat)$", role))
            or (measured and role in QUANTITIES)
            or (measured and complete and role in ("error", "weight"))
        ):
            continue
        if role in roles and role.endswith("z") and (depth := role[:-1] + "depth") not in roles:
            pair = sorted(
                (roles[role], column), key=lambda at: meaning(table.name(at)).vertical == "depth"
            )
            if [meaning(table.name(at)).vertical == "depth" for at in pair] == [False, True]:
                roles[role], roles[depth] = pair  # a collar, and the depth below it
                continue
        if role in roles and role not in ENDS:
            both = (
                f"columns {roles[role] + 1} ('{table.name(roles[role])}') and {column + 1} "
                f"('{name}')"
            )
            raise UnsettledError(
                f"{table.path}: {both} could both be {role}.",
                f"{table.key}.columns.{role}",
                roles[role] + 1,
            )
        roles.setdefault(role, column)
    return roles


def _vertical(table: Table, roles: dict[str, int]) -> str | None:
    if any(role.endswith("lat") for role in roles):
        return "geographic"
    said = {
        meaning(table.name(column)).vertical for role, column in roles.items() if role.endswith("z")
    }
    if {"depth", "elevation"} <= said:
        raise InputError(
            f"{table.path}: gives depths for one end and elevations for the other. Convert one."
        )
    if any(role.endswith("depth") for role in roles) and "depth" not in said:
        return "elevation"
    return said.pop() if len(said) == 1 else None


def _unit(table: Table, column: int, sensors: bool = False) -> str:
    return "%" if table.in_percent(column) else meaning(table.name(column), sensors).unit or ""


def table_rows(table: Table, data: Data) -> Rows:
    roles = assign(table, data.columns)
    notes = list(table.notes)
    by_id = data.sources is not None or data.receivers is not None
    if by_id:  # tx and rx are ids here, not the x of a transmitter and a receiver
        for end in ENDS:
            if end not in roles and re.fullmatch(
                "[tr]x", table.name(roles.get(f"{end}_x", 0)).lower()
            ):
                roles[end] = roles.pop(f"{end}_x")
    _require_roles(table, roles, data, by_id)
    if (
        {"time", "velocity"} <= set(roles)
        and table.name(roles["time"]).startswith("T")
        and not {"period", "frequency"} & set(roles)
        and "source_lat" in roles
    ):
        guess = {"period": roles["time"] + 1, "velocity": roles["velocity"] + 1}
        raise UnsettledError(
            f"{table.path}: '{table.name(roles['time'])}' could be a period or a time.",
            "data.columns",
            guess,
        )
    quantity = next((role for role in QUANTITIES if role in roles), None)
    unused = {*ENDS, *QUANTITIES} - {quantity} | ({"error"} if data.error else set())
    used = {
        role: at
        for role, at in roles.items()
        if role not in unused and not (by_id and role.startswith(ENDS))
    }
    columns = {role: table.numbers(column) for role, column in used.items() if role != "epoch"}
    units = {role: _unit(table, used[role]) for role in columns}
    coordinates = _vertical(table, used)
    if by_id:
        for end in ENDS:
            key = (
                f"{end}s"
                if getattr(data, f"{end}s")
                else "sources"
                if data.sources
                else "receivers"
            )
            positions, position_units, coordinates = _look_up(
                table, roles[end], getattr(data, key), f"data.{key}"
            )
            columns |= {f"{end}_{axis}": values for axis, values in positions.items()}
            units |= {f"{end}_{axis}": unit for axis, unit in position_units.items()}
            used[end] = roles[end]
            if key != f"{end}s":
                notes.append(
                    f"There is no data.{end}s, so the {end} ids are looked up in data.{key} too."
                )
    components = None
    if data.component:
        used["component"] = table.find("component", "data.component")
        components = np.array([mark.upper() for mark in table.labels(used["component"])], object)
    listed = sorted((column + 1, role) for role, column in used.items())
    notes.append(
        f"{table.path}: columns {', '.join(f'{column} = {role}' for column, role in listed)}."
    )
    spare = [name for at, name in enumerate(table.names) if name and at not in used.values()]
    if spare and not data.period_columns:
        notes[-1] += f" Not used: {first_few(spare, 10)}."
    reasons = {
        f"not selected by {column}": ~np.isin(
            table.labels(table.find(column, "data.select.where")),
            [label(value) for value in values],
        )
        for column, values in data.select.where.items()
    }
    for name in [name for name in spare if name.lower() in EPOCH_NAMES and not data.time_lapse][:1]:
        notes.append(f"For a time-lapse inversion, set data.columns.epoch: {name}.")
    epochs = table.texts(roles["epoch"]) if "epoch" in roles else None
    rows = Rows(
        table.lines,
        columns,
        units,
        coordinates,
        reasons,
        notes=tuple(notes),
        epochs=epochs,
        components=components,
    )
    return _by_period(rows, table, data) if data.period_columns else rows


def _is_surely_no_position(name: str) -> bool:
    unit = meaning(name).unit
    return bool(unit and unit not in METRES) or bool(
        re.search("resid|pred|calc|trace|chan|component", name.lower())
    )


def _require_roles(table: Table, roles: dict[str, int], data: Data, by_id: bool) -> None:
    measured = bool(data.period_columns or set(QUANTITIES) & set(roles))
    axes = [{role.split("_")[1] for role in roles if role.startswith(f"{end}_")} for end in ENDS]
    in_plan = [each - {"z", "depth"} for each in axes]
    # A lone x, or a height for one end only, is believed where no other column could be the rest.
    spare = [
        at
        for at in range(table.width)
        if at not in roles.values() and not _is_surely_no_position(table.name(at))
    ]
    whole = "source_x" in data.columns or not spare
    even = ("z" in axes[0]) == ("z" in axes[1]) and len(axes[0]) > 1
    placed = (
        set(ENDS) <= set(roles)
        if by_id
        else bool(in_plan[0] == in_plan[1] and in_plan[0] and (even or whole))
    )
    if placed and measured:
        return
    header = f"Its header is: {first_few(table.names, 12)}." if table.names else "It has no header."
    periods = {period: at + 1 for at, name in enumerate(table.names) if (period := period_in(name))}
    if placed and periods:
        raise UnsettledError(
            f"{table.path}: seems to have a column per period. {header}",
            "data.period_columns",
            periods,
        )
    if not by_id and set(ENDS) <= set(roles) and not axes[0]:
        raise InputError(
            f"{table.path}: has ids but no positions. Write a config that names the tables that "
            "hold them:\n"
            "  data: {picks: ..., sources: {file: shots.txt}, receivers: {file: receivers.txt}}"
        )
    if not by_id and (
        found := guessed_roles(table, roles, data.coordinates)
        or guessed_roles(replace(table, names=[]), {}, data.coordinates)
    ):
        raise UnsettledError(
            f"{table.path}: does not name all its columns. {header} Distances and times agree best "
            "with those below.",
            "data.columns",
            {role: at + 1 for role, at in found.items()},
        )
    header += f" Its first row is, by column:\n  {table.first_row()}\n"
    pair = {"geographic": ["lat", "lon"], "map": ["x", "y"]}.get(data.coordinates or "", ["x", "z"])
    pair = ["x", "y", "z"] if table.width in (7, 8) and not table.names and pair[1] == "z" else pair
    order = [*ENDS] if by_id else [f"{end}_{axis}" for end in ENDS for axis in pair]
    guess = {role: at + 1 for at, role in enumerate([*order, "time", "error"][: table.width])}
    if placed and table.width > len(roles):
        guess = {"time": min(set(range(table.width)) - set(roles.values())) + 1}
    wanted = "the times" if placed else "the source and receiver ids" if by_id else "the positions"
    if len(guess) <= len(order) and not placed:
        raise InputError(
            f"{table.path}: {table.width} columns are too few for {wanted} and times. {header}"
        )
    raise UnsettledError(
        f"{table.path}: cannot tell which columns hold {wanted}. {header}",
        "data.columns",
        guess,
        blind=not by_id,
    )


def _look_up(
    picks: Table, column: int, settings: SensorTable, key: str
) -> tuple[dict[str, Array], dict[str, str], str | None]:
    """The position of each pick's id, their units, and the coordinates that the header implies."""
    table = read_table(local_path(settings.file), settings, key, settings.columns.values())
    roles = assign(table, settings.columns, sensors=True)
    axes = [axis for axis in SENSOR_ROLES[1:] if axis in roles]
    if "id" not in roles or len(axes) < 2:
        raise UnsettledError(
            f"{table.path}: cannot tell which columns hold the id and the position.",
            f"{key}.columns",
            {"id": 1, "x": 2, "z": 3},
        )
    sensors = pd.DataFrame(
        {axis: table.numbers(roles[axis]) for axis in axes} | {"id": table.labels(roles["id"])}
    )
    sensors = sensors.drop_duplicates()
    if (again := sensors[sensors.id.duplicated()]).size:
        raise InputError(
            f"{table.path}, line {table.lines[again.index[0]]}: the id '{again.id.iloc[0]}' is "
            "listed twice, at different positions."
        )
    ids = picks.labels(column)
    found = pd.Index(sensors.id).get_indexer(ids)
    if (found < 0).any():
        row = int(np.argmin(found))
        raise InputError(
            f"{picks.path}, line {picks.lines[row]}: the id '{ids[row]}' is not in {table.path}."
        )
    units = {axis: _unit(table, roles[axis], True) for axis in axes}
    return {axis: sensors[axis].to_numpy()[found] for axis in axes}, units, _vertical(table, roles)


def _by_period(rows: Rows, table: Table, data: Data) -> Rows:
    """A pick for each row and period."""
    found = [
        table.find(column, f"data.period_columns.{period:g}")
        for period, column in data.period_columns.items()
    ]
    count = len(found)
    quantity = data.period_quantity
    # In a name like v_5_s the unit is the period's.
    units = {
        unit
        for at in found
        if "/" in (unit := _unit(table, at))
        or (unit and quantity == "time" and "(" in table.name(at))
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
    columns[quantity] = np.column_stack([table.numbers(column) for column in found]).ravel()
    return replace(
        rows,
        lines=np.repeat(rows.lines, count),
        epochs=None if rows.epochs is None else np.repeat(rows.epochs, count),
        components=None if rows.components is None else np.repeat(rows.components, count),
        columns=columns,
        units=rows.units | {quantity: "".join(units), "period": ""},
        reasons={reason: np.repeat(marked, count) for reason, marked in rows.reasons.items()},
    )


def point_table(path: Path, key: str, units: Units, width: int) -> Array:
    """Rows of the two axes, and with a `width` of 3 a weight: by the header, or else in order."""
    table = read_table(path, TableLayout(), key)
    roles = assign(table, {}, sensors=True)
    pairs = (("lon", "lat"), ("x", "z"), ("x", "y"))
    found = next(([roles[axis] for axis in pair] for pair in pairs if set(pair) <= set(roles)), [])
    found += [roles["weight"]] if found and width == 3 and "weight" in roles else []
    if len(found) < width and table.width != width:
        raise InputError(f"{key}: {path} should have {width} columns, or a header that names them.")
    found += [at for at in range(width) if at not in found][: width - len(found)]
    points = np.column_stack([table.numbers(column) for column in found])
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise InputError(f"{path}, line {table.lines[np.argmin(finite)]}: a value is missing.")
    for axis, at in enumerate(found[:2]):
        if (unit := _unit(table, at, True)) in METRES:
            points[:, axis] *= units.factor(unit)
        elif unit not in ("", "deg"):
            raise InputError(
                f"{key}: {path} has a column in '{unit}', which is no unit of length that ttinv "
                "knows."
            )
    return points
