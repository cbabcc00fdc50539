"""The mesh and its metric."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, nearest
from ttinv.base.limits import MOST_CELLS
from ttinv.geometry.coordinates import AXES, downwards

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Metric:
    """The lengths and areas of a mesh, each a product of a row's factor and a column's factor.

    A cell's area is `row_area * width`. Neighbours in a row have centres `row_scale * x_gap` apart
    and share a face of length `height`. Neighbours in a column have centres `z_gap` apart and share
    a face of length `face_scale * width`. On a plane both scales are 1. On a sphere, `width` and
    `x_gap` are in radians.
    """

    width: Array
    x_gap: Array
    height: Array
    z_gap: Array
    row_area: Array
    row_scale: Array
    face_scale: Array


@dataclass(frozen=True, eq=False, init=False)
class Mesh:
    """A rectilinear mesh on a plane or a sphere.

    Cell ``row * columns + column`` is a column of G, so x runs fastest.

    Parameters
    ----------
    x_edges : (columns + 1,) array_like
        Ascending x, in any length unit, or longitude in degrees east.
    z_edges : (rows + 1,) array_like
        Ascending depth (positive down), elevation (positive up) or y, in the same unit, or latitude
        in degrees north.
    coordinates : {"depth", "elevation", "map", "geographic"}
        The meaning of the second axis.
    radius : float
        The sphere's radius, which sets the unit of length. The default is the Earth's, in km.

    Examples
    --------
    >>> mesh = ttinv.Mesh([0, 1, 2, 4], [0, 5, 10])
    >>> mesh.shape
    (2, 3)
    >>> mesh.areas
    array([ 5.,  5., 10.,  5.,  5., 10.])
    """

    x_edges: Array
    z_edges: Array
    coordinates: str
    radius: float

    def __init__(
        self,
        x_edges: ArrayLike,
        z_edges: ArrayLike,
        coordinates: str = "depth",
        radius: float = 6371.0,
    ) -> None:
        if coordinates not in AXES:
            raise InputError(f"Unknown coordinates '{coordinates}'. {nearest(coordinates, AXES)}")
        x = np.array(x_edges, dtype=float)
        z = np.array(z_edges, dtype=float)
        for name, edges in zip(AXES[coordinates], (x, z), strict=True):
            rising = edges.ndim == 1 and edges.size > 1 and (np.diff(edges) > 0).all()
            if not (rising and np.isfinite(edges).all()):
                raise InputError(f"mesh.{name}: needs two or more finite edges, ascending.")
        require_cell_count((x.size - 1) * (z.size - 1))
        if coordinates == "geographic":
            if z[0] < -90 - 1e-9 or z[-1] > 90 + 1e-9:
                raise InputError("mesh.lat: latitudes must lie between -90 and 90.")
            if x[-1] - x[0] > 360 + 1e-9:
                raise InputError("mesh.lon: spans more than 360 degrees.")
        self.__dict__.update(x_edges=x, z_edges=z, coordinates=coordinates, radius=float(radius))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows (along the second axis) and of columns."""
        return self.z_edges.size - 1, self.x_edges.size - 1

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.shape[0] * self.shape[1]

    @property
    def axes(self) -> tuple[str, str]:
        """The names of the two axes in result files."""
        return AXES[self.coordinates]

    @property
    def spherical(self) -> bool:
        """Whether the axes are longitude and latitude."""
        return self.coordinates == "geographic"

    @property
    def periodic(self) -> bool:
        """Whether the mesh circles the globe, so that its last column adjoins its first."""
        return self.spherical and bool(self.x_edges[-1] - self.x_edges[0] > 360 - 1e-9)

    @property
    def down(self) -> float:
        """1 if the second coordinate grows downwards, as depth does, and -1 otherwise."""
        return downwards(self.coordinates)

    @property
    def x(self) -> Array:
        """The centres of the columns."""
        return (self.x_edges[1:] + self.x_edges[:-1]) / 2

    @property
    def z(self) -> Array:
        """The centres of the rows."""
        return (self.z_edges[1:] + self.z_edges[:-1]) / 2

    @property
    def centres(self) -> Array:
        """The (cells, 2) coordinates of the cell centres."""
        return np.column_stack([grid.ravel() for grid in np.meshgrid(self.x, self.z)])

    @property
    def areas(self) -> Array:
        """The (cells,) areas in the length unit squared. On a sphere they are the true areas."""
        return np.outer(self.metric.row_area, self.metric.width).ravel()

    @property
    def tolerance(self) -> float:
        """The distance below which two coordinates differ only by rounding."""
        corners = np.array([self.x_edges[[0, -1]], self.z_edges[[0, -1]]])
        return float(max(8 * np.spacing(np.abs(corners).max()), 1e-13 * np.diff(corners).max()))

    @cached_property
    def metric(self) -> Metric:
        """The cells' sizes, the lengths of their faces and the distances between their centres."""
        width = np.diff(self.x_edges)
        height = np.diff(self.z_edges)
        row_area = height
        row_scale = np.ones(height.size)
        face_scale = np.ones(height.size - 1)
        if self.spherical:
            width = np.radians(width)
            height = self.radius * np.radians(height)
            row_scale = self.radius * np.cos(np.radians(self.z))
            row_area = 2 * self.radius * row_scale * np.sin(height / (2 * self.radius))
            face_scale = self.radius * np.cos(np.radians(self.z_edges[1:-1]))
        x_gap = (width + np.roll(width, -1))[: None if self.periodic else -1] / 2
        z_gap = (height[1:] + height[:-1]) / 2
        return Metric(width, x_gap, height, z_gap, row_area, row_scale, face_scale)

    def grid(self, values: ArrayLike) -> xr.DataArray:
        """Return one value for each cell as a DataArray, with the cells' centres as coordinates.

        Examples
        --------
        >>> ttinv.Mesh([0, 1, 2], [0, 5, 10]).grid([1, 2, 3, 4]).sel(x=0.5, z=7.5).item()
        3
        """
        import xarray as xr  # which is slow to import

        array = np.asarray(values)
        if array.shape not in ((self.size,), self.shape):
            raise InputError(f"values has shape {array.shape}, but the mesh has {self.size} cells.")
        x, z = self.axes
        positive = {"depth": {"positive": "down"}, "elevation": {"positive": "up"}}
        rows = z, self.z, positive.get(self.coordinates, {})
        return xr.DataArray(array.reshape(self.shape), [rows, (x, self.x)])

    def wrap(self, points: Array) -> Array:
        """Return `points` with longitudes shifted by whole turns to lie nearest the mesh's middle.

        On a plane the points are returned unchanged.
        """
        if not self.spherical:
            return points
        middle = (self.x_edges[0] + self.x_edges[-1]) / 2
        wrapped = np.array(points, dtype=float)
        wrapped[..., 0] -= 360 * np.round((wrapped[..., 0] - middle) / 360)
        return wrapped

    def contains(self, points: Array) -> Array:
        """Return whether each of the (n, 2) points lies in the mesh or on its boundary."""
        in_x, in_z = (
            (values >= edges[0] - self.tolerance) & (values <= edges[-1] + self.tolerance)
            for values, edges in zip(self.wrap(points).T, (self.x_edges, self.z_edges), strict=True)
        )
        return in_x & in_z

    def locate(self, points: Array) -> Array:
        """Return the index of the cell that holds, or is nearest to, each of the (n, 2) points."""
        x, z = self.wrap(points).T
        column = np.searchsorted(self.x_edges[1:-1], x, side="right")
        return np.searchsorted(self.z_edges[1:-1], z, side="right") * self.shape[1] + column


def require_cell_count(count: float) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"mesh: {count:,.0f} cells are over the limit of {MOST_CELLS:,}. Use a larger step."
        )


def is_even(steps: Array) -> bool:
    """Return whether all the `steps` are equal, apart from rounding."""
    return bool(np.ptp(steps) <= 1e-7 * steps.mean())
