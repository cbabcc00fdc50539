"""Slowness that depends on direction, through a factor on each piece of a ray.

Anisotropy is held as the complex number `fast`, or `c = r exp(2 i psi_fast)`, with the amplitude r.
Its two parts vary smoothly through an isotropic start, whereas a size and an angle would not. For a
piece with the direction psi, let `p = r cos 2(psi - psi_fast)`. The two laws are:

- Azimuthal: the velocity is `v (1 + p)` (Smith and Dahlen 1973, Journal of Geophysical
  Research 78).
- Elliptical: a piece l takes `t = s sqrt(l' M l)`, where c holds the entries of ln M. The slowness
  is then `s sqrt(cosh 2r - p sinh(2r) / r)`.

The laws agree to first order in r, so bent rays follow the ellipse under both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import map_in_threads
from ttinv.inversion.operator import Forward, Response
from ttinv.inversion.space import Block, ModelSpace, Values
from ttinv.mesh.grid import Mesh
from ttinv.rays.matrix import Rays
from ttinv.rays.pieces import Pieces, convert_direction
from ttinv.rays.tracers import BentRayTracer

_LEAST_VELOCITY = 0.05  # as a fraction of the isotropic one; only a wild trial step comes near it
_TINY = 1e-4  # an r below which series stand in for quotients
_PIECES_AT_ONCE = 100_000  # whose complex arrays fit in the processor's cache


class SlownessFactor(NamedTuple):
    """The factor on each piece's slowness, and its derivatives with respect to c's two parts.

    The derivatives are the real and imaginary parts of `slope`.
    """

    value: Array
    slope: Array


def azimuthal(fast: Array, cells: Array, doubled_angles: Array) -> SlownessFactor:
    """Return the factor on the slowness of ray pieces that lie in `cells`.

    `fast` holds each cell's `amplitude * exp(2 i fast_direction)`, and `doubled_angles` holds each
    piece's `exp(2 i direction)`.
    """
    value = 1 / np.maximum(1 + (fast[cells] * doubled_angles.conj()).real, _LEAST_VELOCITY)
    return SlownessFactor(value, -(value**2) * doubled_angles)


def _hyperbolic(fast: Array) -> tuple[Array, Array, Array]:
    """Return `cosh 2r`, `q = sinh(2r) / r` and `(dq/dr) / r`, where r is the size of `fast`."""
    size = np.maximum(np.abs(fast), _TINY)
    ratio = np.sinh(2 * size) / size
    return np.cosh(2 * np.abs(fast)), ratio, (2 * np.cosh(2 * size) - ratio) / size**2


def elliptical(fast: Array, cells: Array, doubled_angles: Array) -> SlownessFactor:
    """Return the factor on the slowness of ray pieces that lie in `cells`.

    `fast` holds each cell's `amplitude * exp(2 i fast_direction)`, and `doubled_angles` holds each
    piece's `exp(2 i direction)`.
    """
    cosh, ratio, bend = (each[cells] for each in _hyperbolic(fast))
    along = (fast[cells] * doubled_angles.conj()).real
    value = np.sqrt(cosh - ratio * along)
    return SlownessFactor(
        value, ((2 * ratio - bend * along) * fast[cells] - ratio * doubled_angles) / (2 * value)
    )


class Law(NamedTuple):
    """A law of anisotropy. `size` turns r into (fastest - slowest) / mean, and `amplitude` back."""

    factor: Callable[[Array, Array, Array], SlownessFactor]
    size: Callable[[Array], Array]
    amplitude: Callable[[float], float]


LAWS = {
    "azimuthal": Law(azimuthal, lambda amplitude: 2 * amplitude, lambda size: size / 2),
    "elliptical": Law(
        elliptical,
        lambda amplitude: 2 * np.tanh(amplitude),
        lambda size: float(np.arctanh(size / 2)),
    ),
}


def ellipses_of(mesh: Mesh, fast: Array) -> Array:
    """Return the entries xx, zz and xz of each cell's M in the mesh's axes, as (cells, 3)."""
    cosh, ratio, _ = _hyperbolic(fast)
    part = ratio * convert_direction(mesh, fast)
    return np.column_stack([cosh - part.real, cosh + part.real, -part.imag])


@dataclass(frozen=True)
class Anisotropy:
    """How the blocks of the model space make up c.

    `axes` maps each block's name to a complex unit, and c is the sum of each block's values times
    its unit. In the cells that are not `free`, c is 0.
    """

    mesh: Mesh
    free: Array
    law: Law
    axes: dict[str, complex]

    def fast(self, values: Values) -> Array:
        """Return c in each cell. A block of a single value applies to all cells."""
        start = np.zeros(self.mesh.size, complex)
        return self.free * sum((axis * values[name] for name, axis in self.axes.items()), start)

    def times_and_jacobian(self, pieces: Pieces, values: Values) -> tuple[Array, Sparse]:
        """Return the times along the rays' `pieces`, and their Jacobian for all the blocks."""
        work = partial(self._of_some_rays, values, self.fast(values))
        some = pieces.split(max(_PIECES_AT_ONCE, self.mesh.size))
        times, jacobians = zip(*map_in_threads(work, some), strict=True)
        return np.concatenate(times), sparse.vstack(jacobians, format="csr")

    def _of_some_rays(self, values: Values, fast: Array, pieces: Pieces) -> tuple[Array, Sparse]:
        cells = pieces.lengths.indices
        factor = self.law.factor(fast, cells, pieces.doubled_angles)
        parts = [pieces.scaled(factor.value)]
        times = parts[0] @ values["slowness"]
        slope = values["slowness"][cells] * factor.slope
        for name, axis in self.axes.items():
            part = pieces.scaled((slope * axis.conjugate()).real)
            if values[name].size < self.mesh.size:
                part = sparse.csr_array(part @ (1.0 * self.free[:, None]))
            parts.append(part)
        return times, sparse.hstack(parts, format="csr")


def along_fixed_rays(
    anisotropy: Anisotropy, blocks: Sequence[Block], cut: Callable[[], Pieces]
) -> Forward:
    """Return the forward operator for fixed rays. The first of the `blocks` is the slowness.

    `cut` gives the rays' pieces. It is not called for a problem of which only the norm is wanted.
    """
    pieces = cache(cut)

    def respond(values: Values, _: Rays | None) -> Response:
        times, jacobian = anisotropy.times_and_jacobian(pieces(), values)
        return Response(times, jacobian, lambda: Rays(pieces().lengths))

    return Forward(ModelSpace(tuple(blocks)), respond, linear=False)


def along_bent_rays(
    anisotropy: Anisotropy, blocks: Sequence[Block], trace: BentRayTracer
) -> Forward:
    """Return the forward operator for rays that are traced through each anisotropic model."""

    def respond(values: Values, known: Rays | None) -> Response:
        medium = values["slowness"], ellipses_of(anisotropy.mesh, anisotropy.fast(values))
        rays = known or trace(*medium)
        times, jacobian = anisotropy.times_and_jacobian(trace.pieces(rays, *medium), values)
        jacobian.sum_duplicates()
        return Response(times, jacobian, lambda: rays)

    space = ModelSpace(tuple(blocks))
    return Forward(space, respond, linear=False, rays_move=True, rays_flip=True)
