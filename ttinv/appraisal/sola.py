"""Local averages by SOLA (subtractive optimally localized averages), a Backus-Gilbert method.

An average is `x^T d` for the weighted data d. Its kernel is `K = A^T x` per unit area, and its
standard deviation is `|x|`. No model norm takes part. For a target disc T, x solves

    min integral((K - T)^2) + damping |x|^2,   subject to integral(K) = 1.

K is compared with T on cells of half the disc's radius, because the square of a thin ray's kernel
grows as cells shrink.

Reference: Zaroli (2016), Global seismic tomography using Backus-Gilbert inversion, Geophysical
Journal International 207(2), 876-888, doi:10.1093/gji/ggw315.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from ttinv.base.arrays import Array, Sparse
from ttinv.base.limits import require_memory
from ttinv.inversion.problem import Fit
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import cartesian, resample

_COLUMNS_AT_ONCE = 256


class LocalAverages(NamedTuple):
    """The local average about each cell, and its standard deviation due to the picks' noise.

    `width` is the diameter of the disc that is as spread out as the averaging kernel.
    """

    mean: Array
    std: Array
    width: Array


def average_velocities(
    fit: Fit, mesh: Mesh, active: Array, distances: Array, radius: float, variation: float | None
) -> LocalAverages:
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
    return LocalAverages(velocity, np.abs(velocity * std / mean), width)


def _local_averages(
    jacobian: WeightedJacobian,
    data: Array,
    mesh: Mesh,
    active: Array,
    radius: float,
    variation: float,
) -> LocalAverages:
    """Return SOLA averages of a model m over discs of `radius`, from `data = A m` with unit noise.

    Each average weights the data by `A c`, where `(A^T A + damping I) c` is the target disc plus
    the constant that makes the kernel integrate to 1. This is solved on a coarser mesh, with A
    scaled by the root of each cell's area, and the results are resampled to `mesh`.

    `variation` is the expected standard deviation of m among such discs, and sets the damping: a
    kernel whose misfit is as large as the disc itself costs as much as noise of that size.
    """
    coarse, fractions = _coarser(mesh, radius / 2)
    areas = fractions.T @ (mesh.areas * active)
    used = areas > 0
    count = int(used.sum())
    require_memory(
        56.0 * count**2,
        f"appraisal.averages.radius, with {count:,} averages,",
        "Use a larger radius.",
    )
    root_area = np.sqrt(areas[used])
    fine = jacobian.operator.matrix @ sparse.diags_array(jacobian.derivative)
    scaled = replace(
        jacobian, operator=MatrixOperator(fine @ fractions[:, used]), derivative=1 / root_area
    )
    blocks = np.array_split(np.eye(count), math.ceil(count / _COLUMNS_AT_ONCE), axis=1)
    normal = np.hstack([scaled.adjoint(scaled.forward(block)) for block in blocks])

    centres = cartesian(coarse, coarse.centres[used])
    distances = cdist(centres, centres)
    discs = (2 * (radius - distances) / radius + 0.5).clip(0, 1)  # with edges one cell wide
    discs /= areas[used] @ discs
    damping = 1 / (np.pi * radius**2 * variation**2)
    factor = linalg.cho_factor(normal + damping * np.eye(count))
    coefficients = linalg.cho_solve(factor, root_area[:, None] * discs)
    constant = linalg.cho_solve(factor, root_area)
    integral = normal @ root_area
    coefficients += np.outer(constant, (1 - integral @ coefficients) / (integral @ constant))

    kernels = normal @ coefficients
    spread = np.sum((kernels * distances) ** 2, axis=0) / np.sum(kernels**2, axis=0)
    mean = scaled.adjoint(data[:, None])[:, 0] @ coefficients
    std = np.sqrt(np.sum(coefficients * kernels, axis=0).clip(min=0))
    grids = np.full((3, coarse.size), np.nan)
    grids[:, used] = mean, std, 2 * np.sqrt(2 * spread)  # a disc's spread is radius^2 / 2
    return LocalAverages(*(resample(grid, coarse, mesh) for grid in grids))


def _coarser(mesh: Mesh, length: float) -> tuple[Mesh, Sparse]:
    """Return a mesh of even cells whose sides are about `length`, but no finer than `mesh`.

    The second result, of shape (old cells, new cells), is the fraction of each old cell that lies
    in each new one.
    """
    step = np.degrees(length / mesh.radius) if mesh.spherical else length
    edges = []
    fractions = []
    for old in (mesh.x_edges, mesh.z_edges):
        count = max(round(np.ptp(old) / max(step, np.diff(old).min())), 1)
        new = np.linspace(old[0], old[-1], count + 1)
        overlap = np.minimum(old[1:, None], new[1:]) - np.maximum(old[:-1, None], new[:-1])
        fraction = overlap / np.diff(old)[:, None]
        edges.append(new)
        fractions.append(sparse.csr_array(np.where(fraction > 1e-9, fraction, 0.0)))
    coarse = Mesh(edges[0], edges[1], mesh.coordinates, mesh.radius)
    return coarse, sparse.kron(fractions[1], fractions[0], format="csc")
