"""Cell weights on the model norm that follow depth or ray coverage.

Both are simple power laws, with a floor and a normalisation that are this project's own.
"""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.mesh.grid import Mesh

_FLOOR = 0.05  # times the largest depth or the mean coverage; added so that no power is of zero


def depth_factor(mesh: Mesh, active: Array, depths: Array, power: float) -> Array:
    """Return each cell's weight `(depth + floor)^-power`, with a mean of 1 over `active` cells."""
    return _unit_mean(mesh, active, (depths + _FLOOR * depths.max()) ** -power)


def coverage_factor(mesh: Mesh, active: Array, ray_length: Array, power: float) -> Array:
    """Return each cell's weight `(ray length / area + floor)^power`.

    The weights are scaled to a mean of 1 over the `active` cells.
    """
    density = ray_length / mesh.areas
    return _unit_mean(mesh, active, (density + _FLOOR * density[active].mean()) ** power)


def _unit_mean(mesh: Mesh, active: Array, values: Array) -> Array:
    """Return `values` divided by their area-weighted mean over the `active` cells."""
    return values / np.average(values[active], weights=mesh.areas[active])
