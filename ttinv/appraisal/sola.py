"""Local averages by SOLA: subtractive optimally localized averages (Zaroli 2016).

An average is `x^T d`, whose kernel `G^T x` integrates to 1 and comes near a disc while the std
`|x|` stays small. No model norm takes part. Kernels are compared with the disc on cells of
half its radius, since the square of a thin ray's kernel grows as cells shrink.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from ttinv.arrays import Array, Sparse
from ttinv.inversion.problem import Fit
from ttinv.limits import require_memory
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import cartesian, resample

_COLUMNS_AT_ONCE = 256


class Averages(NamedTuple):
    """(cells,) each. `width` is the diameter of the disc that is as spread out as the kernel."""

    mean: Array
    std: Array
    width: Array


def average_velocities(
    fit: Fit, mesh: Mesh, active: Array, distances: Array, radius: float, variation: float | None
) -> Averages:
    """Return the local averages of a fit's picks over discs of `radius`, as velocities.

    Slowness divided by its reference is averaged, so that a steep gradient does not leak in. By
    default `variation` comes from the scatter of the times, each of which averages the discs that
    its ray crosses. `distances` are those between each pick's sensors.
    """
    matrix = fit.response.rays.matrix
    reference = fit.reference_slowness
    times = matrix @ fit.values["slowness"] + fit.residual
    jacobian = replace(
        fit.tikhonov.jacobian,
        operator=MatrixOperator(matrix),
        weights=fit.tikhonov.jacobian.weights / fit.noise,
        derivative=reference,
    )
    discs = max(np.median(distances) / (2 * radius), 1)
    variation = variation or max(np.std(times / (matrix @ reference)) * np.sqrt(discs), 1e-6)
    data = jacobian.whiten(times[:, None])[:, 0]
    mean, std, width = _local_averages(jacobian, data, mesh, active, radius, variation)
    velocity = 1 / (reference * mean)
    return Averages(velocity, np.abs(velocity * std / mean), width)


def _local_averages(
    jacobian: WeightedJacobian,
    data: Array,
    mesh: Mesh,
    active: Array,
    radius: float,
    variation: float,
) -> Averages:
    """Of m, for weighted `data = A m` with unit noise.

    `variation` is the expected std of m over such discs. It sets the trade: a kernel that misses
    the disc by all of it is as bad as that much noise.
    """
    coarse, shares = _coarser(mesh, radius / 2)
    areas = shares.T @ (mesh.areas * active)
    used = areas > 0
    count = int(used.sum())
    require_memory(
        56.0 * count**2,
        f"appraisal.averages.radius, with {count:,} averages,",
        "Use a larger radius.",
    )
    root = np.sqrt(areas[used])
    matrix = jacobian.operator.matrix @ sparse.diags_array(jacobian.derivative) @ shares[:, used]
    scaled = replace(jacobian, operator=MatrixOperator(matrix), derivative=1 / root)
    blocks = np.array_split(np.eye(count), -(-count // _COLUMNS_AT_ONCE), axis=1)
    normal = np.hstack([scaled.adjoint(scaled.forward(block)) for block in blocks])

    places = cartesian(coarse, coarse.centres[used])
    distances = cdist(places, places)
    discs = (2 * (radius - distances) / radius + 0.5).clip(0, 1)
    discs /= areas[used] @ discs
    damping = 1 / (np.pi * radius**2 * variation**2)
    factor = linalg.cho_factor(normal + damping * np.eye(count))
    amounts = linalg.cho_solve(factor, root[:, None] * discs)
    level = linalg.cho_solve(factor, root)
    integral = normal @ root
    amounts += np.outer(level, (1 - integral @ amounts) / (integral @ level))

    kernels = normal @ amounts
    spread = np.sum((kernels * distances) ** 2, axis=0) / np.sum(kernels**2, axis=0)
    found = (
        scaled.adjoint(data[:, None])[:, 0] @ amounts,
        np.sqrt(np.sum(amounts * kernels, axis=0).clip(min=0)),
        2 * np.sqrt(2 * spread),
    )
    grids = np.full((3, coarse.size), np.nan)
    grids[:, used] = found
    return Averages(*(resample(grid, coarse, mesh) for grid in grids))


def _coarser(mesh: Mesh, length: float) -> tuple[Mesh, Sparse]:
    """A mesh of even cells of about that `length`, and the share of each old cell in each."""
    step = np.degrees(length / mesh.radius) if mesh.spherical else length
    edges = []
    shares = []
    for old in (mesh.x_edges, mesh.z_edges):
        count = max(round(np.ptp(old) / max(step, np.diff(old).min())), 1)
        new = np.linspace(old[0], old[-1], count + 1)
        overlap = np.minimum(old[1:, None], new[1:]) - np.maximum(old[:-1, None], new[:-1])
        share = overlap / np.diff(old)[:, None]
        edges.append(new)
        shares.append(sparse.csr_array(np.where(share > 1e-9, share, 0.0)))
    return Mesh(edges[0], edges[1], mesh.coordinates, mesh.radius), sparse.kron(
        shares[1], shares[0], format="csc"
    )
