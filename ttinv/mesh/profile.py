"""The velocity against depth that best fits the picks of a surface line."""

from dataclasses import dataclass

import numpy as np

from ttinv.arrays import Array


@dataclass(frozen=True)
class Profile:
    """Velocity rises by `gradient` from `top` down to `depth`, and by the weak `tail` below that.

    `reach` is how deep the longest ray dives.
    """

    top: float
    gradient: float
    depth: float
    tail: float
    reach: float

    def velocity(self, depths: Array) -> Array:
        upper = np.minimum(depths, self.depth)
        return self.top + self.gradient * upper + self.tail * (depths - upper)


def fitted_profile(offsets: Array, times: Array) -> Profile:
    """Fit a gradient over a half-space, which stands for anything from a layer to a steady rise.

    A diving wave takes `2 arcsinh(k x / 2 v0) / k`, and past the offset at which it touches the
    half-space a head wave takes over. For given `k / v0` and offset the rest is a linear fit.
    """
    longest = offsets.max()
    offsets, times = (values[:: offsets.size // 2000 + 1] for values in (offsets, times))
    ratios, fits = np.geomspace(0.3, 1000, 60)[:, None] / longest, []
    for crossover in longest * np.geomspace(1, 0.04, 30):
        diving, contrast = np.minimum(offsets, crossover), np.hypot(1, ratios * crossover / 2)
        shapes = 2 * np.arcsinh(ratios * diving / 2) / ratios + (offsets - diving) / contrast
        slowness = shapes @ times / np.sum(shapes**2, axis=1)
        misfit = np.sum((slowness[:, None] * shapes - times) ** 2, axis=1)
        best = np.argmin(np.where(contrast[:, 0] < 15, misfit, np.inf))
        fits.append((misfit[best], 1 / slowness[best], ratios[best, 0], contrast[best, 0]))
    # The gentlest profile that fits about as well as any.
    _, top, ratio, contrast = next(fit for fit in fits if fit[0] <= 1.05 * min(fits)[0])
    # The tail lets the longest ray dive a little, so that the data can speak for more depth.
    depth, tail = (contrast - 1) / ratio, min(top * ratio, top * contrast / (2 * longest))
    return Profile(top, top * ratio, depth, tail, depth + longest / 16)
