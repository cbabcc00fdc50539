"""Where the lines of a site cross on the map, and how well their models agree there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import Units, number_text
from ttinv.io.grids import units_of
from ttinv.io.horizons import sensor_span, under_sensors
from ttinv.io.mask import depths_of, resolved
from ttinv.io.picks import map_positions

_LEAST_ANGLE = np.radians(10)  # lines that meet more obliquely are repeats of one line
_COMPARED_DEPTHS = 50
# Heights at a crossing may differ by so many metres, plus this share of the shorter line's length.
_DATUM_GAP, _DATUM_SLOPE = 0.5, 0.005


@dataclass(frozen=True)
class Sounding:
    """Velocity against the depth below the ground, in the resolved cells of one column.

    `low` and `high` are the ends of the 90 % interval, or the velocity if there is no appraisal.
    """

    line: str
    x: float
    depths: Array
    velocity: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class Crossing:
    """The `profiles` of two lines at the map position `place`, easting + 1j * northing."""

    place: complex
    profiles: tuple[Sounding, Sounding]

    @property
    def common_depth(self) -> float:
        """The depth to which both lines resolve the ground."""
        return min(float(each.depths.max(initial=0)) for each in self.profiles)

    def _sampled(self, name: str) -> Array:
        depths = self.common_depth * (np.arange(_COMPARED_DEPTHS) + 0.5) / _COMPARED_DEPTHS
        return np.array(
            [np.interp(depths, each.depths, getattr(each, name)) for each in self.profiles]
        )

    @property
    def difference(self) -> float:
        """The mean difference of the two velocities over their mean, down to the common depth."""
        first, second = self._sampled("velocity")
        return float(np.mean(2 * np.abs(first - second) / (first + second)))

    @property
    def overlap(self) -> float:
        """The share of the common depth over which the two intervals overlap."""
        return float(np.mean(self._sampled("low").max(axis=0) <= self._sampled("high").min(axis=0)))


def plan_of(model: xr.Dataset, units: Units) -> tuple[Array, Array]:
    """Return x and the complex map position, in `units`, from a line's first sensor to its last."""
    x = np.unique(model["x_bounds"].values.clip(*sensor_span(model)))
    factor = units.factor(units_of(model).length)
    return factor * x, factor * map_positions(model, x)


def crossings(lines: Mapping[str, xr.Dataset], units: Units) -> Iterator[Crossing]:
    """Yield each crossing of the named `lines`, which are models with map positions."""
    import shapely

    plans = {name: plan_of(model, units) for name, model in lines.items()}
    paths = {
        name: shapely.LineString(np.column_stack([places.real, places.imag]))
        for name, (_, places) in plans.items()
    }
    for pair in combinations(lines, 2):
        for point in shapely.get_parts(shapely.intersection(*(paths[name] for name in pair))):
            if point.geom_type != "Point":
                continue
            profiles, headings = [], []
            for name in pair:
                x, places = plans[name]
                distances = np.append(0, np.cumsum(np.abs(np.diff(places))))
                at = float(np.interp(paths[name].project(point), distances, x))
                headings.append(np.interp(at, x, np.gradient(places, x)))
                profiles.append(_profile(name, lines[name], at, units))
            if abs(np.sin(np.angle(headings[0] / headings[1]))) > np.sin(_LEAST_ANGLE):
                yield Crossing(complex(point.x, point.y), (profiles[0], profiles[1]))


def ground_in_space(surface: Array, x: Array, places: Array) -> Array:
    """Return easting, northing and elevation along a line's (n, 2) `surface` of x and elevation.

    The line has the complex map positions `places` at `x`, and ends where they do.
    """
    along = np.union1d(x, surface[:, 0].clip(x[0], x[-1]))
    places = np.interp(along, x, places)
    return np.column_stack([places.real, places.imag, np.interp(along, *surface.T)])


def datum_warnings(grounds: Mapping[str, Array]) -> Iterator[str]:
    """Yield a warning wherever two lines cross at different heights.

    `grounds` holds the `ground_in_space` of each named line, in metres.
    """
    import shapely

    paths = {name: shapely.LineString(points) for name, points in grounds.items()}
    for first, second in combinations(paths, 2):
        pair = paths[first], paths[second]
        gaps = [
            abs(np.subtract(*(path.interpolate(path.project(point)).z for path in pair)))
            for point in shapely.get_parts(shapely.intersection(*pair))
            if point.geom_type == "Point" and not point.is_empty
        ]
        if max(gaps, default=0) > _DATUM_GAP + _DATUM_SLOPE * min(path.length for path in pair):
            yield (
                f"The lines {first} and {second} cross, but their heights there differ by "
                f"{number_text(max(gaps))} m. Check that both have the same datum."
            )


def _profile(name: str, model: xr.Dataset, x: float, units: Units) -> Sounding:
    """Return the profile of the column that is nearest to `x`, with all values in `units`."""
    length, speed = (
        units.factor(each) for each in (units_of(model).length, model["velocity"].units)
    )
    column = np.argmin(
        np.where(under_sensors(model), np.abs(length * model["x"].values - x), np.inf)
    )
    depths = depths_of(model)[:, column]
    rows = np.flatnonzero(resolved(model)[:, column])
    rows = rows[np.argsort(depths[rows])]
    velocity, low, high = (
        speed * model.get(f"velocity{end}", model["velocity"]).values[rows, column]
        for end in ("", "_low", "_high")
    )
    return Sounding(name, x, length * depths[rows], velocity, low, high)
