"""Errors that picks share, each as a matrix Z of patterns with independent amplitudes of size 1.

    C_d = diag(error^2) + sum over the kinds of size^2 Z Z^T

Reference: Cordua, Nielsen, Looms, Hansen and Binley (2009), Quantifying the influence of
static-like errors in least-squares-based inversion and sequential simulation of cross-borehole
ground penetrating radar data, Journal of Applied Geophysics 68, 71-84.
"""

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, unique_points

_ANGLE_RANGE = 0.5  # radians; an antenna's or a source's radiation changes over about this angle
_HARMONICS = 4  # of twice the angle; the next would hold a millionth of the variance


def error_patterns(
    kind: str, sources: Array, receivers: Array, angles: Array, in_section: bool
) -> Sparse:
    """Return Z for the error of this `kind`, which is "source", "receiver" or "angle"."""
    if kind == "angle":
        return angle_patterns(angles, in_section)
    return sensor_patterns(sources if kind == "source" else receivers)


def sensor_patterns(positions: Array) -> Sparse:
    """Return the patterns of a delay that the picks with the same sensor position share."""
    group = unique_points(positions)[1]
    return sparse.csr_array((np.ones(group.size), (np.arange(group.size), group)))


def angle_patterns(angles: Array, in_section: bool) -> Sparse:
    """Return the patterns of an error that varies smoothly with the rays' `angles`, in degrees.

    The correlation is `exp(-difference^2 / (2 range^2))`, repeated every 180 degrees. The patterns
    are its Fourier series, whose constant term is an error of time zero. In a section, level
    rays have that constant error alone, because time zero is calibrated with such rays.
    """
    orders = 2 * np.arange(1, _HARMONICS + 1)
    variances = 2 * np.exp(-((orders * _ANGLE_RANGE) ** 2) / 2)
    waves = np.sqrt(variances) * (np.exp(1j * np.outer(np.radians(angles), orders)) - in_section)
    patterns = np.column_stack([np.ones(angles.size), waves.real, waves.imag])
    return sparse.csr_array(patterns / np.sqrt(1 + variances.sum()))
