"""First-arrival rays through cells of constant slowness, which keep out of any air.

By Fermat's principle, a ray is the path that minimises

    t = sum over cells of length * slowness.

It is found by the shortest-path method on a graph (`graph.py` and `sweeps.py`), and then bent to
shorten its time further (`first_arrivals.py`).

Moser, T. J. (1991). Shortest path calculation of seismic rays. Geophysics 56(1), 59-67.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, unique_points
from ttinv.base.errors import InputError, first_few
from ttinv.base.kernels import map_in_threads
from ttinv.base.limits import require_memory
from ttinv.geometry.outlines import Outline
from ttinv.geometry.surfaces import depth_below
from ttinv.mesh.boundaries import Boundary, rounding_margin, solid_cells
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble, require_inside
from ttinv.rays.first_arrivals import Barrier, Medium, link_tables, path_rows, refined_paths
from ttinv.rays.fresnel import TimeFields, fresnel_volumes
from ttinv.rays.graph import Costs, Graph, build_graph
from ttinv.rays.matrix import Rays, chosen_paths, segments_of
from ttinv.rays.pieces import Pieces, join_rows, pieces_of
from ttinv.rays.sweeps import LANES, Arrivals, graph_rows, shortest_times, times_at_centres

Used = TypeVar("Used")
_BODY_NODES = 2  # further nodes on each cell edge in a body


class BentTracer:
    """Traces the first arrivals of one survey on a plane mesh. Call it with a slowness model.

    Everything that does not depend on the model is prepared once. `nodes` is the number of graph
    nodes on each cell edge. With a `frequency`, in cycles per unit of time, G holds Fresnel volumes
    in place of thin rays.
    """

    def __init__(
        self,
        mesh: Mesh,
        sources: Array,
        receivers: Array,
        boundary: Boundary,
        nodes: int,
        frequency: float | None = None,
    ) -> None:
        """Check the sensors, build the graph, and sort the picks by the node they are traced from.

        By reciprocity, rays are traced from the sources or from the receivers, whichever are fewer.
        These nodes are the `origins`. `order` sorts the picks by origin. For each sorted pick,
        `origin_of_pick` is an index into `origins`, and `targets` is the node at the other end.
        """
        require_inside(mesh, sources, receivers)
        sensors, index = unique_points(np.vstack([sources, receivers]))
        if isinstance(boundary, np.ndarray):
            depth = depth_below(boundary, sensors, mesh.down)
            if depth.min() < -mesh.tolerance:
                x, z = sensors[np.argmin(depth)]
                raise InputError(
                    f"The sensor at ({x:g}, {z:g}) lies {-depth.min():g} above the ground."
                )
        self.mesh = mesh
        self.ends = sources, receivers
        self.frequency = frequency
        self.ground = solid_cells(mesh, boundary)
        self.geometry = _medium_without_slowness(mesh, boundary)
        if isinstance(boundary, Outline):  # the graph must find the corner at which a ray bends
            nodes += _BODY_NODES
        self.graph = build_graph(mesh, sensors, boundary, nodes)
        self.costs = _link_costs(self.geometry, self.graph)
        self.sensor_nodes = np.arange(len(sensors)) + len(self.graph.points) - len(sensors)
        origins, targets = self.sensor_nodes[index].reshape(2, -1)
        if np.unique(targets).size < np.unique(origins).size:
            origins, targets = targets, origins
        self.order = np.argsort(origins, kind="stable")
        self.targets = targets[self.order]
        self.origins, self.origin_of_pick = np.unique(origins[self.order], return_inverse=True)

    def __call__(self, slowness: Array, ellipses: Array | None = None) -> Rays:
        """Return G and the ray paths for the `slowness` of each cell, in the order of the picks.

        `ellipses`, of shape (cells, 3), gives elliptical anisotropy as described in `Medium`.
        """
        medium = self.medium_with(slowness, ellipses)

        def refine(found: Arrivals, lanes: Array, targets: Array) -> list[tuple[Array, Array]]:
            """Return the refined paths of a group's picks, as `sizes, points` for each source."""
            fans = np.split(targets, np.flatnonzero(np.diff(lanes)) + 1)
            return map_in_threads(
                lambda lane: refined_paths(medium, self.graph, found.slots, lane, fans[lane]),
                range(len(fans)),
            )

        traced = [paths for group in self._search(medium, refine) for paths in group]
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

    def graph_matrix(self, slowness: Array) -> Sparse:
        """Return an approximate G along the graph's shortest paths, without refining them.

        This is several times quicker than a full trace, and its times are late by up to about 1 %.
        """

        def group_rows(found: Arrivals, lanes: Array, targets: Array) -> Sparse:
            """Return the rows of G for one group of sources, along the unrefined graph paths."""
            return assemble(
                graph_rows, targets.size, self.mesh, self.graph, found.slots, lanes, targets
            )

        matrix = sparse.vstack(self._search(self.medium_with(slowness), group_rows), format="csr")
        return matrix[np.argsort(self.order)] if (np.diff(self.order) < 0).any() else matrix

    def segment_rows(self, rays: Rays, slowness: Array, ellipses: Array | None) -> Sparse:
        """Return a matrix like G that has a row for each straight segment of the `rays`.

        The model is needed because a segment along a grid line belongs to the faster cell.
        """
        ends = np.stack(segments_of(rays)[:2], axis=1)
        starts = 2 * np.arange(len(ends) + 1)
        medium = self.medium_with(slowness, ellipses)
        return assemble(path_rows, len(ends), self.mesh, medium, starts, ends.reshape(-1, 2))

    def pieces(self, rays: Rays, slowness: Array, ellipses: Array | None) -> Pieces:
        """Return the `rays` cut into straight pieces, each with a cell, length and direction."""
        first, second, starts = segments_of(rays)
        rows = self.segment_rows(rays, slowness, ellipses)
        return join_rows(pieces_of(self.mesh, rows, first, second), starts)

    def medium_with(self, slowness: Array, ellipses: Array | None = None) -> Medium:
        """Return the `Medium` for this model, after checking it. The air gets infinite slowness."""
        mesh = self.mesh
        if slowness.shape not in (mesh.shape, (mesh.size,)):
            raise InputError(f"slowness has shape {slowness.shape}, but the mesh has {mesh.shape}.")
        slowness = np.where(self.ground, slowness.ravel(), np.inf)
        if not ((slowness > 0) & np.isfinite(slowness))[self.ground].all():
            raise InputError(
                "Bent rays need a positive, finite slowness in every cell of the ground."
            )
        return self.geometry._replace(slowness=slowness, ellipses=ellipses)

    def _search(self, medium: Medium, use: Callable[[Arrivals, Array, Array], Used]) -> list[Used]:
        """Search the graph for shortest paths, and return `use(found, lanes, targets)` by group.

        The sources are searched in groups of up to `LANES`, in parallel. For each pick of a group,
        `lanes` holds its source's column in `found`, and `targets` holds the node at its other
        end.
        """
        slowness = relative_slowness(medium)
        costs = self.costs if medium.ellipses is None else _link_costs(medium, self.graph)

        def search_group(group: Array) -> Used:
            """Search from one group of origins, check that targets are reached, and call `use`."""
            found = shortest_times(self.graph, costs, slowness, self.origins[group])
            picks = slice(*np.searchsorted(self.origin_of_pick, [group[0], group[-1] + 1]))
            lanes = self.origin_of_pick[picks] - group[0]
            if (cut_off := np.isinf(found.times[self.targets[picks], lanes])).any():
                raise InputError(
                    f"No path through the ground joins the sensors of picks "
                    f"{first_few(np.sort(self.order[picks][cut_off]))} (counted from 0). "
                    "Deepen the mesh."
                )
            return use(found, lanes, self.targets[picks])

        return map_in_threads(search_group, source_groups(self.origins.size))

    def _time_fields(self, medium: Medium) -> TimeFields:
        """Return the first-arrival time on the graph from every sensor to every cell's centre."""
        shape = self.sensor_nodes.size, self.mesh.size
        require_memory(4.0 * shape[0] * shape[1], "Fresnel volumes", "Use larger cells.")
        fields = np.full(shape, np.inf, np.float32)
        slowness = relative_slowness(medium)
        width = float(np.ptp(self.mesh.x_edges))
        centres = self.mesh.centres

        def fill_group(group: Array) -> None:
            """Fill the rows of `fields` that belong to the consecutive sensors in `group`."""
            times = shortest_times(self.graph, self.costs, slowness, self.sensor_nodes[group]).times
            rows = fields[group[0] : group[-1] + 1]
            times_at_centres(self.graph, slowness, times, centres, width, rows)

        map_in_threads(fill_group, source_groups(shape[0]))
        return TimeFields(fields, width * float(medium.slowness.min()))


def relative_slowness(medium: Medium) -> Array:
    """Return the slowness over its minimum, which is the same in single precision in any unit."""
    return (medium.slowness / medium.slowness.min()).astype(np.float32)


def source_groups(sources: int) -> list[Array]:
    """Split the indices of the sources into consecutive groups of at most `LANES`.

    If there are several groups, their number is made even to keep two threads busy.
    """
    count = math.ceil(sources / LANES)
    return np.array_split(np.arange(sources), count + count % 2 if count > 1 else count)


def _link_costs(medium: Medium, graph: Graph) -> Costs:
    """Return the tables of the lengths of the graph's links.

    A first pass measures the tables, so that the memory can be checked, and a second fills them.
    """
    starts = np.empty(graph.cut.size, np.int64)
    size = link_tables(medium, graph, starts, np.empty(0, np.float32))
    require_memory(4.0 * size, "Bent rays on uneven columns", "Use larger cells, or fewer nodes.")
    costs = Costs(starts, np.empty(size, np.float32))
    link_tables(medium, graph, *costs)
    return costs


def _medium_without_slowness(mesh: Mesh, boundary: Boundary) -> Medium:
    """Return a `Medium` that holds the mesh and the boundary with the air, but no slowness yet.

    A ground surface is extended a little beyond both sides of the mesh. Without a surface,
    `lowest_level` is minus infinity, so that every point counts as under the ground.
    """
    x = mesh.x_edges[[0, -1]]
    level = np.zeros(2)
    lowest = -np.inf
    if isinstance(boundary, np.ndarray):
        x = np.union1d(boundary[:, 0], x + np.ptp(x) * np.array([-0.01, 0.01]))
        level = mesh.down * np.interp(x, *boundary.T)
        lowest = float(level.max())
    medium = Medium(
        mesh.x_edges, mesh.z_edges, np.empty(0), x, level, lowest, mesh.down, mesh.tolerance
    )
    if isinstance(boundary, Outline):
        return medium._replace(barrier=_barrier(mesh, boundary))
    return medium


def _barrier(mesh: Mesh, outline: Outline) -> Barrier:
    """Return the `outline` moved a hair outwards, so that no ray along its edge touches it."""
    import shapely

    grown = outline.polygon.buffer(rounding_margin(mesh), join_style="mitre")
    distances = shapely.distance(grown.boundary, shapely.points(mesh.centres))
    half_diagonals = np.hypot(*np.meshgrid(mesh.metric.width, mesh.metric.height)).ravel() / 2
    return Barrier(Outline.of_polygon(grown).sides.reshape(-1, 4), distances - half_diagonals)
