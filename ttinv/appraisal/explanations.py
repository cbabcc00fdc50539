"""Explanations of the picks for the interval: the linearised posterior, and restarts.

The linearised posterior is Gaussian, with the covariance `noise^2 (A^T A + beta W^T W)^-1` for the
weighted Jacobian A and the norm `|W u|^2`. A restart inverts noisier picks about a reference drawn
from the prior, which is randomize-then-optimize (Bardsley, Solonen, Haario and Laine 2014, SIAM
Journal on Scientific Computing 36).
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ttinv.appraisal.intervals import LOG_SLOWNESS, Draws, Explanation, gaussian_draws, mixture
from ttinv.appraisal.sampling import posterior_draws
from ttinv.base.arrays import Array, row_dots
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import LOOSE_TOLERANCE, Fit, Problem
from ttinv.inversion.state import Schedule
from ttinv.linear import beta_rules
from ttinv.linear.backends import DIRECT
from ttinv.linear.spectrum import Stopping
from ttinv.mesh.grid import Mesh

_DIRECT_DRAWS = 128  # for a variance, where a factorisation makes them cheap
_ITERATIVE_DRAWS = 16  # otherwise; their squares are then averaged over neighbouring cells
_LEAST_SLOWNESS = 0.05  # of the reference, for a linear model that strays towards 0
_RESTART_STEPS = 10


def at_evidence(fit: Fit, problem: Problem, least_noise: float) -> Fit:
    """Linearise `problem` at the model of `fit`, and give it the beta that the evidence chooses.

    Bounds are ignored, and the noise level is at least `least_noise`. The discrepancy principle's
    beta is too high to serve as a prior.
    """
    settings = replace(problem.settings, stopping=Stopping(LOOSE_TOLERANCE))
    problem = replace(problem, settings=settings)
    model = problem.space.parameters(
        {each.name: fit.values[each.name] for each in problem.space.blocks}
    )
    state = replace(fit.state, model=model, constrained=problem.space.fixed, irls_scales={})
    if problem.robust:  # bad picks are left out, and good ones count in full
        state = replace(state, pick_weights=1.0 * state.inliers)
    tikhonov = replace(problem.linearised(state, fit.response), repeated=True)
    choice = beta_rules.by_rule(tikhonov, "evidence", problem.pairs, estimate_noise=True)
    if least_noise > choice.noise:  # the prior stays, and the picks count for less
        choice = beta_rules.given_beta(choice.beta * (least_noise / choice.noise) ** 2, least_noise)
    return Fit(
        problem, replace(state, schedule=Schedule("evidence", choice)), fit.response, tikhonov
    )


def smooth_explanation(
    fit: Fit, mesh: Mesh, rng: np.random.Generator, doubt: Array | float = 0.0
) -> Explanation:
    """Return the linearised posterior of a fit from `at_evidence`.

    Each cell's variance is estimated from random draws. An iterative backend can afford only a few,
    so its estimate is averaged over neighbouring cells. `doubt` is a further standard deviation
    of u.
    """
    tikhonov = fit.tikhonov
    block = fit.problem.space.blocks[0]
    cells = slice(block.size)
    centre = tikhonov.solve(fit.damping).values
    direct = tikhonov.backend_choice[0] in DIRECT
    count = _DIRECT_DRAWS if direct else _ITERATIVE_DRAWS
    draws = posterior_draws(tikhonov, fit.damping.beta, count, rng).values[cells]
    variance = row_dots(draws, draws) / count
    free = ~tikhonov.constrained[cells]
    if not direct:
        sums, counts = (
            ndimage.uniform_filter(each.reshape(mesh.shape), 3).ravel()
            for each in (variance, 1.0 * free)
        )
        variance = free * sums.clip(min=0) / counts.clip(min=0.1)
    slowness = np.maximum(
        block.mapping.values(centre[cells]), _LEAST_SLOWNESS * block.mapping.reference
    )
    std = np.hypot(fit.noise * np.sqrt(variance), doubt)
    std *= block.mapping.derivative(centre[cells]) / slowness
    return Explanation({LOG_SLOWNESS: gaussian_draws(np.log(slowness), std)})


def linear_velocities(slowness: Array, variance: Array) -> Draws:
    """Return draws of each cell's velocity, log-normal about a `slowness` with this `variance`."""
    with np.errstate(over="ignore"):
        factors = np.exp(gaussian_draws(0 * slowness, np.sqrt(variance) / np.abs(slowness)))
        return mixture([factors / slowness], [1.0])


def restart(fit: Fit, rng: np.random.Generator) -> tuple[Array, bool]:
    """Return ln(slowness) of one randomize-then-optimize sample, and whether its fit converged.

    `fit` is from `at_evidence`.

    A restart inverts the picks with added noise, about a reference model drawn from the prior.
    Unlike the linearised posterior, it traces new rays and keeps to the bounds.
    """
    problem = fit.problem
    space = problem.space
    root = fit.tikhonov.prior.root
    prior_std = fit.noise / np.sqrt(fit.damping.beta)
    shift = prior_std * root.apply(rng.standard_normal((root.size, 1)))[:, 0]
    shift = space.safe_change(0 * shift, shift * space.longest_step(shift)).clip(
        space.lower, space.upper
    )
    noise = fit.noise * problem.noise(rng)
    moved = space.recentred(shift, space.lower - shift, space.upper - shift)
    perturbed = replace(
        problem,
        times=problem.times + noise,
        forward=replace(problem.forward, space=moved),
        settings=replace(problem.settings, max_steps=_RESTART_STEPS),
    )
    start = first_state(perturbed, Schedule("given", fit.state.schedule.choice, final=True))
    start = replace(
        start, model=fit.state.model.clip(moved.lower, moved.upper), inliers=fit.state.inliers
    )
    again = gauss_newton(perturbed, start)
    least = _LEAST_SLOWNESS * space.blocks[0].mapping.reference
    return np.log(np.maximum(again.values["slowness"], least)), again.converged
