"""What every backend offers: solutions, and a spectrum that gives the whole trade-off curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ttinv.arrays import Array
from ttinv.linear.standard_form import StandardForm

LEAST_NOISE = 1e-7  # times the errors: noise-free picks must not give a level of 0


class Damping(NamedTuple):
    """beta, or with `rank` the number of singular values kept. Neither: minimum length."""

    beta: float = 0.0
    rank: int | None = None


class Solved(NamedTuple):
    """y, a column for each column of data. `iterations` is 0 for a direct method."""

    values: Array
    iterations: int = 0
    converged: bool = True


class Stopping(NamedTuple):
    """When an iterative backend stops. None leaves the limit to the backend."""

    tolerance: float = 1e-7
    max_iterations: int | None = None


@dataclass(frozen=True)
class Spectrum:
    """Squared singular values, descending, with the squared data along each and beyond all.

    `density` gives eigenvalues and how many each stands for, from which traces follow. Curves
    hold from `lowest` beta up; `complete` says that no more work would take that further. With
    `truncated`, beta is not a weight but the smallest squared singular value that is kept.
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
        return float(self.values.max(initial=0)) or 1.0

    def _filters(self, values: Array, beta: Array | float) -> tuple[Array, Array]:
        """The shares of each component that are kept and lost, a row per beta."""
        column = np.asarray(beta)[..., None]
        if self.truncated:
            return 1.0 * (values >= column), 1.0 * (values < column)
        return values / (values + column), column / (values + column)

    def misfit(self, beta: Array | float) -> Array:
        return self._filters(self.values, beta)[1] ** 2 @ self.weights + self.floor

    def norm(self, beta: Array | float) -> Array:
        return self._filters(self.values, beta)[0] ** 2 @ (self.weights / self.values)

    def trace(self, beta: Array | float) -> Array:
        """The number of parameters that the data fix, besides the free ones."""
        values, counts = self.density()
        return self._filters(values, beta)[0] @ counts

    def noise(self, beta: Array | float) -> Array:
        """The likeliest factor on the errors."""
        objective = self._filters(self.values, beta)[1] @ self.weights + self.floor
        return np.sqrt(objective / max(self.freedom, 1)).clip(min=LEAST_NOISE)

    def damping(self, beta: float) -> Damping:
        return Damping(0.0, int(np.sum(self.values >= beta))) if self.truncated else Damping(beta)


def exact_spectrum(
    system: StandardForm, values: Array, weights: Array, floor: float, limit: float
) -> Spectrum:
    """The spectrum of a full decomposition that is good down to `limit` times the largest value."""
    lowest = max(values.min() * 1e-6, values.max() * limit) if values.size else 1.0
    counts = np.ones(values.size)
    return Spectrum(values, weights, floor, system.freedom, lowest, lambda: (values, counts))


Enough = Callable[[Spectrum], bool]


class Backend(Protocol):
    """A way to solve one system for any data and damping."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None: ...

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        """The spectrum of one column of b, taken further until it is `enough` or complete."""

    def solve(self, data: Array, damping: Damping) -> Solved: ...
