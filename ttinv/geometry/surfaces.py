"""Surfaces in a section, such as the ground or a sea bed.

A surface is an (n, 2) polyline of ascending x that is level beyond its ends. `down` is the sign of
a step downwards along the second axis: 1 for depths and -1 for elevations.
"""

import numpy as np

from ttinv.base.arrays import Array


def upper_envelope(points: Array, down: float) -> Array:
    """Return the surface through the highest of the (n, 2) `points` at each x."""
    ordered = points[np.lexsort((down * points[:, 1], points[:, 0]))]
    return ordered[np.concatenate([[True], np.diff(ordered[:, 0]) > 0])]


def depth_below(surface: Array, points: Array, down: float) -> Array:
    """Return how far each of the (n, 2) `points` lies under the surface; negative above it."""
    return down * (points[:, 1] - np.interp(points[:, 0], *surface.T))
