"""The result of an exact or a stochastic appraisal."""

from dataclasses import dataclass
from typing import NamedTuple

from ttinv.base.arrays import Array


class Matrices(NamedTuple):
    """The model resolution matrix R, the posterior covariance and the data resolution matrix."""

    resolution: Array
    covariance: Array
    data_resolution: Array


@dataclass(frozen=True)
class Maps:
    """Parts of the resolution matrix R, and variances.

    Attributes
    ----------
    resolution
        (parameters,): the diagonal of R.
    variance
        (parameters,): the posterior variance, or without damping that due to the picks' noise.
    leverage
        (picks,): the diagonal of the data resolution matrix.
    lengths
        The resolution length of each cell along both axes, for the first block.
    points
        The indices of the parameters that the user chose to inspect.
    spreads, kernels
        (points, parameters): their point-spread functions, which are columns of R, and their
        averaging kernels, which are rows of R.
    matrices
        The whole matrices, if they were asked for.
    resolution_error, probes
        The standard error of a stochastic diagonal, and the number of solves behind it.
    converged
        Whether all of those solves converged.
    """

    resolution: Array
    variance: Array
    leverage: Array
    lengths: tuple[Array, Array] | None
    points: Array
    spreads: Array
    kernels: Array
    matrices: Matrices | None = None
    resolution_error: Array | None = None
    probes: int = 0
    converged: bool = True
