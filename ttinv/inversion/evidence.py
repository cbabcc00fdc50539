"""The loop that maximises the evidence, for a prior whose sizes are unknown.

Each step moves the model by the Gauss-Newton method, and revises the variances of the prior and of
the errors by MacKay's fixed point. The ground, slow bodies and the changes between epochs each have
their own algebra for that step.

MacKay, D. J. C. (1992). Bayesian interpolation. Neural Computation 4(3), 415-447.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.progress import ticker

_Fit = TypeVar("_Fit")


def maximise_evidence(
    first: _Fit,
    step: Callable[[_Fit], _Fit],
    has_settled: Callable[[_Fit], bool],
    max_steps: int,
    label: str,
) -> tuple[_Fit, bool]:
    """Improve the fit after the `first` step, and return the last fit and whether it converged.

    `label` names the fit in the messages of progress.
    """
    fit, tick = first, ticker()
    for number in range(1, max_steps):
        tick(f"{label}: step {number}")
        if has_settled(fit):
            return fit, True
        fit = step(fit)
    return fit, has_settled(fit)


def limited(value: Array | float, most: float, about: Array | float = 1.0) -> Array:
    """Return a revised `value`, or factor, within the factor `most` of the old value `about`."""
    return np.asarray(np.clip(value, about / most, about * most))
