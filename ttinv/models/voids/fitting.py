"""Fitting compact bodies and their background to the picks, with bent rays.

Gauss-Newton steps minimise `|(t - f) / (noise * error)|^2 + |y|^2`, where y holds the parameters in
units of their prior standard deviations. After each step the evidence revises the noise level and
the sizes of the background. A fit's
score is minus twice the log evidence in Laplace's approximation. Bodies are added one at a time
where the background departs most from its median, for as long as they lower that score. Fast bodies
are tried too, because otherwise slow bodies on either side would imitate the sharp edges of one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ttinv.base.arrays import Array, Sparse
from ttinv.inversion.evidence import maximise_evidence
from ttinv.mesh.grid import Mesh
from ttinv.models.voids.model import Background, Body
from ttinv.models.voids.prior import BACKGROUND, BODY
from ttinv.rays.matrix import Rays

LEAST_ANOMALY = 0.01  # in ln(slowness); a weaker anomaly is not tried as a body
_MOST_STEPS = 12
_SETTLED = 0.5  # the fall of the score in a step, below which a fit ends
_BLUR = 0.3  # of a cell, for the edge of a body


@dataclass(frozen=True)
class CoarseSurvey:
    """The picks, and a coarse `mesh` in which `trace` finds their rays.

    `reference` is ln(slowness) in each cell, which only the `free` cells may depart from. The noise
    level is a factor on the `errors`, of at least `least_noise`.
    """

    mesh: Mesh
    trace: Callable[[Array], Rays]
    times: Array
    errors: Array
    least_noise: float
    reference: Array
    free: Array

    @cached_property
    def background(self) -> Background:
        return Background(self.mesh)

    @cached_property
    def size(self) -> float:
        return float(max(np.ptp(self.mesh.x_edges), np.ptp(self.mesh.z_edges)))

    @cached_property
    def blur(self) -> float:
        return _BLUR * float(np.sqrt(self.mesh.areas[0])) / self.size

    @cached_property
    def points(self) -> Array:
        return self.points_of(self.mesh)

    def points_of(self, mesh: Mesh) -> Array:
        """Return the cell centres of any `mesh` as complex numbers, in units of `size`."""
        corner = np.array([self.mesh.x_edges[0], self.mesh.z_edges[0]])
        return (mesh.centres - corner) @ np.array([1, 1j]) / self.size


@dataclass(frozen=True)
class BodyFit:
    """The `coefficients` of the background with the `sizes` of their groups, and the `bodies`.

    Once the fit is scored, `factor` is the lower Cholesky factor of the posterior precision of y.
    """

    coefficients: Array
    sizes: Array
    bodies: tuple[Body, ...] = ()
    noise: float = 1.0
    score: float = np.inf
    factor: Array | None = None
    converged: bool = True

    def whitened(self, coarse: CoarseSurvey) -> Array:
        """Return y, the parameters' departures from their prior means in standard deviations."""
        own = [(body.parameters - body.prior) / body.std for body in self.bodies]
        return np.concatenate([self.coefficients / self.sizes[coarse.background.groups], *own])

    def moved(self, coarse: CoarseSurvey, step: Array) -> "BodyFit":
        """Return the fit after a `step` in y."""
        counts = [self.coefficients.size, *(body.std.size for body in self.bodies)]
        first, *others = np.split(step, np.cumsum(counts)[:-1])
        bodies = tuple(
            body._replace(parameters=body.parameters + body.std * part)
            for body, part in zip(self.bodies, others, strict=True)
        )
        change = first * self.sizes[coarse.background.groups]
        return replace(self, coefficients=self.coefficients + change, bodies=bodies)

    def drawn(self, coarse: CoarseSurvey, rng: np.random.Generator) -> "BodyFit":
        """Return a random model from the fit's Gaussian posterior."""
        assert self.factor is not None
        normal = rng.standard_normal(len(self.factor))
        return self.moved(coarse, linalg.solve_triangular(self.factor, normal, lower=True, trans=1))


def _response(coarse: CoarseSurvey, fit: BodyFit) -> tuple[Array, Sparse]:
    """Return the residuals over their errors, and the derivative of such times by ln(slowness)."""
    anomaly = coarse.background.basis @ fit.coefficients
    for body in fit.bodies:
        anomaly += body.log_slowness(coarse.points, coarse.blur)
    slowness = np.exp(coarse.reference + coarse.free * anomaly.clip(-3, 3))
    matrix = coarse.trace(slowness).matrix
    residuals = (coarse.times - matrix @ slowness) / coarse.errors
    return residuals, matrix.multiply(slowness * coarse.free).multiply(1 / coarse.errors[:, None])


def _revised(
    coarse: CoarseSurvey, fit: BodyFit, residuals: Array, kernel: Sparse
) -> tuple[BodyFit, Array]:
    """Return the fit with the evidence's sizes and noise and with its score, and the next step."""
    groups = coarse.background.groups
    columns = [body.derivatives(coarse.points, coarse.blur) for body in fit.bodies]
    jacobian = kernel.tocsr() @ np.hstack([coarse.background.basis, *columns])
    normal, gradient, misfit = jacobian.T @ jacobian, jacobian.T @ residuals, residuals @ residuals
    identity = np.eye(len(normal))
    for is_last in (False, False, True):
        scales = np.ones(len(normal))
        scales[: groups.size] = fit.sizes[groups]
        factor = linalg.cholesky(identity + normal * np.outer(scales, scales) / fit.noise**2, True)
        whitened = fit.whitened(coarse)
        step = linalg.cho_solve((factor, True), scales * gradient / fit.noise**2 - whitened)
        if is_last:
            break
        determined = 1 - np.sum(linalg.lapack.dtrtri(factor, lower=1)[0] ** 2, axis=0)
        squares = np.bincount(groups, (whitened + step)[: groups.size] ** 2)
        counts = np.bincount(groups, determined[: groups.size] + 1e-9)
        sizes = fit.sizes * np.sqrt(squares / counts)
        change = scales * step
        left = misfit - 2 * gradient @ change + change @ normal @ change
        noise = np.sqrt(max(left, 0) / max(residuals.size - determined.sum(), 1))
        sizes = np.append(
            fit.sizes[0], sizes[1:].clip(BACKGROUND.least_size, BACKGROUND.largest_size)
        )
        fit = replace(fit, sizes=sizes, noise=max(float(noise), coarse.least_noise))
    occam = 2 * np.log(np.diag(factor)).sum() + 2 * residuals.size * np.log(fit.noise)
    occam += 2 * np.log(BODY.places) * len(fit.bodies)
    return replace(fit, score=_objective(coarse, fit, residuals) + occam, factor=factor), step


def _objective(coarse: CoarseSurvey, fit: BodyFit, residuals: Array) -> float:
    return float(residuals @ residuals / fit.noise**2 + np.sum(fit.whitened(coarse) ** 2))


class _Search(NamedTuple):
    """The present `fit` with its `residuals` and its next `step`, and the `best` fit so far."""

    fit: BodyFit
    residuals: Array
    step: Array
    best: BodyFit
    has_settled: bool


def _scored(
    coarse: CoarseSurvey, fit: BodyFit, response: tuple[Array, Sparse], best: BodyFit
) -> _Search:
    fit, step = _revised(coarse, fit, *response)
    has_settled = abs(best.score - fit.score) < _SETTLED
    return _Search(fit, response[0], step, min(best, fit, key=lambda each: each.score), has_settled)


def _stepped(coarse: CoarseSurvey, search: _Search) -> _Search:
    """Take the step or a part of the step. If no part lowers the objective, the fit has settled."""
    fit = search.fit
    before = _objective(coarse, fit, search.residuals)
    step = search.step / max(np.abs(search.step[fit.coefficients.size :]).max(initial=0), 1)
    for length in (1, 0.4, 0.15):
        trial = fit.moved(coarse, length * step)
        response = _response(coarse, trial)
        if _objective(coarse, trial, response[0]) < before:
            return _scored(coarse, trial, response, search.best)
    return search._replace(has_settled=True)


def fitted(coarse: CoarseSurvey, start: BodyFit) -> BodyFit:
    """Return the fit of the lowest score on the Gauss-Newton path from `start`."""
    first = _scored(coarse, start, _response(coarse, start), replace(start, score=np.inf))
    search, converged = maximise_evidence(
        first, partial(_stepped, coarse), lambda now: now.has_settled, _MOST_STEPS, "Fitting bodies"
    )
    return replace(search.best, converged=converged)


def _anomaly(coarse: CoarseSurvey, fit: BodyFit) -> Array:
    """Return the departure of the background's waves from their median, in ln(slowness)."""
    waves = coarse.background.basis @ (fit.coefficients * (coarse.background.groups == 1))
    return np.where(coarse.free, waves - np.median(waves[coarse.free]), 0)


def _with_further_body(coarse: CoarseSurvey, fit: BodyFit, peak: float) -> BodyFit:
    """Return the best fit with a body in place of the background's patch round its `peak` anomaly.

    A slow patch gets two starts. Rays cross the zone of one start and go round that of the other,
    as steps seldom lead from either kind of fit to the other.
    """
    shares = _anomaly(coarse, fit) / peak
    patches = ndimage.label((shares > 0.5).reshape(coarse.mesh.shape))[0].ravel()
    points = coarse.points[patches == patches[np.argmax(shares)]]
    offsets = points - (centre := points.mean())
    radius = np.sqrt(points.size / np.pi) * coarse.blur / _BLUR
    stretch = np.mean(offsets**2) / max(np.mean(np.abs(offsets) ** 2), radius**2 / 2) / 2
    place = np.array([centre.real, centre.imag])
    bodies = [Body.of_decay(place, radius, stretch, 1.3 * peak)]
    if peak > 0:
        bodies.append(Body.of_decay(place, 0.8 * radius, stretch, max(3 * peak, BODY.contrast)))
    flat = replace(fit, coefficients=fit.coefficients * (coarse.background.groups != 1))
    fits = (fitted(coarse, replace(flat, bodies=(*fit.bodies, body))) for body in bodies)
    return min(fits, key=lambda each: each.score)


def fit_bodies(coarse: CoarseSurvey) -> tuple[BodyFit, BodyFit]:
    """Return the best fit without slow bodies, and the fit with all bodies that lower its score."""
    groups = coarse.background.groups
    sizes = np.array([BACKGROUND.mean_size, BACKGROUND.wave_size, BACKGROUND.bed_size])
    sound = best = fitted(coarse, BodyFit(np.zeros(groups.size), sizes[: groups.max() + 1]))
    while len(best.bodies) < BODY.most:
        anomaly = _anomaly(coarse, best)
        slowest, fastest = anomaly.max(), anomaly.min()
        peaks = (fastest, slowest) if -fastest > slowest else (slowest,)
        fits = (
            _with_further_body(coarse, best, peak) for peak in peaks if abs(peak) > LEAST_ANOMALY
        )
        if (further := next((fit for fit in fits if fit.score < best.score), None)) is None:
            break
        best = further
        if all(body.is_fast for body in best.bodies):
            sound = best
    return sound, best


def fit_void(coarse: CoarseSurvey, fit: BodyFit, number: int) -> BodyFit:
    """Return the `fit` with a void in place of the zone of decay that has the index `number`.

    A ray round a void of radius a is later by about `2 a^2` times the slowness, and one through
    decay by `2 radius contrast` times it. The void starts at the size that gives the same delay.
    """
    body = fit.bodies[number]
    shrinking = min(np.sqrt(body.contrast / np.exp(body.parameters[2]) / 2), 1.0)
    bodies = (*fit.bodies[:number], body.as_void(shrinking), *fit.bodies[number + 1 :])
    return fitted(coarse, replace(fit, bodies=bodies))
