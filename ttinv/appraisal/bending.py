"""A check of whether straight rays were good enough, by tracing bent rays through their model.

By Fermat's principle `t_straight - t_bent >= 0`, and this difference is the error of assuming
straight rays. The rule for when the check is worthwhile is this project's own.
"""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.mesh.boundaries import Boundary
from ttinv.mesh.grid import Mesh
from ttinv.rays.tracers import bent_tracer

_STRONG_CONTRAST = 1.3  # the ratio of velocities from which rays bend enough to matter
_MOST_WORK = 5e7  # the product of cells and sensors that is traced in seconds


def _positive(slowness: Array) -> Array:
    """Return the slowness with a floor, as a linear inversion can make it negative."""
    return np.maximum(slowness, 0.1 * np.median(slowness[slowness > 0]))


def is_worth_checking(slowness: Array, hits: Array, sensors: int, is_misfit: bool) -> bool:
    """Return whether to check a straight-ray model by tracing bent rays through it.

    The tracing must be quick for this number of `sensors`. Also, the model must either have
    given up its target chi2 (`is_misfit`), or have a strong contrast among the cells with `hits`.
    """
    low, high = np.nanpercentile(_positive(slowness)[hits > 0], [2, 98])
    return bool(
        (is_misfit or high >= _STRONG_CONTRAST * low) and slowness.size * sensors <= _MOST_WORK
    )


def bent_times(
    mesh: Mesh, sources: Array, receivers: Array, slowness: Array, boundary: Boundary
) -> Array:
    """Return each pick's first-arrival time along a bent ray through the cells' `slowness`.

    Cells outside the model, which are NaN, get the model's largest slowness.
    """
    filled = np.nan_to_num(_positive(slowness), nan=np.nanmax(slowness))
    return bent_tracer(mesh, sources, receivers, boundary, nodes=2)(filled).matrix @ filled
