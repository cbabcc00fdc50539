"""A surface line in the form in which its ground is fitted: without units, and on a draped grid.

Lengths are fractions of the longest offset, and times are fractions of the median time. The line
has its standard orientation, the picks their standard order, and all numbers are rounded. The fit
therefore does exactly the same arithmetic in any unit, and for a mirrored or shuffled survey.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ttinv.base.arrays import Array, Sparse
from ttinv.base.nodes import grid_basis, linear_basis, place_among
from ttinv.geometry.coordinates import downwards
from ttinv.rays.draped import ROWS, DrapedTracer
from ttinv.survey.picks import Survey

DEPTH_SHIFT = 0.012  # the rows are evenly spaced in ln(depth + this shift)
_DEEPEST = 0.45  # the depth of the last row, unless sensors lie deeper
_COLUMN_STEP = 1 / 110  # the largest gap between columns
_SMOOTHING = 0.5  # a row follows the ground as averaged over this multiple of the row's depth
_DIGITS = 6


def log_depth(depth: Array | float) -> Array:
    """Return the vertical coordinate of the ground's fields, which is 0 at the surface."""
    return np.log1p(np.asarray(depth) / DEPTH_SHIFT)


def depth_at(log_depths: Array) -> Array:
    """Return the depth for the vertical coordinate that `log_depth` gives."""
    return DEPTH_SHIFT * np.expm1(log_depths)


@dataclass(frozen=True)
class Frame:
    """The change from a survey's coordinates and units to those of its `Line`.

    A point is multiplied by `signs`, moved by minus `origin`, and divided by `length`.
    """

    signs: Array
    origin: Array
    length: float
    time: float

    @property
    def velocity(self) -> float:
        return self.length / self.time

    def points(self, points: Array) -> Array:
        """Return the (n, 2) `points` as distance along the line and level, counted downwards."""
        return ((points * self.signs - self.origin) / self.length).round(_DIGITS)

    def along(self, x: Array) -> Array:
        return self.points(np.column_stack([x, 0 * x]))[:, 0]

    def lengths(self, lengths: Array) -> Array:
        return (lengths / self.length).round(_DIGITS)

    def times(self, times: Array) -> Array:
        return (times / self.time).astype(np.float32).astype(float)

    def log_velocity(self, velocity: float) -> float:
        with np.errstate(divide="ignore"):
            return float(np.log(velocity / self.velocity).round(_DIGITS))


@dataclass(frozen=True)
class Line:
    """The picks of a line and the ground surface, in the `frame`.

    Attributes
    ----------
    order
        The index in the survey of each of the line's picks.
    sources, receivers, times, errors
        The picks. Unless `errors_known`, the errors only say how the picks compare.
    surface
        The polyline of the ground.
    """

    frame: Frame
    order: Array
    sources: Array
    receivers: Array
    times: Array
    errors: Array
    errors_known: bool
    surface: Array

    @classmethod
    def of(cls, survey: Survey, surface: Array, has_delays: bool = False) -> "Line":
        """Return the line of a `survey` under the polyline `surface`.

        If the picks `has_delays`, the zero of their times means nothing, and is put just before the
        earliest pick.
        """
        earliest = survey.times.min()
        zero = earliest - 0.1 * (survey.times.mean() - earliest) if has_delays else 0.0
        signs = np.array([survey.orientation[0], downwards(survey.coordinates)])
        origin = (survey.sensors * signs).min(axis=0)
        frame = Frame(
            signs, origin, float(survey.distances.max()), float(np.median(survey.times) - zero)
        )
        order = np.argsort(survey.ranks)
        sources, receivers = (
            frame.points(end[order]) for end in (survey.sources, survey.receivers)
        )
        times, errors = (
            frame.times(each[order]) for each in (survey.times - zero, survey.first_errors)
        )
        surface = frame.points(surface)[:: int(signs[0])]
        known = survey.errors is not None
        return cls(frame, order, sources, receivers, times, errors, known, surface)

    @cached_property
    def offsets(self) -> Array:
        return np.hypot(*(self.sources - self.receivers).T)

    @cached_property
    def stations(self) -> Array:
        """The distinct positions of sensors along the line."""
        return np.union1d(self.sources[:, 0], self.receivers[:, 0])

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbouring geophones, or shots if those are closer."""
        gaps = [np.diff(np.unique(end[:, 0])) for end in (self.sources, self.receivers)]
        return float(min((np.median(each) for each in gaps if each.size), default=1.0))

    @cached_property
    def x(self) -> Array:
        """The columns of the grid: at the stations, and evenly between them."""
        parts = np.ceil(np.diff(self.stations) / _COLUMN_STEP - 0.25).clip(min=1)
        return np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), self.stations)

    @cached_property
    def ground(self) -> Array:
        """The level of the ground at each column."""
        return np.interp(self.x, *self.surface.T)

    @cached_property
    def heights(self) -> Array:
        """The height of the ground at each column, above its mean within about one spread."""
        widths, means = np.gradient(self.x), []
        for part in np.split(self.x, np.arange(256, self.x.size, 256)):
            near = slice(*np.searchsorted(self.x, [part[0] - 3, part[-1] + 3]))
            weights = np.exp(-2 * np.subtract.outer(part, self.x[near]) ** 2) * widths[near]
            means.append(weights @ self.ground[near] / weights.sum(axis=1))
        return np.concatenate(means) - self.ground

    @cached_property
    def rows(self) -> Array:
        """The vertical coordinate of each row, which under level ground is its `log_depth`."""
        sensors = np.vstack([self.sources, self.receivers])
        deepest = (sensors[:, 1] - np.interp(sensors[:, 0], *self.surface.T)).max()
        return np.linspace(0, log_depth(_DEEPEST + deepest), ROWS)

    def smoothed_ground(self, width: float) -> Array:
        """Return the level of the ground at each column, averaged over a Gaussian of `width`."""
        even = np.linspace(0, self.x[-1], 2 * self.x.size)
        sigma = max(width / even[1], 1e-3)
        reach = int(4 * sigma) + 1
        # An odd reflection continues the slope past the ends of the line.
        padded = np.pad(np.interp(even, self.x, self.ground), reach, "reflect", reflect_type="odd")
        change = ndimage.gaussian_filter1d(padded, sigma) - padded
        return self.ground + np.interp(self.x, even, change[reach:-reach])

    @cached_property
    def depths(self) -> Array:
        """The depth of each node below the ground, as (columns, rows).

        The deeper a row, the less it follows small bumps of the surface.
        """
        nominal = depth_at(self.rows)
        levels = [self.smoothed_ground(_SMOOTHING * depth) + depth for depth in nominal]
        steps = np.maximum(np.diff(levels, axis=0).T, 0.3 * np.diff(nominal))
        return np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def tracer(self) -> DrapedTracer:
        """The tracer of the picks. The node nearest to a buried sensor is moved onto the sensor."""
        levels = self.ground[:, None] + self.depths
        sensors = np.vstack([self.sources, self.receivers])
        column = np.searchsorted(self.x, sensors[:, 0])
        row = np.abs(levels[column] - sensors[:, 1:]).argmin(axis=1)
        levels[column, row] = np.maximum(sensors[:, 1], self.ground[column])
        ends = (column * self.rows.size + row).reshape(2, -1)
        return DrapedTracer.between(self.x, levels, np.exp(self.rows[1]), ends)

    def points(self, x: Array, depths: Array, heights: Array | float = 0.0) -> "Points":
        """Return the points at the `depths` below the ground, of shape (points in a column, x).

        Each point stands for a cell with the given `heights`.
        """
        rows = np.empty(depths.shape)
        for index, nodes in enumerate(self.at_columns(self.depths, x)):
            rows[:, index] = np.interp(depths[:, index], nodes, self.rows)
        along = linear_basis(self.x, np.broadcast_to(x, depths.shape))
        matrix = grid_basis(along, linear_basis(self.rows, rows)).matrix
        return Points(matrix, rows.ravel(), np.ravel(heights / (depths + DEPTH_SHIFT)))

    def at_columns(self, values: Array, x: Array) -> Array:
        """Return `values`, whose first axis is the columns, interpolated to the positions `x`."""
        left, share = place_among(self.x, x)
        return ((1 - share) * values[left].T + share * values[left + 1].T).T

    def at_rows(self, values: Array, rows: Array) -> Array:
        """Return the nodes' `values` at the vertical coordinates `rows`, as (..., columns)."""
        above, fraction = place_among(self.rows, rows)
        columns = np.arange(self.x.size)
        return (1 - fraction) * values[columns, above] + fraction * values[columns, above + 1]

    def depth_of(self, rows: Array) -> Array:
        """Return the depth below the ground of the vertical coordinates `rows`."""
        return self.at_rows(self.depths, rows)

    def rows_at(self, depths: Array) -> Array:
        """Return the vertical coordinate of a depth in each column."""
        above = np.sum(self.depths[:, 1:-1] <= depths[:, None], axis=1)
        upper, lower = (self.depths[np.arange(self.x.size), above + step] for step in (0, 1))
        return self.rows[1] * (above + (depths - upper) / (lower - upper))


class Points(NamedTuple):
    """Points in the ground, or the centres of cells.

    `matrix` interpolates the nodes' values to them. `rows` holds their vertical coordinates, and
    `heights` the cells' extent in that coordinate.
    """

    matrix: Sparse
    rows: Array
    heights: Array
