"""Robust misfits, by iteratively reweighted least squares (IRLS).

A misfit rho(r) is minimised by least squares with the weights `w = rho'(r) / r`, renewed at each
step. Here rho is the L1 norm or Huber's function (Huber 1964, Robust estimation of a location
parameter, Annals of Mathematical Statistics 35). Residuals r are in units of the picks' errors.
"""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.linear.tikhonov import SolverSettings

_OUTLIER = 3.5  # standard deviations, which one good pick in 2,000 exceeds
OUTLIER_WEIGHT = 0.3  # a pick that starts with no more weight than this counts as an outlier
_L1_SOFTENING = 0.1  # the residual below which L1 turns quadratic, so that its weights stay finite
_STD_PER_MAD = 1.4826  # for a Gaussian


def pick_weights(residual: Array, settings: SolverSettings) -> Array:
    """Return the IRLS weight of each pick for the misfit that the settings name."""
    if settings.misfit == "l1":
        return 1 / np.maximum(np.abs(residual), _L1_SOFTENING)
    return settings.huber_threshold / np.maximum(np.abs(residual), settings.huber_threshold)


def inliers(residual: Array) -> Array:
    """Return whether each pick is no outlier. Beta is chosen from those picks alone."""
    return np.abs(residual) <= _OUTLIER * max(1.0, robust_std(residual))


def robust_std(residual: Array) -> float:
    """Estimate the standard deviation from the median absolute residual, which ignores outliers."""
    return _STD_PER_MAD * float(np.median(np.abs(residual)))
