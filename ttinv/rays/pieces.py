"""Rays as pieces, each of which lies in one cell and has one direction.

A direction psi is counted as `fast_direction` is: clockwise from north or y on a map, and downwards
from x in a section. It is held as `exp(2 i psi)`, which is the same both ways along a ray.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ttinv import sphere
from ttinv.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh


@dataclass(frozen=True)
class Pieces:
    """`lengths` is a G in which a cell can come twice in a row. `doubled` goes with its entries."""

    lengths: Sparse
    doubled: Array

    def scaled(self, factors: Array | float) -> Sparse:
        """G, with a factor on each piece."""
        whole = self.lengths
        return sparse.csr_array((whole.data * factors, whole.indices, whole.indptr), whole.shape)

    def total(self, values: Array) -> Array:
        """(cells,): the sum of length times a complex value of each piece."""
        whole = self.lengths
        real, imaginary = (
            np.bincount(whole.indices, whole.data * part, whole.shape[1])
            for part in (values.real, values.imag)
        )
        return real + 1j * imaginary


def turned(mesh: Mesh, doubled: Array) -> Array:
    """From a doubled angle that runs from the first axis towards the second to psi, or back."""
    if mesh.axes[1] != "z":
        return -doubled.conj()
    return doubled if mesh.down > 0 else doubled.conj()


def pieces_of(mesh: Mesh, matrix: Sparse, first: Array, second: Array) -> Pieces:
    """For a G whose rows run straight, or along great circles, from `first` to `second`."""
    counts = np.diff(matrix.indptr)
    if mesh.spherical:  # an arc turns along its way, but its pole does not
        poles = np.repeat(np.cross(*sphere.arcs(first, second)[:2]), counts, axis=0)
        x, y, _ = sphere.unit_vectors(mesh.centres).T
        north = poles[:, 0] * y[matrix.indices] - poles[:, 1] * x[matrix.indices]
        return Pieces(matrix, _doubled(mesh, poles[:, 2], north))
    return Pieces(matrix, np.repeat(_doubled(mesh, *(second - first).T), counts))


def _doubled(mesh: Mesh, along: Array, across: Array) -> Array:
    squared = (along + 1j * across) ** 2
    return turned(mesh, squared / np.maximum(along**2 + across**2, 1e-300))


def joined(pieces: Pieces, starts: Array) -> Pieces:
    """With each run of rows, from one of `starts` to the next, as one row."""
    rows = pieces.lengths
    shape = starts.size - 1, rows.shape[1]
    lengths = sparse.csr_array((rows.data, rows.indices, rows.indptr[starts]), shape)
    return Pieces(lengths, pieces.doubled)
