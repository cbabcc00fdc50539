"""The depth to rock under a line: a table at round chainages, and what the depths stand for."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.io.grids import mesh_of
from ttinv.io.horizons import Horizon, are_contours_named, is_on_water, rock_interface, sensor_span
from ttinv.io.phrases import round_positions
from ttinv.io.picks import map_positions, points_in

_MOST_ROWS = 21


class DepthTable(NamedTuple):
    """The `headings` of the columns, the `rows` of text, and `notes` on the marks in those rows."""

    headings: list[str]
    rows: list[tuple[str, ...]]
    notes: list[str]


def depth_table(model: xr.Dataset, horizons: list[Horizon]) -> DepthTable:
    """Return the depth of each horizon, with its interval, interpolated to round chainages.

    The table also has the map positions and the ground's level, if the line has those.
    """
    unit = horizons[0].unit
    x = round_positions(*sensor_span(model), _MOST_ROWS)
    columns = {f"Chainage ({unit})": [f"{each:.9g}" for each in x]}
    decimals = max(int(np.ceil(-np.log10(np.ptp(x) / 1000))), 0)
    for name, values in _positions(model, x).items():
        columns[f"{name} ({unit})"] = [f"{each:z.{decimals}f}" for each in values]
    for each in horizons:
        depth, low, high, share = (
            np.interp(x, each.x, values)
            for values in (each.depth, each.low, each.high, each.is_resolved)
        )
        name = f"Depth to {each.name.lower()}"
        columns[f"{name} ({unit})"] = [
            each.text(value) + "*" * bool(resolved < 0.5) if np.isfinite(value) else "not reached"
            for value, resolved in zip(depth, share, strict=True)
        ]
        if each.has_interval:
            ends = zip(low, high, strict=True)
            heading = f"90 % interval{'' if len(horizons) == 1 else ' for ' + each.name.lower()}"
            columns[f"{heading} ({unit})"] = [_range(each, *pair) for pair in ends]
    rows = list(zip(*columns.values(), strict=True))
    notes = []
    if any(cell.endswith("*") for row in rows for cell in row):
        notes.append(
            "* This depth lies below the ground that the picks resolve. Do not rely on it."
        )
    return DepthTable(list(columns), rows, notes)


def _positions(model: xr.Dataset, x: Array) -> dict[str, Array]:
    """Return those of the easting, the northing and the levels at `x` that the line has."""
    positions: dict[str, Array] = {}
    if "easting" in model:
        places = map_positions(model, x)
        positions |= {"Easting": places.real, "Northing": places.imag}
    top = "Water level" if is_on_water(model) else "Ground level"
    for name, prefix in ((top, "surface"), ("Bed level", "seabed")):
        if (points := points_in(model, prefix))[:, 1].any():
            positions[name] = -mesh_of(model).down * np.interp(x, *points.T)
    return positions


def _range(horizon: Horizon, low: float, high: float) -> str:
    if not np.isfinite(low):
        return "below the model"
    start = horizon.text(low)
    return f"{start} to {horizon.text(high)}" if np.isfinite(high) else f"{start} or deeper"


def meaning_of_depths(model: xr.Dataset) -> str:
    """Say which horizon is taken to be the top of the rock, and what a velocity cannot tell."""
    caution = (
        "Velocity alone does not identify a material: saturated soil can be as fast as weathered "
        "rock. A borehole or a trial pit can confirm what lies at this depth."
    )
    if count := model.sizes.get("interface"):
        if (rock := rock_interface(model)) is None:
            return (
                "No interface is taken to be the top of the rock, as none has a large rise to a "
                f"velocity of rock. {caution}"
            )
        subject = "The interface" if count == 1 else f"Interface {rock}, the deepest strong one,"
        return f"{subject} is taken to be the top of the rock. {caution}"
    origin = "the author" if are_contours_named(model) else "the software"
    return (
        "This model has no sharp interface, so the top of the rock is a matter of definition. Each "
        f"depth given here is where the ground first reaches a velocity that {origin} chose. "
        f"{caution}"
    )
