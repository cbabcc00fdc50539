"""All the lines of a site in one file, as the report presents them."""

import json
from pathlib import Path

import xarray as xr

from ttinv.base.errors import InputError, first_few, nearest
from ttinv.io.exports.columns import DEPTHS, depth_columns, with_depths_in_cells
from ttinv.io.exports.drawing import write_dxf
from ttinv.io.exports.in_space import write_vtk, write_xyz
from ttinv.io.exports.table import table_of, write_table
from ttinv.io.grids import mesh_of, units_of
from ttinv.io.horizons import under_sensors
from ttinv.io.mask import resolved_depths, resolved_variable
from ttinv.io.picks import z_of_top
from ttinv.io.rock import Definition, with_rock
from ttinv.io.study import MANIFEST, open_run

_GRIDS = "velocity", "velocity_low", "velocity_high", "resolved"
_ROCK = "rock_depth"
_FOR_ROCK = ".csv", ".dxf"  # which need no map positions
_FOR_GRIDS = ".csv", ".vtk", ".xyz", ".txt"


def export_site(folder: Path, target: Path, variable: str | None, on_map: bool) -> None:
    """Write the presented run of each line of the study in `folder`, with the top of its rock.

    Lines that all have map positions are always drawn on the map.
    """
    lines, suffix = _presented_lines(folder), target.suffix.lower()
    has_grid = [name for name in _GRIDS if all(name in each for each in lines.values())]
    offered = [_ROCK] * any(_ROCK in each for each in lines.values()) + has_grid
    if variable is not None and variable not in offered:
        raise InputError(f"{folder}: a site has no '{variable}'. {nearest(variable, offered)}")
    endings = _FOR_ROCK if variable == _ROCK else _FOR_GRIDS + (".dxf",) * (variable is None)
    if suffix not in endings:
        raise InputError(
            f"{target}: for {variable or 'a site'}, end the name in {' or '.join(endings)}."
        )
    unplaced = [name for name, each in lines.items() if "easting" not in each]
    if unplaced and (on_map or (suffix not in _FOR_ROCK and len(lines) > 1)):
        raise InputError(
            f"{target}: needs map positions, which {first_few(unplaced)} lack. Give the sensors x, "
            "y and z, or set mesh.track."
        )
    grids = [variable, "resolved"] if variable else has_grid
    if suffix == ".dxf":
        drawn = {name: (each, _depth_names(each, variable or "")) for name, each in lines.items()}
        write_dxf(drawn, target, on_map=not unplaced)
    elif suffix == ".csv":
        tables = {name: table_of(_columns(each, variable, grids)) for name, each in lines.items()}
        write_table(tables, target)
    else:
        write = write_vtk if suffix == ".vtk" else write_xyz
        write([(each, each[list(dict.fromkeys(grids))]) for each in lines.values()], target)


def _presented_lines(folder: Path) -> dict[str, xr.Dataset]:
    """Return the model of each line by its name, with its mask and the top of its rock."""
    manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    if not manifest.get("lines"):
        raise InputError(
            f"{folder}: its {MANIFEST} lists no line on the surface, and only such lines are "
            "exported together. Name one of its runs."
        )
    rock = manifest["rock"] and Definition(**manifest["rock"])
    lines = {each["name"]: open_run(folder / each["run"]) for each in manifest["lines"]}
    if len({units_of(each) for each in lines.values()}) > 1:
        raise InputError(f"{folder}: its lines have different units, so export each run alone.")
    return {
        name: with_rock(each.assign(resolved=resolved_variable(each)), rock)
        for name, each in lines.items()
    }


def _depth_names(model: xr.Dataset, start: str) -> list[str]:
    """Return the depths whose names have this `start`, or else those that the report shows."""
    kinds = ("rock", "contour") if _ROCK in model else ("interface_depth", "contour")
    return [name for name in DEPTHS if name in model and name.startswith(start or kinds)]


def _columns(model: xr.Dataset, variable: str | None, grids: list[str]) -> xr.Dataset:
    """Return a line's columns: of the rock under its sensors, or else of each of its cells."""
    places = [name for name in ("easting", "northing") if name in model]
    if variable != _ROCK:
        depths = [] if variable else _depth_names(model, _ROCK)
        columns = with_depths_in_cells(model, list(dict.fromkeys(grids)), depths)
        return columns.assign_coords({name: model[name].variable for name in places})
    mesh = mesh_of(model)
    level = 0.0 - mesh.down * z_of_top(model, mesh.x)
    ground = xr.Variable("x", level, {"units": units_of(model).length})
    columns = model[places].reset_coords().assign(ground_elevation=ground)
    columns = columns.assign(depth_columns(model, _depth_names(model, _ROCK)))
    if _ROCK in model:
        columns["resolved"] = 1 * (model[_ROCK] <= resolved_depths(model)).drop_attrs()
    return columns.assign_coords(x=model["x"].variable).isel(x=under_sensors(model))
