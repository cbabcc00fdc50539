"""The tables without a header that ReflexW, GeoTomCG and Barmin's RayTomo use.

Unless the config states the format, a file is read in one of these layouts only if its distances
and times agree best in that layout.
"""

from dataclasses import replace

import numpy as np

from ttinv.base.errors import InputError
from ttinv.config.data import Data
from ttinv.survey.rows import ENDS, FASTEST_KM_PER_S, Rows
from ttinv.survey.tables.columns import table_rows
from ttinv.survey.tables.guessing import guess_roles, sample_numeric_columns
from ttinv.survey.tables.roles import assign_roles
from ttinv.survey.tables.table import Table

_XYZ = "source_x source_y source_z receiver_x receiver_y receiver_z"
_BARMIN = "- source_lat source_lon receiver_lat receiver_lon velocity"
_BARMIN_WIDTH = 8  # RayTomo ignores the rest of a row

# The roles in order. A "-" is a whole number that is not used.
_LAYOUTS = {
    "reflexw": [
        "time - source_x source_z receiver_x receiver_z",
        "time receiver_x receiver_y receiver_z source_x source_y source_z",
        f"time - {_XYZ}",
    ],
    "geotomcg": [f"- {_XYZ} time", f"- {_XYZ} time amplitude"],
    "barmin": [_BARMIN, f"{_BARMIN} weight", f"{_BARMIN} weight orbit"],
}


def read(table: Table, data: Data) -> Rows | None:
    """Return the picks if the table has a layout of ReflexW, GeoTomCG or Barmin, or else None.

    If `data.format` names the program, the number of numeric columns selects the layout. Otherwise
    a layout must agree with the columns that are guessed from the distances and times.
    """
    forced = data.format in _LAYOUTS
    described = data.columns or data.sources or data.receivers or data.period_columns
    if not forced and (data.format != "auto" or described or len(assign_roles(table, {})) > 2):
        return None
    numbers = sample_numeric_columns(table)
    width = next((i for i in range(table.width) if i not in numbers), table.width)
    # Values after a label, or after those that RayTomo reads, must not sway the guess.
    leading = replace(table, width=min(width, _BARMIN_WIDTH))
    guess = {} if forced else guess_roles(leading, {}, data.coordinates)
    if not forced and "velocity" not in guess and leading.width < table.width:
        guess = guess_roles(table, {}, data.coordinates)
    if "velocity" in guess and np.nanmedian(numbers[guess["velocity"]]) > FASTEST_KM_PER_S:
        return None
    for name in [data.format] if forced else _LAYOUTS:
        for layout in _LAYOUTS[name][::-1]:
            words = layout.split()
            roles = {role: i for i, role in enumerate(words) if role not in ("-", "amplitude")}
            if len(words) > width or (len(words) < width and name != "barmin"):
                continue
            counters = [numbers[i] for i, word in enumerate(words) if word in ("-", "orbit")]
            whole = not any(np.any(values % 1 > 0) for values in counters)
            required = {role: i for role, i in roles.items() if role not in ("weight", "orbit")}
            if forced or (whole and required.items() <= guess.items()):
                return _read_layout(table, data, name, roles)
    if forced:
        raise InputError(f"{table.path}: {width} numeric columns fit no layout of {data.format}.")
    return None


def _with_reflexw_depths(rows: Rows, table: Table, data: Data) -> Rows:
    """Return the rows of a ReflexW file, in which z is positive down.

    Any table can have this layout, so the layout alone only suggests depths. A line that is level
    at a positive z gives the same section either way, and that z is more likely its elevation.
    """
    z = np.concatenate([rows.columns[f"{end}_z"] for end in ENDS])
    if z.min() == z.max() > 0:
        return rows
    if data.format == "reflexw" or table.path.suffix.lower() == ".tom":
        return replace(rows, coordinates="depth")
    return replace(rows, likely_vertical="depth")


def _read_layout(table: Table, data: Data, program: str, roles: dict[str, int]) -> Rows:
    """Return the picks of a table whose columns have the `roles` of one `program`'s layout.

    ReflexW's z is taken as depth. Barmin's velocities are in km/s.
    """
    given = data.model_copy(
        update={"columns": {role: column + 1 for role, column in roles.items()}}
    )
    rows = table_rows(replace(table, names=[]), given)
    rows = replace(rows, notes=(*rows.notes, f"{table.path}: has the layout of {program}."))
    if program == "reflexw":
        return _with_reflexw_depths(rows, table, data)
    if program != "barmin":
        return rows
    columns = dict(rows.columns)
    if "orbit" in columns:  # here any value but 2 is the minor arc
        columns["orbit"] = 1.0 + (columns["orbit"] == 2)
    return replace(rows, columns=columns, units=rows.units | {"velocity": "km/s"})
