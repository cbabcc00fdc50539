"""The singular value decomposition of a fit's problem, for the Picard plot and the filter factors.

With `B = U diag(s) V^T` in standard form, the solution is `y = V diag(f / s) U^T b`. The filter
factor f is the fraction of each component that the model keeps. The discrete Picard condition
holds where `|U^T b|` falls faster than s.

Reference: Hansen (1990), The discrete Picard condition for discrete ill-posed problems, BIT 30(4),
658-672, doi:10.1007/BF01933214.
"""

from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.problem import Fit
from ttinv.linear.direct import Svd
from ttinv.linear.spectrum import Stopping


class Components(NamedTuple):
    """The singular values s, the Picard coefficients `|U^T b|` and the filter factors f."""

    singular_values: Array
    picard: Array
    filter_factors: Array


def singular_components(fit: Fit) -> Components:
    """Return the singular values, Picard coefficients and filter factors of a fit's problem."""
    system = fit.tikhonov.system
    svd = Svd(system, Stopping())
    coefficients = svd.left.T @ system.reduce(fit.tikhonov.unexplained)
    return Components(svd.values, np.abs(coefficients[:, 0]), svd.filters(fit.damping))
