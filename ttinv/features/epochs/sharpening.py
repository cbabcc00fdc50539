"""Sharper explanations of a change between epochs. The method is ttinv's own.

Any norm spreads a body along the rays and weakens it, but the delay that the body causes is well
known. Each patch of change is therefore concentrated into its core, where it gets the even value

    change = sum(ray length * change, over the patch) / sum(ray length, over the core)
"""

import numpy as np
from scipy import ndimage

from ttinv.arrays import Array

# A core is the cells above one of these fractions of the patch's peak.
_CORES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85)


def sharpened(change: Array, std: Array, lengths: Array) -> Array:
    """Return the `change` concentrated into cores of several sizes, as (cores, rows, columns).

    A patch is a connected group of cells whose change has one sign and exceeds its `std`. `lengths`
    holds the length of rays in each cell.
    """
    bodies = np.repeat(change[None], len(_CORES), axis=0)
    for sign in (1, -1):
        size = sign * change
        patches, count = ndimage.label(size > std)
        within = patches > 0
        patch = patches[within] - 1
        peaks = np.zeros(count)
        np.maximum.at(peaks, patch, size[within])
        delays = np.bincount(patch, (lengths * size)[within], count)
        for body, fraction in zip(bodies, _CORES, strict=True):
            core = size[within] >= fraction * peaks[patch]
            crossed = np.bincount(patch, lengths[within] * core, count)
            even = np.divide(delays, crossed, out=peaks.copy(), where=crossed > 0)
            body[within] = sign * core * even[patch]
    return bodies
