"""One variable on even cells, as a NetCDF grid that GMT and GDAL read."""

from pathlib import Path

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.limits import MOST_CELLS
from ttinv.base.progress import logger
from ttinv.io.grids import axis_units, crs_variable, mesh_of, units_of
from ttinv.io.netcdf import variable, write_dataset
from ttinv.mesh.grid import Mesh, is_even


def write_grid(dataset: xr.Dataset, name: str, path: Path) -> None:
    """Write the variable `name` on cells as small as the mesh's smallest, with y pointing up."""
    mesh = mesh_of(dataset)
    source = dataset[name]
    even = _even_mesh(mesh, path)
    leading_shape = source.shape[:-2]
    values = source.values.reshape(*leading_shape, -1)[..., mesh.locate(even.centres)].astype(float)
    values = values.reshape(*leading_shape, *even.shape)
    if mesh.down > 0:
        values = values[..., ::-1, :]
        even = Mesh(even.x_edges, -even.z_edges[::-1])
    attributes = {
        "Conventions": "CF-1.8",
        "title": source.attrs["long_name"],
        "history": "Exported by ttinv.",
        "node_offset": 1,
    }
    axes = _horizontal_axes(even, mesh.spherical, axis_units(mesh.coordinates, units_of(dataset)))
    grid = xr.Dataset(
        {name: ((*source.dims[:-2], *list(axes)[::-1]), values, source.attrs)},
        axes,
        attributes,
    )
    for dim in source.dims[:-2]:
        grid = _with_numeric_axis(grid, source, str(dim))
    crs = {"crs": crs_variable(mesh, units_of(dataset))} if mesh.spherical else {}
    write_dataset(grid.assign(crs), path)
    if leading_shape and name != "resolved":
        first = ",".join("0" * len(leading_shape))
        logger.warning(
            f"{path}: has a layer for each {' and '.join(map(str, source.dims[:-2]))}. GMT reads "
            f'the first as "{path.name}?{name}[{first}]", and GDAL reads each as a band.'
        )


def _even_mesh(mesh: Mesh, path: Path) -> Mesh:
    """Return a mesh of the same extent, with equal cells no larger than the smallest in `mesh`.

    `path` is named in the error that is raised if there would be too many cells.
    """

    def count(edges: Array) -> int:
        steps = np.diff(edges)
        return steps.size if is_even(steps) else int(np.ceil(steps.sum() / steps.min() - 1e-9))

    axes = mesh.x_edges, mesh.z_edges
    if (cells := count(mesh.x_edges) * count(mesh.z_edges)) > MOST_CELLS:
        raise InputError(
            f"{path}: a grid as fine as the mesh's smallest cell would have {cells:,} cells. "
            "Export a .csv or a .vtk file instead."
        )
    x_edges, z_edges = (np.linspace(edges[0], edges[-1], count(edges) + 1) for edges in axes)
    return Mesh(x_edges, z_edges, mesh.coordinates)


def _horizontal_axes(mesh: Mesh, spherical: bool, units: tuple[str, str]) -> dict[str, xr.Variable]:
    """Return the cell centres as the CF coordinates of a map: x and y, or lon and lat."""
    names = {"x": "projection_x_coordinate", "y": "projection_y_coordinate"}
    if spherical:
        names = {"lon": "longitude", "lat": "latitude"}
    return {
        name: variable(name, centres, name, unit, axis=axis, standard_name=names[name])
        for name, centres, unit, axis in zip(names, (mesh.x, mesh.z), units, "XY", strict=True)
    }


def _with_numeric_axis(grid: xr.Dataset, source: xr.DataArray, dim: str) -> xr.Dataset:
    """Give the leading dimension `dim` a coordinate of numbers, as GMT cannot read one of text.

    Dates become the axis `time`. Other labels are counted from 1, and kept in `<dim>_name`.
    """
    labels = source[dim].variable.to_base_variable()
    if dim in source.coords and labels.dtype.kind in "iuf":
        grid = grid.assign_coords({dim: labels})
    else:
        grid = grid.assign_coords({dim: variable(dim, np.arange(labels.size) + 1, dim)})
    if labels.dtype.kind not in "iuf":
        grid = grid.assign_coords({f"{dim}_name": labels})
    if "time" in source.coords and source["time"].dims == (dim,):
        grid = grid.assign_coords(time=source["time"].variable).swap_dims({dim: "time"})
    return grid
