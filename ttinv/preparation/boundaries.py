"""Giving a survey the boundaries that its config names: the ground, a body's edge or a sea bed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.limits import MOST_BOUNDARY_POINTS, MOST_OUTLINE_SIDES, require_at_most
from ttinv.config.data import TableLayout
from ttinv.config.loading import local_path
from ttinv.config.model import OutlineFile, SurfaceFile
from ttinv.config.schema import Config
from ttinv.geometry.coordinates import downwards
from ttinv.geometry.outlines import Outline
from ttinv.geometry.surfaces import depth_below, upper_envelope
from ttinv.survey.formats.outline import outline_columns, read_outline
from ttinv.survey.formats.track import read_track, track_columns
from ttinv.survey.picks import Survey
from ttinv.survey.placing.bodies import outline_through
from ttinv.survey.tables.points import point_columns, read_points
from ttinv.survey.tables.table import Table, read_table

MOST_IN_AIR = 0.02  # how far a sensor may lie outside its boundary, per extent of the survey
_USED_COLUMNS: dict[str, Callable[[Table], list[int]]] = {
    "topography": point_columns,
    "outline": outline_columns,
    "seabed": point_columns,
    "track": track_columns,
}


def with_boundaries(config: Config, survey: Survey) -> Survey:
    """Return the survey with the ground, outline, sea bed and track of the `mesh` section."""
    settings = config.mesh
    if isinstance(settings.topography, SurfaceFile):
        key = "mesh.topography"
        points = read_points(local_path(settings.topography.file), key, survey.units, 2)
        survey = on_ground(survey, points, key)
    if settings.outline:
        survey = replace(survey, outline=_outline(settings.outline, survey))
    if settings.seabed:
        survey = replace(survey, seabed=_seabed(local_path(settings.seabed.file), survey))
    if settings.track:
        survey = replace(survey, track=read_track(local_path(settings.track.file), survey))
    return replace(survey, notes=tuple(dict.fromkeys([*survey.notes, *_unused_notes(config)])))


def _unused_notes(config: Config) -> Iterator[str]:
    """Yield notes on the lines and columns that the tables of the boundaries hold besides."""
    for name, columns in _USED_COLUMNS.items():
        if file := getattr(getattr(config.mesh, name), "file", None):
            table = read_table(local_path(file), TableLayout(), f"mesh.{name}")
            yield from table.notes_on_unused(columns(table))


def on_ground(survey: Survey, points: Array, key: str) -> Survey:
    """Return the survey on the ground through the `points`, if its sensors have no heights.

    `key` is the config key that gave the points.
    """
    if survey.sensors[:, 1].any() or survey.coordinates not in ("depth", "elevation"):
        return survey
    surface = upper_envelope(points, downwards(survey.coordinates))
    sources, receivers = (
        np.column_stack([end[:, 0], np.interp(end[:, 0], *surface.T)])
        for end in (survey.sources, survey.receivers)
    )
    if not (sources[:, 1].any() or receivers[:, 1].any()):
        return survey
    note = f"The sensors have no heights, so they are put on the ground of {key}."
    return replace(survey, sources=sources, receivers=receivers, notes=(*survey.notes, note))


def _outline(setting: str | OutlineFile, survey: Survey) -> Outline:
    """Return the outline of `mesh.outline`, moved out to the sensors that lie just outside it."""
    sensors = survey.sensors
    if not isinstance(setting, OutlineFile):
        if (outline := outline_through(sensors)) is None:
            raise InputError(
                "mesh.outline: the sensors do not go round one body, so they cannot be joined "
                "into its edge. Give the edge as mesh.outline: {file: ...}."
            )
        return outline
    path = local_path(setting.file)
    outline = read_outline(path, survey.units).simplified()
    require_at_most(len(outline.sides), MOST_OUTLINE_SIDES, f"mesh.outline: {path}", "corners")
    distances = outline.distance_outside(sensors)
    if distances.max() > MOST_IN_AIR * outline.size:
        x, y = sensors[np.argmax(distances)]
        raise InputError(
            f"mesh.outline: the sensor at ({x:g}, {y:g}) lies {distances.max():.3g} "
            f"{survey.units.length} outside the body that {path} outlines. Check that both have "
            "the same unit and origin."
        )
    return outline.extended_to(sensors)


def _seabed(path: Path, survey: Survey) -> Array:
    """Return the bed in the file `path`, after checking that it lies under the survey's water.

    Where the bed ends at a shore, it goes on through the sensors on land.
    """
    if (sea := survey.site.surface) is None:
        raise InputError("mesh.seabed: needs a line with sources or receivers at the sea surface.")
    down = downwards(survey.coordinates)
    unit = survey.units.length
    points = read_points(path, "mesh.seabed", survey.units, 2)
    require_at_most(len(points), MOST_BOUNDARY_POINTS, f"mesh.seabed: {path}", "points")
    bed = upper_envelope(points, down)
    first, last = survey.sensors[[0, -1], 0]
    if min(bed[-1, 0], last) - max(bed[0, 0], first) < 0.5 * (last - first):
        raise InputError(
            f"mesh.seabed: {path} runs from x {bed[0, 0]:g} to {bed[-1, 0]:g} {unit}, but the "
            f"sensors from {first:g} to {last:g} {unit}. Check its unit and origin."
        )
    x = np.union1d(bed[:, 0], sea[:, 0])
    x = x[(x >= max(sea[0, 0], bed[0, 0])) & (x <= min(sea[-1, 0], bed[-1, 0]))]
    depths = depth_below(sea, np.column_stack([x, np.interp(x, *bed.T)]), down)
    if depths.min() < -MOST_IN_AIR * np.abs(depths).max():
        raise InputError(
            f"mesh.seabed: at x {x[np.argmin(depths)]:g} {unit}, the bed in {path} lies "
            f"{-depths.min():.3g} {unit} above the sea. Its second column must be "
            f"{survey.coordinates}, as the sensors' is."
        )
    if depths.max() > 2 * (last - first):
        raise InputError(
            f"mesh.seabed: the bed in {path} is up to {depths.max():g} {unit} deep, under a line "
            f"that is only {last - first:g} {unit} long. Check its unit."
        )
    ashore = depth_below(sea, bed[[0, -1]], down) < MOST_IN_AIR * depths.max()
    land = (ashore[0] & (sea[:, 0] < bed[0, 0])) | (ashore[1] & (sea[:, 0] > bed[-1, 0]))
    return upper_envelope(np.vstack([bed, sea[land]]), down)
