"""The prior of a change: a sum of boxes of every size and place, each with its own variance.

A change is interpolated from a grid of nodes. On that grid a box is the outer product of a run of
ones along each axis, so sums over all boxes are products of small matrices, although the boxes
outnumber the nodes many times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttinv.base.arrays import Array

_GROWTH = 1.4  # from one width of box to the next


def _runs(nodes: int) -> tuple[Array, Array]:
    """Return every run of ones of each width along an axis, as (runs, nodes), and its share.

    A run may be cut short by an end of the axis. The shares of the runs at any node add up to 1.
    """
    count = int(np.ceil(np.log(nodes) / np.log(_GROWTH))) + 1
    widths = np.unique(np.geomspace(1, nodes, count).round().astype(int))
    width, start = np.array([(w, first) for w in widths for first in range(1 - w, nodes)]).T
    lags = np.arange(nodes) - start[:, None]
    runs, index = np.unique((lags >= 0) & (lags < width[:, None]), axis=0, return_inverse=True)
    return 1.0 * runs, np.bincount(index, 1 / (width * widths.size))


@dataclass(frozen=True)
class Boxes:
    """The boxes on a grid of nodes with this `shape`. `usual` is the likely size of a change."""

    shape: tuple[int, int]
    usual: float = 1.0

    @property
    def nodes(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def _products(self) -> list[Array]:
        """For each axis, the outer product of each run with itself, as (runs, nodes^2)."""
        runs = [_runs(count)[0] for count in self.shape]
        return [(each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in runs]

    @cached_property
    def even_variances(self) -> Array:
        """The variances with which all sizes of box add alike to a node's variance, `usual`^2."""
        return self.usual**2 * np.outer(*(_runs(count)[1] for count in self.shape))

    def covariance(self, variances: Array) -> Array:
        """Return the covariance of the nodes, for boxes whose amplitudes have these `variances`."""
        (rows, columns), (down, along) = self.shape, self._products
        product = (down.T @ variances @ along).reshape(rows, rows, columns, columns)
        return product.transpose(0, 2, 1, 3).reshape(self.nodes, self.nodes)

    def quadratic_forms(self, matrix: Array) -> Array:
        """Return `b^T matrix b` for every box b."""
        (rows, columns), (down, along) = self.shape, self._products
        by_axis = matrix.reshape(rows, columns, rows, columns).transpose(0, 2, 1, 3)
        return down @ by_axis.reshape(rows**2, columns**2) @ along.T
