"""A mesh and grids that a script hands over, in place of those that a config names."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.changes import changed
from ttinv.config.loading import IN_MEMORY
from ttinv.config.schema import Config
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import fill_nans
from ttinv.survey.picks import Survey


def with_placeholders(config: Config, sections: list[str]) -> Config:
    """Return the config with a placeholder as the file of each of the dotted `sections`.

    The defaults, the checks and the stored config then treat each array like a file.
    """
    changes: dict[str, object] = {section: {"file": IN_MEMORY} for section in sections}
    if "model.reference" in sections:
        config = changed(config, {"model.reference": "auto"})
    if "rays" in sections and config.rays.order == "auto":
        changes["rays.order"] = "x_fastest"
    return changed(config, changes) if changes else config


def with_mesh(config: Config, survey: Survey, mesh: Mesh) -> Config:
    """Return the config with the edges of `mesh`, in place of its own cell size and axes."""
    if mesh.coordinates != survey.coordinates:
        raise InputError(
            f"mesh: has {mesh.coordinates} coordinates, but the picks have {survey.coordinates} "
            "coordinates."
        )
    if mesh.spherical and not np.isclose(mesh.radius, survey.radius):
        raise InputError(f"mesh: has the radius {mesh.radius:g}, and the picks {survey.radius:g}.")
    config = changed(config, {f"mesh.{key}": None for key in ("cell_size", *mesh.axes)})
    edges = zip(mesh.axes, (mesh.x_edges, mesh.z_edges), strict=True)
    return changed(config, {f"mesh.{axis}.edges": each.tolist() for axis, each in edges})


def per_cell(values: ArrayLike, mesh: Mesh, name: str) -> Array:
    """Return a number, a vector or a grid as a positive value for each cell.

    A NaN, such as a model has in the air, takes the value of the nearest cell.
    """
    if isinstance(values, xr.DataArray) and values.ndim == 2:
        values = _aligned(values, mesh, name)
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (mesh.size,), mesh.shape):
        raise InputError(
            f"{name}: has the shape {array.shape}, but the mesh has {mesh.shape[0]} rows of "
            f"{mesh.shape[1]} cells. Give the mesh that these values were made for."
        )
    array = np.broadcast_to(array.ravel(), mesh.size)
    if np.isnan(array).all() or (array <= 0).any() or np.isinf(array).any():
        raise InputError(f"{name}: needs finite values above 0.")
    return fill_nans(array.copy(), mesh).ravel()


def _aligned(grid: xr.DataArray, mesh: Mesh, name: str) -> xr.DataArray:
    """Return a grid on the mesh's own cells in the mesh's order, and refuse any other grid."""
    if set(grid.dims) != set(mesh.axes):
        raise InputError(f"{name}: needs the dimensions {' and '.join(mesh.axes)}.")
    grid = grid.transpose(*mesh.axes[::-1])
    for axis, centres in zip(mesh.axes, (mesh.x, mesh.z), strict=True):
        if axis in grid.coords:
            grid = grid.sortby(axis)
            slack = 1e-6 * np.ptp(centres) + mesh.tolerance
            if grid.sizes[axis] != centres.size or np.abs(grid[axis] - centres).max() > slack:
                raise InputError(
                    f"{name}: its {axis} is not that of the centres of the mesh's cells."
                )
    return grid
