"""Maps of the parameters u as maps of physical values, by linear propagation of errors.

With D the diagonal derivative of the values by u, the chain rule gives the covariance
`noise^2 D C D` and the resolution matrix `D R D^-1`.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from dataclasses import replace

import numpy as np

from ttinv.appraisal.maps import Maps
from ttinv.base.arrays import Array
from ttinv.inversion.problem import Fit

_UNSEEN = 1e-9  # the size above which a parameter takes part in a pattern that nothing constrains


def in_physical_values(fit: Fit, maps: Maps) -> Maps:
    """Convert `maps` of the parameters u to maps of physical values, at the fit's noise level.

    The variance is 0 for a constrained parameter. In a damped fit, it is infinite for a parameter
    that neither the picks nor the norm determine. Whole matrices are converted in place.
    """
    tikhonov = fit.tikhonov
    derivative = tikhonov.jacobian.derivative
    parameter_variance = fit.noise**2 * maps.variance * ~tikhonov.constrained
    variance = derivative**2 * parameter_variance
    if fit.damping.beta > 0:
        variance[np.abs(tikhonov.system.null_space.unseen).sum(axis=1) > _UNSEEN] = np.inf
    if maps.matrices is not None:
        resolution, covariance, data = maps.matrices
        weights = tikhonov.jacobian.weights
        _scale(resolution, derivative, 1 / derivative)
        _scale(covariance, *[fit.noise * derivative * ~tikhonov.constrained] * 2)
        _scale(data, 1 / np.where(weights > 0, weights, np.inf), weights)
    ratio = derivative / derivative[maps.points, None]
    return replace(
        maps, variance=variance, spreads=maps.spreads * ratio, kernels=maps.kernels / ratio
    )


def _scale(matrix: Array, rows: Array, columns: Array) -> None:
    matrix *= rows[:, None]
    matrix *= columns
