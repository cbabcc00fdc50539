"""Exact resolution and variance, from one factorisation in the smaller of data and model space.

    C = (A^T A + beta W^T W)^-1,   R = C A^T A,   N = I - P^2 + P A C A^T P

C is the posterior covariance and R the resolution matrix, for the weighted Jacobian A and the norm
`|W u|^2`. N is the data resolution matrix, whose diagonal is the leverage. P removes any statics.
R is written as `left @ right.T`. These two thin factors are computed a block of columns at a time,
and each block's contribution is added to the maps, so that no whole matrix need be stored.

Reference: Aster, Borchers and Thurber (2018), Parameter Estimation and Inverse Problems, 3rd
edition, Elsevier.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ttinv.appraisal.lengths import lagged_sums, resolution_lengths
from ttinv.appraisal.maps import Maps, Matrices
from ttinv.base.arrays import Array, row_dots
from ttinv.base.kernels import map_blocks
from ttinv.base.limits import require_matrix_memory
from ttinv.linear.direct import Svd
from ttinv.linear.gram import Gram
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.linear.tikhonov import Tikhonov
from ttinv.mesh.grid import Mesh

_COLUMNS_AT_ONCE = 256


class _Columns(NamedTuple):
    """Some columns of the factors of R, and the products that they add to C and to `A C A^T`.

    Those products are `models diag(model_gains) models^T` and `data diag(data_gains) data^T`.
    """

    left: Array
    right: Array
    models: Array
    model_gains: Array | float
    data: Array
    data_gains: Array | float


class _Factors(NamedTuple):
    """The factors of R, which have `width` columns. `block` computes a slice of those columns.

    The blocks' products are added to `prior_share` times the prior covariance, and to `data_share`
    times the identity.
    """

    width: int
    block: Callable[[slice], _Columns]
    prior_share: float = 0.0
    data_share: float = 0.0


def _from_cholesky(system: StandardForm, root: Array, beta: float) -> _Factors:
    """Return the factors of R from `root`, a Z for which `Z Z^T = (Gram matrix + beta I)^-1`."""

    def in_data_space(columns: slice) -> _Columns:
        """Return columns of `right = A^T Z` and `left = L L^T right`, for the norm's root L.

        Then `C = (L L^T - left left^T) / beta`, and `A C A^T = I - beta Z Z^T`.
        """
        part = root[:, columns]
        right = system.jacobian.adjoint(system.reduce(part))
        left = system.expand(system.root.adjoint(right))
        return _Columns(left, right, left, -1 / beta, part, -beta)

    def in_model_space(columns: slice) -> _Columns:
        """Return columns of `left = L Z`, a root of the covariance, and of `right = A^T A left`."""
        left = system.expand(root[:, columns])
        data = system.jacobian.forward(left)
        return _Columns(left, system.jacobian.adjoint(data), left, 1.0, data, 1.0)

    if system.wide:
        return _Factors(len(root), in_data_space, 1 / beta, 1.0)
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
    prior_share = 1 / beta if beta > 0 and svd.values.size < system.shape[1] else 0.0
    variances = (1 / (svd.values**2 + beta) if beta else filters / svd.values**2) - prior_share

    def block(columns: slice) -> _Columns:
        """Return the columns of the factors of R that belong to a slice of the singular values."""
        models = system.expand(svd.right[:, columns])
        data = svd.left[:, columns]
        left = models * (filters / svd.values)[columns]
        right = system.jacobian.adjoint(data)
        return _Columns(left, right, models, variances[columns], data, filters[columns])

    return _Factors(int(np.count_nonzero(filters)), block, prior_share)


def _factorise(system: StandardForm, damping: Damping) -> _Factors:
    """Return the factors of R: by Cholesky's method if beta is large enough, and else by SVD."""
    if damping.beta > 0 and (gram := Gram(system, Stopping())).is_safe(damping):
        return _from_cholesky(system, gram.into_inverse_root(damping.beta), damping.beta)
    return _from_svd(Svd(system, Stopping()), damping)


def exact_maps(
    problem: Tikhonov, damping: Damping, mesh: Mesh | None, points: Array, full_matrix: bool = False
) -> Maps:
    """Return the exact resolution and variance of the parameters u, at a noise level of 1.

    The maps include the rows and columns of R for the parameters `points`, and all of R, C and N
    with `full_matrix`. If a `mesh` is given, they include the first block's resolution lengths.
    """
    system, jacobian = problem.system, problem.jacobian
    free = ~problem.constrained
    if full_matrix:
        require_matrix_memory(free.size, system.shape[0])
    factors = _factorise(system, damping)

    def contributions(block: _Columns) -> list[Array]:
        """Return what some columns of the factors of R add to each of the maps."""
        left, right, models, model_gains, data, data_gains = block
        data = jacobian.project(data)
        products = [(left, right), (models * model_gains, models), (data * data_gains, data)]
        spreads, kernels = right[points] @ left.T, left[points] @ right.T
        lagged = lagged_sums(mesh, left, right, exact=True) if mesh else np.zeros(0)
        matrices = [first @ second.T for first, second in products if full_matrix]
        return [*(row_dots(*pair) for pair in products), spreads, kernels, lagged, *matrices]

    # The sums start with the norm's null space, which is fitted without damping.
    basis, lift, sensitivity, _ = system.null_space
    totals = contributions(_Columns(lift, sensitivity, lift, 1.0, basis, 1.0))
    for _, parts in map_blocks(
        lambda span: contributions(factors.block(span)), factors.width, system.height, "Resolution"
    ):
        for total, part in zip(totals, parts, strict=True):
            total += part
    resolution, variance, leverage, spreads, kernels, lagged, *matrices = totals
    if factors.prior_share:
        variance += factors.prior_share * system.prior_variance()
    leverage += factors.data_share + (1 - factors.data_share) * jacobian.statics_leverage()
    return Maps(
        resolution,
        variance.clip(min=0),
        leverage.clip(0, 1),
        resolution_lengths(mesh, lagged, free, exact=True) if mesh else None,
        points,
        spreads,
        kernels,
        _completed(system, factors, *matrices) if full_matrix else None,
    )


def _completed(
    system: StandardForm, factors: _Factors, resolution: Array, covariance: Array, data: Array
) -> Matrices:
    """Return the whole matrices, from the sums of the blocks' products."""
    if factors.prior_share:
        size = len(covariance)
        for first in range(0, size, _COLUMNS_AT_ONCE):
            units = np.eye(size, min(_COLUMNS_AT_ONCE, size - first), -first)
            prior = system.expand(system.expand_adjoint(units))
            covariance[:, first : first + _COLUMNS_AT_ONCE] += factors.prior_share * prior
    identity, project = np.eye(len(data)), system.jacobian.project
    data += identity - (1 - factors.data_share) * project(project(identity))
    return Matrices(resolution, covariance, data)
