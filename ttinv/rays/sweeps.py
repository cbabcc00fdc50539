"""Shortest paths on the graph, for sixteen sources at once.

The time at each node i satisfies Bellman's equation,

    t_i = min over linked nodes j of (t_j + length_ij * slowness).

It is solved by Gauss-Seidel iteration, which sweeps the cells in the four diagonal orders until no
time falls. These are the orders of Zhao's fast sweeping method, applied here to a graph.

All sources share each link's cost, so each source takes one lane of a SIMD vector. The functions
that take a `builder` emit the LLVM instructions for these vectors. Times are in single precision,
as they only choose the path. The path's time is later summed in double precision.

Zhao, H. (2005). A fast sweeping method for eikonal equations. Mathematics of Computation 74(250),
603-627.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ttinv.base.arrays import Array, aligned_zeros
from ttinv.base.kernels import kernel
from ttinv.rays.graph import Costs, Graph

LANES = 16
_STRICT = 1 + 2.0**-22  # a factor on the time at the start of a link, so that times always rise
_IMPROVED = 1 - 2e-6  # a time must fall by this factor, so rounding cannot keep sweeps going


class _Lanes(types.Type):
    """The numba type of a node's times and predecessor slots for all sources, held in registers."""


_LANES = _Lanes("lanes")
_PAIR = ir.LiteralStructType(
    [ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32))]
)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to store a `_Lanes` value as a vector of floats and a vector of integers."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, node: Any) -> Any:
    """Emit LLVM code for a pointer to row `node` of a (nodes, LANES) array of type `kind`."""
    vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [node])


def _broadcast(builder: Any, value: Any) -> Any:
    """Emit LLVM code for a vector that has the scalar `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PAIR.elements[1](None))


def _scale_lanes(builder: Any, vector: Any, factor: float) -> Any:
    """Emit LLVM code that multiplies every lane of `vector` by the constant `factor`."""
    return builder.fmul(vector, _broadcast(builder, ir.FloatType()(float(np.float32(factor)))))


@intrinsic
def _unreached(_: Any) -> Any:
    """Return, inside a kernel, a `_Lanes` value whose time is infinite for every source."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit LLVM code for a pair of vectors: infinite times, and slots of zero."""
        return builder.insert_value(_PAIR(None), _broadcast(builder, ir.FloatType()(np.inf)), 0)

    return _LANES(), emit


@intrinsic
def _relax(_: Any, best: Any, times: Any, node: Any, cost: Any, slot: Any) -> Any:
    """Return, inside a kernel, `best` updated by the link from `node`, for all sources at once.

    In each lane where `times[node] + cost` is earlier than the time in `best`, the result has that
    time, and `slot` as its predecessor.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit LLVM code that takes the new time and slot in the lanes where the link is sooner."""
        best, array, node, cost, slot = arguments
        start = builder.load(_row_pointer(context, builder, times, array, node), align=4)
        arrival = builder.fadd(_scale_lanes(builder, start, _STRICT), _broadcast(builder, cost))
        sooner = builder.fcmp_ordered("<", arrival, builder.extract_value(best, 0))
        for part, new in enumerate([arrival, _broadcast(builder, slot)]):
            chosen = builder.select(sooner, new, builder.extract_value(best, part))
            best = builder.insert_value(best, chosen, part)
        return best

    return _LANES(_LANES, times, types.int64, types.float32, types.int32), emit


@intrinsic
def _store_if_earlier(_: Any, times: Any, slots: Any, node: Any, best: Any) -> Any:
    """Store `best` in row `node` of `times` and `slots`, in the lanes where it is clearly earlier.

    This is called inside a kernel, and returns whether any lane was stored.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit LLVM code that stores the lanes that improved, and tests whether there were any."""
        rows = [
            _row_pointer(context, builder, kind, array, arguments[2])
            for kind, array in zip((times, slots), arguments, strict=False)
        ]
        known = [builder.load(row, align=4) for row in rows]
        new = [builder.extract_value(arguments[3], part) for part in range(2)]
        better = builder.fcmp_ordered("<", new[0], _scale_lanes(builder, known[0], _IMPROVED))
        for part in range(2):
            builder.store(builder.select(better, new[part], known[part]), rows[part], align=4)
        flags = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(better, flags), flags(0))

    return types.boolean(times, slots, types.int64, _LANES), emit


class Arrivals(NamedTuple):
    """The result of a search. Both arrays have shape (nodes, LANES), with a column per source.

    `times` holds the shortest times. `slots` holds the index in `Graph.cell_nodes` of the previous
    node on the shortest path, or -1 at the source and at nodes that were not reached.
    """

    times: Array
    slots: Array


def shortest_times(
    graph: Graph, costs: Costs, slowness: Array, sources: Array, starts: Array | None = None
) -> Arrivals:
    """Return the shortest times and paths to every node, from up to `LANES` nodes `sources`.

    A link costs its length in `costs` times the single-precision `slowness` of its cell. Sweeps are
    repeated, in the four orders in turn, until one finds no cell to visit.

    If `starts` is given, as (sources, lanes), each lane is instead one wave that leaves every one
    of the `sources` at these times.
    """
    nodes = len(graph.points)
    found = Arrivals(*(aligned_zeros((nodes, LANES), kind) for kind in (np.float32, np.int32)))
    found.times[:], found.slots[:] = np.inf, -1
    if starts is None:
        found.times[sources, np.arange(sources.size)] = 0
    else:
        found.times[sources, : starts.shape[1]] = starts
    fresh = np.zeros((np.diff(graph.cell_starts).max() + 1, 2), np.uint32)
    changed, due = np.zeros(nodes, np.int64), np.zeros(slowness.size, np.int64)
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
    """Sweep once over the cells, lowering `times` and updating `slots`; return the new `clock`.

    `order`, from 0 to 3, chooses the directions along the rows and columns. The `clock` counts
    visits to cells. `changed` holds the clock at which each node's time last fell. `due` holds the
    clock since which each cell has needed a visit, or 0 if it needs none and is skipped.

    A visit lists in the workspace `fresh` the cell's nodes that have changed since then, and
    relaxes the links from those to all the cell's nodes. A node whose time falls makes its other
    cells due. It makes this cell due again only if the surface cuts it, as some links are then
    blocked.
    """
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
                for k in range(np.uint64(count)):
                    cost = per_length * tables[table + fresh[k, 1]]
                    best = _relax(best, times, fresh[k, 0], cost, np.int32(first + fresh[k, 1]))
                if _store_if_earlier(times, slots, node, best):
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
    """Count or write the rows `first` to `stop` of G along unrefined graph paths, for `assemble`.

    Each ray is followed from its node in `targets` back to its source, through the predecessors in
    its column `lanes[ray]` of `slots`. A cell that the ray enters twice appears twice in the row.
    """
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
                dx = points[node, 0] - points[before, 0]
                dz = points[node, 1] - points[before, 1]
                cells[entry] = last
                lengths[entry] = math.sqrt(dx**2 + dz**2) + (lengths[entry] if same else 0.0)
            node = before
        if not fill:
            starts[ray + 1] = entry + 1


@kernel
def times_at_centres(
    graph: Graph, slowness: Array, times: Array, centres: Array, width: float, out: Array
) -> None:
    """Lower `out`, of shape (sources, cells), to the first-arrival time at each cell's centre.

    That time is the least, over the cell's nodes, of the node's entry in `times` plus the time of a
    straight leg to the centre. Lengths count as fractions of the mesh's `width`, as in `Costs`.
    """
    points, _, _, _, cell_nodes, slot_cells, _, _ = graph
    for slot in range(cell_nodes.size):
        node = cell_nodes[slot]
        cell = slot_cells[slot]
        dx = points[node, 0] - centres[cell, 0]
        dz = points[node, 1] - centres[cell, 1]
        last_leg = slowness[cell] * math.sqrt(dx**2 + dz**2) / width
        for lane in range(len(out)):
            out[lane, cell] = min(out[lane, cell], times[node, lane] + last_leg)
