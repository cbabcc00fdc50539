"""Random models: from the linearised posterior, and from the null space."""

from dataclasses import replace

import numpy as np

from ttinv.arrays import Array
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import Values
from ttinv.linear.spectrum import Damping, Solved, Stopping
from ttinv.linear.tikhonov import Tikhonov

_LEFT_OVER = 0.02  # the error of an iterative sample, as a share of the noise's own size
_NULL_STOPPING = Stopping(1e-4, 2000)  # an alternative's own chi2 shows what is left
_NOTHING_LEFT = 1e-7  # the share of a draw below which its null part is rounding
_MOST_ALTERED = 0.1  # the share by which an alternative may change a positive value


def posterior_draws(problem: Tikhonov, beta: float, count: int, rng: np.random.Generator) -> Solved:
    """Departures from the posterior mean: how wrong the inverse is for models from the prior."""
    system = problem.system
    draws = system.root.apply(rng.standard_normal((system.root.size, count))) / np.sqrt(beta)
    noise = system.jacobian.noise(count, rng)
    data = system.jacobian.forward(draws) + noise
    tolerance = _LEFT_OVER / np.sqrt(np.mean(system.reduce(data) ** 2) + 1)
    solved = problem.with_tolerance(tolerance).inverse(data, Damping(beta))
    return solved._replace(values=draws - solved.values)


def posterior_samples(fit: Fit, count: int, rng: np.random.Generator) -> list[Values]:
    """Models that are clipped to their bounds."""
    space = fit.problem.space
    draws = posterior_draws(fit.tikhonov, fit.damping.beta, count, rng).values.T
    models = (fit.state.model + fit.noise * draws).clip(space.lower, space.upper)
    return [fit.problem.forward.values(model) for model in models]


def null_draws(problem: Tikhonov, count: int, rng: np.random.Generator) -> Array:
    """Models from the prior, less all of them that the data see; no columns if nothing is left."""
    settings = replace(
        problem.settings, kind="minimum_length", backend="auto", stopping=_NULL_STOPPING
    )
    undamped = replace(problem, settings=settings, known_prior=problem.prior)
    root = problem.prior.root
    draws = root.apply(rng.standard_normal((root.size, count)))
    unseen = draws - undamped.inverse(problem.jacobian.forward(draws), Damping()).values
    sizes = np.linalg.norm(unseen, axis=0)
    return unseen[:, sizes > _NOTHING_LEFT * np.linalg.norm(draws, axis=0)]


def alternatives(fit: Fit, count: int, rng: np.random.Generator) -> list[tuple[Values, float]]:
    """Models that differ in the null space, as far as the bounds allow, each with its chi2."""
    problem = fit.problem
    space = problem.space
    jacobian = fit.tikhonov.jacobian
    final, lowest, highest = (
        np.concatenate(list(space.values(model).values()))
        for model in (fit.state.model, space.lower, space.upper)
    )
    positive = np.concatenate([np.full(each.size, each.mapping.positive) for each in space.blocks])
    most = np.where(positive, _MOST_ALTERED * np.abs(final), np.inf)
    found = []
    for change in null_draws(fit.tikhonov, count, rng).T * jacobian.derivative:
        room = np.minimum(np.where(change > 0, highest - final, final - lowest), most)
        moving = change != 0
        altered = final + change * np.min(room[moving] / np.abs(change[moving]))
        values = problem.forward.with_derived(
            {name: altered[part] for name, part in space.parts.items()}
        )
        residual = problem.residual(problem.forward.respond(values, None), jacobian)
        found.append((values, float(np.mean((residual / problem.errors) ** 2))))
    return found
