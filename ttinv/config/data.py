"""The `units` and `data` sections."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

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
from ttinv.config.synthetic import Synthetic
from ttinv.errors import nearest
from ttinv.units import quantity_of

_POSITIONS = ("x", "y", "z", "depth", "lon", "lat")
SENSOR_ROLES = ("id", *_POSITIONS)
PICK_ROLES = (
    *(f"{end}_{axis}" for end in ("source", "receiver") for axis in _POSITIONS),
    *("source", "receiver", "time", "velocity", "slowness", "error", "weight"),
    *("period", "frequency", "major_arc", "orbit", "valid", "epoch"),
)
# The lists of sources and of receivers that lie beside the picks of these formats.
COMPANIONS = {"pyrefra": ("shots.geo", "receivers.geo"), "fmst": ("sources.dat", "receivers.dat")}


def _require_roles(given: dict[str, Column], roles: tuple[str, ...]) -> dict[str, Column]:
    for role in given:
        if role not in roles:
            raise ValueError(f"unknown key '{role}'. {nearest(role, roles)}")
    return given


class UnitNames(Section):
    length: Literal["m", "km", "cm", "mm", "ft"] | None = None
    """The unit of every length, in and out. Required unless the file settles it."""
    time: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of every time, likewise. Velocities are in length over time."""


class TableLayout(Section):
    """How a table is written, where that cannot be seen from the file."""

    delimiter: Literal[",", ";", "|", "tab", "blank"] | None = None
    """What separates the columns. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: detected, and refused if it is ambiguous."""
    skip_lines: Whole = 0
    """Lines to pass over at the top, where a title looks like data."""
    sheet: Count | str | None = None
    """The sheet of an xlsx file that has several, by name or position."""


class SensorTable(TableLayout):
    file: File
    """A table with a row per sensor. Its ids are labels, not row numbers."""
    columns: dict[str, Column] = Field(default_factory=dict)
    """Names or 1-based positions of `id` and of `x`, `y`, `z`, `depth` or `lon`, `lat`."""

    @field_validator("columns")
    @classmethod
    def _roles(cls, given: dict[str, Column]) -> dict[str, Column]:
        return _require_roles(given, SENSOR_ROLES)


class Selection(Section):
    where: dict[Label, Annotated[list[Number | str], Listed]] = Field(default_factory=dict)
    """Keep the rows in which each of these columns (by name or position) has this value, or one
    of these."""
    offset: Range = Range()
    """Keep picks by source-receiver distance."""
    velocity: Range = Range()
    """Keep picks by apparent velocity."""


class DSurfTomo(Section):
    first_period: Positive | None = None
    """The period of index 1, in seconds. Without it, the index stands for the period."""
    period_step: Positive | None = None
    """The step from one index to the next."""
    periods: list[Positive] | None = None
    """The period of each index, where the steps are uneven."""
    wave: Literal["rayleigh", "love"] | None = None
    """The wave type to use, if the file has both."""
    velocity: Literal["phase", "group"] | None = None
    """The velocity type to use, if the file has both."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        stepped = self.first_period is not None
        if stepped != (self.period_step is not None) or (stepped and self.periods):
            raise ValueError("give first_period with period_step, or periods.")
        return self


class Data(TableLayout):
    picks: Annotated[list[File], Listed] = Field(default_factory=list)
    """The pick file, or a list of them. Required unless `epochs` or `synthetic` is given."""
    epochs: dict[Label, Annotated[list[File], Listed, Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """Time-lapse: the pick file of each epoch by its name, in order, in place of `picks`."""
    epoch_labels: Literal["auto", "numbers", "day_first", "month_first", "year_first", "text"] = (
        "auto"
    )
    """How to read the labels of epochs. Numbers, dates and times are sorted, and `text` keeps the
    order of first appearance. `auto` stops and asks if the order is ambiguous."""
    coordinates: Literal["depth", "elevation", "map", "geographic"] | None = None
    """x with z down, x with z up, x with y, or lon with lat. Required unless the file
    settles it."""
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
    ] = "auto"
    """The file's format, which `auto` knows by content."""
    columns: dict[str, Column] = Field(default_factory=dict)
    """Names or 1-based positions, for the columns that the header does not make plain. Keys:
    `source_` and `receiver_` with `x`, `y`, `z`, `lon`, `lat`, or `depth` below a collar at `z`;
    the ids `source` and `receiver`;
    one of `time`, `velocity` and `slowness`; `error` (of that quantity) or `weight` (1 / relative
    error); `period` or `frequency` (Hz); `major_arc` and `valid` (1 or 0); `orbit` (1 or 2);
    `epoch` (numbers, dates or labels)."""
    column_units: dict[Literal["position", "time", "velocity", "slowness", "error"], str] = Field(
        default_factory=dict
    )
    """A table's own units, where they differ from `units` and the header does not say:
    `{velocity: km/s}`."""
    sources: SensorTable | None = None
    """Positions for the ids in the column `source`."""
    receivers: SensorTable | None = None
    """Positions for the ids in the column `receiver`. Either table alone serves for both."""
    error: TimeError | None = None
    """The picks' standard error. It replaces the file's errors."""
    select: Selection = Selection()
    """Which picks to use. The rest are set aside and counted."""
    phases: Annotated[list[Whole], Listed, Field(min_length=1)] | None = None
    """The phases to use, where a rayinvr or tomo2d file has several. In tomo2d, 0 is a refraction,
    and 1 is a reflection, which is refused."""
    component: Annotated[Label, Field(min_length=1)] | None = None
    """The component to use, such as `Z`, where PyRefra's receivers or a table's column `component`
    mark several. Case does not matter."""
    off_plane: Positive = 0.1
    """How far x, y, z positions may lie from their section, as a share of its length."""
    periods: Annotated[list[Positive], Listed, Field(min_length=1)] | None = None
    """The periods to invert, in seconds. Default: all in the file."""
    period_columns: dict[Positive, Column] = Field(default_factory=dict)
    """For a table with a column per period: each period's column."""
    period_quantity: Literal["velocity", "slowness", "time"] = "velocity"
    """What those columns hold."""
    dsurftomo: DSurfTomo = DSurfTomo()
    """How to read a DSurfTomo file."""
    radius: Positive | None = None
    """The radius of the sphere. Default: 6371 km."""
    synthetic: Synthetic | None = None
    """A made-up survey, in place of `picks`."""

    @field_validator("columns")
    @classmethod
    def _roles(cls, given: dict[str, Column]) -> dict[str, Column]:
        if len({"time", "velocity", "slowness"} & set(given)) > 1:
            raise ValueError("give only one of time, velocity and slowness.")
        return _require_roles(given, PICK_ROLES)

    @field_validator("column_units")
    @classmethod
    def _known_units(cls, given: dict[str, str]) -> dict[str, str]:
        for key, unit in given.items():
            wanted = {"position": ["length"], "error": ["time", "velocity", "slowness"]}
            if quantity_of(unit) not in wanted.get(key, [key]):
                raise ValueError(f"'{unit}' is not a unit of {key}. Write it like m, ms or km/s.")
        return given

    @field_validator("error")
    @classmethod
    def _positive(cls, error: TimeError) -> TimeError:
        if not error.absolute + error.relative:
            raise ValueError("absolute or relative must be above 0.")
        return error

    @property
    def pick_files(self) -> list[File]:
        return [*self.picks, *(file for files in self.epochs.values() for file in files)]

    @property
    def time_lapse(self) -> bool:
        return bool(
            self.epochs or "epoch" in self.columns or (self.synthetic and self.synthetic.epochs)
        )

    def companions(self) -> list[File]:
        """Lists of sensors that lie beside a pick file, and so may be read with it."""
        folders = dict.fromkeys(
            Path(file).parent for file in self.pick_files if isinstance(file, str)
        )
        pairs = [
            [folder / name for name in names] for folder in folders for names in COMPANIONS.values()
        ]
        return [
            str(path)
            for pair in pairs
            if all(each.expanduser().is_file() for each in pair)
            for path in pair
        ]

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.epochs and (self.picks or self.synthetic or "epoch" in self.columns):
            raise ValueError("epochs stands in for picks, synthetic and columns.epoch. Give one.")
        if bool(self.pick_files) == (self.synthetic is not None):
            raise ValueError("needs either data.picks (the pick file) or data.synthetic.")
        return self
