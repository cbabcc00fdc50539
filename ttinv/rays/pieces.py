"""Rays cut into pieces, each of which lies in one cell and has one direction.

A direction psi is measured as `fast_direction` is: clockwise from north or y on a map, and
downwards from x in a section. It is stored as the doubled angle `exp(2 i psi)`, which is the same
in both senses along a ray.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.geometry import sphere
from ttinv.mesh.grid import Mesh


@dataclass(frozen=True)
class Pieces:
    """The pieces of a set of rays.

    `lengths` is a G with an entry for each piece, so a row may hold the same cell more than once.
    `doubled_angles` holds `exp(2 i psi)` for the direction psi of each entry.
    """

    lengths: Sparse
    doubled_angles: Array

    def scaled(self, factors: Array | float) -> Sparse:
        """Return G with the length of each piece multiplied by its entry in `factors`."""
        rows = self.lengths
        return sparse.csr_array((rows.data * factors, rows.indices, rows.indptr), rows.shape)

    def split(self, size: int) -> list["Pieces"]:
        """Return the pieces of consecutive groups of whole rays, with about `size` in a group."""
        whole = self.lengths
        firsts = np.searchsorted(whole.indptr, np.arange(size, whole.nnz, size))
        groups = []
        for first, stop in pairwise(np.unique([0, *firsts, whole.shape[0]])):
            starts = whole.indptr[first : stop + 1]
            own = slice(starts[0], starts[-1])
            entries = whole.data[own], whole.indices[own], starts - starts[0]
            lengths = sparse.csr_array(entries, (stop - first, whole.shape[1]))
            groups.append(Pieces(lengths, self.doubled_angles[own]))
        return groups

    def total(self, values: Array) -> Array:
        """Return, for each cell, the sum over its pieces of length times the complex `values`."""
        rows = self.lengths
        real, imaginary = (
            np.bincount(rows.indices, rows.data * part, rows.shape[1])
            for part in (values.real, values.imag)
        )
        return real + 1j * imaginary


def convert_direction(mesh: Mesh, doubled_angles: Array) -> Array:
    """Convert directions, stored as `exp(2 i angle)`, between two conventions for the angle.

    One angle runs from the mesh's first axis towards its second. The other, psi, runs clockwise
    from north or y on a map, and downwards from x in a section. The conversion is its own inverse.
    """
    if mesh.axes[1] != "z":
        return -doubled_angles.conj()
    return doubled_angles if mesh.down > 0 else doubled_angles.conj()


def pieces_of(mesh: Mesh, matrix: Sparse, first: Array, second: Array) -> Pieces:
    """Return the `Pieces` of a G whose row i is a direct ray from `first[i]` to `second[i]`.

    The rays are straight on a plane. On a sphere they are great circles, whose direction is taken
    at the centre of each cell.
    """
    counts = np.diff(matrix.indptr)
    if mesh.spherical:  # an arc's bearing changes along it, but its pole is fixed
        poles = np.repeat(np.cross(*sphere.arcs(first, second)[:2]), counts, axis=0)
        x, y, _ = sphere.unit_vectors(mesh.centres).T
        north = poles[:, 0] * y[matrix.indices] - poles[:, 1] * x[matrix.indices]
        return Pieces(matrix, doubled_direction(mesh, poles[:, 2], north))
    return Pieces(matrix, np.repeat(doubled_direction(mesh, *(second - first).T), counts))


def doubled_direction(mesh: Mesh, dx: Array, dz: Array) -> Array:
    """Return `exp(2 i psi)` for the direction psi of each step (dx, dz), or 0 for a zero step."""
    squared = (dx + 1j * dz) ** 2
    return convert_direction(mesh, squared / np.maximum(dx**2 + dz**2, 1e-300))


def join_rows(pieces: Pieces, starts: Array) -> Pieces:
    """Return `pieces` with the rows from `starts[i]` up to `starts[i + 1]` joined into row i."""
    rows = pieces.lengths
    shape = starts.size - 1, rows.shape[1]
    lengths = sparse.csr_array((rows.data, rows.indices, rows.indptr[starts]), shape)
    return Pieces(lengths, pieces.doubled_angles)
