"""The damping of one step, and the noise level that goes with it."""

from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array
from ttinv.solvers import tradeoff
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping, Spectrum


class Choice(NamedTuple):
    """`noise` is the factor on the errors that the data suggest; 1 where it is not estimated.

    `beta` is where the choice lies on the trade-off curve. From the discrepancy rule it is 0 or
    infinite if the aim is out of reach.
    """

    beta: float
    damping: Damping
    noise: float = 1.0


def choose(
    problem: Quadratic,
    rule: str,
    estimate_noise: bool,
    pairs: Array,
    aim: float = 1.0,
    floor: float = 0.0,
    start: float = 0.0,
) -> Choice:
    """Apply a rule, or with "given" the method's own setting. `aim` is the chi2 for discrepancy."""
    method = problem.method
    if rule == "discrepancy":
        beta, spectrum = tradeoff.by_discrepancy(problem, aim, floor)
        return Choice(beta, spectrum.damping(beta))
    if rule == "given":
        noise = choose(problem, "evidence", True, pairs).noise if estimate_noise else 1.0
        if method.kind != "regularized":
            return Choice(0.0, Damping(0.0, method.rank), noise)
        beta = float(method.beta) * noise**2  # the given beta goes with the scaled errors
        return Choice(beta, Damping(beta), noise)
    beta, spectrum = tradeoff.by_score(problem, rule, pairs, floor, start)
    return with_noise(spectrum, beta) if estimate_noise else Choice(beta, spectrum.damping(beta))


def with_noise(spectrum: Spectrum, beta: float) -> Choice:
    """The choice of `beta`, with the noise level that the residual then implies."""
    left = max(spectrum.freedom - float(spectrum.trace(beta)), 1.0)
    return Choice(
        beta, spectrum.damping(beta), max(float(np.sqrt(spectrum.misfit(beta) / left)), 1e-7)
    )
