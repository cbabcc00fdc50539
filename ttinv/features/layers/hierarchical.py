"""Empirical Bayes: Gauss-Newton steps in turn with the evidence's revision of priors and noise."""

from dataclasses import replace

import numpy as np

from ttinv.arrays import Array
from ttinv.features.layers.evidence import NormalEquations, gaussian_norms
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.hyperparameters import least_noise
from ttinv.inversion.problem import Fit, Problem
from ttinv.inversion.state import Schedule, Stop
from ttinv.kernels import serial_blas
from ttinv.linear.beta_rules import given_beta

_DECIMALS = 4  # of the dimensionless parameters between rounds
_STEPS = 2  # of Gauss-Newton between revisions
_REVISIONS = 2  # of the fixed point on each linearisation
_COOLING = 3.0  # the most by which the noise level falls in a round, so that rays can follow
_LEAST_ROUNDS = 3  # the first keeps the usual priors, and the second is the first to revise them
_LEAST_GAIN = 1.0  # in the score, below which the rounds end
_LEAST_GAIN_PER_PICK = 1e-3  # more for many picks, among which some rays always change branch


def fit_hierarchical(problem: Problem, start: Array) -> Fit:
    """Fit a problem whose blocks have Gaussian norms. They hold at a beta of the noise squared."""
    with serial_blas():
        state = replace(
            first_state(problem), model=start.clip(problem.space.lower, problem.space.upper)
        )
        response = problem.forward(state.model)
        fit = Fit(problem, state, response, problem.linearised(state, response))
        noise = float(np.sqrt(np.mean((fit.residual / problem.errors) ** 2)))
        equations = NormalEquations.of(fit, state.inliers)
        scores: list[float] = []
        while len(fit.state.history) < problem.settings.max_steps:
            norms = gaussian_norms(fit.problem)
            floor = max(noise / _COOLING, least_noise(problem))
            for _ in range(_REVISIONS if scores else 1):
                revised, noise = equations.revised(norms, max(noise, floor))
                norms = revised if scores else norms
            noise = max(noise, floor)
            fit = _round(problem.with_norms(norms), fit, noise)
            equations = NormalEquations.of(fit, fit.state.inliers)
            scores.append(equations.score(fit))
            enough = _LEAST_GAIN + _LEAST_GAIN_PER_PICK * equations.freedom
            if len(scores) >= _LEAST_ROUNDS and scores[-2] - scores[-1] < enough:
                return replace(fit, state=replace(fit.state, stop=Stop.CONVERGED))
        return replace(fit, state=replace(fit.state, stop=Stop.STEP_LIMIT))


def _round(problem: Problem, last: Fit, noise: float) -> Fit:
    limit = min(len(last.state.history) + _STEPS, problem.settings.max_steps)
    settings = replace(
        problem.settings, backend="gram", beta="auto", max_steps=limit, fitted_prior=True
    )
    schedule = Schedule("evidence", given_beta(noise**2, noise), final=True)
    # Each step can enlarge rounding errors tenfold. Cutting the digits off keeps those errors from
    # growing until the result depends on the units or on the order of the picks.
    model = np.where(last.state.constrained, last.state.model, last.state.model.round(_DECIMALS))
    state = replace(last.state, model=model, schedule=schedule, stop=None)
    return gauss_newton(replace(problem, settings=settings), state)
