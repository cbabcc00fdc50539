"""The interface of a backend, and the spectrum from which the whole trade-off curve follows.

With the singular values s and left singular vectors u of B, and the filter factors
`f = s^2 / (s^2 + beta)`, the solution y of the standard form has

    |B y - b|^2 = sum((1 - f)^2 (u . b)^2) + floor,     |y|^2 = sum(f^2 (u . b)^2 / s^2).

Reference: Hansen (1998), Rank-Deficient and Discrete Ill-Posed Problems, SIAM.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ttinv.base.arrays import Array
from ttinv.linear.standard_form import StandardForm

LEAST_NOISE = 1e-7  # the least factor on the errors, so that noise-free picks do not give 0


class Damping(NamedTuple):
    """The regularization of one solve: the weight `beta`, or the `rank` of a truncated SVD.

    The default, with neither, gives the minimum-length solution.
    """

    beta: float = 0.0
    rank: int | None = None


class Solved(NamedTuple):
    """A solution, with one column for each column of data. A direct method has 0 `iterations`."""

    values: Array
    iterations: int = 0
    converged: bool = True


class Stopping(NamedTuple):
    """The stopping rule of an iterative backend. Without `max_iterations` it sets the limit."""

    tolerance: float = 1e-7
    max_iterations: int | None = None


@dataclass(frozen=True)
class Spectrum:
    """The singular values of B and the data's components, from which any beta can be judged.

    Attributes
    ----------
    values
        The squared singular values, descending.
    weights
        The squared component of the data along each left singular vector.
    floor
        The squared length of the rest of the data, which no model can fit.
    freedom
        The number of independent data.
    lowest
        The smallest beta for which the spectrum is accurate.
    density
        A function that returns eigenvalues and how many each stands for, for computing traces.
    complete
        Whether more work would fail to reduce `lowest`.
    truncated
        Whether beta is not a weight, but the smallest squared singular value that is kept.
    """

    values: Array
    weights: Array
    floor: float
    freedom: int
    lowest: float
    density: Callable[[], tuple[Array, Array]]
    complete: bool = True
    truncated: bool = False

    @property
    def largest(self) -> float:
        """The largest squared singular value, or 1 if there is none."""
        return float(self.values.max(initial=0)) or 1.0

    def _filters(self, values: Array, beta: Array | float) -> tuple[Array, Array]:
        """Return the filter factors f of the eigenvalues `values`, and `1 - f`, a row per beta."""
        column = np.asarray(beta)[..., None]
        if self.truncated:
            return 1.0 * (values >= column), 1.0 * (values < column)
        return values / (values + column), column / (values + column)

    def misfit(self, beta: Array | float) -> Array:
        """Return the sum of squared weighted residuals, `|B y - b|^2`, for each beta."""
        return self._filters(self.values, beta)[1] ** 2 @ self.weights + self.floor

    def norm(self, beta: Array | float) -> Array:
        """Return the squared norm of the solution, `|y|^2`, for each beta."""
        return self._filters(self.values, beta)[0] ** 2 @ (self.weights / self.values)

    def trace(self, beta: Array | float) -> Array:
        """Return the effective number of parameters, the sum of the filter factors, for each beta.

        Statics and patterns that the norm does not penalise are not counted.
        """
        values, counts = self.density()
        return self._filters(values, beta)[0] @ counts

    def noise(self, beta: Array | float) -> Array:
        """Return the most likely factor on the errors for each beta.

        It is `sqrt((misfit + beta norm) / freedom)`, which maximises the marginal likelihood.
        """
        objective = self._filters(self.values, beta)[1] @ self.weights + self.floor
        return np.sqrt(objective / max(self.freedom, 1)).clip(min=LEAST_NOISE)

    def damping(self, beta: float) -> Damping:
        """Return the damping for `beta`. For a truncated SVD that is the rank that beta keeps."""
        return Damping(0.0, int(np.sum(self.values >= beta))) if self.truncated else Damping(beta)


def exact_spectrum(
    system: StandardForm, values: Array, weights: Array, floor: float, limit: float
) -> Spectrum:
    """Return the `Spectrum` of a full decomposition with the squared singular values `values`.

    Its lowest beta is a millionth of the smallest value, but at least `limit` times the largest,
    below which the decomposition is not accurate.
    """
    lowest = max(values.min() * 1e-6, values.max() * limit) if values.size else 1.0
    counts = np.ones(values.size)
    return Spectrum(values, weights, floor, system.freedom, lowest, lambda: (values, counts))


Enough = Callable[[Spectrum], bool]


class Backend(Protocol):
    """A method that solves one standard-form system for any data and damping."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None: ...

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        """Return the spectrum for one column of data, refined until it is `enough` or complete."""

    def solve(self, data: Array, damping: Damping) -> Solved: ...
