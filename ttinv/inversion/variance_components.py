"""The likeliest covariance of the data, as a sum of parts whose sizes and shapes are unknown.

    K = sum_k exp(2 theta_k) K_k + A C(theta) A^T

The score `d^T K^-1 d + ln det K`, plus a Gaussian prior on theta, is minus twice the log evidence.
Newton's method lowers the score, with the average information in place of the Hessian.

Reference: Gilmour, Thompson and Cullis (1995), Average information REML, Biometrics 51, 1440-1450.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array
from ttinv.inversion.evidence import maximise_evidence

_MOST_STEPS = 40
_SETTLED = 0.01  # the fall of the score that a full step promises; 1 is one standard error
_LONGEST_STEP = 1.0  # in any logarithm
_NUDGE = 1e-5  # for the derivatives of a correlation function


class Unknown(NamedTuple):
    """An element of theta, with the `mean` and `std` of its prior, and its range of values."""

    mean: float
    std: float
    low: float = -np.inf
    high: float = np.inf


class NodeField(NamedTuple):
    """A random field on nodes, which the (data, nodes) `matrix` A turns into data.

    Its covariance C is `by_lag(theta)[lag_index]`, for the last elements of theta, plus the
    `mean_variance` of its unknown mean.
    """

    matrix: Array
    lag_index: Array
    by_lag: Callable[[Array], Array]
    mean_variance: float

    def covariance(self, theta: Array) -> Array:
        return (self.by_lag(theta) + self.mean_variance)[self.lag_index]


@dataclass(frozen=True)
class VarianceComponents:
    """The `data`, the matrices K_k as `parts`, any `field`, and the prior of each of theta."""

    data: Array
    parts: list[Array]
    field: NodeField | None
    unknowns: list[Unknown]

    def likeliest(self, start: Array) -> tuple["Trial", bool]:
        """Return the trial with the least score downhill from `start`, and whether it converged."""
        _, _, low, high = np.transpose(self.unknowns)
        return maximise_evidence(
            Trial(self, start.clip(low, high)),
            Trial.improved,
            lambda trial: trial.promise < _SETTLED,
            _MOST_STEPS,
            "Learning the operators",
        )


@dataclass(frozen=True)
class Trial:
    """The `components` at one value of `theta`. Only a fraction `trust` of its step is taken."""

    components: VarianceComponents
    theta: Array
    trust: float = 1.0

    @cached_property
    def _variances(self) -> Array:
        return np.exp(2 * self.theta[: len(self.components.parts)])

    @cached_property
    def _factor(self) -> tuple[Array, bool]:
        parts, field = self.components.parts, self.components.field
        total = sum(variance * part for variance, part in zip(self._variances, parts, strict=True))
        if field:
            covariance = field.covariance(self.theta[len(parts) :])
            total = total + field.matrix @ covariance @ field.matrix.T
        return linalg.cho_factor(total, lower=True, check_finite=False)

    @cached_property
    def _weighted(self) -> Array:
        """`K^-1 d`."""
        return linalg.cho_solve(self._factor, self.components.data, check_finite=False)

    @cached_property
    def score(self) -> float:
        mean, std, _, _ = np.transpose(self.components.unknowns)
        fit = self.components.data @ self._weighted + 2 * np.log(self._factor[0].diagonal()).sum()
        return float(fit + np.sum(((self.theta - mean) / std) ** 2))

    @cached_property
    def _slopes_by_lag(self) -> list[Array]:
        """The derivative of the field's covariance by each of its unknowns."""
        if not (field := self.components.field):
            return []
        own = self.theta[len(self.components.parts) :]
        nudges = _NUDGE * np.eye(own.size)
        return [(field.by_lag(own + x) - field.by_lag(own - x)) / (2 * _NUDGE) for x in nudges]

    @cached_property
    def _responses(self) -> tuple[Array, list[Array]]:
        """The columns `dK/dtheta K^-1 d`, and `dC/dtheta A^T K^-1 d` for the field's unknowns."""
        parts, field = self.components.parts, self.components.field
        in_data = [
            2 * v * (k @ self._weighted) for v, k in zip(self._variances, parts, strict=True)
        ]
        on_nodes = []
        if field:
            gathered = field.matrix.T @ self._weighted
            on_nodes = [slope[field.lag_index] @ gathered for slope in self._slopes_by_lag]
            in_data += [field.matrix @ each for each in on_nodes]
        return np.column_stack(in_data), on_nodes

    @cached_property
    def gradient(self) -> Array:
        """The derivative of the score by theta."""
        parts, field = self.components.parts, self.components.field
        inverse = np.tril(linalg.lapack.dpotri(self._factor[0], lower=True)[0])
        inverse += np.tril(inverse, -1).T
        traces = [2 * v * np.sum(inverse * k) for v, k in zip(self._variances, parts, strict=True)]
        if field:
            on_nodes = field.matrix.T @ inverse @ field.matrix
            by_lag = np.bincount(field.lag_index.ravel(), on_nodes.ravel())
            traces += [by_lag @ slope for slope in self._slopes_by_lag]
        mean, std, _, _ = np.transpose(self.components.unknowns)
        return traces - self._weighted @ self._responses[0] + 2 * (self.theta - mean) / std**2

    @cached_property
    def curvature(self) -> Array:
        """The average information and the prior's, which stand for the score's Hessian."""
        responses, std = self._responses[0], np.transpose(self.components.unknowns)[1]
        return responses.T @ linalg.cho_solve(self._factor, responses) + np.diag(2 / std**2)

    @cached_property
    def posterior(self) -> Array:
        """The covariance of theta, in Laplace's approximation."""
        return np.linalg.inv(self.curvature / 2)

    @cached_property
    def step(self) -> Array:
        """Newton's step, in the unknowns that are not pressed against the end of their range."""
        _, _, low, high = np.transpose(self.components.unknowns)
        free = np.where(self.gradient > 0, self.theta > low, self.theta < high)
        step = np.zeros(free.size)
        step[free] = -np.linalg.solve(self.curvature[np.ix_(free, free)], self.gradient[free])
        return self.trust * step

    @property
    def promise(self) -> float:
        """The fall of the score that the step would give if the score were quadratic."""
        return float(-self.gradient @ self.step / 2)

    def improved(self) -> "Trial":
        """Return the trial after the step, or this one with a shorter step if the step fails."""
        _, _, low, high = np.transpose(self.components.unknowns)
        step = self.step / max(np.abs(self.step).max() / _LONGEST_STEP, 1)
        for length in (1, 0.3, 0.1):
            trial = Trial(self.components, (self.theta + length * step).clip(low, high))
            if trial.score < self.score:
                return trial
        return Trial(self.components, self.theta, self.trust / 30)

    def field_doubt(self) -> Array:
        """Return a root of the covariance that doubt about theta and the mean adds to the field.

        The part of theta is twice the linear propagation of its doubt, because the posterior
        variance at the likeliest theta is too small by about as much again (Harville and Jeske
        1992, Journal of the American Statistical Association 87, 724-731).
        """
        field, count = self.components.field, len(self.components.parts)
        assert field is not None
        in_data, on_nodes = self._responses
        covariance = field.covariance(self.theta[count:])
        slopes = -covariance @ (field.matrix.T @ linalg.cho_solve(self._factor, in_data))
        for number, own in enumerate(on_nodes, count):
            slopes[:, number] += own
        of_theta = slopes @ np.linalg.cholesky(2 * self.posterior)
        # An unknown mean adds the variance by which ordinary kriging exceeds simple kriging.
        of_ones = field.matrix.sum(axis=1)
        weighted = linalg.cho_solve(self._factor, of_ones)
        left = 1 - field.mean_variance * of_ones @ weighted
        missed = 1 - (covariance - field.mean_variance) @ (field.matrix.T @ weighted) / left
        return np.column_stack([of_theta, missed * np.sqrt(field.mean_variance * left)])
