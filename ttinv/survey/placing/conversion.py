"""Choice of a survey's units and coordinate system, and conversion of a file's columns to them."""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, UnsettledError
from ttinv.base.units import METRES, SECONDS, Units, quantity_of
from ttinv.config.schema import Config
from ttinv.survey.placing.holes import hole_labels
from ttinv.survey.rows import ENDS, QUANTITIES, Rows

_HIGHEST_GROUND = 30_000.0  # in any usual unit: a larger y is a northing


def _measured_role(rows: Rows) -> str:
    """Return which quantity the file measures: "time", "velocity" or "slowness"."""
    return next(role for role in QUANTITIES if role in rows.columns)


def _unit_kind(role: str) -> str:
    """Return "position" for a role such as "source_x", and otherwise the role itself."""
    return "position" if role.startswith(("source_", "receiver_")) else role


def with_config_units(rows: Rows, config: Config) -> Rows:
    """Return the rows with each column's unit from `data.column_units`, else the file, else ""."""
    stated: dict[str, str] = {str(kind): unit for kind, unit in config.data.column_units.items()}
    units = {role: stated.get(_unit_kind(role), rows.units.get(role, "")) for role in rows.columns}
    return replace(rows, units=rows.units | units)


def settle_coordinates(config: Config, files: dict[str, Rows]) -> str:
    """Return the coordinate system that the config gives, or else the one that the first file does.

    If neither gives one, an UnsettledError suggests the likeliest.
    """
    path, rows = next(iter(files.items()))
    if coordinates := config.data.coordinates or rows.coordinates:
        return coordinates
    guess = _likeliest_coordinates(rows)
    problem = f"{path}: does not say whether its second axis is depth, elevation, or y on a map."
    raise UnsettledError(problem, "data.coordinates", guess)


def _likeliest_coordinates(rows: Rows) -> str:
    """Return a guess of "depth", "elevation" or "map" from the positions of the sensors.

    The guess is depth if the vertical grows from near 0 down boreholes. It is a map if x and y
    cover an area, or if y is as large as a northing. Otherwise it is `rows.likely_vertical`.
    """
    axes = [axis for axis in "xyz" if any(f"{end}_{axis}" in rows.columns for end in ENDS)]
    zero = np.zeros(len(rows.lines))
    columns = [[rows.columns.get(f"{end}_{axis}", zero) for axis in axes or "x"] for end in ENDS]
    points = np.hstack(columns).T
    sensors = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    if len(axes) < 2 or len(sensors) < 3:
        return rows.likely_vertical
    vertical = sensors[:, -1]
    in_holes = np.mean(hole_labels(sensors) >= 0) > (0.8 if axes[-1] == "y" else 0.2)
    if in_holes and 0 <= vertical.min() <= 2 * np.ptp(vertical):
        return "depth"
    long, short = np.linalg.svd(sensors[:, :2] - sensors[:, :2].mean(axis=0), compute_uv=False)
    in_plan = axes[1] == "y" and not in_holes
    far_north = len(axes) == 2 and np.abs(vertical).min() > _HIGHEST_GROUND
    return "map" if in_plan and (short > 0.3 * long or far_north) else rows.likely_vertical


def stated_units(rows: Rows) -> dict[str, str]:
    """Return the known units of a file's positions, errors and measured quantity.

    The keys are those of `data.column_units`, such as "position" and "time".
    """
    kinds = ("position", "error", _measured_role(rows))
    return {
        _unit_kind(role): unit
        for role, unit in rows.units.items()
        if _unit_kind(role) in kinds and quantity_of(unit)
    }


def settle_units(config: Config, files: dict[str, Rows], coordinates: str) -> Units:
    """Return the study's units: those in the config, or else those of the first file's columns.

    If neither gives the unit of length or of time, an UnsettledError suggests one.
    """
    path, rows = next(iter(files.items()))
    measured = rows.units[_measured_role(rows)].split("/")
    others = "/".join(unit for role, unit in rows.units.items() if role != "period").split("/")
    candidates = others if _measured_role(rows) == "time" else measured + others
    length = next((unit for unit in (config.units.length, *candidates) if unit in METRES), None)
    time = next((unit for unit in (config.units.time, *measured) if unit in SECONDS), None)
    if length is None:
        guess = "km" if coordinates == "geographic" else "m"
        raise UnsettledError(f"{path}: does not say its unit of length.", "units.length", guess)
    if time is None:
        raise UnsettledError(f"{path}: does not say its unit of time.", "units.time", "s")
    return Units(length, time)


def converted(rows: Rows, units: Units, coordinates: str, path: str) -> dict[str, Array]:
    """Return a file's columns by role, converted to the study's `units`.

    Frequencies and periods become periods in seconds, and degrees are left as they are. An error in
    % or of a velocity or slowness becomes a "relative_error". A column without a unit is taken to
    be in `units`, unless related columns are in another unit, which raises an UnsettledError.
    """
    columns = dict(rows.columns)
    quantity = _measured_role(rows)
    for role, values in rows.columns.items():
        kind = _unit_kind(role)
        unit = rows.units[role]
        if kind == "weight" and unit == "%":
            columns[role] = values / 100
        if kind == "frequency":
            if unit.lower() not in ("", "hz"):
                raise InputError(
                    f"{path}: frequencies in '{unit}' cannot be read. Give them in Hz."
                )
            columns.setdefault("period", np.round(1 / values, 9))
        if kind == "period" and unit:
            if unit not in SECONDS:
                raise InputError(
                    f"{path}: periods in '{unit}' cannot be read. Give them in seconds."
                )
            columns[role] = np.round(values * SECONDS[unit], 12)
        in_degrees = kind == "position" and coordinates == "geographic"
        if in_degrees or kind not in ("position", "error", quantity):
            continue
        wanted = {"position": ["length"], "error": ["time", quantity]}.get(kind, [kind])
        peer_kind = quantity if kind == "error" else kind
        peers = [rows.units[peer] for peer in rows.columns if _unit_kind(peer) == peer_kind]
        other = next((each for each in peers if quantity_of(each) and units.factor(each) != 1), "")
        if not unit and other:
            problem = (
                f"{path}: {role} has no unit, so could be in {other} like its neighbours or in "
                "`units`."
            )
            raise UnsettledError(problem, f"data.column_units.{kind}", other)
        if kind == "error" and unit == "%":
            columns["relative_error"] = columns.pop("error") / 100
        elif unit and quantity_of(unit) not in wanted:
            raise InputError(
                f"{path}: the column of {role} is in '{unit}', which is no unit of {wanted[0]} "
                f"that ttinv knows ({', '.join([*METRES, *SECONDS])}). Convert it, or if that is "
                f"not its unit, set data.column_units.{kind}."
            )
        elif unit:
            columns[role] = values * units.factor(unit)
    if "error" in columns and (quantity_of(rows.units["error"]) or quantity) != "time":
        columns["relative_error"] = columns.pop("error") / columns[quantity]
    return columns
