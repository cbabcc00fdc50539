"""Building G in two passes, so that time and memory are proportional to its non-zeros."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError, first_few
from ttinv.base.kernels import in_threads
from ttinv.base.limits import require_memory
from ttinv.mesh.grid import Mesh
from ttinv.rays.matrix import as_csr


class OutsideMeshError(InputError):
    """Rays that leave the mesh; `picks` holds their indices."""

    def __init__(self, picks: Array) -> None:
        super().__init__(f"The rays of picks {first_few(picks)} (counted from 0) leave the mesh.")
        self.picks = picks


def require_inside(mesh: Mesh, sources: Array, receivers: Array) -> None:
    """Raise `OutsideMeshError` for the picks whose source or receiver lies outside the mesh."""
    outside = ~(mesh.contains(sources) & mesh.contains(receivers))
    if outside.any():
        raise OutsideMeshError(np.flatnonzero(outside))


def assemble(rows: Callable[..., None], count: int, mesh: Mesh, *geometry: Any) -> Sparse:
    """Return G, with `count` rows, by running the kernel `rows` twice on threads.

    The kernel is called as `rows(start, stop, fill, starts, cells, lengths, *geometry)` for the
    rows from `start` to `stop`. In the first pass `fill` is false, and the kernel stores each row's
    number of entries in `starts[row + 1]`, or -1 if the ray leaves the mesh. In the second pass it
    writes each row into `cells` and `lengths`, from `starts[row]` on.
    """
    starts = np.zeros(count + 1, dtype=np.int64)
    in_threads(rows, count, False, starts, np.empty(0, np.int32), np.empty(0), *geometry, grain=200)
    if (starts < 0).any():
        raise OutsideMeshError(np.flatnonzero(starts[1:] < 0))
    np.cumsum(starts, out=starts)
    require_memory(12.0 * starts[-1], f"G, with {starts[-1]:,} entries,", "Use larger cells.")
    cells = np.empty(starts[-1], np.int32)
    lengths = np.empty(starts[-1])
    in_threads(rows, count, True, starts, cells, lengths, *geometry, grain=200)
    return as_csr(lengths, cells, starts, mesh)
