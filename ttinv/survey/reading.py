"""Reading of a config's pick files into one survey, with a reason for each unused pick."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.data import Data
from ttinv.config.loading import file_name
from ttinv.config.schema import Config
from ttinv.geometry import sphere
from ttinv.survey.epochs import epochs_of
from ttinv.survey.flags import normalise_flags
from ttinv.survey.formats.choosing import read_rows
from ttinv.survey.picks import Survey
from ttinv.survey.placing import conversion
from ttinv.survey.placing.bodies import outline_through
from ttinv.survey.placing.lines import advice_for_lines_in_plan, require_one_ground
from ttinv.survey.placing.positions import resolve_heights, sensor_points
from ttinv.survey.placing.tape import horizontal
from ttinv.survey.placing.unfolding import NotASectionError, correct_times, unfold
from ttinv.survey.rows import QUANTITIES, Rows, position_roles

_DEFAULTS = {"valid": 1.0, "major_arc": 0.0, "weight": 1.0}


def stated_errors(data: Data, times: Array) -> Array | None:
    """Return the standard error of each time by `data.error`, or None if that is not set."""
    return data.error.absolute + data.error.relative * times if data.error else None


@dataclass(frozen=True)
class _Files:
    """The pick files by name: their `rows` as read, and their `tables` in the study's units."""

    rows: dict[str, Rows]
    tables: dict[str, dict[str, Array]]

    @property
    def sizes(self) -> list[int]:
        """Return the number of rows in each file."""
        return [len(rows.lines) for rows in self.rows.values()]

    def _concatenated(self, parts: Iterable[dict[str, Array]], key: str, fill: float) -> Array:
        """Join the arrays under `key` in each file's dictionary, with `fill` where it has none."""
        sized = zip(parts, self.sizes, strict=True)
        return np.concatenate([part.get(key, np.full(size, fill)) for part, size in sized])

    def column(self, role: str) -> Array:
        """Return a role's values for all files, with a default or NaN where a file lacks them."""
        return self._concatenated(self.tables.values(), role, _DEFAULTS.get(role, np.nan))

    def reasons(self) -> dict[str, Array]:
        """Return a mask over all rows for each reason that a reader gave to set rows aside."""
        masks = [rows.reasons for rows in self.rows.values()]
        return {
            reason: self._concatenated(masks, reason, False) for each in masks for reason in each
        }

    def has_column(self, *roles: str) -> bool:
        """Return whether the files have one of the `roles`. Raise InputError if only some do."""
        file_by = {
            any(role in table for role in roles): name for name, table in self.tables.items()
        }
        if len(file_by) > 1:
            advice = " Set data.error for all." if "error" in roles else ""
            problem = (
                f"{file_by[True]} gives each pick's {roles[0]}, but {file_by[False]} does not."
            )
            raise InputError(problem + advice)
        return True in file_by

    def times(self, distances: Array) -> Array:
        """Return each row's time as given, or else from its distance and slowness or velocity."""
        times, velocity = self.column("time"), self.column("velocity")
        times = np.where(np.isnan(times), distances * self.column("slowness"), times)
        return np.where(np.isnan(times), np.where(velocity == 0, 0, distances / velocity), times)

    def errors(self, times: Array) -> Array | None:
        """Return the absolute error of each of the `times`, or None if the files give none."""
        if not self.has_column("error", "relative_error"):
            return None
        errors = self.column("error")
        return np.where(np.isnan(errors), self.column("relative_error") * times, errors)


@np.errstate(all="ignore")
def read_picks(config: Config) -> Survey:
    """Read all pick files of the config into one survey, with the picks of all periods.

    Values are converted to the study's units, and sensors in three dimensions are unfolded on to a
    section. Picks that are unusable or not selected are set aside, each with its reason.
    """
    data = config.data
    file_rows = {}
    for file in data.pick_files:
        rows = normalise_flags(read_rows(file, data), file_name(file))
        rows = _without_times(rows) if data.synthetic else rows
        file_rows[file_name(file)] = conversion.with_config_units(rows, config)
    if len(file_rows) < len(data.pick_files):
        raise InputError(f"data.{'epochs' if data.epochs else 'picks'}: lists a file twice.")
    epochs = epochs_of(file_rows, data)
    coordinates = conversion.settle_coordinates(config, file_rows)
    units = conversion.settle_units(config, file_rows, coordinates)
    tables, collars = {}, []
    notes = [note for rows in file_rows.values() for note in rows.notes]
    for name, rows in file_rows.items():
        columns = conversion.converted(rows, units, coordinates, name)
        tables[name], file_collars, height_notes = resolve_heights(columns, coordinates, name)
        collars.append(file_collars)
        notes += height_notes
    files = _Files(file_rows, tables)
    points = np.hstack([sensor_points(table, coordinates, name) for name, table in tables.items()])
    ground = np.vstack([rows.ground * units.factor("m") for rows in file_rows.values()] + collars)
    if data.distance == "along_ground":
        points, ground, note = horizontal(points, ground, coordinates, units.length)
        notes.append(note)
    reasons = files.reasons() | {
        "marked invalid": files.column("valid") == 0,
        "no position": ~np.isfinite(points).all(axis=(0, 2)),
    }
    wanted = ~np.any(list(reasons.values()), axis=0)
    file_index = np.repeat(np.arange(len(file_rows)), files.sizes)
    try:
        unfolding = unfold(points, wanted, data.off_plane, units.length)
    except NotASectionError as error:
        if len(file_rows) == 1:
            raise
        advice = advice_for_lines_in_plan(
            points[:, wanted], file_index[wanted], list(file_rows), data
        )
        raise InputError(f"{error} {advice}") from None
    to_section = unfolding.to_section if unfolding else lambda points: points[..., ::2]
    major = files.column("major_arc") > 0
    weighted = any("weight" in table for table in tables.values())
    survey = Survey(
        to_section(points[0]),
        to_section(points[1]),
        files.column("time"),
        coordinates,
        units,
        weights=files.column("weight") if weighted else None,
        periods=files.column("period") if files.has_column("period") else None,
        major_arc=major if coordinates == "geographic" and major.any() else None,
        epochs=epochs.index_of_row,
        epoch_names=epochs.names,
        radius=data.radius or 0.0,
        files=tuple(file_rows),
        file=file_index,
        line=np.concatenate([rows.lines for rows in file_rows.values()]),
        row=np.arange(sum(files.sizes)),
        ground=to_section(ground),
        file_units=conversion.stated_units(next(iter(file_rows.values()))),
        notes=(*notes, *epochs.notes),
        warnings=(*_coordinate_warnings(file_rows, coordinates), *epochs.warnings),
    )
    if survey.spherical:
        _require_great_circles(survey, wanted)
    times = files.times(unfolding.distances if unfolding else survey.distances)
    errors = stated_errors(data, times) if data.error else files.errors(times)
    survey = set_aside_unusable(replace(survey, times=times, errors=errors), data, reasons)
    require_one_ground(survey, data)
    if all(rows.is_body for rows in file_rows.values()):
        survey = replace(survey, outline=outline_through(survey.sensors))
    return correct_times(survey, unfolding) if unfolding and not data.synthetic else survey


def _without_times(rows: Rows) -> Rows:
    """Return the rows of a planned survey, whose times are all 1 until they are computed."""
    measured = (*QUANTITIES, "error", "weight")
    columns = {role: values for role, values in rows.columns.items() if role not in measured}
    units = {role: unit for role, unit in rows.units.items() if role not in measured}
    units["time"] = rows.units.get("time", "")
    return replace(rows, columns=columns | {"time": np.ones(len(rows.lines))}, units=units)


def _coordinate_warnings(files: dict[str, Rows], coordinates: str) -> Iterator[str]:
    """Yield a warning for each file that implies other `coordinates`, or whose heights are lost."""
    for name, rows in files.items():
        if rows.coordinates not in (None, coordinates):
            yield (
                f"{name}: its header or format means {rows.coordinates} coordinates, but they are "
                f"read as {coordinates}."
            )
        heights = [rows.columns[role] for role in position_roles(["z"]) if role in rows.columns]
        has_northing = "source_y" in rows.columns or "source_lat" in rows.columns
        in_plan = coordinates in ("map", "geographic") and has_northing
        if in_plan and heights and np.nanmax(heights) > np.nanmin(heights):
            yield (
                f"{name}: its vertical varies, but {coordinates} coordinates leave it out. For a "
                "section, set data.coordinates: elevation or depth."
            )


def apply_data_settings(survey: Survey, data: Data) -> Survey:
    """Return a survey that the user supplied, with `data.error` and `data.select` applied.

    The config's errors replace the survey's, and are divided by any weights. Picks outside the
    selected ranges of offset and velocity are added to those already set aside.
    """
    errors = stated_errors(data, survey.times)
    kept = ~np.any(list(_outside_selection(survey, data).values()), axis=0)
    if errors is not None:
        weights = 1.0 if survey.weights is None else survey.weights
        survey = replace(survey, errors=errors / weights, weights=None)
    if kept.all():
        return survey
    if survey.file is None:
        numbers = np.arange(survey.size)
        file = np.zeros_like(numbers)
        survey = replace(survey, files=("the survey",), file=file, line=numbers + 1, row=numbers)
    return set_aside_unusable(survey, data, {})


def _outside_selection(survey: Survey, data: Data) -> dict[str, Array]:
    """Return masks of the picks outside `data.select.offset` and `.velocity`, keyed by reason."""
    reasons = {}
    quantities = {"offset": survey.distances, "velocity": survey.distances / survey.times}
    for name, values in quantities.items():
        limits = getattr(data.select, name)
        outside = (values < (limits.min or 0)) | (values > (limits.max or np.inf))
        reasons[f"outside data.select.{name}"] = outside
    return reasons


def _refuse_picks(survey: Survey, wrong: Array, problem: str) -> None:
    """Raise an InputError that states the `problem` if the mask `wrong` marks any picks."""
    if wrong.any():
        raise InputError(f"{survey.where(np.flatnonzero(wrong))}: {problem}")


def _require_great_circles(survey: Survey, used: Array) -> None:
    """Raise an InputError if a `used` pick has an impossible position or antipodal stations."""
    longitude, latitude = np.maximum(np.abs(survey.sources), np.abs(survey.receivers)).T
    antipodal = np.abs(survey.distances / survey.radius - np.pi) < sphere.ANTIPODAL
    swapped = "Are longitude and latitude swapped? See data.columns."
    for wrong, problem in (
        (longitude > 360, "a longitude beyond 360 degrees. Are these map coordinates?"),
        (latitude > 90, f"a latitude beyond 90 degrees. {swapped}"),
        (antipodal, "the stations are antipodal, so no single great circle joins them."),
    ):
        _refuse_picks(survey, used & wrong, problem)


@np.errstate(all="ignore")
def set_aside_unusable(survey: Survey, data: Data, reasons: dict[str, Array]) -> Survey:
    """Return the survey with only its usable picks, and with the others added to `set_aside`.

    `reasons` maps each reason already known to a mask of picks. Picks with zero offset, no valid
    time or period, zero weight, or outside `data.select` are set aside too, each under its first
    reason. Weights are folded into the errors if there are both. It is an InputError if no pick is
    left, in all or in an epoch of `data.epochs`, or if a remaining error or weight is not positive.
    """
    times = survey.times
    no_picks = np.zeros(survey.size, dtype=bool)
    zero_offset = survey.distances == 0
    if survey.spherical:
        zero_offset = sphere.arcs(survey.sources, survey.receivers)[2] < 1e-12
    reasons = reasons | {
        "zero offset": zero_offset,
        "no time": ~np.isfinite(times),
        "zero or negative time": times <= 0,
        "no period": no_picks if survey.periods is None else ~(survey.periods > 0),
        "zero weight": no_picks if survey.weights is None else survey.weights == 0,
    }
    reasons |= _outside_selection(survey, data)
    masks = np.array(list(reasons.values()))
    used = masks.sum(axis=0) == 0
    first_reason = np.array(list(reasons), dtype=object)[masks[:, ~used].argmax(axis=0)]
    if not used.any():
        counts = ", ".join(f"{count:,} {reason}" for reason, count in Counter(first_reason).items())
        raise InputError(
            f"{', '.join(survey.files)}: no pick is left to use. Set aside: {counts or 'none'}."
        )
    for number, name in enumerate(data.epochs):
        if survey.epochs is not None and not used[survey.epochs == number].any():
            raise InputError(f"data.epochs.{name}: no pick of this epoch is left to use.")
    advice = " Correct it, or set data.error to replace the file's errors."
    for name, values, cure in (("error", survey.errors, advice), ("weight", survey.weights, "")):
        if values is not None:
            wrong = used & ~((values > 0) & np.isfinite(values))
            _refuse_picks(survey, wrong, f"the {name} is zero, negative or missing.{cure}")
    if survey.errors is not None and survey.weights is not None:
        survey = replace(survey, errors=survey.errors / survey.weights, weights=None)
    unused = survey.subset(~used)
    periods = np.nan if unused.periods is None else unused.periods
    aside = pd.DataFrame(
        {"file": unused.file, "line": unused.line, "period": periods, "reason": first_reason}
    )
    if len(survey.set_aside):
        aside = pd.concat([survey.set_aside, aside], ignore_index=True)
    at_sources = unused.times[(first_reason == "zero offset") & np.isfinite(unused.times)]
    zero_offset_times = np.append(survey.zero_offset_times, at_sources)
    return replace(survey.subset(used), set_aside=aside, zero_offset_times=zero_offset_times)
