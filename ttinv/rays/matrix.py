"""What every ray kind yields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh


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
    """The two ends of each straight segment of bent rays, and where each pick's segments start."""
    assert rays.points is not None and rays.starts is not None
    joined = np.ones(len(rays.points) - 1, dtype=bool)
    joined[rays.starts[1:-1] - 1] = False
    segment_starts = rays.starts - np.arange(rays.starts.size)
    return rays.points[:-1][joined], rays.points[1:][joined], segment_starts


def chosen_rays(rays: Rays, picks: Array) -> Rays:
    """The rays of some picks, in that order."""
    if rays.points is None or rays.starts is None:
        return Rays(rays.matrix[picks])
    return Rays(rays.matrix[picks], *chosen_paths(rays.starts, rays.points, picks))


def chosen_paths(starts: Array, points: Array, picks: Array) -> tuple[Array, Array]:
    sizes = np.diff(starts)[picks]
    chosen = np.append(0, np.cumsum(sizes))
    return chosen, points[np.arange(chosen[-1]) + np.repeat(starts[picks] - chosen[:-1], sizes)]


def stacked_rays(parts: Sequence[Rays]) -> Rays:
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    sizes = [np.diff(part.starts) for part in parts if part.starts is not None]
    points = [part.points for part in parts if part.points is not None]
    if not points:
        return Rays(matrix)
    return Rays(matrix, np.append(0, np.cumsum(np.concatenate(sizes))), np.vstack(points))


def as_csr(lengths: Array, cells: Array, starts: Array, mesh: Mesh) -> Sparse:
    """G from its three arrays, which are not copied."""
    if starts[-1] < 2**31:
        starts = starts.astype(np.int32)
    return sparse.csr_array((lengths, cells, starts), shape=(starts.size - 1, mesh.size))


def coverage(matrix: Sparse) -> tuple[Array, Array]:
    """The number of rays in each cell, and their length."""
    hits = np.zeros(matrix.shape[1], dtype=np.int64)
    for start in range(0, matrix.nnz, 2**24):  # bincount copies its input to 64 bits
        part = slice(start, start + 2**24)
        hits += np.bincount(matrix.indices[part][matrix.data[part] != 0], minlength=hits.size)
    return hits, np.ones(matrix.shape[0]) @ matrix
