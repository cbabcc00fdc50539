"""Exact resolution and variance, from one factorisation in the smaller of data and model space.

    C = (A^T A + beta W^T W)^-1,   R = C A^T A,   leverage = diag(A C A^T)

C is the posterior covariance and R the resolution matrix, for the weighted Jacobian A and the norm
`|W u|^2`. R is written as `left @ right.T`. These two thin factors are computed a block of columns
at a time, and each block's contribution is added to the maps, so that R need not be stored.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ttinv.appraisal.lengths import lagged_sums, resolution_lengths
from ttinv.appraisal.maps import Maps
from ttinv.base.arrays import Array, row_dots
from ttinv.base.kernels import map_blocks
from ttinv.base.limits import require_matrix_memory
from ttinv.linear.direct import Svd
from ttinv.linear.gram import Gram
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.linear.tikhonov import Tikhonov
from ttinv.mesh.grid import Mesh


class _Columns(NamedTuple):
    """Some columns of the factors of R, and what they add to the variance and to the leverage."""

    left: Array
    right: Array
    variance: Array
    leverage: Array


class _Factors(NamedTuple):
    """The factors of R, which have `width` columns. `block` computes a slice of those columns.

    The contributions of the blocks are added to `base_variance` and `base_leverage`.
    """

    width: int
    block: Callable[[slice], _Columns]
    base_variance: Array | float = 0.0
    base_leverage: float = 0.0


def _from_cholesky(system: StandardForm, root: Array, beta: float) -> _Factors:
    """Return the factors of R from `root`, a Z for which `Z Z^T = (Gram matrix + beta I)^-1`."""

    def in_data_space(columns: slice) -> _Columns:
        """Return columns of `right = A^T Z` and `left = L L^T right`, for the norm's root L.

        The covariance is `(L L^T - left left^T) / beta`, and the leverage `1 - beta diag(Z Z^T)`.
        """
        part = root[:, columns]
        right = system.jacobian.adjoint(system.reduce(part))
        left = system.expand(system.root.adjoint(right))
        return _Columns(left, right, -row_dots(left, left) / beta, -beta * row_dots(part, part))

    def in_model_space(columns: slice) -> _Columns:
        """Return columns of `left = L Z`, a root of the covariance, and of `right = A^T A left`."""
        left = system.expand(root[:, columns])
        data = system.jacobian.forward(left)
        right = system.jacobian.adjoint(data)
        return _Columns(left, right, row_dots(left, left), row_dots(data, data))

    if system.wide:
        return _Factors(len(root), in_data_space, system.prior_variance() / beta, 1.0)
    return _Factors(len(root), in_model_space)


def _from_svd(svd: Svd, damping: Damping) -> _Factors:
    """Return the factors of R from an SVD, with a column for each singular value that is kept.

    Without damping, the variance is that due to the picks' noise alone. With damping, models that
    the singular vectors do not span keep their prior variance. If there are any, the variance
    starts from the prior's, and each singular vector subtracts from it.
    """
    system = svd.system
    filters = svd.filters(damping)
    beta = damping.beta
    variances = 1 / (svd.values**2 + beta) if beta else filters / svd.values**2
    base_variance: Array | float = 0.0
    if beta > 0 and svd.values.size < system.shape[1]:
        base_variance = system.prior_variance() / beta
        variances -= 1 / beta

    def block(columns: slice) -> _Columns:
        """Return the columns of the factors of R that belong to a slice of the singular values."""
        models = system.expand(svd.right[:, columns])
        data = svd.left[:, columns]
        left = models * (filters / svd.values)[columns]
        right = system.jacobian.adjoint(data)
        return _Columns(left, right, models**2 @ variances[columns], data**2 @ filters[columns])

    return _Factors(int(np.count_nonzero(filters)), block, base_variance)


def _factorise(system: StandardForm, damping: Damping) -> _Factors:
    """Return the factors of R: by Cholesky's method if beta is large enough, and else by SVD."""
    if damping.beta > 0 and (gram := Gram(system, Stopping())).is_safe(damping):
        return _from_cholesky(system, gram.into_inverse_root(damping.beta), damping.beta)
    return _from_svd(Svd(system, Stopping()), damping)


def exact_maps(
    problem: Tikhonov, damping: Damping, mesh: Mesh | None, points: Array, full_matrix: bool = False
) -> Maps:
    """Return the exact resolution and variance of the parameters u, at a noise level of 1.

    The maps include the rows and columns of R for the parameters `points`, and all of R with
    `full_matrix`. If a `mesh` is given, they include the first block's resolution lengths.
    """
    system = problem.system
    free = ~problem.constrained
    if full_matrix:
        require_matrix_memory(free.size)
    factors = _factorise(system, damping)

    def contributions(block: _Columns) -> list[Array]:
        """Return what some columns of the factors of R add to each of the maps."""
        left, right, variance, leverage = block
        spreads, kernels = right[points] @ left.T, left[points] @ right.T
        lagged = lagged_sums(mesh, left, right, exact=True) if mesh else np.zeros(0)
        matrix = left @ right.T if full_matrix else np.zeros(0)
        return [row_dots(left, right), variance, leverage, spreads, kernels, lagged, matrix]

    # The sums start with the norm's null space, which is fitted without damping.
    basis, lift, sensitivity, _ = system.null_space
    variance = factors.base_variance + row_dots(lift, lift)
    leverage = factors.base_leverage + row_dots(basis, basis) + system.jacobian.statics_leverage()
    totals = contributions(_Columns(lift, sensitivity, variance, leverage))
    for _, parts in map_blocks(
        lambda span: contributions(factors.block(span)), factors.width, system.height, "Resolution"
    ):
        for total, part in zip(totals, parts, strict=True):
            total += part
    resolution, variance, leverage, spreads, kernels, lagged, matrix = totals
    lengths = resolution_lengths(mesh, lagged, free, exact=True) if mesh else None
    return Maps(
        resolution,
        variance.clip(min=0),
        leverage.clip(0, 1),
        lengths,
        points,
        spreads,
        kernels,
        matrix if full_matrix else None,
    )
