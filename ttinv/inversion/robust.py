"""The robust misfits of `solver.misfit`. Residuals are in units of the picks' errors."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.robust import OUTLIER, huber_weights, robust_std
from ttinv.linear.tikhonov import SolverSettings

OUTLIER_WEIGHT = 0.3  # a pick that starts with no more weight than this counts as an outlier
_L1_SOFTENING = 0.1  # the residual below which L1 turns quadratic, so that its weights stay finite


def pick_weights(residual: Array, settings: SolverSettings) -> Array:
    """Return the IRLS weight of each pick for the misfit that the settings name."""
    if settings.misfit == "l1":
        return huber_weights(residual, _L1_SOFTENING) / _L1_SOFTENING
    return huber_weights(residual, settings.huber_threshold)


def inliers(residual: Array) -> Array:
    """Return whether each pick is no outlier. Beta is chosen from those picks alone."""
    return np.abs(residual) <= OUTLIER * max(1.0, robust_std(residual))
