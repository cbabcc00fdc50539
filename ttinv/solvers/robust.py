"""Weights that turn least squares into an L1 or Huber misfit. Residuals are in units of errors."""

import numpy as np

from ttinv.arrays import Array
from ttinv.solvers.quadratic import Method

_L1_SOFTENING = 0.1  # the residual below which L1 turns quadratic
_OUTLYING = 3.5


def pick_weights(residual: Array, method: Method) -> Array:
    """The weights of the quadratic that touches the misfit at `residual`."""
    if method.misfit == "l1":
        return 1 / np.maximum(np.abs(residual), _L1_SOFTENING)
    return method.huber_threshold / np.maximum(np.abs(residual), method.huber_threshold)


def inliers(residual: Array) -> Array:
    """The picks from which beta is chosen: a rule fed the outliers would try to fit them."""
    spread = 1.4826 * np.median(np.abs(residual))
    return np.abs(residual) <= _OUTLYING * max(1.0, spread)
