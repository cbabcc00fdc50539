"""A result's variables as named columns, for the formats that have no further dimensions."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from ttinv.io.grids import mesh_of
from ttinv.io.picks import z_below_ground

DEPTHS = (
    "rock_depth",
    "rock_depth_low",
    "rock_depth_high",
    "interface_depth",
    "interface_depth_low",
    "interface_depth_high",
    "interface_depth_change",
    "interface_depth_change_low",
    "interface_depth_change_high",
    "interface_width",
    "interface_width_low",
    "interface_width_high",
    "contour_depth",
    "contour_depth_low",
    "contour_depth_high",
    "depth_of_investigation",
)


def split_into_columns(variables: xr.Dataset, kept: Collection[str]) -> xr.Dataset:
    """Return `variables` split up so that only the dimensions in `kept` remain.

    Each index along the other dimensions becomes a separate variable, with a name such as
    `velocity_period_5s` or `velocity_sample_3`.
    """
    columns = {}
    for name, values in variables.data_vars.items():
        others = [str(dim) for dim in values.dims if dim not in kept]
        labels = [_step_labels(variables, dim) for dim in others]
        for steps in np.ndindex(*map(len, labels)):
            label = str(name)
            for dim, names, step in zip(others, labels, steps, strict=True):
                label += f"_{names[step]}" if dim in str(name) else f"_{dim}_{names[step]}"
            columns[label] = values.variable.isel(dict(zip(others, steps, strict=True)))
    coordinates = {
        name: values.variable
        for name, values in variables.coords.items()
        if values.dims and set(values.dims) <= set(kept)
    }
    return xr.Dataset(columns, coordinates)


def _step_labels(variables: xr.Dataset, dim: str) -> list[str]:
    """Return a label for each index along `dim`: its coordinate, or else its number from 1."""
    if dim not in variables.coords:
        return [str(step + 1) for step in range(variables.sizes[dim])]
    unit = "s" if dim == "period" else ""
    return [
        value if isinstance(value, str) else f"{value:.15g}{unit}"
        for value in variables[dim].values.tolist()
    ]


def depth_columns(dataset: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Return columns along x for the named depths and widths, and for each depth's elevation.

    Interfaces are numbered from 1, as in `interface_1_depth` and `interface_1_elevation`, and a
    contour is named by its velocity, as in `contour_2000_depth`. Epochs stay a dimension.
    """
    columns = {}
    for name in names:
        stored = dataset[name]
        quantities = {name: stored}
        if "depth" in name and "change" not in name:
            # The low end of a depth is the high end of its elevation.
            stem, _, end = name.rpartition("_")
            opposite_end = {"low": "high", "high": "low"}.get(end, end)
            elevation = -mesh_of(dataset).down * z_below_ground(dataset, name)
            label = f"{stem}_{opposite_end}".replace("depth", "elevation")
            quantities[label] = stored.copy(data=elevation)
        for label, values in quantities.items():
            own = xr.Variable(values.dims, values.values, {"units": stored.units})
            if (dim := label.partition("_")[0]) not in own.dims:
                columns[label] = own
                continue
            for index, step in enumerate(_step_labels(dataset, dim)):
                columns[label.replace(f"{dim}_", f"{dim}_{step}_")] = own.isel({dim: index})
    dims = {dim for each in columns.values() for dim in each.dims}
    return xr.Dataset(columns, {dim: dataset[dim].variable for dim in dims})


def with_depths_in_cells(dataset: xr.Dataset, grids: list[str], depths: list[str]) -> xr.Dataset:
    """Return the `grids`, and the `depths` repeated in every cell of their column of the model."""
    variables = dataset[grids]
    for name, values in depth_columns(dataset, depths).items():
        in_model = dataset["hit_count"].notnull()
        repeated = values.where(in_model).transpose(..., *in_model.dims)
        variables[name] = repeated.assign_attrs(values.attrs)
    return variables
