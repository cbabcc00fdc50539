"""The interfaces and contours of a line, in the one form that sentences, tables and figures use."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.io.mask import resolved_depths
from ttinv.io.netcdf import stored_config
from ttinv.io.picks import points_in

LIKELY = 0.8  # the probability of a number of layers, below which the choice is called open


@dataclass(frozen=True)
class Horizon:
    """An interface, a contour or the top of the rock, at the positions `x` under the sensors.

    `depth` is measured from the `datum`, and is NaN where a contour's velocity is not reached.
    `low` and `high` are the ends of the 90 % interval. They equal the depth if there is no
    appraisal, and are infinite below the mesh.
    `is_resolved` says whether the picks resolve the ground down to the horizon.
    """

    name: str
    unit: str
    datum: str
    x: Array
    depth: Array
    low: Array
    high: Array
    is_resolved: Array

    @property
    def has_interval(self) -> bool:
        return bool(np.any(self.high > self.low))

    @property
    def half_widths(self) -> Array:
        """Half the width of the interval, wherever the horizon has a depth."""
        known = np.isfinite(self.depth)
        return (self.high[known] - self.low[known]) / 2

    @property
    def decimals(self) -> int:
        """The number of decimals of a depth that the usual interval justifies."""
        deepest = np.nanmax(self.depth, initial=0)
        usual = np.median(self.half_widths) if self.has_interval and deepest else deepest / 15
        step = np.clip(usual / 2, deepest / 1000, deepest / 10) or 1.0
        return max(-math.floor(math.log10(step)), 0)

    def text(self, depth: float) -> str:
        return f"{depth:z.{self.decimals}f}"

    def at(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return the depth, the two ends of its interval and whether it is resolved, at `x`."""
        depth, low, high, share = (
            np.interp(x, self.x, values)
            for values in (self.depth, self.low, self.high, self.is_resolved)
        )
        return depth, low, high, share >= 0.5


def is_on_water(dataset: xr.Dataset) -> bool:
    """Return whether the top of a section is the surface of water."""
    return stored_config(dataset).model.water is not None


def sensor_span(dataset: xr.Dataset) -> tuple[float, float]:
    """Return the least and the greatest x of the sensors."""
    x = np.append(*(points_in(dataset, end)[:, 0] for end in ("source", "receiver")))
    return float(x.min()), float(x.max())


def under_sensors(dataset: xr.Dataset) -> Array:
    """Return the mask of the mesh's columns that lie at least partly between the outer sensors."""
    first, last = sensor_span(dataset)
    left, right = dataset["x_bounds"].values.T
    return (right > first) & (left < last) if last > first else np.ones(left.size, bool)


def horizons(dataset: xr.Dataset, kind: str) -> list[Horizon]:
    """Return each "interface" or "contour" of one epoch from the top down, or its top of "rock"."""
    if (name := f"{kind}_depth") not in dataset:
        return []
    names = [dataset[name].attrs.get("label", "")]
    if kind == "interface":
        names = [f"Interface {number}" for number in dataset[kind].values]
    elif kind == "contour":
        names = [f"{number_text(each, 4)} {dataset[kind].units}" for each in dataset[kind].values]
    inside = under_sensors(dataset)
    depths, lows, highs = (
        np.atleast_2d(dataset.get(name + end, dataset[name]).values)[:, inside]
        for end in ("", "_low", "_high")
    )
    if f"{name}_low" in dataset:
        lows, highs = (np.where(np.isnan(each), np.inf, each) for each in (lows, highs))
    reach, x = resolved_depths(dataset)[inside], dataset["x"].values[inside]
    datum = "the water surface" if is_on_water(dataset) else "the ground"
    return [
        Horizon(own_name, dataset[name].units, datum, x, depth, low, high, depth <= reach)
        for own_name, depth, low, high in zip(names, depths, lows, highs, strict=True)
    ]


def main_horizons(dataset: xr.Dataset) -> list[Horizon]:
    """Return the horizons that answer the question of the depth to rock.

    These are the top of the rock or else the interfaces, and any contours that the user named. A
    model with neither of the first two gets all of its contours.
    """
    first = horizons(dataset, "rock") or horizons(dataset, "interface")
    is_wanted = not first or are_contours_named(dataset)
    return first + (horizons(dataset, "contour") if is_wanted else [])


def section_horizons(dataset: xr.Dataset) -> list[Horizon]:
    """Return what the report's section and its viewer draw: the rock, or else the main horizons."""
    return horizons(dataset, "rock") or main_horizons(dataset)


def are_contours_named(dataset: xr.Dataset) -> bool:
    """Return whether the user gave the velocities of the contours, so that ttinv chose none."""
    return (
        "contour" in dataset and dataset["contour"].attrs.get("chosen_by") == "appraisal.contours"
    )
