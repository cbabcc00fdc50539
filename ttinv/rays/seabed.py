"""First arrivals of a survey on water, over a bed of known shape.

The water is uniform, so a ray is straight from a floating sensor to the bed. Its time is

    t = min over points a and b on the bed of (|source - a| s + T(a, b) + |b - receiver| s),

where s is the water's slowness, and T is the time through the ground from `bent.py`, for which the
bed is the ground surface. The bed is therefore not turned into the steps of the cells. A ray that
stays in the water is taken where it is earlier.
"""

from typing import NoReturn

import numpy as np
from scipy import ndimage, sparse

from ttinv.base.arrays import Array, Sparse, unique_points
from ttinv.base.errors import InputError
from ttinv.base.kernels import map_in_threads
from ttinv.geometry.surfaces import depth_below
from ttinv.mesh.boundaries import Sea, water_cells
from ttinv.mesh.grid import Mesh
from ttinv.rays.assembly import assemble
from ttinv.rays.bent import BentTracer, relative_slowness, source_groups
from ttinv.rays.first_arrivals import Medium, path_rows, refined_paths
from ttinv.rays.matrix import Rays
from ttinv.rays.straight import straight_rays
from ttinv.rays.sweeps import shortest_times

_POINTS_PER_COLUMN = 3  # at which a ray may cross the bed, besides the bed's own vertices
_FURTHER_NODES = 2  # on each cell edge, as the graph alone chooses where a ray crosses the bed


class SeabedTracer:
    """Traces the first arrivals of one survey on water. Call it with a slowness model.

    A cell that the bed cuts belongs to the ground. In G, the length of a ray through the water of
    such a cell goes to the nearest cell that is all water.
    """

    frequency = None

    def __init__(self, mesh: Mesh, sources: Array, receivers: Array, sea: Sea, nodes: int) -> None:
        """Prepare the rays through the ground between its `ports`.

        The ports are points along the bed, and the sensors on the bed or under it. `legs` holds the
        length of the water between each sensor and each port, which is infinite if either is
        buried. Rays are traced from whichever end of the picks has fewer sensors.
        """
        self.mesh = mesh
        self.sensors, index = unique_points(np.vstack([sources, receivers]))
        self.origins, self.targets = sorted(index.reshape(2, -1), key=lambda end: len(set(end)))
        depths = depth_below(sea.bed, self.sensors, mesh.down)
        self.is_buried = depths > mesh.tolerance
        steps = np.arange(_POINTS_PER_COLUMN * mesh.shape[1] + 1) / _POINTS_PER_COLUMN
        x = np.interp(steps, np.arange(mesh.x_edges.size), mesh.x_edges)
        x = np.concatenate([x, sea.bed[:, 0], self.sensors[:, 0]])
        on_bed = np.column_stack([x, np.interp(x, *sea.bed.T)])
        in_ground = self.sensors[depths >= -mesh.tolerance]
        ports = unique_points(np.vstack([on_bed[mesh.contains(on_bed)], in_ground]))[0]
        self.ground = BentTracer(mesh, ports, ports, sea.bed, nodes + _FURTHER_NODES)
        legs = np.linalg.norm(self.sensors[:, None] - ports, axis=-1)
        is_dry = self.is_buried[:, None] | (depth_below(sea.bed, ports, mesh.down) > mesh.tolerance)
        self.legs = np.where(is_dry & (legs > 0), np.inf, legs)
        nearest = ndimage.distance_transform_edt(
            ~water_cells(mesh, sea).reshape(mesh.shape), return_distances=False, return_indices=True
        )
        self.nearest_water = np.ravel_multi_index(tuple(nearest), mesh.shape).ravel()

    def __call__(self, slowness: Array, ellipses: Array | None = None) -> Rays:
        """Return G and the ray paths for the `slowness` of each cell, in the order of the picks."""
        assert ellipses is None
        medium = self.ground.medium_with(slowness)
        water = slowness.ravel()[self.nearest_water[0]]
        origins = np.unique(self.origins)
        groups = [origins[group] for group in source_groups(origins.size)]
        found = map_in_threads(lambda group: self._ground_paths(medium, water, group), groups)
        by_pick = {pick: path for paths in found for pick, path in paths.items()}
        paths = [by_pick[pick] for pick in range(self.origins.size)]
        starts = np.append(0, np.cumsum([len(path) for path in paths]))
        points = np.vstack(paths)
        in_ground = assemble(path_rows, len(paths), self.mesh, medium, starts, points)
        near, far = self.sensors[self.targets], self.sensors[self.origins]
        matrix = in_ground + self._in_water(near, points[starts[:-1]])
        matrix += self._in_water(points[starts[1:] - 1], far)

        is_wet = ~(self.is_buried[self.targets] | self.is_buried[self.origins])
        is_direct = is_wet & (np.hypot(*(near - far).T) * water < matrix @ slowness.ravel())
        matrix = sparse.diags_array(1.0 * ~is_direct) @ matrix
        matrix += self._in_water(near, np.where(is_direct[:, None], far, near))
        whole = [
            np.vstack([start, path[: 0 if direct else None], end])
            for start, path, end, direct in zip(near, paths, far, is_direct, strict=True)
        ]
        sizes = [len(path) for path in whole]
        return Rays(sparse.csr_array(matrix), np.append(0, np.cumsum(sizes)), np.vstack(whole))

    def graph_matrix(self, slowness: Array) -> Sparse:
        return self(slowness).matrix

    def pieces(self, rays: Rays, slowness: Array, ellipses: Array | None) -> NoReturn:
        raise InputError("Anisotropy cannot go with mesh.seabed.")

    def _ground_paths(self, medium: Medium, water: float, group: Array) -> dict[int, Array]:
        """Return the part in the ground of each ray from the sensors in `group`, by its pick.

        Each path runs from the target's end to the origin's. `water` is the water's slowness.
        """
        graph, ports = self.ground.graph, self.ground.sensor_nodes
        # The search measures lengths in widths of the mesh, and slowness by its least value.
        leg_times = self.legs * water / medium.slowness.min() / np.ptp(self.mesh.x_edges)
        slowness = relative_slowness(medium)
        found = shortest_times(graph, self.ground.costs, slowness, ports, leg_times[group].T)
        paths: dict[int, Array] = {}
        for lane, origin in enumerate(group):
            picks = np.flatnonzero(self.origins == origin)
            exits = ports[np.argmin(found.times[ports, lane] + leg_times[self.targets[picks]], 1)]
            sizes, points = refined_paths(medium, graph, found.slots, lane, exits)
            paths |= dict(zip(picks.tolist(), np.split(points, np.cumsum(sizes)[:-1]), strict=True))
        return paths

    def _in_water(self, starts: Array, ends: Array) -> Sparse:
        """Return G of the straight lines from `starts` to `ends`, in cells that are all water."""
        rows = straight_rays(self.mesh, starts, ends)
        moved = rows.data, self.nearest_water[rows.indices], rows.indptr
        return sparse.csr_array(moved, rows.shape)
