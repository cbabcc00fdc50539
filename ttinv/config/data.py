"""The `units` and `data` sections."""

from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ttinv.base.errors import RecordsError, nearest
from ttinv.base.units import quantity_of
from ttinv.config.base import (
    Column,
    Count,
    File,
    Label,
    Listed,
    Number,
    Positive,
    Range,
    Section,
    TimeError,
    Whole,
)
from ttinv.config.record_files import record_paths
from ttinv.config.synthetic import Synthetic

_POSITIONS = ("x", "y", "z", "depth", "lon", "lat")
SENSOR_ROLES = ("id", *_POSITIONS)
PICK_ROLES = (
    *(f"{end}_{axis}" for end in ("source", "receiver") for axis in _POSITIONS),
    *("source", "receiver", "time", "velocity", "slowness", "error", "weight"),
    *("period", "frequency", "major_arc", "orbit", "valid", "epoch"),
)
# The lists of sources and of receivers that lie beside the picks of these formats.
COMPANIONS = {"pyrefra": ("shots.geo", "receivers.geo"), "fmst": ("sources.dat", "receivers.dat")}


def _require_roles(columns: dict[str, Column], roles: tuple[str, ...]) -> dict[str, Column]:
    """Return `columns`, a mapping from role to column, or refuse a key that is not in `roles`."""
    if unknown := [role for role in columns if role not in roles]:
        raise ValueError(" ".join(f"unknown key '{key}'. {nearest(key, roles)}" for key in unknown))
    return columns


class UnitNames(Section):
    length: Literal["m", "km", "cm", "mm", "ft"] | None = None
    """The unit of every length in the input and the results. Required unless the pick file states
    or implies it."""
    time: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of every time. Required unless the pick file states or implies it. Velocities are in
    the unit of length over the unit of time."""


class TableLayout(Section):
    """Settings that say how a table is written, where that cannot be detected from the file."""

    delimiter: Literal[",", ";", "|", "tab", "blank"] | None = None
    """The separator between columns. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: detected; a file in which it is ambiguous is refused."""
    skip_lines: Whole = 0
    """The number of lines to skip at the top, for a title that looks like data."""
    sheet: Count | str | None = None
    """The sheet of an xlsx file that has several, by name or position."""


class SensorTable(TableLayout):
    file: File
    """A table with one row per sensor. The ids in it are labels, not row numbers."""
    columns: dict[str, Column] = Field(default_factory=dict)
    """Names or 1-based positions of `id` and of `x`, `y`, `z`, `depth` or `lon`, `lat`."""

    @field_validator("columns")
    @classmethod
    def _require_known_roles(cls, columns: dict[str, Column]) -> dict[str, Column]:
        return _require_roles(columns, SENSOR_ROLES)


class Selection(Section):
    where: dict[Label, Annotated[list[Number | str], Listed]] = Field(default_factory=dict)
    """Maps a column, by name or position, to a value or a list of values. A row is kept only if
    each of these columns has one of its listed values."""
    offset: Range = Range()
    """The range of source-receiver distances whose picks are kept."""
    velocity: Range = Range()
    """The range of apparent velocities whose picks are kept."""


class DSurfTomo(Section):
    first_period: Positive | None = None
    """The period of index 1, in seconds. By default the index is taken as the period."""
    period_step: Positive | None = None
    """The increase in period from one index to the next, in seconds."""
    periods: list[Positive] | None = None
    """The period of each index, where the steps are uneven."""
    wave: Literal["rayleigh", "love"] | None = None
    """The wave type to use, if the file has both."""
    velocity: Literal["phase", "group"] | None = None
    """The velocity type to use, if the file has both."""

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        stepped = self.first_period is not None
        if stepped != (self.period_step is not None) or (stepped and self.periods):
            raise ValueError("give first_period with period_step, or periods.")
        return self


class Picking(Section):
    edits: File | None = None
    """A table of record, channel and time, which replaces those automatic picks. An empty time
    removes a pick. The report can write this table."""
    triggers: Literal["auto", "keep"] = "auto"
    """With `auto`, a shot is shifted if reciprocal times or a trace at the shot point show that its
    trigger was faulty. With `keep`, such a shot only gets a warning."""
    velocity: Range = Range()
    """The apparent velocities, distance over time, between which to look for the first arrival."""
    band: Range = Range()
    """The frequencies, in Hz, to which the traces are filtered before they are picked."""
    stack: bool = False
    """Whether to sum the records that have the same shot point and the same geophones."""


class Data(TableLayout):
    picks: Annotated[list[File], Listed] = Field(default_factory=list)
    """The pick file, or a list of them. Required unless `records`, `epochs` or `synthetic` is
    given."""
    records: Annotated[list[File], Listed] = Field(default_factory=list)
    """In place of `picks`, field records in SEG-2, SEG-Y or SU whose first arrivals are to be
    picked: a folder, a pattern such as `shots/*.dat`, or a list of files."""
    picking: Picking | None = None
    """How the `records` are picked, and how those picks are corrected."""
    epochs: dict[Label, Annotated[list[File], Listed, Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """For a time-lapse study, in place of `picks`: maps the name of each epoch, in order, to its
    pick file."""
    epoch_labels: Literal["auto", "numbers", "day_first", "month_first", "year_first", "text"] = (
        "auto"
    )
    """How to read the labels of epochs. Numbers, dates and times are sorted, and `text` keeps the
    order of first appearance. `auto` stops and asks if the order is ambiguous."""
    coordinates: Literal["depth", "elevation", "map", "geographic"] | None = None
    """The coordinate system: `depth` is x with z down, `elevation` is x with z up, `map` is x with
    y, and `geographic` is lon with lat. Required unless the pick file states or implies it."""
    distance: Literal["horizontal", "along_ground"] = "horizontal"
    """How the sensors' x was measured. With `along_ground`, x was taped along the slope, and the
    sensors' heights turn it into a horizontal distance."""
    format: Literal[
        "auto",
        "table",
        "unified",
        "geoeas",
        "seisimager",
        "dsurftomo",
        "rayinvr",
        "tomo2d",
        "refrapy",
        "pyrefra",
        "reflexw",
        "geotomcg",
        "barmin",
        "fmst",
        "matrix",
        "pit",
    ] = "auto"
    """The format of the pick file. `auto` recognises the format from the contents."""
    columns: dict[str, Column] = Field(default_factory=dict)
    """Names or 1-based positions of the columns that cannot be recognised from the header. The keys
    are: `source_` and `receiver_` followed by `x`, `y`, `z`, `lon`, `lat`, or `depth` (below a
    collar at `z`); the ids `source` and `receiver`; one of `time`, `velocity` and `slowness`;
    `error` (of that quantity) or `weight` (twice the weight means half the error); `period` or
    `frequency` (Hz); `major_arc` and `valid` (1 or 0); `orbit` (1 or 2); and `epoch` (numbers,
    dates or labels)."""
    column_units: dict[Literal["position", "time", "velocity", "slowness", "error"], str] = Field(
        default_factory=dict
    )
    """The units of a table's columns, where they differ from `units` and the header does not state
    them, such as `{velocity: km/s}`."""
    sources: SensorTable | None = None
    """Positions for the ids in the column `source`, or for the rows of a matrix of times. With
    `records`, an id is a record's file name, or its number in a file of many shots."""
    receivers: SensorTable | None = None
    """Positions for the ids in the column `receiver`. If only one of `sources` and `receivers` is
    given, that table serves for both. With `records`, an id is a channel, from 1, and the headers
    give the positions for which there is no table."""
    error: TimeError | None = None
    """The standard error of the picks, which replaces any errors in the file."""
    correlated_errors: Annotated[list[Literal["source", "receiver", "angle"]], Listed] | None = None
    """Errors that picks share: a delay of each source, a delay of each receiver, and a smooth
    function of the ray's angle. The evidence chooses the size of each. Default: all three where
    `regularization.covariance: auto` is the default, and otherwise none."""
    select: Selection = Selection()
    """Which picks to use. The rest are set aside and counted."""
    phases: Annotated[list[Whole], Listed, Field(min_length=1)] | None = None
    """The phases to use, where a rayinvr or tomo2d file has several. In tomo2d, 0 is a refraction,
    and 1 is a reflection, which is refused."""
    component: Annotated[Label, Field(min_length=1)] | None = None
    """The component to use, such as `Z`, where PyRefra's receivers or a table's column `component`
    mark several. Case does not matter."""
    off_plane: Positive = 0.1
    """The greatest distance of x, y, z positions from the plane of the section, as a fraction of
    the section's length."""
    periods: Annotated[list[Positive], Listed, Field(min_length=1)] | None = None
    """The periods to invert, in seconds. Default: all in the file."""
    period_columns: dict[Positive, Column] = Field(default_factory=dict)
    """For a table with one column per period: maps each period to its column."""
    period_quantity: Literal["velocity", "slowness", "time"] = "velocity"
    """The quantity in the columns of `period_columns`."""
    dsurftomo: DSurfTomo = DSurfTomo()
    """How to read a DSurfTomo file."""
    radius: Positive | None = None
    """The radius of the sphere. Default: 6371 km."""
    synthetic: Synthetic | None = None
    """A synthetic survey, in place of `picks`."""

    @field_validator("columns")
    @classmethod
    def _require_known_roles(cls, columns: dict[str, Column]) -> dict[str, Column]:
        if len({"time", "velocity", "slowness"} & set(columns)) > 1:
            raise ValueError("give only one of time, velocity and slowness.")
        return _require_roles(columns, PICK_ROLES)

    @field_validator("column_units")
    @classmethod
    def _require_known_units(cls, column_units: dict[str, str]) -> dict[str, str]:
        """Refuse a unit that does not measure its column's quantity, such as ms for position."""
        for key, unit in column_units.items():
            quantities = {"position": ["length"], "error": ["time", "velocity", "slowness"]}
            if quantity_of(unit) not in quantities.get(key, [key]):
                raise ValueError(f"'{unit}' is not a unit of {key}. Write it like m, ms or km/s.")
        return column_units

    @field_validator("error")
    @classmethod
    def _require_nonzero_error(cls, error: TimeError) -> TimeError:
        if not error.absolute + error.relative:
            raise ValueError("absolute or relative must be above 0.")
        return error

    @property
    def pick_files(self) -> list[File]:
        """Return all pick files, whether they are listed under `picks` or under `epochs`."""
        return [*self.picks, *(file for files in self.epochs.values() for file in files)]

    def record_files(self) -> list[File]:
        """Return the files of `records`, with each folder and pattern replaced by its files."""
        files: list[File] = []
        for entry in self.records:
            if not (found := record_paths(entry) if isinstance(entry, str) else [entry]):
                raise RecordsError(f"data.records: there is no SEG-2, SEG-Y or SU file at {entry}.")
            files += found
        return list(dict.fromkeys(files))

    @property
    def time_lapse(self) -> bool:
        """Return whether the config asks for epochs: as files, as a column or as synthetic data."""
        return bool(
            self.epochs or "epoch" in self.columns or (self.synthetic and self.synthetic.epochs)
        )

    def companions(self) -> list[File]:
        """Return the paths of the source and receiver lists that lie beside the local pick files.

        The PyRefra and FMST formats keep positions in such a pair of files, with fixed names. A
        pair counts only if both of its files exist.
        """
        layout = getattr(self.synthetic and self.synthetic.geometry, "file", None)
        files = [*self.pick_files, layout]
        folders = [Path(file).parent for file in files if isinstance(file, str)]
        paths: list[File] = []
        for folder, names in product(dict.fromkeys(folders), COMPANIONS.values()):
            if all((folder / name).expanduser().is_file() for name in names):
                paths += [str(folder / name) for name in names]
        return paths

    @model_validator(mode="after")
    def _require_one_source_of_picks(self) -> Self:
        if self.epochs and (self.picks or self.synthetic or "epoch" in self.columns):
            raise ValueError("epochs stands in for picks, synthetic and columns.epoch. Give one.")
        if bool(self.pick_files) + bool(self.records) + bool(self.synthetic) != 1:
            raise ValueError(
                "needs either data.picks (the pick file), data.records or data.synthetic."
            )
        if self.picking and not self.records:
            raise ValueError("picking corrects the picks of data.records, which is not given.")
        return self
