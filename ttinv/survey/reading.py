"""Reading a config's pick files into one survey, accounting for every pick."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ttinv import sphere
from ttinv.arrays import Array
from ttinv.config.data import Data
from ttinv.config.loading import file_name
from ttinv.config.schema import Config
from ttinv.errors import InputError
from ttinv.survey.epochs import epochs_of
from ttinv.survey.flags import with_plain_flags
from ttinv.survey.formats.choosing import read_rows
from ttinv.survey.geometry import conversion
from ttinv.survey.geometry.lines import advice_for_lines_in_plan, require_one_ground
from ttinv.survey.geometry.positions import resolve_heights, sensor_points
from ttinv.survey.geometry.unfolding import NotASectionError, correct_times, unfold
from ttinv.survey.picks import Survey
from ttinv.survey.rows import Rows

_DEFAULTS = {"valid": 1.0, "major_arc": 0.0, "weight": 1.0}


def stated_errors(data: Data, times: Array) -> Array | None:
    return data.error.absolute + data.error.relative * times if data.error else None


@dataclass(frozen=True)
class _Files:
    """Each file's rows by its name, and its columns in the study's units."""

    rows: dict[str, Rows]
    tables: dict[str, dict[str, Array]]

    @property
    def sizes(self) -> list[int]:
        return [len(rows.lines) for rows in self.rows.values()]

    def _joined(self, parts: Iterable[dict[str, Array]], key: str, fill: float) -> Array:
        return np.concatenate(
            [
                part.get(key, np.full(size, fill))
                for part, size in zip(parts, self.sizes, strict=True)
            ]
        )

    def column(self, role: str) -> Array:
        return self._joined(self.tables.values(), role, _DEFAULTS.get(role, np.nan))

    def reasons(self) -> dict[str, Array]:
        marks = [rows.reasons for rows in self.rows.values()]
        return {reason: self._joined(marks, reason, False) for each in marks for reason in each}

    def have(self, *roles: str) -> bool:
        """Whether the files have one of `roles`. If only some do, that is an error."""
        has = {any(role in table for role in roles): name for name, table in self.tables.items()}
        if len(has) > 1:
            advice = " Set data.error for all." if "error" in roles else ""
            raise InputError(
                f"{has[True]} gives each pick's {roles[0]}, but {has[False]} does not.{advice}"
            )
        return True in has

    def times(self, distances: Array) -> Array:
        times = self.column("time")
        velocity = self.column("velocity")
        for derived in (
            distances * self.column("slowness"),
            np.where(velocity == 0, 0, distances / velocity),
        ):
            times = np.where(np.isnan(times), derived, times)
        return times

    def errors(self, times: Array) -> Array | None:
        if not self.have("error", "relative_error"):
            return None
        return np.where(
            np.isnan(self.column("error")),
            self.column("relative_error") * times,
            self.column("error"),
        )


@np.errstate(all="ignore")
def read_picks(config: Config) -> Survey:
    """The picks of all periods."""
    data = config.data
    read = {
        file_name(file): conversion.with_config_units(
            with_plain_flags(read_rows(file, data), file_name(file)), config
        )
        for file in data.pick_files
    }
    if len(read) < len(data.pick_files):
        raise InputError(f"data.{'epochs' if data.epochs else 'picks'}: lists a file twice.")
    epochs = epochs_of(read, data)
    coordinates = conversion.settle_coordinates(config, read)
    units = conversion.settle_units(config, read, coordinates)
    heights = {
        name: resolve_heights(
            conversion.converted(rows, units, coordinates, name), coordinates, name
        )
        for name, rows in read.items()
    }
    files = _Files(read, {name: table for name, (table, _, _) in heights.items()})
    points = np.hstack(
        [sensor_points(table, coordinates, name) for name, table in files.tables.items()]
    )
    reasons = files.reasons() | {
        "marked invalid": files.column("valid") == 0,
        "no position": ~np.isfinite(points).all(axis=(0, 2)),
    }
    wanted = ~np.any(list(reasons.values()), axis=0)
    file_index = np.repeat(np.arange(len(read)), files.sizes)
    try:
        unfolding = unfold(points, wanted, data.off_plane, units.length)
    except NotASectionError as error:
        if len(read) == 1:
            raise
        advice = advice_for_lines_in_plan(points[:, wanted], file_index[wanted], list(read), data)
        raise InputError(f"{error} {advice}") from None
    place = unfolding.to_section if unfolding else lambda points: points[..., ::2]
    major = files.column("major_arc") > 0
    ground = np.vstack(
        [
            *(rows.ground * units.factor("m") for rows in read.values()),
            *(collars for _, collars, _ in heights.values()),
        ]
    )
    survey = Survey(
        place(points[0]),
        place(points[1]),
        files.column("time"),
        coordinates,
        units,
        weights=files.column("weight")
        if any("weight" in table for table in files.tables.values())
        else None,
        periods=files.column("period") if files.have("period") else None,
        major_arc=major if coordinates == "geographic" and major.any() else None,
        epochs=epochs.index_of_row,
        epoch_names=epochs.names,
        radius=data.radius or 0.0,
        files=tuple(read),
        file=file_index,
        line=np.concatenate([rows.lines for rows in read.values()]),
        row=np.arange(sum(files.sizes)),
        ground=place(ground),
        file_units=conversion.stated_units(next(iter(read.values()))),
        notes=(
            *(note for rows in read.values() for note in rows.notes),
            *(note for _, _, notes in heights.values() for note in notes),
            *epochs.notes,
        ),
        warnings=(*_coordinate_warnings(read, coordinates), *epochs.warnings),
    )
    if survey.spherical:
        _require_arcs(survey, wanted)
    times = files.times(unfolding.distances if unfolding else survey.distances)
    errors = stated_errors(data, times) if data.error else files.errors(times)
    survey = accounted(replace(survey, times=times, errors=errors), data, reasons)
    require_one_ground(survey, data)
    return correct_times(survey, unfolding) if unfolding else survey


def _coordinate_warnings(files: dict[str, Rows], coordinates: str) -> Iterator[str]:
    for name, rows in files.items():
        if rows.coordinates not in (None, coordinates):
            yield (
                f"{name}: its header or format means {rows.coordinates} coordinates, but they are "
                f"read as {coordinates}."
            )
        heights = [
            rows.columns[role] for role in ("source_z", "receiver_z") if role in rows.columns
        ]
        in_plan = coordinates in ("map", "geographic") and {"source_y", "source_lat"} & set(
            rows.columns
        )
        if in_plan and heights and np.nanmax(heights) > np.nanmin(heights):
            yield (
                f"{name}: its vertical varies, but {coordinates} coordinates leave it out. For a "
                "section, set data.coordinates: elevation or depth."
            )


def restated(survey: Survey, data: Data) -> Survey:
    """A user's own survey with the config's errors, and its ranges of offset and velocity."""
    errors = stated_errors(data, survey.times)
    kept = ~np.any(list(_unselected(survey, data).values()), axis=0)
    if errors is not None:
        weights = 1.0 if survey.weights is None else survey.weights
        survey = replace(survey, errors=errors / weights, weights=None)
    if kept.all():
        return survey
    if survey.file is None:
        numbers = np.arange(survey.size)
        survey = replace(
            survey, files=("the survey",), file=0 * numbers, line=numbers + 1, row=numbers
        )
    chosen = accounted(survey, data, {})
    return replace(
        chosen, set_aside=pd.concat([survey.set_aside, chosen.set_aside], ignore_index=True)
    )


def _unselected(survey: Survey, data: Data) -> dict[str, Array]:
    reasons = {}
    for name, values in (
        ("offset", survey.distances),
        ("velocity", survey.distances / survey.times),
    ):
        limits = getattr(data.select, name)
        outside = (values < (limits.min or 0)) | (values > (limits.max or np.inf))
        reasons[f"outside data.select.{name}"] = outside
    return reasons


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
    times = survey.times
    distances = survey.distances
    none = np.zeros(survey.size, dtype=bool)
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
    reasons |= _unselected(survey, data)
    marks = np.array(list(reasons.values()))
    used = marks.sum(axis=0) == 0
    why = np.array(list(reasons), dtype=object)[marks[:, ~used].argmax(axis=0)]
    if not used.any():
        counts = ", ".join(f"{count:,} {reason}" for reason, count in Counter(why).items())
        raise InputError(
            f"{', '.join(survey.files)}: no pick is left to use. Set aside: {counts or 'none'}."
        )
    for number, name in enumerate(data.epochs):
        if survey.epochs is not None and not used[survey.epochs == number].any():
            raise InputError(f"data.epochs.{name}: no pick of it is left to use.")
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
    at_sources = rest.times[(why == "zero offset") & np.isfinite(rest.times)]
    return replace(
        survey.subset(used),
        set_aside=pd.DataFrame(aside | {"reason": why}),
        zero_offset_times=np.append(survey.zero_offset_times, at_sources),
    )
