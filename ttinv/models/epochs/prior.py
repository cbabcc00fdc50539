"""Every number of the prior of changes between epochs, with its unit and its reason.

A change is one of ln(slowness), and a standard deviation is called std. The variances of errors are
in units of the picks' own variance.
"""

from typing import NamedTuple


class ChangePrior(NamedTuple):
    """The change itself, and the baseline from which it is counted."""

    first_std: float = 0.03  # of the whole change; the start, from which the evidence finds it
    first_in_boxes: float = 0.99  # the share of that variance that a compact change gives its boxes
    uniform_share: float = 0.98  # of the squared misfit, which a uniform change must explain
    chance: float = 5.5  # single modes by which a box must beat its expected slope, so as to grow
    sparseness: float = 1.5  # the same for the background of a compact change, as a factor
    room: float = 16.0  # a factor on variance, for other shapes of change; chosen on known bodies
    interface_shift: float = 15.0  # an interface's relative change of depth, over that of velocity
    baseline_std: float = 0.1  # the likely error of the baseline's ln(slowness)
    unchecked_std: float = 0.4  # the same in soil, if few repeats cancel that error


class RepeatPrior(NamedTuple):
    """The errors of picks that are repeated in several epochs."""

    first_shared: float = (
        0.5  # of a pick's variance; the start, which favours neither kind of error
    )
    mispick: float = 3.0  # stds from its repeats, beyond which a pick loses weight
    ray_share: float = 0.3  # of the error of the rays, which even exact repeats do not cancel
    least_stated: float = 0.01  # of the stated variance; such errors may be below that of the rays
    belief: float = 10.0  # picks' worth of belief that an epoch is as noisy as the rest
    free_delay: float = 1e4  # a variance so large that the picks alone decide a delay


CHANGE = ChangePrior()
REPEATS = RepeatPrior()
