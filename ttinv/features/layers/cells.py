"""A layered model on the cells of a mesh, and as a forward operator.

The cells only show the model. Each takes the velocity at its centre, so no interface is smeared.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.features.layers.arcs import DEPTH, GRADIENT, INTERCEPT
from ttinv.features.layers.model import Layers
from ttinv.features.layers.rays import Paths
from ttinv.inversion.operator import Derived, Forward, Response
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import Block, ModelSpace, Values
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import cell_depths, ground_cells
from ttinv.rays.matrix import Rays
from ttinv.rays.straight import straight_rays
from ttinv.units import Units


@dataclass(frozen=True)
class LayerCells:
    layers: Layers
    mesh: Mesh
    surface: Array

    @cached_property
    def depths(self) -> Array:
        """(rows, columns): of the cells' centres below the ground."""
        return cell_depths(self.mesh, self.surface).reshape(self.mesh.shape)

    def interface_depths(self, values: Values) -> Array:
        """(interfaces, columns)."""
        return self.layers.tops(values, self.mesh.x)[0][1:]

    def interface_derivative(self, values: Values) -> Sparse:
        """Of the flattened interface depths by the blocks' values."""
        columns = self.mesh.shape[1]
        first = (DEPTH * self.layers.count + 1) * columns
        return self.layers.columns(values, self.mesh.x).derivative[first:-columns]

    def _layer(self, values: Values) -> Array:
        return np.sum(self.depths > self.interface_depths(values)[:, None], axis=0)

    def slowness(self, values: Values) -> Array:
        return 1 / self.layers.velocity(values, self.mesh.x, self.depths).ravel()

    def derivative(self, values: Values) -> Sparse:
        """Of each cell's mean slowness by the blocks' values.

        An interface that sinks brings the slowness above it into the cell that holds it.
        """
        mesh = self.mesh
        layers = self.layers
        at = layers.columns(values, mesh.x)
        column = np.arange(mesh.shape[1])

        def place(field: int, layer: Array | int) -> Array:
            return np.ravel((field * layers.count + layer) * column.size + column)

        slowness = self.slowness(values)
        unclipped = (slowness * layers.limits[0] < 1 - 1e-12) & (
            slowness * layers.limits[1] > 1 + 1e-12
        )
        by_velocity = -(slowness**2) * unclipped
        cells = np.arange(mesh.size)
        entries = [
            (by_velocity, cells, place(INTERCEPT, self._layer(values))),
            (by_velocity * self.depths.ravel(), cells, place(GRADIENT, self._layer(values))),
        ]
        for layer in range(1, layers.count):
            above, below = layers.either_side(values, mesh.x, layer)
            level = np.interp(mesh.x, *self.surface.T) + mesh.down * at.tops[layer]
            points = np.column_stack([mesh.x, level])
            holders = mesh.locate(points)
            jump = (1 / above - 1 / below) * mesh.contains(points)
            entries.append(
                (jump / mesh.metric.height[holders // column.size], holders, place(DEPTH, layer))
            )
        data, rows, places = (np.concatenate(parts) for parts in zip(*entries, strict=True))
        return (
            sparse.csr_array((data, (rows, places)), (mesh.size, at.derivative.shape[0]))
            @ at.derivative
        )

    def rays(self, values: Values, paths: Paths) -> Rays:
        """G and the paths. A length counts in the nearest cell of its own layer, in its column."""
        mesh = self.mesh
        points = np.column_stack([paths.x, mesh.down * paths.level])
        inside = points.clip(
            [mesh.x_edges[0], mesh.z_edges[0]], [mesh.x_edges[-1], mesh.z_edges[-1]]
        )
        arc = np.repeat(np.arange(paths.layer.size), np.diff(paths.starts))
        joined = np.flatnonzero(arc[1:] == arc[:-1])
        pieces = straight_rays(mesh, inside[joined], inside[joined + 1]).tocoo()
        owner = arc[joined[pieces.row]]
        cells = self._nearest_in_layer(values)[paths.layer[owner], pieces.col]
        lengths = sparse.csr_array((pieces.data, (owner, cells)), (paths.layer.size, mesh.size))

        order = np.argsort(paths.links[0], kind="stable")
        pick, link = paths.links[:, order]
        sizes = np.diff(paths.starts)[link]
        step = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        step = np.where(paths.backwards[order].repeat(sizes), step, sizes.repeat(sizes) - 1 - step)
        starts = np.append(0, np.cumsum(np.bincount(pick, sizes, paths.times.size))).astype(int)
        return Rays(paths.chains @ lengths, starts, inside[paths.starts[link].repeat(sizes) + step])

    def _nearest_in_layer(self, values: Values) -> Array:
        """(layers, cells). In a column without a cell of the layer, the nearest in the ground."""
        rows, columns = self.mesh.shape
        ground = ground_cells(self.mesh, self.surface).reshape(rows, columns)
        row = np.arange(rows)[:, None]
        nearest = []
        for layer in range(self.layers.count):
            own = ground & (self._layer(values) == layer)
            own = np.where(own.any(axis=0), own, ground)
            first = np.argmax(own, axis=0)
            last = rows - 1 - np.argmax(own[::-1], axis=0)
            nearest.append((np.clip(row, first, last) * columns + np.arange(columns)).ravel())
        return np.array(nearest)


@dataclass(frozen=True, kw_only=True)
class _LayeredSlowness(Derived):
    cells: LayerCells


def layered(cells: LayerCells, blocks: tuple[Block, ...], units: Units) -> Forward:
    """Return the forward operator of the layers, whose parameters are the `blocks`."""

    def respond(values: Values, _: Rays | None) -> Response:
        paths, jacobian = cells.layers.trace(values)
        return Response(paths.times, jacobian, lambda: cells.rays(values, paths))

    size = cells.mesh.size
    derived = _LayeredSlowness(size, units.slowness, cells.slowness, cells.derivative, cells=cells)
    return Forward(ModelSpace(blocks), respond, linear=False, rays_move=True, derived=derived)


def layers_of(fit: Fit) -> LayerCells | None:
    """Return the layers of a fit, or None if it is a fit of cells."""
    derived = fit.problem.forward.derived
    return derived.cells if isinstance(derived, _LayeredSlowness) else None
