"""The part of a result's mesh that is shown, and its shape on the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.config.figures import Figures
from ttinv.config.model import Borehole
from ttinv.io.grids import mesh_of
from ttinv.io.horizons import Horizon, sensor_span
from ttinv.io.mask import is_line, resolved
from ttinv.io.picks import outline_in, points_in, z_below_ground, z_of_top
from ttinv.mesh.grid import Mesh
from ttinv.plots.coast import coastlines

_FLATTEST = 0.14  # height over width, below which a section is exaggerated
_EXAGGERATIONS = (1, 2, 3, 5, 10, 20, 50, 100)
_SHOWN_DEPTHS = "interface_depth", "contour_depth", "rock_depth"
_DEPTH_MARGIN = 0.12  # shown under the deepest resolved cell, as a share of its depth


@dataclass(frozen=True)
class View:
    """A result and a figure style, with the geometry that the figures and the viewer share.

    A `window` replaces the `limits` that suit this result alone.
    """

    dataset: xr.Dataset
    style: Figures = Figures()  # noqa: RUF009
    window: tuple[Array, Array] | None = None

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.dataset)

    @cached_property
    def surface(self) -> Array:
        """The ground surface as (n, 2) points, extended to the mesh's sides; empty if absent."""
        stored = points_in(self.dataset, "surface")
        if not stored.size:
            return stored
        x = np.union1d(stored[:, 0], self.mesh.x_edges[[0, -1]])
        return np.column_stack([x, np.interp(x, *stored.T)])

    @cached_property
    def outline(self) -> list[Array]:
        """The closed rings round a body and round each of its holes; empty if there is no body."""
        outline = outline_in(self.dataset)
        return outline.rings if outline else []

    @cached_property
    def resolved(self) -> Array:
        """Whether the picks determine each cell, as (rows, columns)."""
        return resolved(self.dataset)

    def horizon_lines(self, horizon: Horizon) -> list[Array]:
        """Return a horizon and the two ends of its interval as (n, 2) points, NaN if unresolved."""
        top = np.where(horizon.is_resolved, z_of_top(self.dataset, horizon.x), np.nan)
        deepest = 2 * np.ptp(self.mesh.z_edges)
        return [
            np.column_stack([horizon.x, top + self.mesh.down * depth.clip(max=deepest)])
            for depth in (horizon.depth, horizon.low, horizon.high)
        ]

    def borehole_lines(self, holes: Sequence[Borehole]) -> list[Array]:
        """Return the top of each borehole and the place where it met the interface, as (2, 2)."""
        tops = z_of_top(self.dataset, np.array([hole.x for hole in holes]))
        return [
            np.array([[hole.x, top], [hole.x, top + self.mesh.down * hole.depth]])
            for hole, top in zip(holes, tops, strict=True)
        ]

    @cached_property
    def is_line(self) -> bool:
        return is_line(self.dataset)

    @cached_property
    def coast(self) -> list[Array]:
        return coastlines(self.mesh) if self.mesh.spherical else []

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The axis limits, as ([left, right], [bottom, top]).

        They are the mesh's edges, except that a surface line is cropped to its sensors, and to a
        little below its deepest resolved cell, interface or contour.
        """
        if self.window:
            return self.window
        mesh = self.mesh
        x_limits = mesh.x_edges[[0, -1]]
        bottom, top = mesh.z_edges[[0, -1]][:: -int(mesh.down)]
        if self.is_line and self.resolved.any():
            levels = mesh.down * mesh.z[self.resolved.any(axis=1)]
            for name in filter(self.dataset.__contains__, _SHOWN_DEPTHS):
                levels = np.append(levels, mesh.down * z_below_ground(self.dataset, name))
            deepest = np.nanmax(levels)
            deepest += _DEPTH_MARGIN * (deepest - mesh.down * top)
            edges = np.sort(mesh.down * mesh.z_edges)
            bottom = mesh.down * edges[min(np.searchsorted(edges, deepest), edges.size - 1)]
            x_limits = np.array(sensor_span(self.dataset))
        return x_limits, np.array([bottom, top])

    @cached_property
    def exaggeration(self) -> float:
        """The vertical exaggeration, which is 1 for a map.

        Unless the style sets it, it is the least round factor that keeps a section from being too
        flat.
        """
        if self.mesh.axes[1] != "z":
            return 1.0
        width, height = map(np.ptp, self.limits)
        enough = (factor for factor in _EXAGGERATIONS if factor * height >= _FLATTEST * width)
        return self.style.exaggeration or next(enough, _EXAGGERATIONS[-1])

    @property
    def stretch(self) -> float:
        """The length on the page of one unit of the second axis, relative to one of the first.

        This is the vertical exaggeration, or 1 / cos(middle latitude), up to 5, on a regional map.
        """
        if not self.mesh.spherical or self.mesh.periodic:
            return self.exaggeration
        return 1 / max(math.cos(math.radians(self.mesh.z_edges[[0, -1]].mean())), 0.2)

    @property
    def aspect_ratio(self) -> float:
        """The height of a panel on the page, divided by its width."""
        width, height = map(np.ptp, self.limits)
        return float(self.stretch * height / width)

    @cached_property
    def axis_labels(self) -> tuple[str, str]:
        """The two axis labels with their units, and any vertical exaggeration (VE)."""
        first, second = (
            f"{axis.long_name.capitalize() if len(axis.long_name) > 1 else axis.long_name} "
            f"({'°' if self.mesh.spherical else axis.units})"
            for axis in (self.dataset[name] for name in self.mesh.axes)
        )
        suffix = f", VE {self.exaggeration:g}" if self.exaggeration != 1 else ""
        return first, second + suffix
