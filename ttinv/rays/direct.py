"""Direct rays (straight lines or great circles), and their use to check a user's own G."""

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh
from ttinv.rays.great_circle import great_circle_rays
from ttinv.rays.straight import straight_rays

_CLEARLY_BETTER = 1.3  # the ratio of overlaps that tells two orders of columns apart
_LEAST_OVERLAP = 0.2  # the least fraction of the direct rays' length that a valid G shares


def direct_rays(mesh: Mesh, sources: Array, receivers: Array, major: Array | bool) -> Sparse:
    """Return G for straight rays on a plane, or for great circles on a sphere.

    A great circle goes the long way round where `major` is true.
    """
    if mesh.spherical:
        return great_circle_rays(mesh, sources, receivers, major_arc=major)
    return straight_rays(mesh, sources, receivers)


def cells_between(mesh: Mesh, sources: Array, receivers: Array) -> int:
    """Estimate the number of entries in G for direct rays, from the cells of their ends."""
    first, second = (divmod(mesh.locate(end), mesh.shape[1]) for end in (sources, receivers))
    rows, columns = np.abs(np.array(first) - np.array(second))
    return int((rows + columns + 1).sum())


def from_z_fastest(matrix: Sparse, mesh: Mesh) -> Sparse:
    """Return G with its columns reordered from cells numbered z fastest to x fastest."""
    return matrix[:, np.arange(mesh.size).reshape(mesh.shape[::-1]).T.ravel()]


def order_of_cells(matrix: Sparse, direct: Sparse, mesh: Mesh) -> str | None:
    """Return whether a user's G numbers its cells "x_fastest" or "z_fastest", or None if unclear.

    The order that overlaps more with `direct`, the G of direct rays, is chosen if it is clearly
    better. On a mesh with one row or one column, both orders are the same.
    """
    options = (from_z_fastest(matrix, mesh), matrix)
    overlaps = [float(direct.minimum(abs(option)).sum() / direct.sum()) for option in options]
    clear = max(overlaps) >= max(_CLEARLY_BETTER * min(overlaps), _LEAST_OVERLAP)
    order = ("z_fastest", "x_fastest")[int(np.argmax(overlaps))]
    return order if clear or min(mesh.shape) == 1 else None
