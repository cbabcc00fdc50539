"""The tables of depths under a line, and what the depths stand for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.config.model import Borehole
from ttinv.io.grids import mesh_of, units_of
from ttinv.io.horizons import Horizon, horizons, is_on_water, sensor_span
from ttinv.io.netcdf import stored_config
from ttinv.io.phrases import round_positions
from ttinv.io.picks import map_positions, points_in
from ttinv.io.rock import depths_to

_MOST_ROWS = 21


class DepthTable(NamedTuple):
    """The `headings` of the columns, the `rows` of text, and `notes` on the marks in those rows."""

    headings: list[str]
    rows: list[tuple[str, ...]]
    notes: list[str]


def depth_table(model: xr.Dataset, shown: list[Horizon]) -> DepthTable:
    """Return the depth of each horizon, with its interval, interpolated to round chainages.

    The table also has the map positions and the ground's level, if the line has those.
    """
    unit = shown[0].unit
    x = round_positions(*sensor_span(model), _MOST_ROWS)
    columns = {f"Chainage ({unit})": [f"{each:.9g}" for each in x]}
    decimals = max(int(np.ceil(-np.log10(np.ptp(x) / 1000))), 0)
    for name, values in _positions(model, x).items():
        columns[f"{name} ({unit})"] = [f"{each:z.{decimals}f}" for each in values]
    for each in shown:
        depth, low, high, is_resolved = each.at(x)
        name = "rock" if each is shown[0] and "rock_depth" in model else each.name.lower()
        columns[f"Depth to {name} ({unit})"] = _depths(each, depth, is_resolved)
        if each.has_interval:
            ends = zip(low, high, strict=True)
            heading = f"90 % interval{'' if len(shown) == 1 else ' for ' + name}"
            columns[f"{heading} ({unit})"] = [_range(each, *pair) for pair in ends]
    return _table(columns)


def borehole_table(model: xr.Dataset, holes: list[Borehole]) -> DepthTable | None:
    """Return the depth in each of the boreholes beside the model's, if there are any.

    A borehole that names an interface is compared with that one, and any other with the rock.
    """
    if not holes:
        return None
    interfaces = horizons(model, "interface")
    usual = next(iter(horizons(model, "rock") or interfaces[-1:]), None)
    used = stored_config(model).model.boreholes if interfaces else []
    rows = []
    for number, hole in enumerate(holes, 1):
        horizon = dict(enumerate(interfaces, 1)).get(hole.interface) if hole.interface else usual
        lacking = f"Interface {hole.interface}" if hole.interface else "Top of rock"
        known = (
            f"{hole.x:g}",
            horizon.name if horizon else lacking,
            f"{hole.depth:g} ± {hole.error:g}",
        )
        found = _beside_borehole(horizon, hole) if horizon else ("not in the model", "", "")
        rows.append((f"BH{number}", *known, *found, "yes" if hole in used else "no"))
    unit = units_of(model).length
    lengths = "Depth in the borehole", "Depth in the model", "90 % interval", "Difference"
    headings = (
        "Borehole",
        f"Chainage ({unit})",
        "Surface",
        *(f"{each} ({unit})" for each in lengths),
    )
    table = _table(dict(zip([*headings, "Fitted"], zip(*rows, strict=True), strict=True)))
    if any(hole in used for hole in holes):
        table.notes.append("A fitted borehole has guided the model's interface, so it is no check.")
    return table


def _beside_borehole(horizon: Horizon, hole: Borehole) -> tuple[str, str, str]:
    """Return a horizon's depth at a borehole, its interval, and how much deeper it lies."""
    depth, low, high, is_resolved = horizon.at(np.array([hole.x]))
    return (
        _depths(horizon, depth, is_resolved)[0],
        _range(horizon, low[0], high[0]) if horizon.has_interval else "",
        f"{depth[0] - hole.depth:+z.{horizon.decimals}f}" if np.isfinite(depth[0]) else "",
    )


def class_table(model: xr.Dataset, classes: Mapping[str, float]) -> DepthTable:
    """Return the depth of the base of each class, where its highest velocity is first reached."""
    unit = units_of(model).length
    x = round_positions(*sensor_span(model), _MOST_ROWS)
    columns = {f"Chainage ({unit})": [f"{each:.9g}" for each in x]}
    for name, level in classes.items():
        depths = {f"class_depth{end}": each for end, each in depths_to(model, level).items()}
        (base,) = horizons(model.assign(depths), "class")
        depth, low, high, is_resolved = base.at(x)
        columns[f"Base of {name} ({unit})"] = [
            text + f" ({_range(base, *ends)})" * (base.has_interval and text[0].isdigit())
            for text, *ends in zip(_depths(base, depth, is_resolved), low, high, strict=True)
        ]
    table = _table(columns)
    if "velocity_low" in model:
        table.notes.append("The 90 % interval of each depth is in brackets.")
    return table


def _depths(horizon: Horizon, depths: Array, is_resolved: Array) -> list[str]:
    return [
        horizon.text(depth) + "*" * (not is_known) if np.isfinite(depth) else "not reached"
        for depth, is_known in zip(depths, is_resolved, strict=True)
    ]


def _table(columns: Mapping[str, Sequence[str]]) -> DepthTable:
    rows = list(zip(*columns.values(), strict=True))
    is_marked = any("*" in cell for row in rows for cell in row)
    note = "* This depth lies below the ground that the picks resolve. Do not rely on it."
    return DepthTable(list(columns), rows, [note] * is_marked)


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
    if "rock_depth" not in model:
        return (
            "Nothing under this line is taken to be the top of the rock, as the model lacks an "
            f"interface or a velocity that would mark it. {caution}"
        )
    about = model["rock_depth"].attrs
    origin = "the author" if about["is_given"] else "the software"
    if "velocity" in about:
        return (
            "The top of the rock is a matter of definition. Here it is the depth at which the "
            f"ground first reaches {about['velocity']}, a velocity that {origin} chose. {caution}"
        )
    subject = "the interface"
    if model.sizes["interface"] > 1:
        reason = "as the author chose" if about["is_given"] else "which is the deepest strong one"
        subject = f"interface {about['interface']}, {reason}"
    return f"The top of the rock is taken to be {subject}. {caution}"
