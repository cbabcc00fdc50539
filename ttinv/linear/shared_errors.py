"""Errors that the repeats of a pick share, such as that of its sensors' positions.

The weighted residuals of one group have the covariance `C = (1 - share) I + share v v^T`, where v
is 1 for each pick that has its full weight. Multiplying by `C^(-1/2)` whitens them, as in
generalized least squares (Tarantola 2005, Inverse Problem Theory, SIAM). The group's mean keeps its
whole error, and differences within the group keep only the part that is not shared.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse


@dataclass(frozen=True)
class SharedErrors:
    """The picks with one number in `groups` have this `share` of their variance in common."""

    groups: Array
    share: float

    def without(self, picks: Array) -> "SharedErrors":
        """Return the errors with each of the marked `picks` moved to a group of its own."""
        alone = self.groups.max() + np.cumsum(picks)
        return replace(
            self, groups=np.unique(np.where(picks, alone, self.groups), return_inverse=True)[1]
        )

    def mixed(self, own: Array, ranks: Array, rng: np.random.Generator) -> Array:
        """Mix each pick's `own` noise with a draw that its group shares, keeping unit variance.

        A group receives the draw that belongs to the lowest of its picks' `ranks`.
        """
        lowest = np.full(self.groups.max() + 1, ranks.size)
        np.minimum.at(lowest, self.groups, ranks)
        common = rng.standard_normal(ranks.size)[lowest[self.groups]]
        return np.sqrt(self.share) * common + np.sqrt(1 - self.share) * own


@dataclass(frozen=True)
class Decorrelation:
    """Multiplication by `C^(-1/2)`, for picks with these `weights`. A weight of 0 omits a pick."""

    shared: SharedErrors
    weights: Array

    @cached_property
    def _loads(self) -> tuple[Array, Array]:
        """The vector v, and each group's variance along v divided by the unshared variance."""
        groups, share = self.shared.groups, self.shared.share
        largest = np.zeros(groups.max() + 1)
        np.maximum.at(largest, groups, self.weights)
        loads = self.weights / np.where(largest > 0, largest, 1)[groups]
        return loads, 1 + share / (1 - share) * np.bincount(groups, loads**2)

    @cached_property
    def _removed(self) -> Sparse:
        """The (picks, groups) matrix E for which `C^(-1/2) = (I - E E^T) / sqrt(1 - share)`."""
        groups = self.shared.groups
        loads, excess = self._loads
        scales = np.sqrt((1 - excess**-0.5) / np.bincount(groups, loads**2).clip(min=1))
        return sparse.csr_array((loads * scales[groups], (np.arange(groups.size), groups)))

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of C."""
        own = np.count_nonzero(self.weights) * np.log1p(-self.shared.share)
        return float(own + np.log(self._loads[1]).sum())

    def __call__(self, block: Array | Sparse) -> Any:
        rest = block - self._removed @ (self._removed.T @ block)
        return rest / np.sqrt(1 - self.shared.share)
