"""First-arrival rays through a model, under an optional ground surface."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse, unique_points
from ttinv.errors import InputError, first_few
from ttinv.kernels import map_in_threads
from ttinv.limits import require_memory
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import ground_cells
from ttinv.rays.assembly import assemble, require_inside
from ttinv.rays.first_arrivals import Medium, link_tables, path_rows, refined_paths
from ttinv.rays.fresnel import TimeFields, fresnel_volumes
from ttinv.rays.graph import Costs, Graph, build_graph
from ttinv.rays.matrix import Rays, chosen_paths, segments_of
from ttinv.rays.pieces import Pieces, joined, pieces_of
from ttinv.rays.sweeps import LANES, Arrivals, arrivals, at_centres, graph_rows
from ttinv.surfaces import depth_below

Used = TypeVar("Used")


class BentTracer:
    """A function from slowness to rays, with all that does not depend on the model prepared.

    With a `frequency`, per unit of time, G holds Fresnel volumes.
    """

    def __init__(
        self,
        mesh: Mesh,
        sources: Array,
        receivers: Array,
        surface: Array | None,
        nodes: int,
        frequency: float | None = None,
    ) -> None:
        require_inside(mesh, sources, receivers)
        sensors, index = unique_points(np.vstack([sources, receivers]))
        if surface is not None:
            depth = depth_below(surface, sensors, mesh.down)
            if depth.min() < -mesh.tolerance:
                x, z = sensors[np.argmin(depth)]
                raise InputError(
                    f"The sensor at ({x:g}, {z:g}) lies {-depth.min():g} above the ground."
                )
        self.mesh = mesh
        self.ends = sources, receivers
        self.frequency = frequency
        self.ground = ground_cells(mesh, surface)
        self.shape = _medium(mesh, surface)
        self.graph = build_graph(mesh, sensors, surface, nodes)
        self.costs = _costs(self.shape, self.graph)
        self.sensor_nodes = np.arange(len(sensors)) + len(self.graph.points) - len(sensors)
        origins, targets = self.sensor_nodes[index].reshape(2, -1)
        if np.unique(targets).size < np.unique(origins).size:
            origins, targets = targets, origins
        self.order = np.argsort(origins, kind="stable")
        self.targets = targets[self.order]
        self.origins, self.fan = np.unique(origins[self.order], return_inverse=True)

    def __call__(self, slowness: Array, ellipses: Array | None = None) -> Rays:
        """`ellipses` are as in `Medium`."""
        medium = self._with(slowness, ellipses)

        def refined(found: Arrivals, lanes: Array, targets: Array) -> list[tuple[Array, Array]]:
            fans = np.split(targets, np.flatnonzero(np.diff(lanes)) + 1)
            return map_in_threads(
                lambda lane: refined_paths(medium, self.graph, found.slots, lane, fans[lane]),
                range(len(fans)),
            )

        traced = [fan for group in self._search(medium, refined) for fan in group]
        sizes, points = (np.concatenate(parts) for parts in zip(*traced, strict=True))
        starts, points = chosen_paths(
            np.append(0, np.cumsum(sizes)), points, np.argsort(self.order)
        )
        matrix = assemble(path_rows, self.order.size, self.mesh, medium, starts, points)
        if self.frequency:
            fields = self._time_fields(medium)
            matrix = fresnel_volumes(
                self.mesh, matrix, self.ends, medium.slowness, self.frequency, fields
            )
        return Rays(matrix, starts, points)

    def sketch(self, slowness: Array) -> Sparse:
        """G along the graph's own paths: several times quicker, and late by up to about 1 %."""

        def rows(found: Arrivals, lanes: Array, targets: Array) -> Sparse:
            return assemble(
                graph_rows, targets.size, self.mesh, self.graph, found.slots, lanes, targets
            )

        matrix = sparse.vstack(self._search(self._with(slowness), rows), format="csr")
        return matrix[np.argsort(self.order)] if (np.diff(self.order) < 0).any() else matrix

    def segment_rows(self, rays: Rays, slowness: Array, ellipses: Array | None) -> Sparse:
        """G with a row for each segment of the `rays` through that model."""
        ends = np.stack(segments_of(rays)[:2], axis=1)
        starts = 2 * np.arange(len(ends) + 1)
        medium = self._with(slowness, ellipses)
        return assemble(path_rows, len(ends), self.mesh, medium, starts, ends.reshape(-1, 2))

    def pieces(self, rays: Rays, slowness: Array, ellipses: Array | None) -> Pieces:
        first, second, starts = segments_of(rays)
        rows = self.segment_rows(rays, slowness, ellipses)
        return joined(pieces_of(self.mesh, rows, first, second), starts)

    def _with(self, slowness: Array, ellipses: Array | None = None) -> Medium:
        mesh = self.mesh
        if slowness.shape not in (mesh.shape, (mesh.size,)):
            raise InputError(f"slowness has shape {slowness.shape}, but the mesh has {mesh.shape}.")
        slowness = np.where(self.ground, slowness.ravel(), np.inf)
        if not ((slowness > 0) & np.isfinite(slowness))[self.ground].all():
            raise InputError(
                "Bent rays need a positive, finite slowness in every cell of the ground."
            )
        return self.shape._replace(slowness=slowness, ellipses=ellipses)

    def _search(self, medium: Medium, use: Callable[[Arrivals, Array, Array], Used]) -> list[Used]:
        """`use(arrivals, lanes, targets)` for each group of sources and the picks from it."""
        slowness = _relative_slowness(medium)
        costs = self.costs if medium.ellipses is None else _costs(medium, self.graph)

        def one(group: Array) -> Used:
            found = arrivals(self.graph, costs, slowness, self.origins[group])
            picks = slice(*np.searchsorted(self.fan, [group[0], group[-1] + 1]))
            lanes = self.fan[picks] - group[0]
            if (cut_off := np.isinf(found.times[self.targets[picks], lanes])).any():
                raise InputError(
                    f"No path through the ground joins the sensors of picks "
                    f"{first_few(np.sort(self.order[picks][cut_off]))} (counted from 0). "
                    "Deepen the mesh."
                )
            return use(found, lanes, self.targets[picks])

        return map_in_threads(one, _groups(self.origins.size))

    def _time_fields(self, medium: Medium) -> TimeFields:
        shape = self.sensor_nodes.size, self.mesh.size
        require_memory(4.0 * shape[0] * shape[1], "Fresnel volumes", "Use larger cells.")
        fields = np.full(shape, np.inf, np.float32)
        slowness = _relative_slowness(medium)
        width = float(np.ptp(self.mesh.x_edges))
        centres = self.mesh.centres

        def fill_group(group: Array) -> None:
            times = arrivals(self.graph, self.costs, slowness, self.sensor_nodes[group]).times
            rows = fields[group[0] : group[-1] + 1]
            at_centres(self.graph, slowness, times, centres, width, rows)

        map_in_threads(fill_group, _groups(shape[0]))
        return TimeFields(fields, width * float(medium.slowness.min()))


def _relative_slowness(medium: Medium) -> Array:
    """Return the slowness over its minimum, which is the same in single precision in any unit."""
    return (medium.slowness / medium.slowness.min()).astype(np.float32)


def _groups(sources: int) -> list[Array]:
    """Runs of sources that fit the lanes. Several come in pairs, to keep two threads busy."""
    count = math.ceil(sources / LANES)
    return np.array_split(np.arange(sources), count + count % 2 if count > 1 else count)


def _costs(medium: Medium, graph: Graph) -> Costs:
    starts = np.empty(graph.cut.size, np.int64)
    room = link_tables(medium, graph, starts, np.empty(0, np.float32))
    require_memory(4.0 * room, "Bent rays on uneven columns", "Use larger cells, or fewer nodes.")
    costs = Costs(starts, np.empty(room, np.float32))
    link_tables(medium, graph, *costs)
    return costs


def _medium(mesh: Mesh, surface: Array | None) -> Medium:
    """Still without its slowness."""
    x = mesh.x_edges[[0, -1]]
    level = np.zeros(2)
    lowest = -np.inf
    if surface is not None:
        x = np.union1d(surface[:, 0], x + np.ptp(x) * np.array([-0.01, 0.01]))
        level = mesh.down * np.interp(x, *surface.T)
        lowest = float(level.max())
    return Medium(
        mesh.x_edges, mesh.z_edges, np.empty(0), x, level, lowest, mesh.down, mesh.tolerance
    )
