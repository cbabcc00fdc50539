"""K-fold cross-validation: how well the model for each beta predicts picks that it did not see.

    CV(beta) = mean over picks i of ((d_i - prediction of d_i without its fold) / error_i)^2

Reference: Stone (1974), Cross-validatory choice and assessment of statistical predictions, Journal
of the Royal Statistical Society B 36, 111-147.
"""

import math
from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.kernels import map_with_serial_blas
from ttinv.linear import scores
from ttinv.linear.spectrum import Damping, Spectrum
from ttinv.linear.tikhonov import Tikhonov

_TOLERANCE = 0.05  # of a fold's solve; the error it leaves is far below the scatter among folds
_MOST_RANKS = 60  # the largest number of ranks that are tried for a truncated SVD


def fold_betas(spectrum: Spectrum) -> Array:
    """Return the ascending betas at which to cross-validate.

    The grid is coarse, because each beta costs one solve in each fold. For a truncated SVD the
    values are the squared singular values at which to truncate.
    """
    lowest = max(spectrum.lowest, 1e-9 * spectrum.largest)
    betas = scores.betas(replace(spectrum, lowest=lowest), per_decade=3, above=1.0)
    if not spectrum.truncated:
        return betas
    ranks = np.geomspace(1, betas.size, _MOST_RANKS).round().astype(int)
    return betas[np.unique(betas.size - ranks)]


def prediction_errors(
    problem: Tikhonov, pairs: Array, betas: Array, enough: float = np.inf
) -> Array:
    """Return the mean squared weighted residual of left-out picks, for each of `betas`.

    `pairs` and `enough` are as for `left_out_residuals`. The mean is over all picks in use, and
    picks in folds that were not solved count as 0.
    """
    jacobian = problem.jacobian
    weighted = jacobian.weights[:, None] * left_out_residuals(problem, pairs, betas, enough)
    return np.sum(weighted**2, axis=0) / jacobian.picks_used


def left_out_residuals(
    problem: Tikhonov, pairs: Array, betas: Array, enough: float = np.inf
) -> Array:
    """Return each datum minus its prediction by a model fitted without that datum's fold.

    The result has shape (picks, betas) and is not weighted. `pairs` numbers the source-receiver
    pair of each pick, and the picks of one pair go into the same random fold. Only as many folds
    are solved as leave out about `enough` pairs, but at least two. The other picks get 0.
    """
    jacobian = problem.jacobian
    settings = problem.settings
    if pairs.max() + 1 < settings.folds:
        raise InputError(
            f"solver.folds: {settings.folds} folds need at least that many source-receiver pairs."
        )
    shuffled = np.random.default_rng(settings.seed).permutation(pairs.max() + 1)
    folds = shuffled[pairs] % settings.folds
    stopping = settings.stopping._replace(tolerance=max(_TOLERANCE, settings.stopping.tolerance))
    # CGLS and LSQR would start anew for each beta.
    backend = "golub_kahan" if settings.backend in ("cgls", "lsqr") else settings.backend
    coarse_problem = replace(
        problem,
        settings=replace(settings, stopping=stopping, backend=backend),
        known_prior=problem.prior,
        repeated=True,
    )
    residuals = np.zeros((pairs.size, betas.size))

    def predict(fold: int) -> None:
        """Fit the picks outside `fold` for each beta, and store the residuals of those inside."""
        left_out = folds == fold
        training = coarse_problem.with_weights(np.where(left_out, 0.0, jacobian.weights))
        damping = training.spectrum().damping if settings.kind == "truncated_svd" else Damping
        models = np.column_stack([training.solve(damping(beta)).values for beta in betas])
        predicted = jacobian.operator.forward(models, jacobian.derivative[:, None])
        residual = problem.data[:, None] - predicted
        if jacobian.statics is not None:
            residual -= jacobian.statics @ training.jacobian.fit_statics(residual)
        residuals[left_out] = residual[left_out]

    share = min(enough / shuffled.size, 1)
    map_with_serial_blas(predict, range(max(math.ceil(share * settings.folds), 2)))
    return residuals
