"""A stationary covariance on a small, even lattice, where many trial values of it are cheap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh
from ttinv.operators.covariance import Correlation

_MOST_NODES = 1200


@dataclass(frozen=True)
class Lattice:
    """Even cells over the area of a `mesh`. There are no more of them than the mesh has."""

    mesh: Mesh

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        shrinking = min(np.sqrt(_MOST_NODES / self.mesh.size), 1)
        z, x = (
            np.linspace(edges[0], edges[-1], max(round(shrinking * (edges.size - 1)), 1) + 1)
            for edges in (self.mesh.z_edges, self.mesh.x_edges)
        )
        return z, x

    @property
    def step(self) -> float:
        """The shorter side of the lattice's cells."""
        return float(min(edges[1] - edges[0] for edges in self._edges))

    @cached_property
    def to_cells(self) -> Sparse:
        """The (cells, nodes) matrix that averages the lattice over each cell of the mesh."""
        shares = []
        for own, even in zip((self.mesh.z_edges, self.mesh.x_edges), self._edges, strict=True):
            overlaps = np.diff(even.clip(own[:-1, None], own[1:, None]), axis=1)
            shares.append(sparse.csr_array(overlaps / np.diff(own)[:, None]))
        return sparse.kron(*shares, format="csr")

    @cached_property
    def _lags(self) -> Array:
        """Every distinct step from one node to another, as (lags, 2)."""
        z, x = (np.arange(2 - e.size, e.size - 1) * (e[1] - e[0]) for e in self._edges)
        return np.column_stack([each.ravel() for each in np.meshgrid(x, z)])

    @cached_property
    def lag_index(self) -> Array:
        """For each pair of nodes, the index of their lag among the values of `by_lag`."""
        rows, columns = (edges.size - 1 for edges in self._edges)
        places = ((2 * columns - 1) * np.arange(rows)[:, None] + np.arange(columns)).ravel()
        return places[:, None] - places + places[-1]

    def by_lag(self, correlation: Correlation) -> Array:
        """Return the correlation at each distinct lag."""
        return correlation.at_distance(np.linalg.norm(correlation.scaled(self._lags), axis=1))
