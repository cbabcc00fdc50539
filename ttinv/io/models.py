"""Reading a velocity model that the user gives: an earlier result, a NetCDF grid or a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import Units, quantity_of
from ttinv.config.data import TableLayout
from ttinv.geometry.coordinates import downwards
from ttinv.io.grids import edges_around, read_grid
from ttinv.io.netcdf import is_netcdf, open_netcdf
from ttinv.io.picks import points_in
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import fill_nans, resample
from ttinv.survey.tables.names import column_meaning
from ttinv.survey.tables.points import table_points
from ttinv.survey.tables.table import read_table

_LEAST_FILL = 0.2  # the share of a grid's nodes that a table must list


@dataclass(frozen=True)
class GivenModel:
    """A `velocity` in each cell of a `mesh`, which may be NaN, and any points of its `ground`.

    A result `has_cells` of constant velocity. Any other grid holds samples of a smooth model.
    """

    mesh: Mesh
    velocity: Array
    has_cells: bool
    ground: Array

    def velocity_on(self, mesh: Mesh) -> Array:
        """Return the velocity at the cell centres of another `mesh`."""
        if self.has_cells:
            return fill_nans(self.velocity, self.mesh).ravel()[self.mesh.locate(mesh.centres)]
        return resample(self.velocity, self.mesh, mesh)

    def heights_above(self, points: Array) -> Array:
        """Return how far each point of a section lies above the model's top, or else 0.

        A point within the top cell counts as 0. For a grid of samples, the top is its first row.
        """
        mesh = self.mesh
        levels = mesh.down * mesh.z
        is_known = ~np.isnan(self.velocity).reshape(mesh.shape)
        column = mesh.locate(points) % mesh.shape[1]
        row = np.where(is_known, levels[:, None], np.inf).argmin(axis=0)[column]
        half = np.diff(mesh.z_edges)[row] / 2
        heights = levels[row] - mesh.down * points[:, 1]
        return np.where(heights > half + mesh.tolerance, heights - half * self.has_cells, 0.0)

    def covers(self, points: Array) -> Array:
        """Return whether each of the (n, 2) `points` is in or beside a cell that has a velocity."""
        from scipy import ndimage

        mesh = self.mesh
        margins = np.array([np.diff(edges).min() for edges in (mesh.x_edges, mesh.z_edges)])
        low, high = np.column_stack([mesh.x_edges[[0, -1]], mesh.z_edges[[0, -1]]])
        wrapped = mesh.wrap(points)
        is_near = (np.abs(wrapped - wrapped.clip(low, high)) <= margins).all(axis=1)
        known = ndimage.maximum_filter(~np.isnan(self.velocity).reshape(mesh.shape), 3)
        return is_near & known.ravel()[mesh.locate(points)]


def read_model(path: Path, coordinates: str, units: Units) -> GivenModel:
    """Return the model in a file, converted to a survey's `coordinates` and `units`."""
    ground, has_cells = np.empty((0, 2)), False
    if is_netcdf(path):
        like = Mesh([0, 1], [0, 1], coordinates)
        velocity, mesh = read_grid(path, ("velocity",), like, units)
        with open_netcdf(path) as dataset:
            if has_cells := "coordinate_system" in dataset.attrs:
                ground = points_in(dataset, "surface") * units.factor(dataset.attrs["length_unit"])
    else:
        velocity, mesh = _read_table(path, coordinates, units)
    if (velocity <= 0).any():
        raise InputError(f"{path}: holds velocities that are not above 0.")
    if mesh.down != downwards(coordinates):  # depths become elevations, or the other way round
        velocity = velocity.reshape(mesh.shape)[::-1].ravel()
        mesh, ground = Mesh(mesh.x_edges, -mesh.z_edges[::-1], coordinates), ground * [1, -1]
    return GivenModel(mesh, velocity, has_cells, ground)


def _read_table(path: Path, coordinates: str, units: Units) -> tuple[Array, Mesh]:
    """Return the velocities and the mesh of a table that has a row for each node of a grid."""
    table = read_table(path, TableLayout(), "data.synthetic.velocity")
    meanings = [column_meaning(name) for name in table.names]
    column = next((at for at, each in enumerate(meanings) if each.role == "velocity"), None)
    if column is None and table.width != 3:
        raise InputError(f"{path}: should have 3 columns, or a header that names the velocity.")
    unit = (column is not None and meanings[column].unit) or units.velocity
    if quantity_of(unit) != "velocity":
        raise InputError(f"{path}: the velocity is in '{unit}', which is no unit of velocity.")
    velocity = table.numbers(2 if column is None else column) * units.factor(unit)
    points = table_points(table, units, 3, read=2)
    (x, columns), (z, rows) = (np.unique(each, return_inverse=True) for each in points.T)
    if not _LEAST_FILL * x.size * z.size <= len(np.unique(points, axis=0)) == len(points):
        raise InputError(f"{path}: its points do not form a grid, with one row for each node.")
    grid = np.full((z.size, x.size), np.nan)
    grid[rows, columns] = velocity
    vertical = next(filter(None, (each.vertical for each in meanings)), None)
    is_section = coordinates in ("depth", "elevation")
    stated = vertical if vertical and is_section else coordinates
    return grid.ravel(), Mesh(edges_around(x), edges_around(z), stated)
