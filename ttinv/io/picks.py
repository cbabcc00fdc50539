"""Storing a survey as the variables of a Dataset, and reading it back."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.geometry.coordinates import AXES
from ttinv.geometry.outlines import Outline
from ttinv.io.grids import axis_units, mesh_of, survey_attributes, units_of
from ttinv.io.netcdf import attribute_lines, variable
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import surface_or_top
from ttinv.survey.picks import Survey, empty_set_aside
from ttinv.survey.placing.track import Track

_TRACK = ("x", "easting", "northing")

# For each field of Survey: its variable's name, description, and unit (None for the time unit).
_COLUMNS = {
    "times": ("observed_time", "observed travel time", None),
    "errors": ("stated_error", "standard error as stated", None),
    "weights": ("stated_weight", "weight as stated", "1"),
    "periods": ("pick_period", "period", "s"),
    "major_arc": ("major_arc", "1 if the path goes the long way round", "1"),
    "epochs": ("pick_epoch", "index into the attribute epoch_names, or else the epoch", "1"),
    "unpaired": ("unpaired", "1 if it differs far more from its repeats than the rest do", "1"),
    "correction": ("time_correction", "added to the time for the distance in the section", None),
    "file": ("pick_file", "index into the attribute files", "1"),
    "line": ("pick_line", "line in the file", "1"),
    "row": ("pick_row", "position among all picks read, from 0", "1"),
}


def points_variables(
    prefix: str, dim: str, points: Array, survey: Survey
) -> dict[str, xr.Variable]:
    """Return a variable along `dim` for each coordinate of the (n, 2) `points`.

    The names are `<prefix>_<axis>`, such as `source_x`. The survey gives the axes and their units.
    """
    units = ("degree",) * 2 if survey.spherical else axis_units(survey.coordinates, survey.units)
    return {
        f"{prefix}_{axis}": variable(dim, values, f"{prefix} {axis}".replace("_", " "), unit)
        for axis, values, unit in zip(AXES[survey.coordinates], points.T, units, strict=True)
    }


def points_in(dataset: xr.Dataset, prefix: str) -> Array:
    """Return the (n, 2) points stored as `<prefix>_<axis>`, or an empty array if there are none."""
    names = [f"{prefix}_{axis}" for axis in AXES[dataset.attrs["coordinate_system"]]]
    if names[0] not in dataset:
        return np.empty((0, 2))
    return np.column_stack([dataset[name].values for name in names])


def boundary_variables(survey: Survey) -> dict[str, xr.Variable]:
    """Return variables for the outline and the sea bed that were given for the survey, if any."""
    variables: dict[str, xr.Variable] = {}
    if survey.outline:
        variables |= points_variables("outline", "outline_point", survey.outline.points, survey)
    if survey.seabed is not None:
        variables |= points_variables("seabed", "seabed_point", survey.seabed, survey)
    return variables


def outline_in(dataset: xr.Dataset) -> Outline | None:
    points = points_in(dataset, "outline")
    return Outline(points) if points.size else None


def easting_northing_variables(survey: Survey, mesh: Mesh) -> dict[str, xr.Variable]:
    """Return variables for the easting and northing of each mesh column's centre and two sides.

    There are none unless the survey has a track on the map.
    """
    if not len(survey.track):
        return {}
    track = Track(survey.track[:, 1] + 1j * survey.track[:, 2])
    known_x = survey.track[:, 0]
    centres, edges = (
        track.at(x + np.interp(x, known_x, track.chainage - known_x))
        for x in (mesh.x, mesh.x_edges)
    )
    sides = np.column_stack([edges[:-1], edges[1:]])
    variables = {}
    unit = survey.units.length
    for name, part in (("easting", np.real), ("northing", np.imag)):
        variables[name] = variable("x", part(centres), name, unit)
        variables[name].attrs["bounds"] = f"{name}_sides"
        variables[f"{name}_sides"] = variable(("x", "edge"), part(sides), name, unit)
    return variables


def map_positions(dataset: xr.Dataset, x: Array) -> Array:
    """Return easting + 1j * northing at the positions `x`, within a section that has a track."""
    sides = dataset["easting_sides"].values + 1j * dataset["northing_sides"].values
    return np.interp(x, dataset["x_bounds"].values.ravel(), sides.ravel())


def z_of_top(dataset: xr.Dataset, x: Array) -> Array:
    """Return the z from which depths are measured: that of the ground, or else the mesh's top."""
    stored = points_in(dataset, "surface")
    surface = surface_or_top(mesh_of(dataset), stored if stored.size else None)
    return np.asarray(np.interp(x, *surface.T))


def z_below_ground(dataset: xr.Dataset, name: str) -> Array:
    """Convert the variable `name`, a depth at each x, to the mesh's z coordinate."""
    mesh = mesh_of(dataset)
    return z_of_top(dataset, mesh.x) + mesh.down * dataset[name].values


def typical_error(model: xr.Dataset) -> float:
    """Return the root mean square of the picks' standard errors, whether stated or estimated."""
    return float(np.sqrt(np.mean(model["time_error"].values ** 2)))


def survey_dataset(survey: Survey) -> xr.Dataset:
    """Return the survey as a Dataset, from which `survey_of` can rebuild it.

    The Dataset holds the picks, the picks that were set aside, the ground points and the track.
    """
    variables = points_variables("source", "pick", survey.sources, survey)
    variables |= points_variables("receiver", "pick", survey.receivers, survey)
    variables |= boundary_variables(survey)
    for field, (name, long_name, unit) in _COLUMNS.items():
        if (values := getattr(survey, field)) is not None:
            variables[name] = variable("pick", values, long_name, unit or survey.units.time)
    if len(aside := survey.set_aside):
        variables |= {
            "set_aside_file": variable("set_aside", aside.file, "index into the attribute files"),
            "set_aside_line": variable(
                "set_aside", aside.line, "line of a pick that was set aside"
            ),
            "set_aside_reason": variable(
                "set_aside", aside.reason.to_numpy(dtype=object), "why it was set aside"
            ),
        }
        if survey.periods is not None:
            variables["set_aside_period"] = variable("set_aside", aside.period, "its period", "s")
    if len(survey.ground):
        variables |= points_variables("ground", "ground_point", survey.ground, survey)
    if len(survey.track):
        for name, values in zip(_TRACK, survey.track.T, strict=True):
            variables[f"track_{name}"] = variable(
                "track", values, f"{name} of the section's track", survey.units.length
            )
    attributes = survey_attributes(survey.coordinates, survey.units, survey.radius) | {
        "file_units": json.dumps(survey.file_units),
        "files": json.dumps(survey.files, ensure_ascii=False),
        "picks_read": survey.size + len(aside),
        "picks_used": survey.size,
        "picks_set_aside": len(aside),
        "notes": "\n".join(survey.notes),
        "warnings": "\n".join(survey.warnings),
    }
    if survey.epoch_names:
        attributes["epoch_names"] = json.dumps(survey.epoch_names, ensure_ascii=False)
    return xr.Dataset(variables, attrs=attributes)


def survey_of(dataset: xr.Dataset) -> Survey:
    """Return the Survey that `survey_dataset` stored in a result."""
    columns: dict[str, Any] = {
        field: dataset[name].values for field, (name, _, _) in _COLUMNS.items() if name in dataset
    }
    if "major_arc" in columns:
        columns["major_arc"] = columns["major_arc"] > 0
    aside = empty_set_aside()
    if "set_aside" in dataset.dims:
        stored = {
            name: dataset[key].values for name in aside if (key := f"set_aside_{name}") in dataset
        }
        aside = pd.DataFrame({"period": np.nan} | stored)
    seabed = points_in(dataset, "seabed")
    return Survey(
        points_in(dataset, "source"),
        points_in(dataset, "receiver"),
        coordinates=dataset.attrs["coordinate_system"],
        units=units_of(dataset),
        radius=dataset.attrs.get("radius", 0.0),
        files=tuple(json.loads(dataset.attrs["files"])),
        set_aside=aside,
        epoch_names=tuple(json.loads(dataset.attrs.get("epoch_names", "[]"))),
        ground=points_in(dataset, "ground"),
        track=np.column_stack([dataset.get(f"track_{name}", np.empty(0)) for name in _TRACK]),
        file_units=json.loads(dataset.attrs.get("file_units", "{}")),
        notes=tuple(attribute_lines(dataset, "notes")),
        warnings=tuple(attribute_lines(dataset, "warnings")),
        outline=outline_in(dataset),
        seabed=seabed if seabed.size else None,
        **columns,
    )
