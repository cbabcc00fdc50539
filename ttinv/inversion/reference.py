"""Reference models fitted to the picks: a constant, or velocity that rises with depth.

Where velocity is `v0 + k z`, rays are circular arcs, and the time at the offset x is

    t = (2 / k) arcsinh(k x / (2 v0))

(Shearer 2009, Introduction to Seismology, Cambridge University Press). The shape `k / v0` is found
by a grid search, and v0 by linear least squares.
"""

from dataclasses import dataclass

import numpy as np

from ttinv.base.arrays import Array
from ttinv.mesh.grid import Mesh


@dataclass(frozen=True)
class Profile:
    """Velocity against depth, in two linear pieces.

    Velocity starts at `top` and rises by `gradient` per unit of depth down to `depth`, and then by
    the weaker gradient `tail`. `reach` is the depth to which the longest ray dives.
    """

    top: float
    gradient: float
    depth: float
    tail: float
    reach: float

    def velocity(self, depths: Array) -> Array:
        upper = np.minimum(depths, self.depth)
        return self.top + self.gradient * upper + self.tail * (depths - upper)


def _subsample(distances: Array, times: Array) -> Array:
    """Return the indices of up to 2,000 picks, spread evenly over the times in any file order."""
    # Rounding keeps equal distances equal after a shift or a change of unit.
    order = np.lexsort([np.round(distances / distances.max(), 9), times])
    return order[:: times.size // 2000 + 1]


def fitted_profile(offsets: Array, times: Array, with_offset: bool = False) -> Profile:
    """Fit a gradient over a half-space to the times of a surface line.

    Diving waves arrive first up to a crossover offset, and the half-space's head wave beyond it.
    The search runs over that offset and over `k / v0`. If `with_offset` is true, a constant may be
    added to all times.
    """
    longest = offsets.max()
    with_offset = (
        with_offset
        and np.cov(offsets, times, bias=True)[0, 1] > 0.01 * offsets.mean() * times.std()
    )
    sample = _subsample(offsets, times)
    offsets, times = offsets[sample], times[sample]
    times = times - with_offset * times.mean()
    ratios = np.geomspace(0.3, 1000, 60)[:, None] / longest
    fits = []
    for crossover in longest * np.geomspace(1, 0.04, 30):
        diving = np.minimum(offsets, crossover)
        contrast = np.hypot(1, ratios * crossover / 2)
        shapes = 2 * np.arcsinh(ratios * diving / 2) / ratios + (offsets - diving) / contrast
        shapes -= with_offset * shapes.mean(axis=1, keepdims=True)
        slowness = shapes @ times / np.sum(shapes**2, axis=1)
        misfit = np.sum((slowness[:, None] * shapes - times) ** 2, axis=1)
        best = np.argmin(np.where(contrast[:, 0] < 15, misfit, np.inf))
        fits.append((misfit[best], 1 / slowness[best], ratios[best, 0], contrast[best, 0]))
    # The gentlest profile that fits about as well as any.
    _, top, ratio, contrast = next(fit for fit in fits if fit[0] <= 1.05 * min(fits)[0])
    # The tail lets the longest ray dive a little, so that the data can speak for more depth.
    depth = (contrast - 1) / ratio
    tail = min(top * ratio, top * contrast / (2 * longest))
    return Profile(top, top * ratio, depth, tail, depth + longest / 16)


def fitted_gradient(distances: Array, depths: Array, times: Array, with_offset: bool) -> Profile:
    """Fit one velocity gradient to picks whose two ends lie at `depths`, of shape (2, picks).

    Rays are arcs of circles centred at the height where the velocity would be 0, which gives the
    depth that the deepest ray reaches. If `with_offset` is true, a constant may be added to all
    times.
    """
    sample = _subsample(distances, times)
    growth = np.geomspace(1e-3, 30, 200)[:, None] / max(depths.max(), distances.max() / 4)
    product = (1 + growth * depths[0, sample]) * (1 + growth * depths[1, sample])
    shapes = 2 * np.arcsinh(growth * distances[sample] / (2 * np.sqrt(product))) / growth
    with_offset = with_offset and times.std() > 0.1 * times.mean()
    shapes -= with_offset * shapes.mean(axis=1, keepdims=True)
    observed = times[sample] - with_offset * times[sample].mean()
    slowness = np.abs(shapes @ observed) / np.sum(shapes**2, axis=1)
    best = np.argmin(np.sum((slowness[:, None] * shapes - observed) ** 2, axis=1))
    shallow, deep = np.sort(depths, axis=0) + 1 / growth[best, 0]
    run = np.sqrt(np.maximum(distances**2 - (deep - shallow) ** 2, 1e-12 * distances**2))
    to_turn = (run**2 + deep**2 - shallow**2) / (2 * run)
    lowest = np.where(to_turn < run, np.hypot(to_turn, shallow), deep)
    reach = float(lowest.max() - 1 / growth[best, 0])
    top = 1 / slowness[best]
    return Profile(top, top * growth[best, 0], reach, top * growth[best, 0], reach)


def section_depth(offsets: Array, times: Array, with_offset: bool = False) -> float:
    """Return the depth that a mesh needs under a line to hold the deepest ray with a margin.

    The depth is between a quarter and a half of the longest offset.
    """
    reach = fitted_profile(offsets, times, with_offset).reach
    return float(np.clip(1.6 * reach, offsets.max() / 4, offsets.max() / 2))


def fitted_slowness(distances: Array, times: Array, errors: Array, with_offset: bool) -> float:
    """Return the constant slowness that fits the times best, by weighted least squares.

    If `with_offset` is true, a constant time is fitted too. That time is dropped again if it
    changes the slowness by a factor of 3, which happens when the distances are nearly equal.
    """
    weights = 1 / errors
    design = np.column_stack([distances, np.ones(times.size)]) * weights[:, None]
    alone = np.linalg.lstsq(design[:, :1], times * weights)[0][0]
    shifted = np.linalg.lstsq(design, times * weights)[0][0]
    return float(shifted if with_offset and 0.3 < shifted / alone < 3 else alone)


def gradient_velocity(mesh: Mesh, depths: Array, top: float, bottom: float) -> Array:
    """Return velocity, linear in depth, from `top` at the ground to the mesh's `bottom`."""
    floor = depths.max() + mesh.metric.height[-1 if mesh.down > 0 else 0] / 2
    return np.interp(depths, [0, floor], [top, bottom])
