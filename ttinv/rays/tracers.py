"""Choosing the tracer of bent rays for a plane or a geographic mesh."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ttinv.base.arrays import Array, ray_ends
from ttinv.base.errors import InputError
from ttinv.geometry.outlines import Outline
from ttinv.geometry.surfaces import upper_envelope
from ttinv.mesh.boundaries import Boundary, Sea
from ttinv.mesh.grid import Mesh
from ttinv.rays.bent import BentTracer
from ttinv.rays.matrix import Rays
from ttinv.rays.mercator import SphereTracer
from ttinv.rays.mirrored import MirroredTracer, mirrored_mesh
from ttinv.rays.seabed import SeabedTracer

BentRayTracer: TypeAlias = BentTracer | SphereTracer | SeabedTracer | MirroredTracer


def bent_tracer(
    mesh: Mesh,
    sources: Array,
    receivers: Array,
    boundary: Boundary | Sea,
    nodes: int,
    frequency: float | None = None,
) -> BentTracer | SphereTracer | SeabedTracer:
    """Return a tracer for the mesh: a callable that gives the first-arrival `Rays` of a slowness.

    `nodes` is the number of graph nodes on each cell edge. The `boundary` with the air, and the
    `frequency` of Fresnel volumes, apply only on a plane.
    """
    if isinstance(boundary, Sea):
        return SeabedTracer(mesh, sources, receivers, boundary, nodes)
    if not mesh.spherical:
        return BentTracer(mesh, sources, receivers, boundary, nodes, frequency)
    if boundary is not None:
        raise InputError("A geographic mesh has no ground surface and no outline.")
    return SphereTracer(mesh, sources, receivers, nodes)


def oriented_tracer(
    mesh: Mesh,
    signs: Array,
    sources: Array,
    receivers: Array,
    boundary: Boundary | Sea,
    nodes: int,
    frequency: float | None = None,
) -> BentRayTracer:
    """Return a tracer for `mesh` that searches with the two coordinates multiplied by `signs`.

    Each sign is 1 or -1. The tracer takes models and returns rays in the original coordinates.
    """
    if (signs > 0).all():
        return bent_tracer(mesh, sources, receivers, boundary, nodes, frequency)
    if isinstance(boundary, Outline):
        boundary = Outline(boundary.points * signs)
    elif isinstance(boundary, Sea):
        boundary = Sea(*(line[:: int(signs[0])] * signs for line in boundary))
    elif boundary is not None:
        boundary = boundary[:: int(signs[0])] * signs
    image = bent_tracer(
        mirrored_mesh(mesh, signs), sources * signs, receivers * signs, boundary, nodes, frequency
    )
    return MirroredTracer(mesh, signs, image)


def bent_rays(
    mesh: Mesh,
    sources: ArrayLike,
    receivers: ArrayLike,
    slowness: ArrayLike,
    *,
    surface: ArrayLike | None = None,
    nodes: int = 2,
) -> Rays:
    """Return the first-arrival rays through cells of constant slowness.

    Each ray is the path of least ``t = sum(length * slowness)``: a shortest path on a graph, which
    is then freed from the graph's nodes by Snell's law.

    Parameters
    ----------
    mesh : Mesh
        A plane mesh, or a geographic mesh within 80 degrees of the equator that is not periodic.
    sources, receivers : (picks, 2) array_like
        Positions in the mesh's coordinates and unit, within it or on its boundary.
    slowness : (cells,) or (rows, columns) array_like
        Positive, in any time unit per the mesh's unit. It is ignored above the ground.
    surface : (points, 2) array_like, optional
        A polyline of the ground, which rays do not leave.
    nodes : int
        Graph nodes on each cell edge, besides its corners. More are slower and more accurate.

    Returns
    -------
    Rays
        The times are ``rays.matrix @ slowness``.

    Examples
    --------
    A head wave under 5 m of slow cover:

    >>> mesh = ttinv.Mesh(np.arange(51), np.arange(11))
    >>> slowness = np.where(mesh.centres[:, 1] < 5, 1 / 500, 1 / 2000)
    >>> rays = ttinv.bent_rays(mesh, [[5, 0]], [[45, 0]], slowness)
    >>> (rays.matrix @ slowness).round(4)
    array([0.0394])
    """
    line = None if surface is None else upper_envelope(np.asarray(surface, dtype=float), mesh.down)
    trace = bent_tracer(mesh, *ray_ends(sources, receivers), line, nodes)
    return trace(np.asarray(slowness, float))
