"""What messages, sentences and figures all need to know of a stored anisotropy."""

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array

FEW_AZIMUTHS = 0.1  # the azimuthal_coverage of rays within about 37 degrees of one direction


def mean_anisotropy(model: xr.Dataset, weights: Array) -> tuple[float, float, float]:
    """Return the weighted mean size of the anisotropy, and the size and direction of its mean."""
    size, direction = (model[name].fillna(0).values for name in ("anisotropy", "fast_direction"))
    mean = np.average(size * np.exp(2j * np.radians(direction)), weights=weights)
    return np.average(size, weights=weights), abs(mean), np.angle(mean, deg=True) / 2 % 180
