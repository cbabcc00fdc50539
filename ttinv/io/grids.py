"""Storing a mesh as the coordinates of a Dataset, and reading meshes and grids back."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import Units, quantity_of
from ttinv.geometry.coordinates import AXES
from ttinv.io.netcdf import open_netcdf, variable
from ttinv.mesh.grid import Mesh
from ttinv.survey.tables.names import unit_named

_X_AXIS = {"long_name": "x", "standard_name": "projection_x_coordinate", "axis": "X"}
_LONGITUDE = {"long_name": "longitude", "standard_name": "longitude", "axis": "X"}
_SECOND_AXIS = {
    "depth": {"long_name": "depth", "standard_name": "depth", "positive": "down", "axis": "Z"},
    "elevation": {
        "long_name": "elevation",
        "standard_name": "altitude",
        "positive": "up",
        "axis": "Z",
    },
    "map": {"long_name": "y", "standard_name": "projection_y_coordinate", "axis": "Y"},
    "geographic": {"long_name": "latitude", "standard_name": "latitude", "axis": "Y"},
}
_WGS_84: dict[str, Any] = {
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}


def axis_units(coordinates: str, units: Units) -> tuple[str, str]:
    """Return the CF units of the two axes of the coordinate system named `coordinates`."""
    return ("degrees_east", "degrees_north") if coordinates == "geographic" else (units.length,) * 2


def grid_dataset(mesh: Mesh, units: Units) -> xr.Dataset:
    """Return a Dataset with the cell centres as coordinates, their bounds, and no values yet.

    Its attributes let `mesh_of` rebuild the mesh. A mesh on a sphere also gets the CF grid mapping
    `crs`.
    """
    attributes = _LONGITUDE if mesh.spherical else _X_AXIS, _SECOND_AXIS[mesh.coordinates]
    dataset = xr.Dataset(attrs=survey_attributes(mesh.coordinates, units, mesh.radius))
    for name, edges, unit, axis in zip(
        mesh.axes,
        (mesh.x_edges, mesh.z_edges),
        axis_units(mesh.coordinates, units),
        attributes,
        strict=True,
    ):
        dataset.coords[name] = variable(
            name, (edges[1:] + edges[:-1]) / 2, units=unit, bounds=f"{name}_bounds", **axis
        )
        dataset[f"{name}_bounds"] = variable(
            (name, "edge"), np.column_stack([edges[:-1], edges[1:]]), axis["long_name"], unit
        )
    if mesh.spherical:
        dataset["crs"] = crs_variable(mesh, units)
    return dataset


def crs_variable(mesh: Mesh, units: Units) -> xr.Variable:
    """Return the CF grid mapping of a geographic mesh.

    Rays are traced on a sphere. Positions on the Earth are nevertheless those of WGS 84, as the
    user gave them, and a GIS needs that name to place them.
    """
    metres = mesh.radius / units.factor("m")
    is_earth = abs(metres / _WGS_84["semi_major_axis"] - 1) < 0.01
    figure = _WGS_84 if is_earth else {"earth_radius": metres}
    name = "WGS 84" if is_earth else "sphere"
    return variable((), np.int32(0), name, grid_mapping_name="latitude_longitude", **figure)


def survey_attributes(coordinates: str, units: Units, radius: float) -> dict[str, Any]:
    """Return the file attributes for the coordinate system, the units and any sphere's radius."""
    attributes: dict[str, Any] = {
        "coordinate_system": coordinates,
        "length_unit": units.length,
        "time_unit": units.time,
    }
    return attributes | ({"radius": radius} if coordinates == "geographic" else {})


def grid_variable(
    mesh: Mesh, values: Array, long_name: str, units: str = "1", *leading_dims: str | None
) -> xr.Variable:
    """Return `values`, whose last axis is the cells, as a variable of shape (..., rows, columns).

    `leading_dims` names the other axes of `values`. Entries that are None are skipped.
    """
    dims = (*filter(None, leading_dims), *mesh.axes[::-1])
    mapping = {"grid_mapping": "crs"} if mesh.spherical else {}
    return variable(
        dims, values.reshape(*values.shape[:-1], *mesh.shape), long_name, units, **mapping
    )


def first_epoch(dataset: xr.Dataset) -> xr.Dataset:
    """Return the first epoch of a time-lapse result. Any other result is returned unchanged."""
    return dataset.isel(epoch=0, missing_dims="ignore")


def at_epoch(dataset: xr.Dataset, index: int) -> xr.Dataset:
    """Return one epoch of a result, without what was found for the first epoch alone."""
    only_first = "contour", "interface_velocity", "interface_width", "avoided"
    stale = [name for name in dataset.variables if index and str(name).startswith(only_first)]
    return dataset.drop_vars(stale).isel(epoch=index, missing_dims="ignore")


def units_of(dataset: xr.Dataset) -> Units:
    return Units(dataset.attrs["length_unit"], dataset.attrs["time_unit"])


def mesh_of(dataset: xr.Dataset) -> Mesh:
    """Return the mesh of a result, rebuilt from its cell bounds and attributes."""
    coordinates = dataset.attrs["coordinate_system"]
    x, z = (dataset[f"{name}_bounds"].values for name in AXES[coordinates])
    return Mesh(
        np.append(x[:, 0], x[-1, 1]),
        np.append(z[:, 0], z[-1, 1]),
        coordinates,
        dataset.attrs.get("radius", 6371.0),
    )


def edges_around(centres: Array) -> Array:
    """Return cell edges midway between the `centres`, and half a step beyond either end."""
    half = np.diff(centres) / 2 if centres.size > 1 else np.array([1e-6])
    return np.concatenate(
        [[centres[0] - half[0]], (centres[1:] + centres[:-1]) / 2, [centres[-1] + half[-1]]]
    )


def _as_section(dataset: xr.Dataset) -> xr.Dataset:
    """Return a file's grids on the axis z, if they have a depth or an elevation, or GMT's y.

    The y of a grid for GMT points up.
    """
    for name, positive in (("depth", "down"), ("elevation", "up"), ("y", "up")):
        if name in dataset.dims and "z" not in dataset.dims and "length_unit" not in dataset.attrs:
            grid_name = {"z": "velocity"} if "z" in dataset else {}  # GMT calls any grid z
            dataset = dataset.rename(grid_name).rename({name: "z"})
            dataset["z"].attrs.setdefault("positive", positive)
    return dataset


def read_grid(path: Path, names: tuple[str, ...], like: Mesh, units: Units) -> tuple[Array, Mesh]:
    """Read a grid from a NetCDF file, and return its values, one for each cell, and its mesh.

    The grid is the first of the variables `names` that lies on the axes of the mesh `like`, or else
    the file's only variable on those axes. Lengths are converted to `units`, and so are the values
    if `names[0]` is "velocity". The grid is not resampled.
    """
    with open_netcdf(path) as opened:
        dataset = _as_section(opened) if like.axes[1] == "z" else opened
        dims = set(like.axes)
        grids = [
            str(name) for name, values in dataset.data_vars.items() if set(values.dims) == dims
        ]
        found = next(
            (name for name in names if name in grids), grids[0] if len(grids) == 1 else None
        )
        if found is None or not dims <= set(dataset.coords):
            raise InputError(
                f"{path}: has no variable '{names[0]}' on the axes {' and '.join(like.axes)}."
            )
        grid = dataset[found].transpose(*like.axes[::-1]).sortby(list(like.axes)).load()
        stored_mesh = mesh_of(dataset) if "coordinate_system" in dataset.attrs else None

    def in_units(values: xr.DataArray, quantity: str | None) -> Array:
        """Return the values in `units`, or as they are if they have no unit or no `quantity`."""
        written = str(values.attrs.get("units", "")).strip()
        if quantity is None or not written:
            return values.values
        unit = unit_named(written) or ""
        if quantity_of(unit) != quantity:
            raise InputError(
                f"{path}: '{values.name}' is in '{written}', which ttinv does not know as a unit "
                f"of {quantity}."
            )
        return values.values * units.factor(unit)

    if np.isnan(grid.values).all():
        raise InputError(f"{path}: '{found}' holds no numbers.")
    positive = str(grid[like.axes[1]].attrs.get("positive", "")).strip().lower()
    if positive not in ("", "down", "up"):
        raise InputError(f"{path}: {like.axes[1]} is positive '{positive}', and not up or down.")
    vertical = {"down": "depth", "up": "elevation"}.get(positive)
    x, z = (
        edges_around(in_units(grid[name], None if like.spherical else "length"))
        for name in like.axes
    )
    if stored_mesh:
        factor = 1 if like.spherical else units.factor(dataset.attrs["length_unit"])
        x = stored_mesh.x_edges * factor
        z = stored_mesh.z_edges * factor
    z = z.clip(-90, 90) if like.spherical else z
    values = in_units(grid, "velocity" if names[0] == "velocity" else None).ravel()
    return values, Mesh(x, z, vertical or like.coordinates, like.radius)
