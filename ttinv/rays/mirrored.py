"""Bent rays that are traced in a mirror image of the mesh.

Many paths through a graph take the same time, and the search prefers whichever it meets first. An
inversion amplifies that choice. Tracing every survey in its standard orientation
(`Survey.orientation`) makes the choice the same whichever way the user's axes point.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh
from ttinv.rays.bent import BentTracer
from ttinv.rays.matrix import Rays
from ttinv.rays.mercator import SphereTracer
from ttinv.rays.pieces import Pieces, convert_direction
from ttinv.rays.seabed import SeabedTracer


def mirrored_mesh(mesh: Mesh, signs: Array) -> Mesh:
    """Return the mesh whose two coordinates are multiplied by `signs`, each 1 or -1."""
    coordinates = mesh.coordinates
    if signs[1] < 0:
        coordinates = {"depth": "elevation", "elevation": "depth"}.get(coordinates, coordinates)
    x_edges, z_edges = np.sort(signs[0] * mesh.x_edges), np.sort(signs[1] * mesh.z_edges)
    return Mesh(x_edges, z_edges, coordinates, mesh.radius)


class MirroredTracer:
    """A tracer for `mesh` that hands its work to a tracer on `mirrored_mesh(mesh, signs)`."""

    def __init__(
        self, mesh: Mesh, signs: Array, image: BentTracer | SphereTracer | SeabedTracer
    ) -> None:
        self.mesh = mesh
        self.signs = signs
        self.image = image
        self.frequency = image.frequency
        cells = np.arange(mesh.size, dtype=np.int32).reshape(mesh.shape)
        # A mirror is its own inverse, so this map of the cells serves in both directions.
        self.cells = cells[:: int(signs[1]), :: int(signs[0])].ravel()

    def __call__(self, slowness: Array, ellipses: Array | None = None) -> Rays:
        """Trace the rays in the mirror image, and return them in the original mesh."""
        rays = self.image(*self._mirrored_medium(slowness, ellipses))
        return Rays(self._mirrored_matrix(rays.matrix), rays.starts, rays.points * self.signs)

    def graph_matrix(self, slowness: Array) -> Sparse:
        """Return the mirror image's approximate G, with the original mesh's cells as columns."""
        return self._mirrored_matrix(self.image.graph_matrix(slowness[self.cells]))

    def pieces(self, rays: Rays, slowness: Array, ellipses: Array | None) -> Pieces:
        """Return the `rays` cut into pieces, each with a cell, length and direction.

        The rays are cut in the mirror image, and the cells and directions are reflected back.
        """
        mirrored = replace(rays, points=rays.points * self.signs)
        pieces = self.image.pieces(mirrored, *self._mirrored_medium(slowness, ellipses))
        in_axes = convert_direction(self.image.mesh, pieces.doubled_angles)
        in_axes = in_axes if self.signs.prod() > 0 else in_axes.conj()
        return Pieces(self._mirrored_matrix(pieces.lengths), convert_direction(self.mesh, in_axes))

    def _mirrored_medium(
        self, slowness: Array, ellipses: Array | None
    ) -> tuple[Array, Array | None]:
        """Return the slowness and the anisotropy ellipses in the cells of the mirror image.

        Reflecting exactly one axis changes the sign of each ellipse's entry xz.
        """
        if ellipses is not None:
            ellipses = ellipses[self.cells] * [1, 1, self.signs.prod()]
        return slowness[self.cells], ellipses

    def _mirrored_matrix(self, matrix: Sparse) -> Sparse:
        """Return G with each column moved to that of its cell's mirror image."""
        entries = matrix.data, self.cells[matrix.indices], matrix.indptr
        return sparse.csr_array(entries, matrix.shape)
