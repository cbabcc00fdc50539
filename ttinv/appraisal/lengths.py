"""Resolution length: the full width at half maximum of each cell's point-spread function.

    profile(lag) = R[cell + lag, cell] / R[cell, cell]

The length runs between the lags on either side at which the profile falls to 1/2. The way of
sampling it is this project's own. R is a sum of products `left @ right.T`, so its entries at a few
lags along each axis can be summed without storing R. Only the first block, on the cells, is used.
"""

import math

import numpy as np
from scipy import ndimage

from ttinv.base.arrays import Array
from ttinv.base.kernels import in_threads, kernel, vector_kernel
from ttinv.mesh.grid import Mesh

_DIRECTIONS = ((0, -1), (0, 1), (-1, 0), (1, 0))  # steps in rows and columns


def _lags(mesh: Mesh) -> Array:
    """Return the lags, in cells, at which R is sampled: 0, and powers of 1.5 that span the mesh."""
    powers = np.arange(math.ceil(math.log(max(mesh.shape), 1.5)) + 1)
    return np.unique(np.append(0, np.round(1.5**powers))).astype(np.int64)


def _tile_side(mesh: Mesh, exact: bool) -> int:
    """Return the side, in cells, of the square tiles that share one point-spread profile.

    An estimate of R that is not `exact` gets fewer and larger tiles, which average its noise.
    """
    return math.ceil(math.sqrt(mesh.size / (40_000 if exact else 2_500)))


def lagged_sums(mesh: Mesh, left: Array, right: Array, exact: bool) -> Array:
    """Return `R[cell + lag, cell]` for `R = left @ right.T`, summed over each tile of cells.

    The shape is (tile rows, tile columns, 4 directions, lags). If R is `exact`, only the middle
    cell of each tile is used.
    """
    rows, columns = mesh.shape
    tile, lags = _tile_side(mesh, exact), _lags(mesh)
    sums = np.zeros((math.ceil(rows / tile), math.ceil(columns / tile), 4, lags.size))
    grids = (
        np.ascontiguousarray(factor[: mesh.size]).reshape(rows, columns, -1)
        for factor in (left, right)
    )
    in_threads(_add_lags, len(sums), *grids, lags, tile, exact, mesh.periodic, sums)
    return sums


@vector_kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(first.size):
        total += first[index] * second[index]
    return total


@kernel
def _add_lags(
    start: int,
    stop: int,
    left: Array,
    right: Array,
    lags: Array,
    tile: int,
    middle_only: bool,
    periodic: bool,
    sums: Array,
) -> None:
    """Add `R[cell + lag, cell]` to `sums`, for the cells in the rows of tiles `start` to `stop`.

    An entry of R is the dot product of one cell's `left` with another's `right`, both of which have
    the shape (rows, columns, width). Lags stop at the edge of the mesh, or half way round a
    `periodic` one. With `middle_only`, only the middle cell of each tile is used.
    """
    rows, columns, _ = left.shape
    for row in range(start * tile, min(stop * tile, rows)):
        for column in range(columns):
            if middle_only and (
                row != min(row // tile * tile + tile // 2, rows - 1)
                or column != min(column // tile * tile + tile // 2, columns - 1)
            ):
                continue
            for direction in range(4):
                for index in range(lags.size):
                    z = row + _DIRECTIONS[direction][0] * lags[index]
                    x = column + _DIRECTIONS[direction][1] * lags[index]
                    if periodic and x != column:
                        x = x % columns if 2 * lags[index] <= columns else -1
                    if not (0 <= z < rows and 0 <= x < columns):
                        break
                    entry = _dot(left[z, x], right[row, column])
                    sums[row // tile, column // tile, direction, index] += entry


def resolution_lengths(mesh: Mesh, sums: Array, free: Array, exact: bool) -> tuple[Array, Array]:
    """Return each cell's resolution length along x and along the second axis, in length units.

    `sums` come from `lagged_sums`. They are divided by the number of pairs of `free` cells in them,
    and lags with few pairs are ignored. Unless they are `exact`, they are smoothed across tiles.
    A length ends where the free cells do.
    """
    metric = mesh.metric
    rows, columns = mesh.shape
    free = free[: mesh.size].reshape(mesh.shape)
    indicator = free.reshape(-1, 1).astype(float)
    pairs = lagged_sums(mesh, indicator, indicator, exact)
    if not exact:
        sums, pairs = (ndimage.gaussian_filter(each, (1.5, 1.5, 0, 0)) for each in (sums, pairs))
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums / np.where(pairs > 0.3 * pairs[..., :1], pairs, np.nan)
        reach = _half_widths(means, _lags(mesh))
    tile = _tile_side(mesh, exact)
    reach = reach[np.arange(rows) // tile][:, np.arange(columns) // tile]
    across = _full_width(reach[..., 0], reach[..., 1], free, metric.width, mesh.periodic)
    down = _full_width(reach[..., 2].T, reach[..., 3].T, free.T, metric.height, False).T
    return (across * metric.row_scale[:, None]).ravel(), down.ravel()


def _half_widths(profiles: Array, lags: Array) -> Array:
    """Return the lag at which each profile, along the last axis, falls to half its value at lag 0.

    The lag is interpolated linearly between the `lags`. It is infinite if the profile never falls
    so far, and NaN if the profile does not start above 0.
    """
    profiles = profiles / np.where(profiles[..., :1] > 0, profiles[..., :1], np.nan)
    below = np.argmax(profiles < 0.5, axis=-1)
    high, low = (np.take_along_axis(profiles, i[..., None], -1)[..., 0] for i in (below - 1, below))
    crossing = lags[below - 1] + (lags[below] - lags[below - 1]) * (high - 0.5) / (high - low)
    return np.where(np.isnan(profiles[..., 0]), np.nan, np.where(below > 0, crossing, np.inf))


def _full_width(back: Array, ahead: Array, free: Array, steps: Array, periodic: bool) -> Array:
    """Return the length along each row from `back` cells before each cell to `ahead` cells after.

    `steps` are the widths of the columns. In a `periodic` row, the length is at most one turn.
    Otherwise it stops at the nearest cells that are not `free`, and is NaN in such cells.
    """
    count = steps.size
    if periodic:
        return np.minimum(back + ahead, count) * steps.mean()
    index = np.arange(count)
    edges = np.append(0, np.cumsum(steps))
    first = np.maximum.accumulate(np.where(free, 0, index + 1), axis=1)
    last = np.minimum.accumulate(np.where(free, count, index)[:, ::-1], axis=1)[:, ::-1]
    ends = np.maximum(index + 0.5 - back, first), np.minimum(index + 0.5 + ahead, last)
    low, high = (np.interp(end, np.arange(count + 1), edges) for end in ends)
    return np.where(free, high - low, np.nan)
