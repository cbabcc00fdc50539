"""`Rays`, the result of every kind of ray tracing, and operations on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh

RAY_ERROR = 0.001  # of the median time; no rays through cells are more exact, even for exact picks


@dataclass(frozen=True)
class Rays:
    """G, and for bent rays their paths.

    Attributes
    ----------
    matrix : (picks, cells) scipy.sparse.csr_array
        G: the length of each ray in each cell, in the mesh's unit.
    starts : (picks + 1,) ndarray or None
        Pick ``i`` follows ``points[starts[i]:starts[i + 1]]``, from either of its ends.
    points : (vertices, 2) ndarray or None
        In the mesh's coordinates.

    Examples
    --------
    >>> rays = ttinv.bent_rays(ttinv.Mesh([0, 3], [0, 4]), [[0, 0]], [[3, 4]], [0.5])
    >>> rays.matrix.toarray(), rays.starts
    (array([[5.]]), array([0, 2]))
    """

    matrix: Sparse
    starts: Array | None = None
    points: Array | None = None


def segments_of(rays: Rays) -> tuple[Array, Array, Array]:
    """Return `first, second, starts`: the (segments, 2) ends of the straight segments of rays.

    The segments of pick i are those from `starts[i]` up to `starts[i + 1]`.
    """
    assert rays.points is not None and rays.starts is not None
    same_ray = np.ones(len(rays.points) - 1, dtype=bool)
    same_ray[rays.starts[1:-1] - 1] = False
    segment_starts = rays.starts - np.arange(rays.starts.size)
    return rays.points[:-1][same_ray], rays.points[1:][same_ray], segment_starts


def chosen_rays(rays: Rays, picks: Array) -> Rays:
    """Return the rays of the picks with the indices `picks`, in that order."""
    if rays.points is None or rays.starts is None:
        return Rays(rays.matrix[picks])
    return Rays(rays.matrix[picks], *chosen_paths(rays.starts, rays.points, picks))


def chosen_paths(starts: Array, points: Array, picks: Array) -> tuple[Array, Array]:
    """Return `starts, points` of only the paths with the indices `picks`, in that order.

    Path i is `points[starts[i]:starts[i + 1]]`, both in the arguments and in the result.
    """
    sizes = np.diff(starts)[picks]
    chosen = np.append(0, np.cumsum(sizes))
    return chosen, points[np.arange(chosen[-1]) + np.repeat(starts[picks] - chosen[:-1], sizes)]


def stacked_rays(parts: Sequence[Rays]) -> Rays:
    """Return the rays of all `parts` in turn as one `Rays`, with their paths if they have any."""
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    sizes = [np.diff(part.starts) for part in parts if part.starts is not None]
    points = [part.points for part in parts if part.points is not None]
    if not points:
        return Rays(matrix)
    return Rays(matrix, np.append(0, np.cumsum(np.concatenate(sizes))), np.vstack(points))


def as_csr(lengths: Array, cells: Array, starts: Array, mesh: Mesh) -> Sparse:
    """Return G as a CSR array from its values, column indices and row starts.

    `lengths` and `cells` are not copied, as long as there are fewer than 2**31 entries.
    """
    if starts[-1] < 2**31:
        starts = starts.astype(np.int32)
    return sparse.csr_array((lengths, cells, starts), shape=(starts.size - 1, mesh.size))


def coverage(matrix: Sparse) -> tuple[Array, Array]:
    """Return the number of rays in each cell of G, and their total length in each cell."""
    hits = np.zeros(matrix.shape[1], dtype=np.int64)
    for start in range(0, matrix.nnz, 2**24):  # bincount copies its input to 64 bits
        part = slice(start, start + 2**24)
        hits += np.bincount(matrix.indices[part][matrix.data[part] != 0], minlength=hits.size)
    return hits, np.ones(matrix.shape[0]) @ matrix
