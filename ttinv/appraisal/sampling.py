"""Random models from the linearised posterior, and from the null space.

Let m be a draw from the prior, e a draw of noise, A the weighted Jacobian, `A^#` its regularized
inverse and `A^+` its undamped inverse. Then

    m - A^# (A m + e)   has the posterior covariance, and
    m - A^+ A m         changes no predicted time.

The first is randomize-then-optimize for a linear problem (Bardsley, Solonen, Haario and Laine 2014,
SIAM Journal on Scientific Computing 36(4), A1895-A1910). The second is a null-space shuttle (Deal
and Nolet 1996, Nullspace shuttles, Geophysical Journal International 124(2), 372-380).
"""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import Values
from ttinv.linear.spectrum import Damping, Solved, Stopping
from ttinv.linear.tikhonov import Tikhonov

_DRAW_ERROR = 0.02  # the error allowed in an iterative solve, as a fraction of the noise
_NULL_STOPPING = Stopping(1e-4, 2000)  # any remaining error shows in the alternative's chi2
_ROUNDING = 1e-7  # the fraction of a draw below which its null-space part is rounding error
_LARGEST_CHANGE = 0.1  # the fraction by which an alternative may change a positive value


def posterior_draws(problem: Tikhonov, beta: float, count: int, rng: np.random.Generator) -> Solved:
    """Draw departures of u from the posterior mean, as (parameters, count), at a noise level of 1.

    Each is a random model from the prior, minus the inversion of that model's noisy data.
    """
    system = problem.system
    draws = system.root.apply(rng.standard_normal((system.root.size, count))) / np.sqrt(beta)
    noise = system.jacobian.noise(count, rng)
    data = system.jacobian.forward(draws) + noise
    tolerance = _DRAW_ERROR / np.sqrt(np.mean(system.reduce(data) ** 2) + 1)
    solved = problem.with_tolerance(tolerance).inverse(data, Damping(beta))
    return solved._replace(values=draws - solved.values)


def posterior_samples(fit: Fit, count: int, rng: np.random.Generator) -> list[Values]:
    """Return the physical values of `count` posterior draws, each clipped to the bounds."""
    space = fit.problem.space
    draws = posterior_draws(fit.tikhonov, fit.damping.beta, count, rng).values.T
    models = (fit.state.model + fit.noise * draws).clip(space.lower, space.upper)
    return [space.values(model) for model in models]


def _null_draws(problem: Tikhonov, count: int, rng: np.random.Generator) -> Array:
    """Draw changes of u that leave the predicted times unchanged, as (parameters, up to `count`).

    Each is a random model from the prior, minus the undamped inversion of its data. A draw of which
    only rounding error remains is dropped, so there are no columns if there is no null space.
    """
    settings = replace(
        problem.settings, kind="minimum_length", backend="auto", stopping=_NULL_STOPPING
    )
    undamped = replace(problem, settings=settings, known_prior=problem.prior)
    root = problem.prior.root
    draws = root.apply(rng.standard_normal((root.size, count)))
    unseen = draws - undamped.inverse(problem.jacobian.forward(draws), Damping()).values
    sizes = np.linalg.norm(unseen, axis=0)
    return unseen[:, sizes > _ROUNDING * np.linalg.norm(draws, axis=0)]


def alternatives(fit: Fit, count: int, rng: np.random.Generator) -> list[tuple[Values, float]]:
    """Return up to `count` models that differ from the fit in the null space, each with its chi2.

    Each model follows a random null-space direction until a value meets its bound, or until a
    positive value such as slowness has changed by a tenth.
    """
    problem = fit.problem
    space = problem.space
    jacobian = fit.tikhonov.jacobian
    final, lowest, highest = (
        np.concatenate(list(space.values(model).values()))
        for model in (fit.state.model, space.lower, space.upper)
    )
    positive = np.concatenate([np.full(each.size, each.mapping.positive) for each in space.blocks])
    largest_change = np.where(positive, _LARGEST_CHANGE * np.abs(final), np.inf)
    models = []
    for change in _null_draws(fit.tikhonov, count, rng).T * jacobian.derivative:
        room = np.minimum(np.where(change > 0, highest - final, final - lowest), largest_change)
        moving = change != 0
        altered = final + change * np.min(room[moving] / np.abs(change[moving]))
        values = {name: altered[part] for name, part in space.parts.items()}
        residual = problem.residual(problem.forward.respond(values, None), jacobian)
        models.append((values, float(np.mean((residual / problem.errors) ** 2))))
    return models
