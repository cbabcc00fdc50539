"""Reading a config's pick files into one survey, accounting for every pick."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ttinv import sphere
from ttinv.arrays import Array
from ttinv.config.base import File
from ttinv.config.data import Data
from ttinv.config.loading import file_name, local_path
from ttinv.config.schema import Config
from ttinv.errors import InputError
from ttinv.survey import conversion
from ttinv.survey.columns import table_rows
from ttinv.survey.dsurftomo import is_dsurftomo, read_dsurftomo
from ttinv.survey.picks import Survey
from ttinv.survey.positions import on_plane, points_of
from ttinv.survey.rows import Rows
from ttinv.survey.seisimager import is_seisimager, read_seisimager
from ttinv.survey.tables import geoeas_names, parse_table, read_lines
from ttinv.survey.unified import is_unified, read_unified

_SIGNS = {"seisimager": is_seisimager, "unified": is_unified, "dsurftomo": is_dsurftomo}
_DEFAULTS = {"valid": 1.0, "major_arc": 0.0, "weight": 1.0}


def _read_rows(file: File, data: Data) -> Rows:
    path = local_path(file)
    lines, delimiter = read_lines(path, data, "data")
    kind: str = data.format
    if kind == "auto":
        kind = next((name for name, fits in _SIGNS.items() if fits(lines)), "table")
    if kind == "geoeas" and not geoeas_names(lines):
        raise InputError(
            f"{path}: a Geo-EAS file has a title, a count N, N names, then rows of N numbers."
        )
    if kind in ("table", "geoeas"):
        wanted = [*data.columns.values(), *data.period_columns.values()]
        return table_rows(parse_table(path, lines, delimiter, data, "data", wanted), data)
    if data.select.where:
        raise InputError(
            f"data.select.where: {path} is in the {kind} format, which has no columns to select by."
        )
    if kind == "dsurftomo":
        return read_dsurftomo(path, lines, data.dsurftomo)
    rows = (read_unified if kind == "unified" else read_seisimager)(path, lines)
    if data.coordinates != "depth":
        return rows
    if any((rows.columns.get(f"{end}_z", np.zeros(1)) > 0).any() for end in ("source", "receiver")):
        raise InputError(
            f"{path}: this format has the vertical positive up. Set data.coordinates: elevation."
        )
    flipped = {
        role: 0.0 - values if role.endswith("_z") else values
        for role, values in rows.columns.items()
    }
    notes = (*rows.notes, f"{path}: its elevations are turned into depths.")
    return replace(
        rows, columns=flipped, ground=rows.ground * [1, -1], coordinates="depth", notes=notes
    )


def stated_errors(data: Data, times: Array) -> Array | None:
    return data.error.absolute + data.error.relative * times if data.error else None


@np.errstate(all="ignore")
def read_picks(config: Config) -> Survey:
    """The picks of all periods."""
    data = config.data
    names = [file_name(file) for file in data.picks]
    if len(set(names)) < len(names):
        raise InputError("data.picks: lists a file twice.")
    files = {
        name: conversion.with_stated_units(_read_rows(file, data), config)
        for name, file in zip(names, data.picks, strict=True)
    }
    coordinates = conversion.settle_coordinates(config, files)
    units = conversion.settle_units(config, files, coordinates)
    tables = {
        name: conversion.converted(rows, units, coordinates, name) for name, rows in files.items()
    }
    sizes = [len(rows.lines) for rows in files.values()]

    def column(role: str) -> Array:
        fill = _DEFAULTS.get(role, np.nan)
        return np.concatenate(
            [
                table.get(role, np.full(size, fill))
                for table, size in zip(tables.values(), sizes, strict=True)
            ]
        )

    def having(*roles: str) -> bool:
        has = [any(role in table for role in roles) for table in tables.values()]
        if any(has) and not all(has):
            advice = " Set data.error for all." if "error" in roles else ""
            raise InputError(
                f"{names[has.index(True)]} gives each pick's {roles[0]}, but "
                f"{names[has.index(False)]} does not.{advice}"
            )
        return all(has)

    reasons = {
        reason: np.concatenate(
            [rows.reasons.get(reason, np.zeros(len(rows.lines), bool)) for rows in files.values()]
        )
        for reason in dict.fromkeys(reason for rows in files.values() for reason in rows.reasons)
    }
    points = np.concatenate(
        [points_of(table, coordinates, name) for name, table in tables.items()], axis=1
    )
    reasons |= {
        "marked invalid": column("valid") == 0,
        "no position": ~np.isfinite(points).all(axis=(0, 2)),
    }
    points, projection = on_plane(
        points, ~np.any(list(reasons.values()), axis=0), data.off_plane, units.length
    )
    survey = Survey(
        points[0],
        points[1],
        column("time"),
        coordinates,
        units,
        weights=column("weight") if any("weight" in table for table in tables.values()) else None,
        periods=column("period") if having("period") else None,
        major_arc=column("major_arc") > 0
        if coordinates == "geographic" and column("major_arc").any()
        else None,
        radius=data.radius or 0.0,
        files=tuple(names),
        file=np.repeat(np.arange(len(names)), sizes),
        line=np.concatenate([rows.lines for rows in files.values()]),
        row=np.arange(sum(sizes)),
        ground=np.vstack([rows.ground for rows in files.values()]) * units.factor("m")
        if not projection
        else np.empty((0, 2)),
        notes=(
            *(note for rows in files.values() for note in rows.notes),
            *filter(None, [projection]),
        ),
        warnings=tuple(
            f"{name}: its header or format means {rows.coordinates} coordinates, but they are "
            f"read as {coordinates}."
            for name, rows in files.items()
            if rows.coordinates not in (None, coordinates)
        ),
    )
    times, distances = survey.times, survey.distances
    for derived in (
        distances * column("slowness"),
        np.where(column("velocity") == 0, 0, distances / column("velocity")),
    ):
        times = np.where(np.isnan(times), derived, times)
    errors = stated_errors(data, times)
    if errors is None and having("error", "share"):
        errors = np.where(np.isnan(column("error")), column("share") * times, column("error"))
    survey = replace(survey, times=times, errors=errors)
    if survey.spherical:
        _require_arcs(survey, ~np.any(list(reasons.values()), axis=0))
    return accounted(survey, data, reasons)


def _refuse(survey: Survey, wrong: Array, problem: str) -> None:
    if wrong.any():
        raise InputError(f"{survey.where(np.flatnonzero(wrong))}: {problem}")


def _require_arcs(survey: Survey, used: Array) -> None:
    longitude, latitude = np.maximum(np.abs(survey.sources), np.abs(survey.receivers)).T
    _refuse(
        survey,
        used & (longitude > 360),
        "a longitude beyond 360 degrees. Are these map coordinates?",
    )
    _refuse(
        survey,
        used & (latitude > 90),
        "a latitude beyond 90 degrees. Are longitude and latitude swapped? See data.columns.",
    )
    antipodal = np.abs(survey.distances / survey.radius - np.pi) < sphere.ANTIPODAL
    _refuse(
        survey, used & antipodal, "the stations are antipodal, so no one great circle joins them."
    )


@np.errstate(all="ignore")
def accounted(survey: Survey, data: Data, reasons: dict[str, Array]) -> Survey:
    """The survey with picks that cannot or should not be used set aside, by first reason."""
    times, distances, none = survey.times, survey.distances, np.zeros(survey.size, dtype=bool)
    short = (
        sphere.arcs(survey.sources, survey.receivers)[2] < 1e-12
        if survey.spherical
        else distances == 0
    )
    reasons = reasons | {
        "zero offset": short,
        "no time": ~np.isfinite(times),
        "zero or negative time": times <= 0,
        "no period": none if survey.periods is None else ~(survey.periods > 0),
        "zero weight": none if survey.weights is None else survey.weights == 0,
    }
    for name, values in (("offset", distances), ("velocity", distances / times)):
        limits = getattr(data.select, name)
        reasons[f"outside data.select.{name}"] = (values < (limits.min or 0)) | (
            values > (limits.max or np.inf)
        )
    marks = np.array(list(reasons.values()))
    used = marks.sum(axis=0) == 0
    why = np.array(list(reasons), dtype=object)[marks[:, ~used].argmax(axis=0)]
    if not used.any():
        counts = ", ".join(f"{count:,} {reason}" for reason, count in Counter(why).items())
        raise InputError(
            f"{', '.join(survey.files)}: no pick is left to use. Set aside: {counts or 'none'}."
        )
    for name, given in (("error", survey.errors), ("weight", survey.weights)):
        if given is not None:
            advice = " Mend it, or set data.error to replace the file's errors." * (name == "error")
            _refuse(
                survey,
                used & ~((given > 0) & np.isfinite(given)),
                f"the {name} is zero, negative or missing.{advice}",
            )
    if survey.errors is not None and survey.weights is not None:
        survey = replace(survey, errors=survey.errors / survey.weights, weights=None)
    rest = survey.subset(~used)
    aside = {
        "file": rest.file,
        "line": rest.line,
        "period": np.nan if rest.periods is None else rest.periods,
    }
    return replace(survey.subset(used), set_aside=pd.DataFrame(aside | {"reason": why}))
