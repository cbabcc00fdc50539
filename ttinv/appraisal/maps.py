"""What the exact and the stochastic appraisal both yield."""

from dataclasses import dataclass

from ttinv.arrays import Array


@dataclass(frozen=True)
class Maps:
    """Per cell, in terms of the parameter u and of unit errors; `leverage` is per pick.

    `variance` is the posterior's if the problem is damped, and else that of the data's noise.
    `spreads` and `kernels` hold a column and a row of R for each chosen cell, one to a row.
    `resolution_error` is the standard error of a stochastic estimate from `probes` solves.
    """

    resolution: Array
    variance: Array
    leverage: Array
    lengths: tuple[Array, Array] | None
    spreads: Array
    kernels: Array
    matrix: Array | None = None
    resolution_error: Array | None = None
    probes: int = 0
    converged: bool = True
