"""Weights that make least squares robust against outliers, and a robust standard deviation.

A misfit rho(r) is minimised by least squares with the weights `w = rho'(r) / r`, which are renewed
at each step. That is iteratively reweighted least squares (IRLS).

Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
Statistics 35.
"""

import numpy as np

from ttinv.base.arrays import Array

OUTLIER = 3.5  # standard deviations, which one good pick in 2,000 exceeds
_STD_PER_MAD = 1.4826  # for a Gaussian


def huber_weights(residual: Array, threshold: float) -> Array:
    """Return the weights of a misfit that is quadratic up to the `threshold`, and then linear."""
    return threshold / np.maximum(np.abs(residual), threshold)


def capped_weights(squares: Array, threshold: float) -> Array:
    """Return the weights that cap the `squares` of residuals at the square of the `threshold`."""
    return huber_weights(squares, threshold**2)


def student_weights(residual: Array, variance: Array | float, freedom: float) -> Array:
    """Return the weights of Student's t, whose squared scale is `variance`.

    One degree of `freedom` gives Cauchy's distribution.
    """
    return (freedom + 1) / (freedom * variance + residual**2)


def cauchy_weights(residual: Array, variance: Array | float) -> Array:
    """Return the weights of Cauchy's distribution, scaled to be 1 / `variance` at no residual."""
    return student_weights(residual, variance, 1) / 2


def robust_std(residual: Array, per_median: float = _STD_PER_MAD) -> float:
    """Estimate the standard deviation from the median absolute residual, which ignores outliers."""
    return per_median * float(np.median(np.abs(residual)))
