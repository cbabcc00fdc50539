"""The part of a result's mesh that is shown, and its shape on the page."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.config.figures import Figures
from ttinv.mesh.grid import Mesh
from ttinv.output.grids import mesh_of
from ttinv.output.picks import points_in, z_below_ground
from ttinv.output.trust import is_line, resolved
from ttinv.plots.coast import coastlines

_FLATTEST = 0.14  # height over width, below which a section is exaggerated
_EXAGGERATIONS = (1, 2, 3, 5, 10, 20, 50, 100)
_BELOW = 0.12  # the share of the depth that is shown under the deepest decided cell


@dataclass(frozen=True)
class View:
    dataset: xr.Dataset
    style: Figures = Figures()  # noqa: RUF009

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.dataset)

    @cached_property
    def surface(self) -> Array:
        """The ground from one side of the mesh to the other; no points if there is none."""
        stored = points_in(self.dataset, "surface")
        if not stored.size:
            return stored
        x = np.union1d(stored[:, 0], self.mesh.x_edges[[0, -1]])
        return np.column_stack([x, np.interp(x, *stored.T)])

    @cached_property
    def resolved(self) -> Array:
        return resolved(self.dataset)

    @cached_property
    def is_line(self) -> bool:
        return is_line(self.dataset)

    @cached_property
    def coast(self) -> list[Array]:
        return coastlines(self.mesh) if self.mesh.spherical else []

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """Left and right; bottom and top. A line is cropped to what its picks see."""
        mesh = self.mesh
        across = mesh.x_edges[[0, -1]]
        bottom, top = mesh.z_edges[[0, -1]][:: -int(mesh.down)]
        if self.is_line and self.resolved.any():
            levels = mesh.down * mesh.z[self.resolved.any(axis=1)]
            if "interface_depth" in self.dataset:
                lines = z_below_ground(self.dataset, "interface_depth")
                levels = np.append(levels, mesh.down * lines)
            deepest = levels.max() + _BELOW * (levels.max() - mesh.down * top)
            edges = np.sort(mesh.down * mesh.z_edges)
            bottom = mesh.down * edges[min(np.searchsorted(edges, deepest), edges.size - 1)]
            x = np.append(*(points_in(self.dataset, end)[:, 0] for end in ("source", "receiver")))
            across = np.array([x.min(), x.max()])
        return across, np.array([bottom, top])

    @cached_property
    def exaggeration(self) -> float:
        if self.mesh.axes[1] != "z":
            return 1.0
        across, up = map(np.ptp, self.limits)
        enough = (each for each in _EXAGGERATIONS if each * up >= _FLATTEST * across)
        return self.style.exaggeration or next(enough, _EXAGGERATIONS[-1])

    @property
    def stretch(self) -> float:
        """The length on the page of a unit of the second axis over that of the first."""
        if not self.mesh.spherical or self.mesh.periodic:
            return self.exaggeration
        return 1 / max(math.cos(math.radians(self.mesh.z_edges[[0, -1]].mean())), 0.2)

    @property
    def tallness(self) -> float:
        across, up = map(np.ptp, self.limits)
        return float(self.stretch * up / across)

    @cached_property
    def axis_labels(self) -> tuple[str, str]:
        first, second = (
            f"{axis.long_name.capitalize() if len(axis.long_name) > 1 else axis.long_name} "
            f"({'°' if self.mesh.spherical else axis.units})"
            for axis in (self.dataset[name] for name in self.mesh.axes)
        )
        stretched = f", VE {self.exaggeration:g}"
        return first, second + stretched * (self.exaggeration != 1)
