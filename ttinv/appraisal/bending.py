"""Whether straight rays were good enough, judged by the times of bent rays through the model."""

import numpy as np

from ttinv.arrays import Array
from ttinv.mesh.grid import Mesh
from ttinv.rays.tracers import bent_rays

_STRONG_CONTRAST = 1.3  # the ratio of velocities from which rays bend enough to matter
_QUICK = 5e7  # the product of cells and sensors that is traced in seconds


def _positive(slowness: Array) -> Array:
    """Return the slowness with a floor, as a linear inversion can make it negative."""
    return np.maximum(slowness, 0.1 * np.median(slowness[slowness > 0]))


def is_worth_checking(slowness: Array, hits: Array, sensors: int, is_misfit: bool) -> bool:
    """Return whether the check is quick, and either the contrast or the misfit is large."""
    low, high = np.nanpercentile(_positive(slowness)[hits > 0], [2, 98])
    return bool((is_misfit or high >= _STRONG_CONTRAST * low) and slowness.size * sensors <= _QUICK)


def bent_times(
    mesh: Mesh, sources: Array, receivers: Array, slowness: Array, surface: Array | None
) -> Array:
    """Return the first-arrival times. Cells outside the model, which are NaN, count as slow."""
    filled = np.nan_to_num(_positive(slowness), nan=np.nanmax(slowness))
    return bent_rays(mesh, sources, receivers, filled, surface=surface).matrix @ filled
