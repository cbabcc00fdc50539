"""The interfaces and contours of a line, in the one form that sentences, tables and figures use."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.io.grids import units_of
from ttinv.io.mask import resolved_depths
from ttinv.io.netcdf import stored_config
from ttinv.io.picks import points_in

LIKELY = 0.8  # the probability of a number of layers, below which the choice is called open
_ROCK_JUMP = 1.3  # of velocity; a weaker interface lies within the soil or within the rock
_SLOWEST_ROCK = 700.0  # m/s, even for shear waves


@dataclass(frozen=True)
class Horizon:
    """An interface or a contour, at the positions `x` under the sensors.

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

    def text(self, depth: float) -> str:
        """Return a depth as text, with only the decimals that the usual interval justifies."""
        deepest = np.nanmax(self.depth, initial=0)
        usual = np.median(self.half_widths) if self.has_interval and deepest else deepest / 15
        step = np.clip(usual / 2, deepest / 1000, deepest / 10) or 1.0
        return f"{depth:z.{max(-math.floor(math.log10(step)), 0)}f}"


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
    """Return each "interface" or each "contour" of one epoch of a result, from the top down."""
    if f"{kind}_depth" not in dataset:
        return []
    inside = under_sensors(dataset)
    reach = resolved_depths(dataset)[inside]
    datum = "the water surface" if is_on_water(dataset) else "the ground"
    found = []
    for index, label in enumerate(dataset[kind].values):
        depth = dataset[f"{kind}_depth"].values[index, inside]
        low, high = (
            np.nan_to_num(dataset[name].values[index, inside], nan=np.inf)
            if (name := f"{kind}_depth_{end}") in dataset
            else depth
            for end in ("low", "high")
        )
        name = f"Interface {label}"
        if kind == "contour":
            name = f"{number_text(label, 4)} {dataset[kind].units}"
        unit, x = dataset[f"{kind}_depth"].units, dataset["x"].values[inside]
        found.append(Horizon(name, unit, datum, x, depth, low, high, depth <= reach))
    return found


def main_horizons(dataset: xr.Dataset) -> list[Horizon]:
    """Return the horizons that answer the question of the depth to rock.

    These are the interfaces, and any contours that the user named. A model without interfaces
    gets all of its contours.
    """
    interfaces, contours = horizons(dataset, "interface"), horizons(dataset, "contour")
    return interfaces + (contours if not interfaces or are_contours_named(dataset) else [])


def are_contours_named(dataset: xr.Dataset) -> bool:
    """Return whether the user gave the velocities of the contours, so that ttinv chose none."""
    return (
        "contour" in dataset and dataset["contour"].attrs.get("chosen_by") == "appraisal.contours"
    )


def rock_interface(dataset: xr.Dataset) -> int | None:
    """Return the number of the deepest interface that could be the top of rock, if there is one."""
    if "interface_jump" not in dataset:
        return None
    is_strong = dataset["interface_jump"].values >= _ROCK_JUMP
    if "interface_velocity_below" in dataset:  # releases up to 1.2 did not store it
        slowest = _SLOWEST_ROCK * units_of(dataset).factor("m/s")
        is_strong &= dataset["interface_velocity_below"].values >= slowest
    return int(dataset["interface"].values[is_strong][-1]) if is_strong.any() else None
