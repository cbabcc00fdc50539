"""Regularization terms: integrals over the model, discretised as sums over cells and faces.

    term = alpha * sum(area * (operator @ u)^2)

The operator gives one value for each cell or face, and `area` is the area that this value
stands for. The terms are those of zeroth-, first- and second-order Tikhonov regularization.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import crossed_by_line


@dataclass(frozen=True)
class Term:
    """One term of the norm, `alpha * sum(area * (operator @ u)^2)`.

    A `power` below 2 replaces the square by way of reweighting (IRLS). With `use_reference` the
    term acts on the departure from the reference model, and otherwise on the model itself. A
    gradient is along the mesh's `axis` 0 or 1.
    """

    name: str
    alpha: float
    operator: Sparse
    area: Array
    power: float = 2.0
    use_reference: bool = True
    axis: int | None = None

    def is_same(self, other: "Term") -> bool:
        """Return whether the `other` term has the same settings, and the same stored entries."""
        pairs = zip(self._contents(), other._contents(), strict=True)
        return all(np.array_equal(*pair) for pair in pairs)

    def _contents(self) -> tuple[Any, ...]:
        rows = self.operator.data, self.operator.indices, self.operator.indptr
        return self.name, self.alpha, self.power, self.use_reference, self.area, *rows

    @property
    def matrix(self) -> Sparse:
        """The sparse W for which the term is `|W u|^2`."""
        return sparse.csr_array(sparse.diags_array(np.sqrt(self.alpha * self.area)) @ self.operator)


@dataclass(frozen=True)
class Faces:
    """The faces between neighbouring cells along one axis, with one array entry for each face.

    `first` and `second` are the cells on either side, `length` is the length of the face, and `gap`
    is the distance between the two cells' centres. `strength` is 1, or less where an interface
    relaxes the smoothing.
    """

    axis: int
    first: Array
    second: Array
    length: Array
    gap: Array
    strength: Array

    def gradient(self, cells: int) -> Sparse:
        """Return the sparse (faces, cells) matrix that gives a model's slope across each face."""
        columns = np.column_stack([self.first, self.second]).ravel().astype(np.int32)
        values = np.column_stack([-1 / self.gap, 1 / self.gap]).ravel()
        starts = np.arange(0, values.size + 1, 2, dtype=np.int32)
        return sparse.csr_array((values, columns, starts), shape=(self.gap.size, cells))


def faces(
    mesh: Mesh, axis: int, active: Array, interfaces: Sequence[tuple[Array, float]] = ()
) -> Faces:
    """Return the faces between `active` cells that are neighbours along x (`axis` 0) or z (1).

    Each interface is a polyline and a factor. The factor multiplies the smoothing strength of each
    face whose two cells the line separates.
    """
    cells = np.arange(mesh.size).reshape(mesh.shape)
    metric = mesh.metric
    if axis == 0:
        count = metric.x_gap.size
        first = cells[:, :count]
        second = np.roll(cells, -1, axis=1)[:, :count]
        length = metric.height[:, None]
        gap = np.outer(metric.row_scale, metric.x_gap)
    else:
        first, second = cells[:-1], cells[1:]
        length = np.outer(metric.face_scale, metric.width)
        gap = metric.z_gap[:, None]
    inner = active[first] & active[second]
    first, second, length, gap = (
        part[inner] for part in np.broadcast_arrays(first, second, length, gap)
    )
    strength = np.ones(first.size)
    for line, factor in interfaces:
        strength[crossed_by_line(mesh, first, second, line)] *= factor
    return Faces(axis, first, second, length, gap, strength)


def smallness(mesh: Mesh, weights: Array, alpha: float, power: float = 2.0) -> Term:
    """Return the smallness term: the integral of `u^2` over the mesh, with cell `weights`."""
    identity = sparse.eye_array(mesh.size, format="csr")
    return Term("smallness", alpha, identity, mesh.areas * weights, power)


def gradient(
    axis_faces: Faces, weights: Array, alpha: float, power: float = 2.0, use_reference: bool = True
) -> Term:
    """Return the term for the integral of the squared slope along one axis.

    A face stands for the area `length * gap`, and has the mean of its two cells' `weights`.
    """
    weight = (weights[axis_faces.first] + weights[axis_faces.second]) / 2
    area = axis_faces.length * axis_faces.gap * axis_faces.strength * weight
    slope = axis_faces.gradient(weights.size)
    return Term("gradient", alpha, slope, area, power, use_reference, axis_faces.axis)


def laplacian(
    mesh: Mesh, axes: Sequence[Faces], weights: Array, alpha: float, use_reference: bool = True
) -> Term:
    """Return the term for the integral of the squared Laplacian, with cell `weights`.

    The Laplacian in a cell is the net outflow of the gradient divided by the cell's area. An axis
    counts only in cells with a neighbour on both sides, so a linear trend is not penalised even at
    the boundary.
    """
    operator = sparse.csr_array((mesh.size, mesh.size))
    for axis_faces in axes:
        before = np.zeros(mesh.size)
        after = np.zeros(mesh.size)
        before[axis_faces.second] = axis_faces.strength
        after[axis_faces.first] = axis_faces.strength
        slope = axis_faces.gradient(mesh.size)
        outflow = -slope.T @ sparse.diags_array(axis_faces.length * axis_faces.gap) @ slope
        operator += sparse.diags_array(np.sqrt(np.minimum(before, after)) / mesh.areas) @ outflow
    area = mesh.areas * weights
    return Term("laplacian", alpha, sparse.csr_array(operator), area, use_reference=use_reference)
