"""The depth at which a velocity is first reached, and the choice of velocities worth reporting."""

import numpy as np

from ttinv.base.arrays import Array

_MANTISSAS = (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8)
_WINDOW = 1.15  # the steepness at a velocity is measured from that over this to that times this
_APART = 1.8  # the least ratio of two chosen velocities
_SECOND_SHARE = 0.5  # of the greatest steepness, which a second velocity must reach


def contour_depth(velocity: Array, depths: Array, level: float) -> Array:
    """Return the depth at which `velocity` first reaches `level`, or infinity if it never does.

    `velocity` has the shape (..., rows, columns), with the top row first, and is NaN in the air.
    `depths` holds each cell's depth below the ground. The logarithm of velocity is interpolated
    between cells, and the depth is 0 if the first cell in the ground is fast enough.
    """
    reached = velocity >= level
    row = reached.argmax(axis=-2)[..., None, :]
    depths = np.broadcast_to(depths, velocity.shape)
    slower, faster, upper, lower = (
        np.take_along_axis(values, at, axis=-2)[..., 0, :]
        for values in (velocity, depths)
        for at in (np.maximum(row - 1, 0), row)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        between = upper + (lower - upper) * np.log(level / slower) / np.log(faster / slower)
    depth = np.where(slower < level, np.where(slower > 0, between, lower), 0.0)
    return np.where(reached.any(axis=-2), depth, np.inf)


def _round_levels(low: float, high: float) -> Array:
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    return np.array([float(f"{each:.2g}") for each in np.outer(decades, _MANTISSAS).ravel()])


def level_between(slower: float, faster: float) -> float:
    """Return a velocity near the geometric mean of two others, and a round one if possible."""
    middle, levels = np.sqrt(slower * faster), _round_levels(slower, faster)
    nearest = levels[np.argmin(np.abs(np.log(levels / middle)))]
    is_near = abs(np.log(nearest / middle)) < np.log(faster / slower) / 4
    return float(nearest if is_near else f"{middle:.3g}")


def steepest_levels(velocity: Array, depths: Array, resolved: Array) -> list[float]:
    """Return one or two round velocities at which velocity rises most steeply with depth.

    The arguments are as for `contour_depth`. The steepness is the median along the line of the rise
    of velocity per unit of depth, within the `resolved` cells. It is 0 in a column that starts
    faster or ends slower. A velocity must be crossed along most of the line.
    """
    seen = np.where(resolved, velocity, np.nan)[:, resolved.any(axis=0)]
    depths = depths[:, resolved.any(axis=0)]
    if not (known := seen[seen > 0]).size:
        return []
    levels = _round_levels(known.min(), known.max())
    steepness = np.zeros(levels.size)
    for index, level in enumerate(levels):
        top, base = (contour_depth(seen, depths, level * _WINDOW**power) for power in (-1, 1))
        crossed = (top > 0) & np.isfinite(base)
        rises = level / (base[crossed] - top[crossed])
        steepness[index] = np.median(np.append(rises, np.zeros(crossed.size - rises.size)))
    if not steepness.any():
        return []
    first = levels[np.argmax(steepness)]
    is_peak = (steepness >= np.roll(steepness, 1)) & (steepness >= np.roll(steepness, -1))
    others = steepness * is_peak * (np.abs(np.log(levels / first)) >= np.log(_APART))
    second = [levels[np.argmax(others)]] if others.max() >= _SECOND_SHARE * steepness.max() else []
    return sorted(map(float, [first, *second]))
