"""First arrivals through layers with sharp interfaces, which no cell takes part in.

The nodes of a graph are the sensors and points on the interfaces, and its edges are arcs within
one layer. A ray goes down, along and up again, so one pass over the arcs in that order finds it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse, unique_points
from ttinv.features.layers.arcs import (
    BASE,
    FAN,
    INSIDE,
    TOP,
    Arcs,
    LayeredMedium,
    arc_details,
    arc_times,
    relax,
)
from ttinv.kernels import in_threads

_COLUMNS_PER_OFFSET = 120  # in the longest offset: times are then good to about 0.1 %
_ON_GROUND = 1e-6  # the share of the longest offset within which a sensor is not buried


@dataclass(frozen=True)
class Line:
    """The columns of a line, and its sensors at them.

    `ground` is the surface's level at each column, counted downwards. `sensor_depth` is below
    that. `ends` holds the left and the right sensor of each pick, (2, picks).
    """

    x: Array
    ground: Array
    sensor_column: Array
    sensor_depth: Array
    ends: Array

    @cached_property
    def longest(self) -> float:
        """The longest horizontal offset."""
        return float(np.diff(self.x[self.sensor_column[self.ends]], axis=0).max())


def line_of(sources: Array, receivers: Array, surface: Array, down: float) -> Line:
    """Columns at the sensors, and evenly between them."""
    sensors, index = unique_points(np.vstack([sources, receivers]))
    longest = np.abs(sources[:, 0] - receivers[:, 0]).max()
    stations = np.unique(sensors[:, 0])
    parts = np.ceil(np.diff(stations) * _COLUMNS_PER_OFFSET / longest - 1e-6).clip(min=1)
    x = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), stations)
    ground = down * np.interp(x, *surface.T)
    column = np.searchsorted(x, sensors[:, 0])
    depth = down * sensors[:, 1] - ground[column]
    depth[depth < _ON_GROUND * longest] = 0.0
    return Line(x, ground, column, depth, np.sort(index.reshape(2, -1), axis=0))


@dataclass(frozen=True)
class Paths:
    """The rays of all picks, as chains of arcs.

    Attributes
    ----------
    times
        (picks,).
    chains
        (picks, arcs): 1 for each arc of a ray.
    links
        (2, links): the picks and arcs of `chains`, with each pick's from its right end to its left.
    layer, starts
        Each arc's layer, and where its vertices start in `x` and `level`. They run from its left
        end, or in the order of its nodes if it is upright.
    backwards
        (links,): whether the ray runs against the order of the arc's vertices.
    slopes
        (arcs, fields x layers x columns): the derivatives of the arcs' times.
    """

    times: Array
    chains: Sparse
    links: Array
    backwards: Array
    layer: Array
    starts: Array
    x: Array
    level: Array
    slopes: Sparse


@dataclass(frozen=True)
class LayerGraph:
    """All the arcs that may exist, and the `moves` along them in the order of one pass."""

    line: Line
    arcs: Arcs
    left_node: Array
    moves: Array
    nodes: int

    def trace(self, medium: LayeredMedium) -> Paths:
        costs = np.empty(self.left_node.size)
        in_threads(arc_times, costs.size, medium, self.arcs, costs, grain=4000)
        origins, place = np.unique(self.line.ends[0], return_inverse=True)
        times = np.full((-(-origins.size // FAN), self.nodes, FAN), np.inf)
        last_move = np.full(times.shape, -1)
        times[np.arange(origins.size) // FAN, origins, np.arange(origins.size) % FAN] = 0.0
        in_threads(relax, len(times), self.moves, costs, times, last_move)

        fan, slot = divmod(place, FAN)
        pick = np.arange(place.size)
        node = self.line.ends[1]
        arrivals = times[fan, node, slot]
        steps = []
        while pick.size:
            move = last_move[fan[pick], node, slot[pick]]
            pick = pick[move >= 0]
            steps.append(np.vstack([pick, move[move >= 0]]))
            node = self.moves[steps[-1][1], 0]
        pick, move = np.hstack(steps)
        return self._paths(medium, arrivals, pick, move)

    def _paths(self, medium: LayeredMedium, times: Array, pick: Array, move: Array) -> Paths:
        used, arc = np.unique(self.moves[move, 2], return_inverse=True)
        sizes = np.maximum(np.diff(self.arcs.column[used])[:, 0], 1) + 1
        starts = np.append(0, np.cumsum(sizes))
        columns, depths, places, slopes = arc_details(medium, self.arcs, used, starts)
        fields = (4 * len(medium.intercept) + 1) * medium.x.size
        return Paths(
            times=times,
            chains=sparse.csr_array((np.ones(pick.size), (pick, arc)), (times.size, used.size)),
            links=np.array([pick, arc]),
            backwards=self.moves[move, 0] != self.left_node[used[arc]],
            layer=self.arcs.layer[used],
            starts=starts,
            x=medium.x[columns],
            level=medium.ground[columns] + depths,
            slopes=sparse.csr_array(
                (slopes.ravel(), places.ravel(), 4 * starts), (used.size, fields)
            ),
        )


@dataclass(frozen=True)
class MirroredGraph:
    """A graph that finds the rays of a line on that line's mirror `image`."""

    image: LayerGraph

    @classmethod
    def of(cls, line: Line, layers: int) -> "MirroredGraph":
        columns = line.x.size - 1 - line.sensor_column
        order = np.lexsort([line.sensor_depth, columns])
        ends = np.sort(np.argsort(order)[line.ends], axis=0)
        image = Line(
            -line.x[::-1], line.ground[::-1].copy(), columns[order], line.sensor_depth[order], ends
        )
        return cls(layer_graph(image, layers))

    def trace(self, medium: LayeredMedium) -> Paths:
        fields = ("ground", "tops", "intercept", "gradient", "apex")
        flipped = {name: getattr(medium, name)[..., ::-1].copy() for name in fields}
        paths = self.image.trace(medium._replace(x=self.image.line.x, **flipped))
        places = np.arange(paths.slopes.shape[1]).reshape(-1, medium.x.size)[:, ::-1].ravel()
        return replace(paths, x=-paths.x, slopes=paths.slopes[:, places])


def layer_graph(line: Line, layers: int) -> LayerGraph:
    """Nodes are the sensors, and then the columns of each interface."""
    sensors = line.sensor_column.size
    count = line.x.size
    column = np.concatenate([line.sensor_column, *[np.arange(count)] * (layers - 1)])
    depth = np.append(line.sensor_depth, np.zeros(column.size - sensors))
    # The boundary that each node lies on, from 0 for the ground; -1 for a buried sensor.
    boundary = np.append(-1 * (line.sensor_depth > 0), np.repeat(np.arange(1, layers), count))
    found = [_arcs_in(line, column, boundary, layer) for layer in range(layers)]
    ends, place = (np.vstack(parts) for parts in zip(*found, strict=True))
    layer = np.repeat(np.arange(layers), [len(each) for each, _ in found])

    forth = np.column_stack([ends, np.arange(layer.size)])
    both = np.vstack([forth, forth[:, [1, 0, 2]]])
    leaving = np.append(place[:, 0], place[:, 1])
    arriving = np.append(place[:, 1], place[:, 0])
    descent = both[(arriving == BASE) | (leaving == INSIDE)]
    ascent = both[(leaving == BASE) | (arriving == INSIDE)]
    along = forth[column[ends[:, 0]] < column[ends[:, 1]]]
    moves = [
        moves[np.argsort(order, kind="stable")]
        for moves, order in (
            (descent, layer[descent[:, 2]]),
            (along, column[along[:, 1]]),
            (ascent, -layer[ascent[:, 2]]),
        )
    ]
    arcs = Arcs(layer, column[ends], place, depth[ends])
    return LayerGraph(line, arcs, ends[:, 0], np.vstack(moves), column.size)


def _arcs_in(line: Line, column: Array, boundary: Array, layer: int) -> tuple[Array, Array]:
    """The nodes at the left and right end of each arc of a layer, and their places in it."""
    members = np.flatnonzero(np.isin(boundary, (-1, layer, layer + 1)))
    members = members[np.argsort(column[members], kind="stable")]
    x = line.x[column[members]]
    counts = np.searchsorted(x, x + 1.001 * line.longest, side="right") - np.arange(x.size) - 1
    left = np.repeat(np.arange(x.size), counts)
    right = left + 1 + np.arange(left.size) - np.repeat(np.cumsum(counts) - counts, counts)
    places = np.select([boundary[members] == layer, boundary[members] < 0], [TOP, INSIDE], BASE)
    on_base = (places[left] == BASE) * 1 + (places[right] == BASE)
    kept = (on_base == 0) | ((on_base == 1) & (x[right] - x[left] <= 0.5005 * line.longest))
    pairs = np.column_stack([left[kept], right[kept]])
    return members[pairs], places[pairs]
