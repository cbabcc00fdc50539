"""Phrases for ranges and places in a model, from which summaries are made."""

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.output.grids import mesh_of, units_of
from ttinv.units import number_text


def range_text(values: Array, unit: str) -> str:
    """Return the range of all but the extreme 1 % of `values`, such as "1.5 to 2.1 m"."""
    low, high = np.percentile(values, (1, 99))
    digits = 4 if high - low < 0.1 * abs(high) else 3
    ends = dict.fromkeys(number_text(end, digits) for end in (low, high))
    return f"{' to '.join(ends)} {unit}"


def place_of_maximum(model: xr.Dataset, grid: Array, among: Array) -> str:
    """Return the coordinates, as text, of the cell in the mask `among` where `grid` is greatest."""
    mesh = mesh_of(model)
    cell = int(np.argmax(np.where(among, grid, -np.inf)))
    decimals = max(int(np.ceil(-np.log10(np.ptp(mesh.x_edges) / 50))), 0)
    x, z = (f"{value:.{decimals}f}" for value in mesh.centres[cell])
    if mesh.spherical:
        return f"longitude {x}, latitude {z}"
    return f"x {x}, {model[mesh.axes[1]].long_name} {z} {units_of(model).length}"
