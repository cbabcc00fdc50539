"""First arrivals on a grid of nodes that is draped under the ground surface of a line.

The nodes stand in vertical columns, and their rows follow the ground and spread out with depth.
Slowness is linear between nodes. Each node is linked to others in the same fixed set of directions,
and its time satisfies Bellman's equation,

    t_i = min over linked nodes j of (t_j + length_ij * mean slowness_ij).

A refracted ray crosses the columns in order, apart from a short way at either end. A few passes
along the line therefore solve the equation, and they treat all rows of a column at once. The cost
of a source depends on its longest offset, and neither on the length of the line nor on its relief.

Moser, T. J. (1991). Shortest path calculation of seismic rays. Geophysics 56(1), 59-67.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import inner_kernel, kernel

# The columns and rows that a link crosses. Each sloping direction is also used upwards.
_SLOPING = [(1, rows) for rows in (1, 2, 3, 4, 6, 8, 11, 15, 20)]
_SLOPING += [(2, 1), (2, 3), (3, 1), (3, 2), (4, 1), (6, 1), (9, 1)]
_DIRECTIONS = np.array([(0, 1), (1, 0), *_SLOPING, *[(run, -rise) for run, rise in _SLOPING]])
ROWS = 48  # of every grid, so that a column is one SIMD vector
_PAD = 20  # rows above and below the grid, so that no link needs a check of its rows
_HEIGHT = ROWS + 2 * _PAD
_COUNT = len(_DIRECTIONS)
_BACKTRACK = 6  # columns beyond its two ends that a ray may visit
_LINKS_OF_RAY = 96  # room for the links of an average ray; if they need more, they are traced again
_FAR = np.float32(1e30)  # stands for infinity


class Stencil(NamedTuple):
    """The quadrature of slowness along a link, for each direction.

    The terms of direction k run from `starts[k]` to `starts[k + 1]`. Each has the `offsets` of a
    node from the link's first node, in columns and rows, and that node's weight in the mean.
    """

    starts: Array
    offsets: Array
    weights: Array


def _stencil(growth: float) -> Stencil:
    """Return the trapezoidal rule along each direction, for rows that thicken by `growth`."""
    terms = []
    for run, rise in _DIRECTIONS:
        rows = np.sign(rise) * np.arange(abs(rise) + 1)
        at_rows = np.expm1(rows * np.log(growth)) / (growth**rise - 1.0 or 1.0)
        crossings = np.union1d(at_rows, np.linspace(0, 1, max(run, 1) + 1))
        spans = np.diff(crossings)
        weights = np.zeros((run + 2, abs(rise) + 2))
        for place, weight in zip(crossings, np.convolve(spans, [0.5, 0.5]), strict=True):
            column, across = divmod(place * run, 1)
            row, down = divmod(np.interp(place, at_rows, np.abs(rows)), 1)
            corner = np.s_[int(column) : int(column) + 2, int(row) : int(row) + 2]
            weights[corner] += weight * np.outer([1 - across, across], [1 - down, down])
        used = weights > 1e-9
        terms.append((np.argwhere(used) * [1, np.sign(rise)], weights[used]))
    starts = np.cumsum([0] + [len(weights) for _, weights in terms])
    offsets, weights = (np.concatenate(parts) for parts in zip(*terms, strict=True))
    return Stencil(starts, offsets, weights.astype(np.float32))


def _link_lengths(x: Array, levels: Array) -> Array:
    """Return the length of each link, as (columns, directions, rows), by its first node.

    A link that would leave the grid or pass through the air gets a practically infinite length.
    """
    columns = x.size
    lengths = np.full((columns, _COUNT, ROWS), _FAR)
    for direction, (run, rise) in enumerate(_DIRECTIONS):
        count = max(columns - run, 0)
        top, bottom = max(-rise, 0), ROWS - max(rise, 0)
        start = levels[:count, top:bottom]
        drop = levels[run:, top + rise : bottom + rise] - start
        width = (x[run:] - x[:count])[:, None]
        length = np.hypot(width, drop)
        for step in range(1, run):
            between = np.s_[step : step + count, None]
            level = start + drop * (x[between] - x[:count, None]) / width
            length[level < levels[:, 0][between]] = _FAR
        lengths[:count, direction, top:bottom] = length
    return lengths


@dataclass(frozen=True)
class DrapedTracer:
    """Traces the first arrivals between fixed pairs of nodes. Build it with `between`.

    Nodes are numbered column by column. Rays are traced from the nodes `origins`. `order` sorts
    the picks by origin, those of origin k run from `first_pick[k]` to `first_pick[k + 1]` in that
    order, and `targets` holds their other ends.
    """

    lengths: Array
    stencil: Stencil
    origins: Array
    first_pick: Array
    targets: Array
    order: Array

    @classmethod
    def between(cls, x: Array, levels: Array, growth: float, ends: Array) -> "DrapedTracer":
        """Prepare the rays whose end nodes are `ends`, of shape (2, picks).

        The columns stand at `x`. `levels`, as (columns, rows), increase downwards from the ground,
        and each row is about `growth` times as thick as the row above.
        """
        starts, targets = sorted(ends, key=lambda nodes: np.unique(nodes).size)
        order = np.argsort(starts, kind="stable")
        origins, first_pick = np.unique(starts[order], return_index=True)
        first_pick = np.append(first_pick, order.size)
        lengths = _link_lengths(x, levels)
        return cls(lengths, _stencil(growth), origins, first_pick, targets[order], order)

    def _arrivals(self, slowness: Array, with_paths: bool) -> tuple[Array, Array, Array]:
        padded = np.pad(slowness.astype(np.float32), ((0, _DIRECTIONS[:, 0].max()), (_PAD, _PAD)))
        costs = np.zeros_like(self.lengths)
        _link_costs(self.lengths, self.stencil, padded.ravel(), costs)
        picks = self.origins, self.first_pick, self.targets
        fields = np.empty((len(costs), _HEIGHT), np.float32), np.empty((len(costs), ROWS), np.int32)
        arrivals = np.empty(self.order.size, np.float32)
        starts = np.zeros(self.order.size + 1, np.int64)
        room = _LINKS_OF_RAY * self.order.size * with_paths
        while True:
            links = np.empty((room, 3), np.int32)
            _trace(costs, _DIRECTIONS, *picks, *fields, arrivals, starts, links)
            if starts[-1] <= room:
                return arrivals, starts, links[: starts[-1]]
            room = starts[-1]

    def times(self, slowness: Array) -> Array:
        """Return each pick's time through the nodes' `slowness`, of shape (columns, rows)."""
        times = np.empty(self.order.size)
        times[self.order] = self._arrivals(slowness, False)[0]
        return times

    def paths(self, slowness: Array) -> tuple[Array, "Paths"]:
        """Return each pick's time and its ray."""
        sorted_times, starts, links = self._arrivals(slowness, True)
        back = np.argsort(self.order)
        return sorted_times[back].astype(float), Paths(
            self, starts[:-1][back], starts[1:][back], links
        )


class Paths(NamedTuple):
    """Rays as chains of links. Those of pick i are `links[starts[i]:stops[i]]`.

    A row of `links` holds the column and the row of the link's first node, and its direction.
    """

    tracer: DrapedTracer
    starts: Array
    stops: Array
    links: Array

    def matrix(self) -> Sparse:
        """Return G: the share of each ray's length that each node has. Entries may repeat."""
        lengths, stencil = self.tracer.lengths, self.tracer.stencil
        most = np.bincount(self.links[:, 2], minlength=_COUNT) @ np.diff(stencil.starts)
        values, nodes = np.empty(most, np.float32), np.empty(most, np.int32)
        row_starts = np.zeros(self.starts.size + 1, np.int32)
        entry_of = np.full(len(lengths) * ROWS, -1, np.int32)
        _rows(lengths, stencil, *self[1:], entry_of, values, nodes, row_starts)
        entries = values[: row_starts[-1]], nodes[: row_starts[-1]], row_starts
        return sparse.csr_array(entries, (self.starts.size, len(lengths) * ROWS))


def _column(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> Any:
    """Emit LLVM code for a pointer to `ROWS` entries of an array, from the flat index `first`."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(ir.FloatType(), ROWS)
    return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())


@intrinsic
def _lower(_: Any, times: Any, own: Any, known: Any, costs: Any, link: Any) -> Any:
    """Set `times[own] = min(times[own], times[known] + costs[link])`, inside a kernel.

    The indices are flat, and each stands for `ROWS` consecutive entries.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit LLVM code for the sum and the minimum of whole columns."""
        target = _column(context, builder, times, values[0], values[1])
        start = builder.load(_column(context, builder, times, values[0], values[2]), align=4)
        cost = builder.load(_column(context, builder, costs, values[3], values[4]), align=4)
        both = builder.fadd(start, cost), builder.load(target, align=4)
        # A comparison and a selection would become a masked store, which can be very slow.
        kind = ir.FunctionType(cost.type, [cost.type] * 2)
        minimum = cgutils.get_or_insert_function(builder.module, kind, f"llvm.minnum.v{ROWS}f32")
        builder.store(builder.call(minimum, both, fastmath=("nnan", "nsz")), target, align=4)
        return context.get_dummy_value()

    return types.none(times, types.int64, types.int64, costs, types.int64), emit


@kernel
def _link_costs(lengths: Array, stencil: Stencil, slowness: Array, costs: Array) -> None:
    """Replace the zeros in `costs` by the time along each link, through the padded `slowness`."""
    for column in range(len(lengths)):
        for direction in range(_COUNT):
            mean = costs[column, direction]
            for term in range(stencil.starts[direction], stencil.starts[direction + 1]):
                run, rise = stencil.offsets[term, 0], stencil.offsets[term, 1]
                first, weight = (column + run) * _HEIGHT + _PAD + rise, stencil.weights[term]
                for row in range(ROWS):
                    mean[row] += weight * slowness[np.uint64(first + row)]
            for row in range(ROWS):
                length = lengths[column, direction, row]
                mean[row] = length * mean[row] if length < _FAR else _FAR


@inner_kernel
def _pass(costs: Array, directions: Array, times: Array, first: int, last: int) -> None:
    """Lower the `times` of the columns from `first` to `last`, by links from the columns behind.

    The pass runs leftwards if `last` is less than `first`.
    """
    step = 1 if last >= first else -1
    for column in range(first, last + step, step):
        own = column * _HEIGHT + _PAD
        for direction in range(1, _COUNT):
            run, rise = step * directions[direction, 0], step * directions[direction, 1]
            if 0 <= column - run < len(times):
                link = (column * _COUNT + direction) * ROWS
                link -= run * _COUNT * ROWS + rise if step > 0 else 0
                _lower(times, own, own - run * _HEIGHT - rise, costs, link)  # type: ignore[call-arg]
        # Vertical links seldom lower a time, so a test is quicker than a running minimum.
        here, vertical = times[column, _PAD:], costs[column, 0]
        for row in range(1, ROWS):
            if here[row - 1] + vertical[row - 1] < here[row]:
                here[row] = here[row - 1] + vertical[row - 1]
        for row in range(ROWS - 2, -1, -1):
            if here[row + 1] + vertical[row] < here[row]:
                here[row] = here[row + 1] + vertical[row]


@inner_kernel
def _last_link(costs: Array, directions: Array, times: Array, column: int, row: int) -> int:
    """Return the link by which the ray reaches a node: twice its direction, plus 1 if reversed."""
    own = times[column, _PAD + row]
    earliest, found = _FAR, 0
    for direction in range(_COUNT):
        run, rise = directions[direction, 0], directions[direction, 1]
        before = times[column - run, _PAD + row - rise] if column >= run else _FAR
        if before < own:
            arrival = before + costs[column - run, direction, row - rise]
            earliest, found = (arrival, 2 * direction) if arrival < earliest else (earliest, found)
        before = times[column + run, _PAD + row + rise] if column + run < len(times) else _FAR
        if before < own:
            arrival = before + costs[column, direction, row]
            earliest, found = (
                (arrival, 2 * direction + 1) if arrival < earliest else (earliest, found)
            )
    return found


@inner_kernel
def _spread(costs: Array, directions: Array, times: Array, column: int, row: int) -> None:
    """Fill `times` with the first arrivals from one node.

    The four passes follow a ray that leaves backwards, runs either way, and arrives backwards.
    """
    for each in range(len(times)):
        for level in range(_HEIGHT):
            times[each, level] = _FAR
    times[column, _PAD + row] = 0.0
    last = len(times) - 1
    turns = column, max(column - _BACKTRACK, 0), last, 0 * last, min(column + _BACKTRACK, last)
    for turn in range(4):
        _pass(costs, directions, times, turns[turn], turns[turn + 1])


@kernel
def _trace(
    costs: Array,
    directions: Array,
    origins: Array,
    first_pick: Array,
    targets: Array,
    all_times: Array,
    last_links: Array,
    arrivals: Array,
    starts: Array,
    links: Array,
) -> None:
    """Write each pick's time into `arrivals`, and its ray into `starts` and `links`.

    The links that do not fit are only counted, and with no room at all no ray is followed.
    `all_times` and `last_links` are workspace, with a row for each column of the grid.
    """
    count = 0
    for source in range(origins.size):
        origin = left = right = origins[source] // ROWS
        for pick in range(first_pick[source], first_pick[source + 1]):
            left, right = min(left, targets[pick] // ROWS), max(right, targets[pick] // ROWS)
        left = max(left - _BACKTRACK, 0)
        near = costs[left : right + _BACKTRACK + 1]
        times = all_times[: len(near)]
        for column in range(len(near)):
            for row in range(ROWS):
                last_links[column, row] = -1
        _spread(near, directions, times, origin - left, origins[source] % ROWS)
        for pick in range(first_pick[source], first_pick[source + 1]):
            column, row = targets[pick] // ROWS - left, targets[pick] % ROWS
            arrivals[pick] = times[column, _PAD + row]
            while len(links) and times[column, _PAD + row] > 0:
                if last_links[column, row] < 0:
                    last_links[column, row] = _last_link(near, directions, times, column, row)
                direction, is_reversed = divmod(last_links[column, row], 2)
                run, rise = directions[direction, 0], directions[direction, 1]
                if count < len(links):
                    links[count, 0] = left + (column if is_reversed else column - run)
                    links[count, 1] = row if is_reversed else row - rise
                    links[count, 2] = direction
                count += 1
                sign = 1 if is_reversed else -1
                column, row = column + sign * run, row + sign * rise
            starts[pick + 1] = count


@kernel
def _rows(
    lengths: Array,
    stencil: Stencil,
    starts: Array,
    stops: Array,
    links: Array,
    entry_of: Array,
    values: Array,
    nodes: Array,
    row_starts: Array,
) -> None:
    """Write the `values`, `nodes` and `row_starts` of G. `entry_of` holds -1 for each node."""
    count = 0
    for pick in range(starts.size):
        for link in range(starts[pick], stops[pick]):
            column, row, direction = links[link, 0], links[link, 1], links[link, 2]
            length = lengths[column, direction, row]
            for term in range(stencil.starts[direction], stencil.starts[direction + 1]):
                node = (column + stencil.offsets[term, 0]) * ROWS + row + stencil.offsets[term, 1]
                if entry_of[node] < row_starts[pick]:
                    entry_of[node] = count
                    nodes[count], values[count] = node, 0.0
                    count += 1
                values[entry_of[node]] += length * stencil.weights[term]
        row_starts[pick + 1] = count
