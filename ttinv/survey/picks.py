"""The survey: the picks in the study's units, and a list of the picks that were set aside."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array, finite_vector, ray_ends, unique_points
from ttinv.base.errors import InputError, first_few
from ttinv.base.units import EARTH_RADIUS_METRES, METRES, Units, quantity_of
from ttinv.geometry import sphere
from ttinv.geometry.coordinates import downwards
from ttinv.geometry.outlines import Outline
from ttinv.survey.placing.kind import Kind, Site, site_of

_PER_PICK = (
    *("sources", "receivers", "times", "errors", "weights", "periods", "major_arc", "epochs"),
    *("unpaired", "correction", "file", "line", "row"),
)


def empty_set_aside() -> pd.DataFrame:
    """Return an empty table of set-aside picks, with the columns of `Survey.set_aside`."""
    table = pd.DataFrame({"file": [], "line": [], "period": [], "reason": []})
    return table.astype({"file": int, "line": int})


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
        Standard errors of the times. If there are none, the inversion estimates their level.
    weights : (picks,) ndarray, optional
        Relative weights, for picks without errors. Twice the weight means half the error.
    periods : (picks,) ndarray, optional
        The period of each surface-wave pick, in seconds.
    major_arc : (picks,) ndarray, optional
        Whether a path on the sphere goes the long way round.
    radius : float
        The radius of the sphere, in the length unit. Default: the Earth's.
    epochs : (picks,) ndarray, optional
        For time-lapse, each pick's epoch: a number that ascends with time.
    epoch_names : tuple of str, optional
        The names of the epochs. If they are given, `epochs` holds indices into them.

    Attributes
    ----------
    files, file, line, row
        The names of the files read. For each pick, the index of its file, its line number in that
        file, and its index among all the picks read, from 0.
    set_aside : pandas.DataFrame
        The file, line, period and reason of each pick that is not used.
    ground : (points, 2) ndarray
        Further points of the surface that the file gave.
    outline, seabed
        The edge of the body, and the (points, 2) bed under water, if the config gives them.
    notes, warnings : tuple of str
        Messages for the user from reading and checking the picks.
    track : (corners, 3) ndarray
        x, easting and northing along a section that was read in three dimensions.
    correction : (picks,) ndarray or None
        What was added to each time of such a section, because unfolding changed the distance.
    unpaired : (picks,) ndarray or None
        Marks the picks that an inversion found to differ far too much from their repeats.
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
    set_aside: pd.DataFrame = field(default_factory=empty_set_aside)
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
    outline: Outline | None = None
    seabed: Array | None = None

    def __post_init__(self) -> None:
        """Set the radius to the Earth's, in the length unit, if none is given."""
        if not self.radius and isinstance(self.units, Units) and self.units.length in METRES:
            object.__setattr__(self, "radius", EARTH_RADIUS_METRES * self.units.factor("m"))

    @property
    def size(self) -> int:
        """Return the number of picks."""
        return self.times.size

    @property
    def spherical(self) -> bool:
        """Return whether the positions are longitude and latitude."""
        return self.coordinates == "geographic"

    @property
    def major(self) -> Array | bool:
        """Return `major_arc`, the mask of paths that go the long way round, or False if unset."""
        return False if self.major_arc is None else self.major_arc

    @cached_property
    def distances(self) -> Array:
        """Return each pick's source-receiver distance in the length unit, straight or as an arc."""
        if self.spherical:
            return self.radius * sphere.arcs(self.sources, self.receivers, self.major)[2]
        return np.hypot(*(self.receivers - self.sources).T)

    @property
    def angles(self) -> Array:
        """Return the direction of each source-receiver line, from -90 to 90 degrees.

        The angle runs from the first axis towards the second. On a sphere it is the great circle's
        direction at the source, from east towards north.
        """
        along, across = (self.receivers - self.sources).T
        if self.spherical:
            start, heading, _ = sphere.arcs(self.sources, self.receivers)
            along = np.cross(start, heading)[:, 2]
            across = heading[:, 2]
        return (np.degrees(np.arctan2(across, along)) + 90) % 180 - 90

    @cached_property
    def _sensors(self) -> tuple[Array, Array]:
        """Return the distinct positions, and the index into them of each source, then receiver."""
        return unique_points(np.vstack([self.sources, self.receivers]))

    @property
    def sensors(self) -> Array:
        """Return the distinct positions of the sources and receivers, as an (n, 2) array."""
        return self._sensors[0]

    @cached_property
    def site(self) -> Site:
        """Return the kind of the survey, with the ground that its sensors outline."""
        if self.outline:
            return Site(Kind.BODY)
        site = site_of(self.sources, self.receivers, self.coordinates)
        return site if self.seabed is None else site._replace(bed=self.seabed)

    @property
    def is_line(self) -> bool:
        """Return whether the sensors lie along the ground of a section. Shots may be buried."""
        return self.site.kind == Kind.LINE

    @property
    def longer_side(self) -> float:
        """Return the longer side of the sensors' bounding box, in the length unit.

        On a sphere the box spans the smallest range of longitudes that holds all sensors, and its
        width is measured at the latitude nearest to the equator.
        """
        if not self.spherical:
            return float(np.ptp(self.sensors, axis=0).max())
        longitudes = np.sort(self.sensors[:, 0] % 360)
        latitudes = self.sensors[:, 1]
        span = 360 - np.diff(longitudes, append=longitudes[0] + 360).max()
        widest = np.cos(np.radians(np.clip(0, latitudes.min(), latitudes.max())))
        return float(self.radius * np.radians(max(span * widest, np.ptp(latitudes))))

    @property
    def usual_slowness(self) -> float:
        """Return the median apparent slowness, which is time over distance."""
        return float(np.median(self.times / self.distances))

    @property
    def first_errors(self) -> Array:
        """Return the standard error of each pick with which an inversion starts.

        These are the stated errors, if any. Otherwise they are 1 % of the median time, divided by
        each pick's weight relative to the median weight, as a guess that the inversion rescales.
        """
        if self.errors is not None:
            return self.errors
        weights = np.ones(self.size) if self.weights is None else self.weights
        return 0.01 * np.median(self.times) * np.median(weights) / weights

    @cached_property
    def _local_sensors(self) -> Array:
        """Return `sensors`, with any longitudes shifted so that their mean direction is 180.

        A survey that crosses the date line then has no jump in longitude.
        """
        if not self.spherical:
            return self.sensors
        longitudes, latitudes = self.sensors.T
        middle = np.angle(np.exp(1j * np.radians(longitudes)).sum(), deg=True)
        return np.column_stack([(longitudes - middle + 180) % 360, latitudes])

    @cached_property
    def orientation(self) -> Array:
        """Return a sign for each axis that turns the survey and its mirror image into one form.

        In this standard orientation, the vertical of a section is depth. Along any other axis,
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
        """Return the (2, picks) sensor numbers of the sources and receivers.

        Sensors are numbered by position in the standard `orientation`, so that a mirror image of
        the survey gets the same numbers.
        """
        numbers = unique_points(self._local_sensors * self.orientation)[1]
        return numbers[self._sensors[1].reshape(2, -1)]

    @cached_property
    def pairs(self) -> Array:
        """Return the number of each pick's sensor pair, which its repeats and reciprocals share.

        On a sphere, the major and the minor arc between two stations are different pairs.
        """
        low, high = np.sort(self._sensor_numbers, axis=0)
        return np.unique(2 * (low * len(self.sensors) + high) + self.major, return_inverse=True)[1]

    @cached_property
    def ranks(self) -> Array:
        """Return each pick's rank in an order that ignores the file's order and any mirroring.

        Random numbers and subsamples follow this order, so that results depend on neither.
        """
        keys = self.times, self._sensor_numbers[0], self.pairs, self.epoch_index
        return np.argsort(np.lexsort(keys))

    @cached_property
    def epoch_index(self) -> Array:
        """Return each pick's index among the epochs that have picks, or 0 without epochs."""
        if self.epochs is None:
            return np.zeros(self.size, dtype=int)
        return np.unique(self.epochs, return_inverse=True)[1]

    @property
    def epoch_labels(self) -> list[str]:
        """Return the names of the epochs that have picks, or [] if there are fewer than two."""
        present = [] if self.epochs is None else np.unique(self.epochs).tolist()
        names = [self.epoch_names[int(i)] if self.epoch_names else f"{i:.15g}" for i in present]
        return names if len(names) > 1 else []

    def validated(self) -> Survey:
        """Return the survey with its arrays checked, for one that a user has built by hand.

        It is an InputError if the units are unknown, if an array has the wrong length or is not
        finite, or if a time, error, weight, period or distance is not above 0.
        """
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

    def subset(self, chosen: Array) -> Survey:
        """Return a survey of only the picks in `chosen`, which is a mask or an array of indices."""
        arrays = {name: getattr(self, name) for name in _PER_PICK}
        return replace(self, **{name: a[chosen] for name, a in arrays.items() if a is not None})

    def at_period(self, period: float) -> Survey:
        """Return a survey of the picks at one period, which is given in seconds.

        Of the picks that were set aside, it lists those of that period and those without a period.
        """
        aside = self.set_aside[self.set_aside.period.isna() | (self.set_aside.period == period)]
        return replace(self.subset(np.asarray(self.periods == period)), set_aside=aside)

    def where(self, picks: Array) -> str:
        """Return text that locates the picks with these indices by file and line, for a message.

        Only the first pick's file is named. A survey without files gives pick numbers from 1.
        """
        if self.file is None or self.line is None:
            return f"picks {first_few(picks + 1)}"
        file = self.file[picks[0]]
        in_file = self.file[picks] == file
        others = "" if in_file.all() else f" (and {np.sum(~in_file):,} in other files)"
        return place(self.files[file], self.line[picks[in_file]]) + others


def place(file: object, lines: Array) -> str:
    """Return text such as "picks.csv, lines 3, 7" that names a file and its first few `lines`."""
    lines = np.unique(lines)
    return f"{file}, {'lines' if lines.size > 1 else 'line'} {first_few(lines)}"
