"""First arrivals on a regional patch of the sphere, traced on the Mercator projection:

    x = longitude,    y = asinh(tan(latitude)).

The projection keeps angles and scales all lengths by `1 / cos(latitude)`, so rays on the sphere are
the plane's rays for the slowness times `cos(latitude)`. Rows are split until that factor changes
little from one row to the next, and each segment of a ray is then given its true length. A great
circle is a curve on the plane, which the tracer would follow only to 0.4 %, so the great circle
replaces the traced ray wherever its time is shorter.

Snyder, J. P. (1987). Map Projections: A Working Manual. USGS Professional Paper 1395.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.geometry import sphere
from ttinv.mesh.grid import Mesh
from ttinv.rays.bent import BentTracer
from ttinv.rays.matrix import Rays, chosen_rays, segments_of, stacked_rays
from ttinv.rays.pieces import Pieces, convert_direction, join_rows, pieces_of

_HIGHEST_LATITUDE = 80.0  # degrees; the map's scale there is six times that at the equator
_SCALE_STEP = 0.003  # the largest relative change of scale wanted from row to row
_MOST_SPLITS = 4  # the most rows of the plane for one geographic row


def _projected(points: Array) -> Array:
    """Return the Mercator coordinates, for a unit sphere, of (n, 2) longitudes and latitudes."""
    return np.column_stack([np.radians(points[:, 0]), _northing(points[:, 1])])


def _northing(latitude: Array) -> Array:
    """Return the Mercator y, for a unit sphere, of each `latitude` in degrees."""
    return np.arcsinh(np.tan(np.radians(latitude)))


def _unprojected(points: Array) -> Array:
    """Return the longitudes and latitudes, in degrees, of (n, 2) Mercator coordinates."""
    return np.degrees(np.column_stack([points[:, 0], np.arctan(np.sinh(points[:, 1]))]))


def require_regional(mesh: Mesh) -> None:
    """Raise an `InputError` if the mesh circles the globe or is too near a pole for bent rays."""
    advice = "Use rays.kind: great_circle."
    if mesh.periodic:
        raise InputError(
            "Bent rays cannot go round the globe, as they are traced on a map that has two ends. "
            + advice
        )
    if (highest := np.abs(mesh.z_edges).max()) > _HIGHEST_LATITUDE:
        raise InputError(
            f"Bent rays cannot go near a pole, as they are traced on Mercator's map: the mesh "
            f"reaches {highest:g} degrees, and the limit is {_HIGHEST_LATITUDE:g}. {advice}"
        )


def _arc_paths_in_mesh(mesh: Mesh, sources: Array, receivers: Array) -> tuple[Array, Array]:
    """Return `starts, points` of the great circles as polylines, clipped to the mesh's bounds."""
    starts, points = sphere.arc_paths(sources, receivers)
    corners = np.column_stack([mesh.x_edges[[0, -1]], mesh.z_edges[[0, -1]]])
    return starts, mesh.wrap(points).clip(*corners)


def _times(mesh: Mesh, pieces: Pieces, slowness: Array, ellipses: Array | None) -> Array:
    """Return the travel time of each ray from its `pieces`.

    With `ellipses`, a piece's slowness is scaled by `sqrt(u' M u)`, where u is its unit direction
    and M is its cell's anisotropy matrix.
    """
    if ellipses is None:
        return pieces.lengths @ slowness.ravel()
    xx, zz, xz = ellipses[pieces.lengths.indices].T
    doubled_angles = convert_direction(mesh, pieces.doubled_angles)
    squared = (xx + zz) / 2 + (xx - zz) / 2 * doubled_angles.real + xz * doubled_angles.imag
    return pieces.scaled(np.sqrt(squared)) @ slowness.ravel()


class SphereTracer:
    """Traces first arrivals on a geographic mesh, with the same methods as `BentTracer`."""

    frequency = None

    def __init__(self, mesh: Mesh, sources: Array, receivers: Array, nodes: int) -> None:
        """Prepare a tracer on the projected mesh, whose rows are split, and the great circles.

        For each cell of the plane, `cells` is the geographic cell that holds it, and `scales` is
        the true length of one projected unit.
        """
        require_regional(mesh)
        steps = np.abs(np.diff(np.log(np.cos(np.radians(mesh.z_edges)))))
        splits = int(np.clip(math.ceil(steps.max() / _SCALE_STEP), 1, _MOST_SPLITS))
        rows = np.arange(mesh.shape[0] * splits + 1)
        latitudes = np.interp(rows / splits, np.arange(mesh.z_edges.size), mesh.z_edges)
        plane = Mesh(np.radians(mesh.x_edges), _northing(latitudes), "map")
        first, second = _projected(mesh.wrap(sources)), _projected(mesh.wrap(receivers))
        self.mesh = mesh
        self.plane = BentTracer(plane, first, second, None, nodes)
        self.cells = np.arange(mesh.size).reshape(mesh.shape).repeat(splits, axis=0).ravel()
        scales = mesh.radius * np.radians(np.diff(latitudes)) / np.diff(plane.z_edges)
        self.scales = scales.repeat(mesh.shape[1])
        self.arcs = Rays(None, *_arc_paths_in_mesh(mesh, sources, receivers))
        self.arc_pieces = self.pieces(self.arcs, np.ones(mesh.size), None)

    def __call__(self, slowness: Array, ellipses: Array | None = None) -> Rays:
        """Return each pick's ray: the one traced on the plane, or the great circle if quicker."""
        flat = self.plane(*self._on_plane(slowness, ellipses))
        assert flat.points is not None
        pieces = self._pieces(flat, slowness, ellipses)
        bent_times = _times(self.mesh, pieces, slowness, ellipses)
        arc_times = _times(self.mesh, self.arc_pieces, slowness, ellipses)
        traced = Rays(pieces.lengths, flat.starts, _unprojected(flat.points))
        both = stacked_rays([traced, replace(self.arcs, matrix=self.arc_pieces.lengths)])
        picks = np.arange(bent_times.size)
        rays = chosen_rays(both, np.where(arc_times < bent_times, picks + picks.size, picks))
        rays.matrix.sum_duplicates()
        return rays

    def graph_matrix(self, slowness: Array) -> Sparse:
        """Return an approximate G along the unrefined shortest paths on the plane's graph."""
        return self._on_sphere(self.plane.graph_matrix(self._on_plane(slowness, None)[0]))

    def pieces(self, rays: Rays, slowness: Array, ellipses: Array | None) -> Pieces:
        """Return the geographic `rays` cut into pieces, each with a cell, length and direction."""
        assert rays.points is not None
        flat = Rays(rays.matrix, rays.starts, _projected(rays.points))
        return self._pieces(flat, slowness, ellipses)

    def _pieces(self, flat: Rays, slowness: Array, ellipses: Array | None) -> Pieces:
        """Return the pieces, in geographic cells, of the rays `flat` in Mercator coordinates.

        The pieces of each segment are scaled to add up to its true length, that of a rhumb line.
        """
        first, second, starts = segments_of(flat)
        rows = self._on_sphere(self.plane.segment_rows(flat, *self._on_plane(slowness, ellipses)))
        counts = np.diff(rows.indptr)
        lengths = self.mesh.radius * sphere.rhumb_angles(_unprojected(first), _unprojected(second))
        rows.data *= lengths.repeat(counts) / (rows @ np.ones(self.mesh.size)).repeat(counts)
        return join_rows(pieces_of(self.plane.mesh, rows, first, second), starts)

    def _on_plane(self, slowness: Array, ellipses: Array | None) -> tuple[Array, Array | None]:
        """Return the slowness, per projected length, and the ellipses of the plane's cells."""
        if slowness.size != self.mesh.size:
            raise InputError(
                f"slowness has shape {slowness.shape}, but the mesh has {self.mesh.shape}."
            )
        plane_ellipses = None if ellipses is None else ellipses[self.cells]
        return slowness.ravel()[self.cells] * self.scales, plane_ellipses

    def _on_sphere(self, matrix: Sparse) -> Sparse:
        """Convert a G of the projected mesh to true lengths in the geographic cells."""
        entries = matrix.data * self.scales[matrix.indices], self.cells[matrix.indices]
        return sparse.csr_array((*entries, matrix.indptr), (matrix.shape[0], self.mesh.size))
