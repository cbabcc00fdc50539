"""A stationary prior covariance C as a model norm.

    phi(u) = u^T C^-1 u,   with C_ij = std_i std_j correlation(distance from cell i to cell j)

On a large, evenly spaced, plane mesh, C is embedded in a periodic covariance and applied by FFT
(circulant embedding). On other meshes it is a dense matrix.

Reference: Dietrich and Newsam (1997), Fast and exact simulation of stationary Gaussian processes
through circulant embedding of the covariance matrix, SIAM Journal on Scientific Computing 18,
1088-1107.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, cg

from ttinv.base.arrays import Array, row_dots
from ttinv.base.errors import InputError
from ttinv.base.kernels import thread_count
from ttinv.base.limits import require_memory
from ttinv.mesh.grid import Mesh, is_even
from ttinv.mesh.regions import cartesian
from ttinv.operators.norms import Norm, Prior
from ttinv.operators.roots.root import Root, zero_filled

_MOST_DENSE_CELLS = 2500
_LARGEST_EMBEDDING = 2**23
_NUGGET = (
    1e-7  # the fraction of the variance that is white, which keeps the smoothest models invertible
)
_EMBEDDING_ERROR = 1e-4  # the share of the variance by which an embedding may be wrong


@dataclass(frozen=True)
class Correlation:
    """A correlation function of the distance h in ranges: `exp(-h)`, `exp(-h^2)` or Matern's.

    The first range applies along the direction `angle`, in radians from x towards the second axis,
    and the second range across it. `smoothness` is the order of Matern's function.
    """

    model: str
    ranges: tuple[float, float]
    angle: float = 0.0
    smoothness: float = 1.5

    def scaled(self, points: Array) -> Array:
        """Return `points` rotated and divided by the ranges, so that distances are in ranges.

        Points with three coordinates lie on a sphere. They are divided by the first range only, and
        their distance is the chord.
        """
        if points.shape[-1] == 3:
            return points / self.ranges[0]
        cosine = math.cos(self.angle)
        sine = math.sin(self.angle)
        return points @ np.array([[cosine, -sine], [sine, cosine]]) / self.ranges

    def at_distance(self, distance: Array) -> Array:
        """Return the correlation at each `distance`, which is measured in ranges.

        The Gaussian and Matern models have a small nugget, which keeps their matrices invertible.
        """
        if self.model == "exponential":
            return np.exp(-distance)
        if self.model == "gaussian":
            values = np.exp(-(distance**2))
        else:
            from scipy.special import gamma, kv

            order = self.smoothness
            scaled = math.sqrt(2 * order) * np.where(distance > 0, distance, 1)
            values = 2 ** (1 - order) / gamma(order) * scaled**order * kv(order, scaled)
        return np.where(distance > 0, (1 - _NUGGET) * values, 1.0)


def dipping_correlation(mesh: Mesh, settings: Mapping[str, Any]) -> Correlation:
    """Return the correlation with the `model`, `ranges`, `dip` and `smoothness` in `settings`."""
    angle = np.radians(settings["dip"]) * (-1 if mesh.coordinates == "elevation" else 1)
    ranges = tuple(np.ravel(settings["ranges"])[[0, -1]])
    return Correlation(settings["model"], ranges, angle, settings["smoothness"])


@dataclass(frozen=True)
class _Operators:
    """The operations on a correlation matrix `R = L L^T` between the cells of a mesh.

    `apply` and `adjoint` multiply a block by L, which has `size` columns, and by its transpose.
    `solve` multiplies a vector by the inverse of R. `columns` returns R's columns for given cells.
    """

    size: int
    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    solve: Callable[[Array], Array]
    columns: Callable[[Array], Array]


def _dense_operators(mesh: Mesh, correlation: Correlation, active: Array) -> _Operators:
    """Return the operators of the `active` cells' correlation matrix, by dense Cholesky.

    The operators take and return arrays over all cells, with zeros in the inactive ones.
    """
    from scipy.spatial.distance import cdist

    points = correlation.scaled(cartesian(mesh, mesh.centres[active]))
    count = len(points)
    require_memory(
        8.0 * count * (count + mesh.size),
        f"A covariance on {count:,} uneven or geographic cells",
        "Use an even mesh, fewer cells, or smallness and gradient terms.",
    )
    matrix = np.empty((count, count))
    for start in range(0, count, 512):
        rows = slice(start, start + 512)
        matrix[rows] = correlation.at_distance(cdist(points[rows], points))
    lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def apply(block: Array) -> Array:
        return zero_filled(lower @ block, active)

    def solve(vector: Array) -> Array:
        """Return the inverse correlation matrix times `vector`, with 0 in the inactive cells."""
        solution = linalg.cho_solve((lower, True), vector[active], check_finite=False)
        return zero_filled(solution, active)

    def columns_of(cells: Array) -> Array:
        """Return the correlation of every cell (rows) with the active `cells` (columns)."""
        among_active = np.cumsum(active)[cells] - 1
        return zero_filled(correlation.at_distance(cdist(points, points[among_active])), active)

    return _Operators(count, apply, lambda block: lower.T @ block[active], solve, columns_of)


def _circulant_spectrum(mesh: Mesh, correlation: Correlation) -> Array:
    """Return the eigenvalues (the 2-D FFT) of a periodic correlation that embeds the mesh's.

    The periodic grid starts at twice the size of the mesh. Its half-width then grows, by `padding`
    correlation ranges, until the negative eigenvalues are negligible. Those are raised to a small
    positive value, and the variance is scaled back to 1. Too large a grid raises an InputError.
    """
    steps = np.array([mesh.metric.height[0], mesh.metric.width[0]])
    angles = correlation.angle + np.array([0, np.pi / 2])
    reach = np.array(correlation.ranges)[:, None] * np.abs([np.sin(angles), np.cos(angles)]).T
    cells_per_range = np.linalg.norm(reach, axis=0) / steps
    padding = 0.0
    while True:
        half = np.maximum(mesh.shape, np.ceil(padding * cells_per_range))
        shape = [fft.next_fast_len(2 * int(count), real=True) for count in half]
        if padding and math.prod(shape) > max(_LARGEST_EMBEDDING, 6 * mesh.size):
            raise InputError(
                "regularization.covariance.ranges: the ranges are too long for a mesh this fine. "
                "Shorten them, or use larger cells."
            )
        z, x = (
            fft.fftfreq(count, 1 / count) * step for count, step in zip(shape, steps, strict=True)
        )
        lags = correlation.scaled(np.stack(np.meshgrid(x, z), axis=-1))
        spectrum = fft.fft2(correlation.at_distance(np.linalg.norm(lags, axis=-1))).real
        if -spectrum.clip(max=0).mean() < _EMBEDDING_ERROR:
            spectrum = spectrum.clip(min=_NUGGET)
            return spectrum / spectrum.mean()
        padding += 1 + padding / 4


def _fft_operators(mesh: Mesh, correlation: Correlation, active: Array) -> _Operators:
    """Return the operators of an even mesh's correlation matrix, by FFT on a periodic grid.

    The root maps white noise on the larger, periodic grid to a correlated field on the mesh.
    """
    spectrum = _circulant_spectrum(mesh, correlation)
    shape = spectrum.shape
    rows, columns = mesh.shape
    spectrum = spectrum[:, : shape[1] // 2 + 1, None]
    gain = np.sqrt(spectrum)

    def filtered(cube: Array, response: Array) -> Array:
        """Pad each grid `cube[:, :, k]` to the periodic size, and apply the filter `response`."""
        waves = fft.rfft2(cube, shape, axes=(0, 1), workers=thread_count()) * response
        return fft.irfft2(waves, shape, axes=(0, 1), workers=thread_count())

    by_lag = fft.irfft2(spectrum[..., 0], shape)

    def columns_of(cells: Array) -> Array:
        """Return the correlation of every cell with each of `cells`, looked up by their lag."""
        z, x = divmod(cells, columns)
        lags = np.arange(rows)[:, None, None] - z, np.arange(columns)[:, None] - x
        return by_lag[lags].reshape(mesh.size, cells.size)

    def on_mesh(response: Array) -> LinearOperator:
        """Return the operator that applies the FFT filter `response` within the active cells."""

        def multiply(vector: Array) -> Array:
            cube = filtered((vector * active).reshape(rows, columns, 1), response)
            return cube[:rows, :columns].ravel() * active

        return LinearOperator((mesh.size, mesh.size), multiply, dtype=float)

    def apply(block: Array) -> Array:
        """Return the correlated field on the mesh for each column of noise on the periodic grid."""
        return filtered(block.reshape(*shape, -1), gain)[:rows, :columns].reshape(mesh.size, -1)

    def adjoint(block: Array) -> Array:
        """Multiply columns of cell values by the transpose of the correlation matrix's root."""
        return filtered(block.reshape(rows, columns, -1), gain).reshape(math.prod(shape), -1)

    def solve(vector: Array) -> Array:
        """Return the inverse correlation matrix times `vector`, by conjugate gradients.

        The inverse of the periodic matrix is the preconditioner.
        """
        return cg(on_mesh(spectrum), vector, rtol=1e-10, maxiter=3000, M=on_mesh(1 / spectrum))[0]

    return _Operators(math.prod(shape), apply, adjoint, solve, columns_of)


@dataclass(frozen=True)
class CovarianceNorm(Norm):
    """The norm `u^T C^-1 u`. `std` is each cell's standard deviation, and 0 outside the model."""

    mesh: Mesh
    correlation: Correlation
    std: Array

    @cached_property
    def _operators(self) -> _Operators:
        """The correlation matrix: by FFT on a large, even, plane mesh, and otherwise dense."""
        mesh = self.mesh
        active = self.std > 0
        even = is_even(mesh.metric.width) and is_even(mesh.metric.height) and not mesh.spherical
        build = _fft_operators if even and active.sum() > _MOST_DENSE_CELLS else _dense_operators
        return build(mesh, self.correlation, active)

    def inverse_root(self) -> Array:
        """Return the dense W for which the norm is `|W u|^2`."""
        active = self.std > 0
        dense = _dense_operators(self.mesh, self.correlation, active)
        lower = dense.apply(np.eye(dense.size))[active] * self.std[active, None]
        return zero_filled(
            linalg.solve_triangular(lower, np.eye(dense.size), lower=True).T, active
        ).T

    def half_gradient(self, model: Array) -> Array:
        """Return `C^-1 model`, with 0 in the cells outside the model."""
        inverse = 1 / np.where(self.std > 0, self.std, np.inf)
        return inverse * self._operators.solve(inverse * model)

    def prior(self, constrained: Array, values: Array) -> Prior:
        """Return the Gaussian prior conditioned on the `values` of the `constrained` cells.

        This is simple kriging. The centre is the kriging estimate, and the root subtracts from an
        unconditioned field the kriging estimate made from that field's constrained cells.
        """
        operators = self._operators
        known = np.flatnonzero(constrained & (self.std > 0))
        scale = np.where(constrained, 0, self.std)[:, None]
        require_memory(
            24.0 * constrained.size * known.size,
            f"A covariance with {known.size:,} cells fixed or on a bound",
            "Use larger cells, or smallness and gradient terms.",
        )
        columns = operators.columns(known)
        lower = linalg.cholesky(columns[known], lower=True)

        def kriging_weights(at_known: Array) -> Array:
            return linalg.cho_solve((lower, True), at_known, check_finite=False)

        def apply(block: Array) -> Array:
            """Turn columns of white noise into random fields that are 0 in constrained cells."""
            unconditioned = operators.apply(block)
            return scale * (unconditioned - columns @ kriging_weights(unconditioned[known]))

        def adjoint(block: Array) -> Array:
            """Multiply columns of cell values by the transposed root of the conditioned prior."""
            block = scale * block
            block[known] -= kriging_weights(columns.T @ block)
            return operators.adjoint(block)

        def variance() -> Array:
            """Return each cell's kriging variance: its variance given the constrained cells."""
            explained = linalg.solve_triangular(lower, columns.T, lower=True).T
            return scale[:, 0] ** 2 * (1 - row_dots(explained, explained)).clip(min=0)

        centre = scale[:, 0] * (columns @ kriging_weights(values[known] / self.std[known]))
        root = Root(operators.size, apply, adjoint, variance, np.empty((constrained.size, 0)))
        return Prior(root, np.where(constrained, values, centre))
