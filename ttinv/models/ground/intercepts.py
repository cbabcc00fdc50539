"""Level layers from the slopes and intercepts of time against offset."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ttinv.base.arrays import Array

_BINS = 60  # of offset, whose median times are fitted, so that bad picks do not count
_CROSSOVERS = 22  # offsets at which the next branch may take over
_CURVATURES = np.array([0.03, 0.3, 0.6, 1, 1.5, 2.2, 3.2, 5])  # gradient x crossover / velocity
_LEAST_JUMP = 1.2  # of velocity from one branch to the next
_MOST_JUMP = 15.0  # beyond which a level branch is more likely a slope of the interface
_DEPTHS = (np.arange(20) + 0.5) / 20  # shares of the top layer, for its delay


@dataclass(frozen=True)
class LevelLayers:
    """Each layer's depth and velocity at its top.

    `growth` is the share by which the first layer's velocity rises per depth.
    """

    tops: Array
    velocities: Array
    growth: float


def level_layers(offsets: Array, times: Array, layers: int, with_offset: bool) -> LevelLayers:
    """A diving wave in the top layer, and a straight branch for each layer below.

    For given crossovers and curvature the slopes are a linear fit, so those are searched on a
    grid. `with_offset` frees the time at the source.
    """
    offsets, times, weights = _binned(offsets, times)
    longest = offsets[-1]
    nearest = np.clip(offsets[min(1, offsets.size - 1)], longest / 100, longest / 4)
    candidates = np.append(np.geomspace(nearest, 0.8 * longest, _CROSSOVERS), 0.92 * longest)
    crossovers = np.array(list(combinations(candidates, layers - 1)))
    crossovers = np.repeat(crossovers, _CURVATURES.size, axis=0)
    curvature = np.tile(_CURVATURES, len(crossovers) // _CURVATURES.size)
    growth = curvature / crossovers[:, 0]

    edges = np.column_stack([0 * growth, crossovers, np.full(growth.size, np.inf)])[..., None]
    design = np.clip(offsets, edges[:, :-1], edges[:, 1:]) - edges[:, :-1]
    design[:, 0] = 2 * np.arcsinh(growth[:, None] * design[:, 0] / 2) / growth[:, None]
    if with_offset:
        design = np.concatenate([design, np.ones_like(design[:, :1])], axis=1)
    normal = np.einsum("aip,ajp->aij", design * weights, design)
    normal += 1e-9 * normal * np.eye(normal.shape[1]) + 1e-30 * np.eye(normal.shape[1])
    fitted = np.linalg.solve(normal, (design @ (weights * times))[..., None])[..., 0]

    # Each branch is made clearly faster than the one before, and judged as it then fits.
    fitted[:, 0] = np.maximum(fitted[:, 0], times[-1] / longest / 2)
    before = fitted[:, 0] / np.hypot(1, curvature / 2)
    for layer in range(1, layers):
        fitted[:, layer] = before = np.clip(
            fitted[:, layer], before / _MOST_JUMP, before / _LEAST_JUMP
        )
    best = np.argmin((np.einsum("ai,aip->ap", fitted, design) - times) ** 2 @ weights)
    return _depths(fitted[best, :layers], crossovers[best], growth[best])


def _binned(offsets: Array, times: Array) -> tuple[Array, Array, Array]:
    """The medians and the counts of bins that widen with offset."""
    bins = np.floor(_BINS * np.sqrt(offsets / offsets.max()))
    members = [bins == each for each in np.unique(bins)]
    medians = [[np.median(values[each]) for each in members] for values in (offsets, times)]
    return np.array(medians[0]), np.array(medians[1]), np.sqrt(np.sum(members, axis=1))


def _depths(slowness: Array, crossovers: Array, growth: float) -> LevelLayers:
    """Thicknesses from the intercept times, `2 * integral of sqrt(s^2 - p^2) dz`."""
    at_first = 2 * slowness[0] * np.arcsinh(growth * crossovers[0] / 2) / growth
    at_crossovers = at_first + np.append(0, np.cumsum(np.diff(crossovers) * slowness[1:-1]))
    intercepts = at_crossovers - crossovers * slowness[1:]

    def cover_delay(thickness: Array, refractor: float) -> Array:
        within = slowness[0] / (1 + growth * np.multiply.outer(thickness, _DEPTHS))
        return 2 * thickness * np.sqrt((within**2 - refractor**2).clip(min=0)).mean(axis=-1)

    trials = np.linspace(0, crossovers[0], 200)
    delays = np.maximum.accumulate(cover_delay(trials, slowness[1]))
    thickness = [trials[max(np.searchsorted(delays, min(intercepts[0], delays[-1])), 1)]]
    for layer in range(2, slowness.size):
        per_depth = 2 * np.sqrt(slowness[1:layer] ** 2 - slowness[layer] ** 2)
        above = (
            cover_delay(np.array(thickness[0]), slowness[layer]) + per_depth[:-1] @ thickness[1:]
        )
        thickness.append(max((intercepts[layer - 1] - above) / per_depth[-1], thickness[-1] / 2))
    return LevelLayers(np.append(0, np.cumsum(thickness)), 1 / slowness, growth)
