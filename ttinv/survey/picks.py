"""The survey: picks in the study's units, and an account of those that were set aside."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ttinv import sphere
from ttinv.arrays import Array, finite_vector, ray_ends, unique_points
from ttinv.coordinates import downwards
from ttinv.errors import InputError, first_few
from ttinv.survey.geometry.kind import Kind, Site, site_of
from ttinv.units import EARTH_RADIUS_METRES, METRES, Units, quantity_of

PER_PICK = (
    "times",
    "errors",
    "weights",
    "periods",
    "major_arc",
    "epochs",
    "unpaired",
    "correction",
    "file",
    "line",
    "row",
)


def nothing_aside() -> pd.DataFrame:
    return pd.DataFrame({"file": [], "line": [], "period": [], "reason": []}).astype(
        {"file": int, "line": int}
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The picks in use, in file order.

    Parameters
    ----------
    sources, receivers : (picks, 2) ndarray
        x and z or x and y, in the length unit; or longitude and latitude, in degrees.
    times : (picks,) ndarray
        Travel times, above 0, in the time unit.
    coordinates : {"depth", "elevation", "map", "geographic"}
        What the second coordinate is. Depth is positive down, and elevation up.
    units : Units
    errors : (picks,) ndarray, optional
        Standard errors of the times. Without them their level is estimated.
    weights : (picks,) ndarray, optional
        Without errors, how the picks compare: twice the weight is half the error.
    periods : (picks,) ndarray, optional
        Of surface waves, in seconds.
    major_arc : (picks,) ndarray, optional
        Whether a path on the sphere goes the long way round.
    radius : float
        Of the sphere, in the length unit. Default: the Earth's.
    epochs : (picks,) ndarray, optional
        For time-lapse, each pick's epoch: a number that ascends with time.
    epoch_names : tuple of str, optional
        With these, `epochs` are indices into them.

    Attributes
    ----------
    files, file, line, row
        The files read; and for each pick the index of its file, its line there, and its place among
        all picks read, from 0.
    set_aside : pandas.DataFrame
        The file, line, period and reason of each pick that is not used.
    ground : (points, 2) ndarray
        Further points of the surface that the file gave.
    notes, warnings : tuple of str
        What reading the file found.
    track : (corners, 3) ndarray
        x, easting and northing along a section that was read in three dimensions.
    correction : (picks,) ndarray or None
        What was then added to each time, for the distance that the section does not keep.
    unpaired : (picks,) ndarray or None
        Marks the picks that an inversion found to share no error with their repeats.
    zero_offset_times : ndarray
        The times of the picks that were set aside because their receiver is at their source.
    file_units : dict
        The unit of each kind of column, such as "time", that the file itself stated.

    Examples
    --------
    >>> ends = np.array([[0.0, 1.0]]), np.array([[4.0, 4.0]])
    >>> survey = ttinv.Survey(*ends, np.array([2.5]), "depth", ttinv.Units("m", "ms"))
    >>> survey.distances / survey.times
    array([2.])
    """

    sources: Array
    receivers: Array
    times: Array
    coordinates: str
    units: Units
    errors: Array | None = None
    weights: Array | None = None
    periods: Array | None = None
    major_arc: Array | None = None
    radius: float = 0.0
    files: tuple[str, ...] = ()
    file: Array | None = None
    line: Array | None = None
    row: Array | None = None
    set_aside: pd.DataFrame = field(default_factory=nothing_aside)
    ground: Array = field(default_factory=lambda: np.empty((0, 2)))
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    track: Array = field(default_factory=lambda: np.empty((0, 3)))
    correction: Array | None = None
    file_units: dict[str, str] = field(default_factory=dict)
    epochs: Array | None = None
    epoch_names: tuple[str, ...] = ()
    unpaired: Array | None = None
    zero_offset_times: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.radius and isinstance(self.units, Units) and self.units.length in METRES:
            object.__setattr__(self, "radius", EARTH_RADIUS_METRES * self.units.factor("m"))

    @property
    def size(self) -> int:
        """The number of picks."""
        return self.times.size

    @property
    def spherical(self) -> bool:
        """Whether positions are longitude and latitude."""
        return self.coordinates == "geographic"

    @property
    def major(self) -> Array | bool:
        """`major_arc`, or False for all."""
        return False if self.major_arc is None else self.major_arc

    @cached_property
    def distances(self) -> Array:
        """(picks,) lengths of the straight lines or arcs, in the length unit."""
        if self.spherical:
            return self.radius * sphere.arcs(self.sources, self.receivers, self.major)[2]
        return np.hypot(*(self.receivers - self.sources).T)

    @property
    def angles(self) -> Array:
        """Degrees, -90 to 90, from the first axis towards the second; on a sphere at the source."""
        along, across = (self.receivers - self.sources).T
        if self.spherical:
            start, heading, _ = sphere.arcs(self.sources, self.receivers)
            along = np.cross(start, heading)[:, 2]
            across = heading[:, 2]
        return (np.degrees(np.arctan2(across, along)) + 90) % 180 - 90

    @cached_property
    def _sensors(self) -> tuple[Array, Array]:
        return unique_points(np.vstack([self.sources, self.receivers]))

    @property
    def sensors(self) -> Array:
        """The distinct positions."""
        return self._sensors[0]

    @cached_property
    def site(self) -> Site:
        """The kind of the survey, with the ground that its sensors outline."""
        return site_of(self.sources, self.receivers, self.coordinates)

    @property
    def is_line(self) -> bool:
        """Whether the sensors lie along the ground of a section. Shots may be buried."""
        return self.site.kind == Kind.LINE

    @property
    def longer_side(self) -> float:
        """The longer side of the box around the sensors."""
        if not self.spherical:
            return float(np.ptp(self.sensors, axis=0).max())
        longitudes = np.sort(self.sensors[:, 0] % 360)
        latitudes = self.sensors[:, 1]
        span = 360 - np.diff(longitudes, append=longitudes[0] + 360).max()
        widest = np.cos(np.radians(np.clip(0, latitudes.min(), latitudes.max())))
        return float(self.radius * np.radians(max(span * widest, np.ptp(latitudes))))

    @property
    def usual_slowness(self) -> float:
        """The median of time over distance."""
        return float(np.median(self.times / self.distances))

    @property
    def first_errors(self) -> Array:
        """The stated errors; or 1 % of the median time, as a guess that the inversion scales."""
        if self.errors is not None:
            return self.errors
        weights = np.ones(self.size) if self.weights is None else self.weights
        return 0.01 * np.median(self.times) * np.median(weights) / weights

    @cached_property
    def _local_sensors(self) -> Array:
        """`sensors`, with any longitudes counted from their mean direction, so without a jump."""
        if not self.spherical:
            return self.sensors
        longitudes, latitudes = self.sensors.T
        middle = np.angle(np.exp(1j * np.radians(longitudes)).sum(), deg=True)
        return np.column_stack([(longitudes - middle + 180) % 360, latitudes])

    @cached_property
    def orientation(self) -> Array:
        """(2,) signs that turn the survey and its mirror image into the same standard survey.

        In the standard orientation, the vertical of a section is depth. Along any other axis,
        travel times tend to grow with the position of the midpoint. If all midpoints coincide, as
        they do between two boreholes, the rays mostly run along the axis instead.
        """
        sources, receivers = self._local_sensors[self._sensors[1].reshape(2, -1)]
        midpoints = (sources + receivers) / 2
        trend = self.times @ (midpoints - midpoints.mean(axis=0))
        rounding = 1e-8 * self.times.sum() * np.ptp(self._local_sensors, axis=0).max()
        trend = np.where(np.abs(trend) > rounding, trend, self.times @ (receivers - sources))
        signs = np.where(trend < -rounding, -1.0, 1.0)
        if self.coordinates in ("depth", "elevation"):
            signs[1] = downwards(self.coordinates)
        return signs

    @cached_property
    def _sensor_numbers(self) -> Array:
        """(2, picks) numbers of the sources and receivers, sorted in the standard orientation."""
        numbers = unique_points(self._local_sensors * self.orientation)[1]
        return numbers[self._sensors[1].reshape(2, -1)]

    @cached_property
    def pairs(self) -> Array:
        """A number for each pick, which its repeats and reciprocals share."""
        low, high = np.sort(self._sensor_numbers, axis=0)
        return np.unique(2 * (low * len(self.sensors) + high) + self.major, return_inverse=True)[1]

    @cached_property
    def ranks(self) -> Array:
        """(picks,) each pick's place in an order that ignores the file's order and any mirror.

        Random numbers and subsamples follow this order, so that results depend on neither.
        """
        keys = self.times, self._sensor_numbers[0], self.pairs, self.epoch_index
        return np.argsort(np.lexsort(keys))

    @cached_property
    def epoch_index(self) -> Array:
        """(picks,) each one's place among the epochs that have picks; 0 without epochs."""
        if self.epochs is None:
            return np.zeros(self.size, dtype=int)
        return np.unique(self.epochs, return_inverse=True)[1]

    @property
    def epoch_labels(self) -> list[str]:
        """The names of those epochs; none unless there are several."""
        present = [] if self.epochs is None else np.unique(self.epochs).tolist()
        names = [self.epoch_names[int(at)] if self.epoch_names else f"{at:.15g}" for at in present]
        return names if len(names) > 1 else []

    def validated(self) -> "Survey":
        """A survey that a user has put together, with its arrays checked."""
        if not (isinstance(self.units, Units) and quantity_of(self.units.velocity) == "velocity"):
            raise InputError("A survey's units must be like ttinv.Units('m', 'ms').")
        sources, receivers = ray_ends(self.sources, self.receivers)
        given = {name: getattr(self, name) for name in ("times", "errors", "weights", "periods")}
        arrays: dict[str, Any] = {
            name: finite_vector(values, len(sources), name)
            for name, values in given.items()
            if values is not None
        }
        epochs = None if self.epochs is None else finite_vector(self.epochs, len(sources), "epochs")
        survey = replace(self, sources=sources, receivers=receivers, epochs=epochs, **arrays)
        for name, values in (arrays | {"distances": survey.distances}).items():
            if (values <= 0).any():
                raise InputError(f"{name}[{np.argmin(values)}] is not above 0.")
        return survey

    def subset(self, chosen: Array) -> "Survey":
        """The picks that a mask or an array of indices chooses."""
        arrays = {name: getattr(self, name) for name in ("sources", "receivers", *PER_PICK)}
        return replace(self, **{name: a[chosen] for name, a in arrays.items() if a is not None})

    def at_period(self, period: float) -> "Survey":
        """The picks of one period, in seconds."""
        aside = self.set_aside[self.set_aside.period.isna() | (self.set_aside.period == period)]
        return replace(self.subset(np.asarray(self.periods == period)), set_aside=aside)

    def where(self, picks: Array) -> str:
        """The file and lines of some picks, for a message."""
        if self.file is None or self.line is None:
            return f"picks {first_few(picks + 1)}"
        here = self.file[picks] == self.file[picks[0]]
        others = "" if here.all() else f" (and {np.sum(~here):,} in other files)"
        return f"{place(self.files[self.file[picks[0]]], self.line[picks[here]])}{others}"


def place(file: object, lines: Array) -> str:
    lines = np.unique(lines)
    return f"{file}, line{'s' * (lines.size > 1)} {first_few(lines)}"
