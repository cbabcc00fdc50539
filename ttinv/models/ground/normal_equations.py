"""The Jacobian J of a line's times by the ground's parameters, and the products `J^T W J`.

By Fermat's principle a time changes by `-sum(length * slowness * d ln v)` along its ray. A ray
meets only the parameters of the columns that it crosses. Picks are therefore
grouped by the stretch of line that they cross, and each group is one small dense matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import kernel
from ttinv.linear.envelope import EnvelopeMatrix
from ttinv.models.ground.model import GroundModel

_STRETCH = 0.34  # picks whose two ends fall in the same stretches of this length form a group


class Group(NamedTuple):
    """The rows of J for some `picks`, and the `parameters` outside which those rows are 0."""

    picks: Array
    parameters: Array
    matrix: Array


@dataclass(frozen=True)
class Jacobian:
    groups: list[Group]
    shape: tuple[int, int]

    @classmethod
    def of(cls, model: GroundModel, parameters: Array, matrix: Sparse) -> "Jacobian":
        """Return J at the `parameters`, whose rays are the `matrix` G on the nodes."""
        line = model.line
        by_node = model.sensitivity(parameters).reshape(line.depths.size, -1)
        rays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
        rows = line.rows.size
        left, right = (
            extreme.reduceat(rays[1], rays[0][:-1]) // rows for extreme in (np.minimum, np.maximum)
        )
        stretch = (line.x // _STRETCH).astype(int)
        key = stretch[left] * line.x.size + stretch[right]
        order = np.argsort(key, kind="stable")
        indices = model.channels.indices
        delays = model.delay_matrix
        per_pick = len(model.delays)
        delayed, stds = (each.reshape(-1, per_pick) for each in (delays.indices, delays.data))
        sums = np.zeros(indices.shape[:2], np.float32)
        places = np.empty(parameters.size, np.uint32)
        groups = []
        for picks in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
            crossed = indices[left[picks].min() : right[picks].max() + 1]
            used = np.flatnonzero(np.bincount(np.append(crossed, delayed[picks])))
            places[used] = np.arange(used.size)
            block = np.zeros((picks.size, used.size), np.float32)
            _fill(block, places, picks, left, right, *rays, by_node, *model.channels, sums)
            block[np.arange(picks.size)[:, None], places[delayed[picks]]] = stds[picks]
            groups.append(Group(picks, used, block))
        return cls(groups, (line.times.size, parameters.size))

    def forward(self, change: Array) -> Array:
        """Return `J change`."""
        times = np.empty((self.shape[0], *change.shape[1:]))
        for picks, parameters, matrix in self.groups:
            times[picks] = matrix @ change[parameters]
        return times

    def adjoint(self, values: Array) -> Array:
        """Return `J^T values`."""
        product = np.zeros((self.shape[1], *values.shape[1:]))
        for picks, parameters, matrix in self.groups:
            product[parameters] += matrix.T @ values[picks]
        return product

    def normal_matrix(self, weights: Array, room_for: list[Sparse]) -> EnvelopeMatrix:
        """Return `J^T diag(weights) J`, with room for the entries of some COO matrices."""
        first_columns = np.arange(self.shape[1])
        for matrix in room_for:
            np.minimum.at(first_columns, matrix.row, matrix.col.astype(int))
        for _, parameters, _ in self.groups:
            first_columns[parameters] = first_columns[parameters].clip(max=parameters[0])
        normal = EnvelopeMatrix.zeros(first_columns)
        for picks, parameters, matrix in self.groups:
            weighted = np.sqrt(weights[picks, None]) * matrix
            normal.add_square(parameters, weighted.T @ weighted)
        return normal


@kernel
def _fill(
    block: Array,
    places: Array,
    picks: Array,
    left: Array,
    right: Array,
    row_starts: Array,
    nodes: Array,
    lengths: Array,
    by_channel: Array,
    indices: Array,
    weights: Array,
    sums: Array,
) -> None:
    """Write the rows of J for `picks` into `block`, in which each parameter has its `places`.

    A ray's derivatives are first added up in `sums`, for each channel of each column from `left`
    to `right`. The array `sums` holds zeros before and after.
    """
    columns, channels, _ = indices.shape
    rows = len(by_channel) // columns
    for place in range(picks.size):
        pick = picks[place]
        for entry in range(row_starts[pick], row_starts[pick + 1]):
            length, node = lengths[entry], np.uint32(nodes[entry])
            own = np.uint32(node // np.uint32(rows))
            for channel in range(channels):
                sums[own, channel] += length * by_channel[node, channel]
        for column in range(left[pick], right[pick] + 1):
            for channel in range(channels):
                for knot in range(3):
                    index = places[np.uint32(indices[column, channel, knot])]
                    block[place, index] += sums[column, channel] * weights[column, channel, knot]
                sums[column, channel] = 0.0
