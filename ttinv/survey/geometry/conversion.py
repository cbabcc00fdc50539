"""Settling a survey's units and coordinates, and converting a file's columns to them."""

from dataclasses import replace

import numpy as np

from ttinv.arrays import Array
from ttinv.config.schema import Config
from ttinv.errors import InputError, UnsettledError
from ttinv.holes import hole_labels
from ttinv.survey.rows import ENDS, QUANTITIES, Rows
from ttinv.units import METRES, SECONDS, Units, quantity_of

_HIGHEST_GROUND = 30_000.0  # in any usual unit: a larger y is a northing


def measured(rows: Rows) -> str:
    return next(role for role in QUANTITIES if role in rows.columns)


def _kind(role: str) -> str:
    return "position" if role.startswith(("source_", "receiver_")) else role


def with_stated_units(rows: Rows, config: Config) -> Rows:
    stated: dict[str, str] = {str(kind): unit for kind, unit in config.data.column_units.items()}
    return replace(
        rows,
        units=rows.units
        | {role: stated.get(_kind(role)) or rows.units.get(role, "") for role in rows.columns},
    )


def settle_coordinates(config: Config, files: dict[str, Rows]) -> str:
    path, rows = next(iter(files.items()))
    if coordinates := config.data.coordinates or rows.coordinates:
        return coordinates
    guess = _likeliest_coordinates(rows)
    problem = f"{path}: does not say whether its second axis is depth, elevation, or y on a map."
    raise UnsettledError(problem, "data.coordinates", guess)


def _likeliest_coordinates(rows: Rows) -> str:
    """A map if the sensors are spread over an area; depth if it grows from near 0 down holes."""
    axes = [axis for axis in "xyz" if any(f"{end}_{axis}" in rows.columns for end in ENDS)]
    zero = np.zeros(len(rows.lines))
    points = np.vstack(
        [
            np.column_stack([rows.columns.get(f"{end}_{axis}", zero) for axis in axes or "x"])
            for end in ENDS
        ]
    )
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
    """By the kinds of `data.column_units`."""
    kinds = ("position", "error", measured(rows))
    return {
        _kind(role): unit
        for role, unit in rows.units.items()
        if _kind(role) in kinds and quantity_of(unit)
    }


def settle_units(config: Config, files: dict[str, Rows], coordinates: str) -> Units:
    """The config's units, or else those of the first file's own columns."""
    path, rows = next(iter(files.items()))
    said = [
        part for role, unit in rows.units.items() if role != "period" for part in unit.split("/")
    ]
    if measured(rows) != "time":
        said = rows.units[measured(rows)].split("/") + said
    length = next((part for part in (config.units.length, *said) if part in METRES), None)
    said = rows.units[measured(rows)].split("/")
    time = next((part for part in (config.units.time, *said) if part in SECONDS), None)
    if length is None:
        raise UnsettledError(
            f"{path}: does not say its unit of length.",
            "units.length",
            "km" if coordinates == "geographic" else "m",
        )
    if time is None:
        raise UnsettledError(f"{path}: does not say its unit of time.", "units.time", "s")
    return Units(length, time)


def converted(rows: Rows, units: Units, coordinates: str, path: str) -> dict[str, Array]:
    """The columns in `units`. An error that is not a time becomes a "share" of its value."""
    columns = dict(rows.columns)
    quantity = measured(rows)
    for role, values in rows.columns.items():
        kind = _kind(role)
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
        if kind not in ("position", "error", quantity) or (
            kind == "position" and coordinates == "geographic"
        ):
            continue
        wanted = {"position": ["length"], "error": ["time", quantity]}.get(kind, [kind])
        peers = [
            rows.units[other]
            for other in rows.columns
            if _kind(other) == (quantity if kind == "error" else kind)
        ]
        other = next(
            (peer for peer in peers if quantity_of(peer) and units.factor(peer) != 1), None
        )
        if not unit and other:
            problem = (
                f"{path}: {role} has no unit, so could be in {other} like its neighbours or in "
                "`units`."
            )
            raise UnsettledError(problem, f"data.column_units.{kind}", other)
        if kind == "error" and unit == "%":
            columns["share"] = columns.pop("error") / 100
        elif unit and quantity_of(unit) not in wanted:
            raise InputError(
                f"{path}: the column of {role} is in '{unit}', which is no unit of {wanted[0]} "
                f"that ttinv knows ({', '.join([*METRES, *SECONDS])}). Convert it, or if that is "
                f"not its unit, set data.column_units.{kind}."
            )
        elif unit:
            columns[role] = values * units.factor(unit)
    if "error" in columns and (quantity_of(rows.units["error"]) or quantity) != "time":
        columns["share"] = columns.pop("error") / columns[quantity]
    return columns
