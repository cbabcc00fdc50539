"""The grid of nodes from which a change is interpolated, and the slowness that the nodes give.

The nodes hold the change of ln(slowness) from the baseline. Under a surface line their rows follow
the ground and spread out with depth. A layered model has further nodes along each interface, which
move that interface down or up.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.nodes import even_basis, grid_basis
from ttinv.mesh.ground import cell_depths
from ttinv.models.epochs.boxes import Boxes
from ttinv.models.epochs.prior import CHANGE
from ttinv.models.ground.cells import ShiftInterfaces, interface_shifter
from ttinv.models.run import FittedRun
from ttinv.preparation.cells import clip_to_bounds, fixed_velocity

_NODES_PER_RAY = 0.55
_FEWEST_NODES, _MOST_NODES = 300, 1200
_LINE_ROWS = 14
_COLUMNS_PER_OFFSET = 24  # under a line, within its longest offset
_DEPTH_SHIFT = 0.012  # of the longest offset; a line's rows are even in ln(depth + this shift)
_EXTREME = 4.0  # bounds a change of ln(slowness) in a wild trial step


class Changed(NamedTuple):
    """One epoch's `slowness`, and the (cells, nodes) `derivative` of its logarithm."""

    slowness: Array
    derivative: Sparse


@dataclass(frozen=True)
class Nodes:
    """The nodes of the changes from the `baseline` run."""

    baseline: FittedRun

    @cached_property
    def shift_interfaces(self) -> ShiftInterfaces | None:
        """The function that moves the baseline's interfaces, or None if it has none."""
        ground = self.baseline.ground
        return (
            interface_shifter(self.baseline.setup, ground) if ground and ground.has_layers else None
        )

    @cached_property
    def _layout(self) -> tuple[Array, Array, tuple[int, int]]:
        """Each cell's coordinate down and along the grid of nodes, and the grid's shape."""
        setup = self.baseline.setup
        mesh, survey = setup.layout.mesh, setup.survey
        if survey.is_line and setup.layout.kind == "bent":
            longest = survey.distances.max()
            down = np.log1p(cell_depths(mesh, setup.layout.surface) / (_DEPTH_SHIFT * longest))
            wanted = _COLUMNS_PER_OFFSET * np.ptp(mesh.x) / longest
            shape = np.array([_LINE_ROWS, min(wanted, _MOST_NODES / _LINE_ROWS)])
            along = mesh.centres[:, 0]
        else:
            down, along = np.indices(mesh.shape).reshape(2, -1)
            wanted = np.clip(_NODES_PER_RAY * survey.size, _FEWEST_NODES, _MOST_NODES)
            shape = np.multiply(mesh.shape, np.sqrt(wanted / mesh.size))
        rows, columns = np.round(shape + 0.01).clip(1, mesh.shape).astype(int)
        return down, along, (rows, columns)

    @cached_property
    def boxes(self) -> list[Boxes]:
        """The boxes of the velocity's nodes, and then those of each interface's."""
        shape = self._layout[2]
        count = len(self.shift_interfaces(0.0).depths) if self.shift_interfaces else 0
        return [Boxes(shape), *[Boxes((1, shape[1]), CHANGE.interface_shift)] * count]

    @property
    def size(self) -> int:
        return sum(each.nodes for each in self.boxes)

    @cached_property
    def _to_cells(self) -> Sparse:
        down, along, (rows, columns) = self._layout
        return grid_basis(even_basis(rows, down), even_basis(columns, along)).matrix

    @cached_property
    def _to_columns(self) -> Sparse:
        return even_basis(self.boxes[0].shape[1], self.baseline.grid.mesh.x).matrix

    @cached_property
    def is_free(self) -> Array:
        """Whether each cell may change."""
        return self.baseline.cells.active & np.isnan(fixed_velocity(self.baseline.setup))

    def shifts(self, values: Array) -> Array:
        """Return the interfaces' shifts, as (interfaces, columns, ...), for the nodes' `values`."""
        own = np.split(values, np.cumsum([each.nodes for each in self.boxes]))[1:-1]
        shape = len(own), self._to_columns.shape[0], *values.shape[1:]
        return np.reshape([self._to_columns @ each for each in own], shape)

    def in_cells(self, values: Array) -> Array:
        """Return the change of ln(slowness), as (cells, ...), if no interface moves."""
        return (self.is_free * (self._to_cells @ values[: self.boxes[0].nodes]).T).T

    @property
    def limits(self) -> tuple[Array, Array] | None:
        """The lowest and the highest value of each node that keep its cells within any bounds."""
        bounds = self.baseline.setup.config.model.bounds
        if not (bounds.min or bounds.max):
            return None
        velocity = np.abs(1 / self.baseline.fit.values["slowness"])
        weights = (sparse.diags_array(1.0 * self.is_free) @ self._to_cells).T
        totals = weights.sum(axis=1)
        level = np.full(self.size, np.nan)
        np.divide(weights @ np.log(velocity), totals, out=level[: totals.size], where=totals > 0)
        lowest = level - np.log(bounds.max) if bounds.max else np.nan * level
        highest = level - np.log(bounds.min) if bounds.min else np.nan * level
        return np.nan_to_num(lowest.clip(max=0), nan=-np.inf), np.nan_to_num(
            highest.clip(min=0), nan=np.inf
        )

    def changed(self, values: Array) -> Changed:
        """Return the slowness for the nodes' `values`, with each cell kept within the bounds."""
        first = self.baseline.fit.values["slowness"]
        change = self.in_cells(values)
        parts = [self._to_cells]
        if self.shift_interfaces:
            shifted = self.shift_interfaces(self.shifts(values))
            change += shifted.log_slowness
            in_cells = sparse.vstack([self._to_columns] * self.baseline.grid.mesh.shape[0])
            parts += [sparse.diags_array(slopes) @ in_cells for slopes in shifted.slopes]
        change = self.is_free * change.clip(-_EXTREME, _EXTREME)
        free = 1 / (first * np.exp(change))
        velocity = np.where(self.is_free, clip_to_bounds(self.baseline.setup, free), free)
        derivative = sparse.diags_array(1.0 * self.is_free) @ sparse.hstack(parts, "csr")
        return Changed(1 / velocity, derivative)
