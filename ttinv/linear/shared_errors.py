"""Errors that the repeats of a pick share, such as that of its sensors' positions.

Weighted residuals of one group have the covariance `C = (1 - share) I + share v v^T`, where v is 1
for each pick that has its full weight. `C^(-1/2)` leaves their mean with its whole error, and their
differences with only the part that is their own.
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
        """With each of the marked `picks` in a group of its own."""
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
    """`C^(-1/2)` for picks with these `weights`, of which 0 leaves one out."""

    shared: SharedErrors
    weights: Array

    @cached_property
    def _loads(self) -> tuple[Array, Array]:
        """v, and for each group the variance along it over that of a pick's own part."""
        groups, share = self.shared.groups, self.shared.share
        largest = np.zeros(groups.max() + 1)
        np.maximum.at(largest, groups, self.weights)
        loads = self.weights / np.where(largest > 0, largest, 1)[groups]
        return loads, 1 + share / (1 - share) * np.bincount(groups, loads**2)

    @cached_property
    def _removed(self) -> Sparse:
        groups = self.shared.groups
        loads, excess = self._loads
        scales = np.sqrt((1 - excess**-0.5) / np.bincount(groups, loads**2).clip(min=1))
        return sparse.csr_array((loads * scales[groups], (np.arange(groups.size), groups)))

    @property
    def log_determinant(self) -> float:
        """Of C."""
        own = np.count_nonzero(self.weights) * np.log1p(-self.shared.share)
        return float(own + np.log(self._loads[1]).sum())

    def __call__(self, block: Array | Sparse) -> Any:
        rest = block - self._removed @ (self._removed.T @ block)
        return rest / np.sqrt(1 - self.shared.share)
