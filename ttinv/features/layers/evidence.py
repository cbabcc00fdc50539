"""The evidence of a fit, by Laplace's approximation, and the Gaussian priors that it favours.

For `d = A u + noise` and `u ~ N(0, C)` at the noise level s, the score

    min(|A u - d|^2 / s^2 + u^T C^-1 u) + ln det(I + C A^T A / s^2) + n ln s^2

is minus twice the log evidence, but for a constant. MacKay's fixed point lowers it: each variance
becomes its part's squared size over the number of parameters that the picks fix in that part.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from ttinv.arrays import Array
from ttinv.inversion.problem import Fit, Problem
from ttinv.inversion.space import consecutive_slices
from ttinv.regularization.gaussian import GaussianNorm

_USUAL_WEIGHT = 1.0  # parameters' worth of belief in a usual std, so that none falls to 0


def gaussian_norms(problem: Problem) -> list[GaussianNorm]:
    return [cast(GaussianNorm, block.norm) for block in problem.space.blocks]


class _Posterior(NamedTuple):
    """With `C = root root^T`, that of `y = root^-1 u` has a `mean` and the root `spread`."""

    root: Array
    mean: Array
    spread: Array
    log_determinant: float


@dataclass(frozen=True)
class NormalEquations:
    """`A^T A`, `A^T d` and `d^T d` of a fit's linearisation, whose blocks have Gaussian norms."""

    matrix: Array
    right: Array
    squares: float
    freedom: int

    @classmethod
    def of(cls, fit: Fit, inliers: Array) -> "NormalEquations":
        jacobian = replace(fit.tikhonov.jacobian, weights=inliers / fit.problem.errors)
        matrix = jacobian.dense()
        data = jacobian.whiten(fit.tikhonov.data[:, None])[:, 0]
        return cls(matrix.T @ matrix, matrix.T @ data, float(data @ data), jacobian.freedom)

    def misfit(self, model: Array) -> float:
        return max(float(self.squares + model @ (self.matrix @ model - 2 * self.right)), 0.0)

    def score(self, fit: Fit) -> float:
        model = fit.state.model
        objective = self.misfit(model) / fit.noise**2 + fit.problem.norm.value(model)
        posterior = self._posterior(gaussian_norms(fit.problem), fit.noise)
        return objective + posterior.log_determinant + self.freedom * float(np.log(fit.noise**2))

    def revised(self, norms: list[GaussianNorm], noise: float) -> tuple[list[GaussianNorm], float]:
        """One round of the fixed point: the norms, and the noise level."""
        root, mean, spread, _ = self._posterior(norms, noise)
        pairs = zip(norms, _parts(norms), strict=True)
        revised = [_revised(norm, mean[part], spread[part]) for norm, part in pairs]
        fixed = len(root) - np.sum(spread**2)
        return revised, float(np.sqrt(self.misfit(root @ mean) / max(self.freedom - fixed, 1.0)))

    def _posterior(self, norms: list[GaussianNorm], noise: float) -> _Posterior:
        root = linalg.block_diag(*(norm.root for norm in norms))
        rows = linalg.block_diag(*(norm.measurements.rows for norm in norms))
        values = np.concatenate([norm.measurements.values for norm in norms])
        precision = self.matrix / noise**2 + rows.T @ rows
        for norm, part in zip(norms, _parts(norms), strict=True):
            precision[part] = norm.root.T @ precision[part]
            precision[:, part] = precision[:, part] @ norm.root
        precision[np.diag_indices_from(precision)] += 1
        upper = linalg.cholesky(precision, check_finite=False)
        spread = linalg.lapack.dtrtri(upper)[0]
        mean = spread @ (spread.T @ (root.T @ (self.right / noise**2 + rows.T @ values)))
        return _Posterior(root, mean, spread, 2 * float(np.log(np.diag(upper)).sum()))


def _parts(norms: list[GaussianNorm]) -> list[slice]:
    return consecutive_slices(len(norm.broad) for norm in norms)


def _revised(norm: GaussianNorm, mean: Array, spread: Array) -> GaussianNorm:
    inverse = linalg.lapack.dtrtri(norm.root, lower=True)[0]
    pull = inverse.T @ mean
    seen = inverse.T @ (np.eye(mean.size) - spread @ spread.T) @ inverse
    stds = []
    for correlation, usual, std in norm.components:
        size = std**4 * pull @ correlation @ pull
        fixed = max(std**2 * np.sum(seen * correlation), 0.0)
        stds.append(np.sqrt((size + _USUAL_WEIGHT * usual**2) / (fixed + _USUAL_WEIGHT)))
    return norm.with_stds(stds)
