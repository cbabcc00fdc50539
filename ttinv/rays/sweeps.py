"""Shortest paths on the graph, for sixteen sources at once.

Cells are swept in the four diagonal orders until no time falls (Gauss-Seidel on Bellman's
equation). All sources share each link's cost, so they ride in the lanes of one SIMD vector. Times
are single precision, as they only choose the path. Its time is then summed in double.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ttinv.arrays import Array
from ttinv.kernels import kernel
from ttinv.rays.graph import Costs, Graph

LANES = 16
_STRICT = 1 + 2.0**-22  # on a time as it is passed on, so that times rise along even a tiny link
_WORTH = 1 - 2e-6  # of a time, below which a new one must lie: rounding must not keep sweeps going


class _Lanes(types.Type):
    """A node's times from all sixteen sources and where each came from, in registers."""


_LANES = _Lanes("lanes")
_PAIR = ir.LiteralStructType(
    [ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32))]
)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


def _row(context: Any, builder: Any, kind: Any, array: Any, node: Any) -> Any:
    """A pointer to a node's row of a (nodes, LANES) array."""
    vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [node])


def _in_all_lanes(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PAIR.elements[1](None))


def _times(builder: Any, vector: Any, factor: float) -> Any:
    return builder.fmul(vector, _in_all_lanes(builder, ir.FloatType()(float(np.float32(factor)))))


@intrinsic
def _unreached(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.insert_value(_PAIR(None), _in_all_lanes(builder, ir.FloatType()(np.inf)), 0)

    return _LANES(), emit


@intrinsic
def _earlier(_: Any, best: Any, times: Any, node: Any, cost: Any, slot: Any) -> Any:
    """In each lane the earlier of `best` and the way from `node`, which is marked `slot`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        best, array, node, cost, slot = given
        start = builder.load(_row(context, builder, times, array, node), align=4)
        arrival = builder.fadd(_times(builder, start, _STRICT), _in_all_lanes(builder, cost))
        sooner = builder.fcmp_ordered("<", arrival, builder.extract_value(best, 0))
        for part, new in enumerate([arrival, _in_all_lanes(builder, slot)]):
            chosen = builder.select(sooner, new, builder.extract_value(best, part))
            best = builder.insert_value(best, chosen, part)
        return best

    return _LANES(_LANES, times, types.int64, types.float32, types.int32), emit


@intrinsic
def _lower(_: Any, times: Any, slots: Any, node: Any, best: Any) -> Any:
    """Store the lanes of `best` that are clearly earlier, and say whether there were any."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        rows = [
            _row(context, builder, kind, array, given[2])
            for kind, array in zip((times, slots), given, strict=False)
        ]
        known = [builder.load(row, align=4) for row in rows]
        new = [builder.extract_value(given[3], part) for part in range(2)]
        better = builder.fcmp_ordered("<", new[0], _times(builder, known[0], _WORTH))
        for part in range(2):
            builder.store(builder.select(better, new[part], known[part]), rows[part], align=4)
        flags = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(better, flags), flags(0))

    return types.boolean(times, slots, types.int64, _LANES), emit


class Arrivals(NamedTuple):
    """(nodes, LANES): the time, and the place in `Graph.cell_nodes` of the node before; else -1."""

    times: Array
    slots: Array


def arrivals(graph: Graph, costs: Costs, slowness: Array, sources: Array) -> Arrivals:
    """From up to LANES nodes, for the cost of a link times the single `slowness` of its cell."""
    shape = len(graph.points), LANES
    found = Arrivals(np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32))
    found.times[sources, np.arange(sources.size)] = 0
    fresh = np.zeros((np.diff(graph.cell_starts).max() + 1, 2), np.uint32)
    changed, due = np.zeros(shape[0], np.int64), np.zeros(slowness.size, np.int64)
    changed[sources] = 1
    for node in sources:
        due[graph.node_cells[graph.node_starts[node] : graph.node_starts[node + 1]]] = 1
    previous, clock = 0, 1
    orders = itertools.cycle(range(4))
    while clock != previous:
        previous = clock
        clock = _sweep(graph, costs, slowness, *found, changed, due, fresh, next(orders), clock)
    return found


@kernel
def _sweep(
    graph: Graph,
    costs: Costs,
    slowness: Array,
    times: Array,
    slots: Array,
    changed: Array,
    due: Array,
    fresh: Array,
    order: int,
    clock: int,
) -> int:
    """Visit the cells that are due, in one of the four orders. The `clock` counts visits."""
    _, node_starts, node_cells, cell_starts, cell_nodes, _, cut, columns = graph
    table_starts, tables = costs
    rows = due.size // columns
    for row_step in range(rows):
        row = rows - 1 - row_step if order & 2 else row_step
        for step in range(columns):
            cell = np.uint64(row * columns + (columns - 1 - step if (order + 1) & 2 else step))
            since = due[cell]
            if since == 0:
                continue
            due[cell] = 0
            clock += 1
            first = np.int64(cell_starts[cell])
            size = np.int64(cell_starts[cell + np.uint64(1)]) - first
            count = 0
            for member in range(size):
                node = cell_nodes[np.uint64(first + member)]
                fresh[np.uint64(count), 0] = node
                fresh[np.uint64(count), 1] = member
                count += changed[node] >= since
            per_length = slowness[cell]
            for member in range(size):
                node = cell_nodes[np.uint64(first + member)]
                table = np.uint64(table_starts[cell] + member * size)
                best: Any = _unreached()  # type: ignore[call-arg]
                for each in range(np.uint64(count)):
                    cost = per_length * tables[table + fresh[each, 1]]
                    best = _earlier(
                        best, times, fresh[each, 0], cost, np.int32(first + fresh[each, 1])
                    )
                if _lower(times, slots, node, best):
                    changed[node] = clock
                    for slot in range(node_starts[node], node_starts[node + 1]):
                        other = node_cells[slot]
                        if due[other] == 0 and (other != cell or cut[cell]):
                            due[other] = clock
    return clock


@kernel
def graph_rows(
    first: int,
    stop: int,
    fill: bool,
    starts: Array,
    cells: Array,
    lengths: Array,
    graph: Graph,
    slots: Array,
    lanes: Array,
    targets: Array,
) -> None:
    """Rows of G along the graph's own paths, for `assemble`. A cell can come twice."""
    points, _, _, _, cell_nodes, slot_cells, _, _ = graph
    for ray in range(first, stop):
        node = targets[ray]
        entry = starts[ray] - 1 if fill else -1
        last = -1
        while slots[node, lanes[ray]] >= 0:
            slot = slots[node, lanes[ray]]
            before = cell_nodes[slot]
            same = slot_cells[slot] == last
            last = slot_cells[slot]
            entry += not same
            if fill:
                across = points[node, 0] - points[before, 0]
                down = points[node, 1] - points[before, 1]
                cells[entry] = last
                lengths[entry] = math.sqrt(across**2 + down**2) + (lengths[entry] if same else 0.0)
            node = before
        if not fill:
            starts[ray + 1] = entry + 1


@kernel
def at_centres(
    graph: Graph, slowness: Array, times: Array, centres: Array, width: float, out: Array
) -> None:
    """Lower `out`, of shape (lanes, cells), to the first arrival at each cell's centre.

    Lengths count as fractions of the mesh's `width`, as they do in `Costs`.
    """
    points, _, _, _, cell_nodes, slot_cells, _, _ = graph
    for slot in range(cell_nodes.size):
        node = cell_nodes[slot]
        cell = slot_cells[slot]
        across = points[node, 0] - centres[cell, 0]
        down = points[node, 1] - centres[cell, 1]
        last_leg = slowness[cell] * math.sqrt(across**2 + down**2) / width
        for lane in range(len(out)):
            out[lane, cell] = min(out[lane, cell], times[node, lane] + last_leg)
