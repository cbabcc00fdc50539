"""Random models: from the posterior, and from the null space."""

from dataclasses import replace

import numpy as np

from ttinv.arrays import Array
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping, Solved, Stopping

_LEFT_OVER = 0.02  # the error of an iterative sample, as a share of the noise's own size


def stopping_at(problem: Quadratic, tolerance: float, iterations: int | None = None) -> Quadratic:
    """The problem with another accuracy. A direct backend has none, and keeps its factors."""
    if problem.choice[0] in ("svd", "qr", "gram"):
        return problem
    method = replace(problem.method, stopping=Stopping(tolerance, iterations))
    return replace(problem, method=method, known_prior=problem.prior)


def posterior_draws(
    problem: Quadratic, beta: float, count: int, rng: np.random.Generator
) -> Solved:
    """Departures from the posterior mean: how wrong the inverse is for models from the prior."""
    system = problem.system
    draws = system.root.apply(rng.standard_normal((system.root.size, count))) / np.sqrt(beta)
    data = system.weighted.forward(draws) + system.weighted.project(
        rng.standard_normal((system.shape[0], count))
    )
    tolerance = _LEFT_OVER / np.sqrt(np.mean(system.reduce(data) ** 2) + 1)
    solved = stopping_at(problem, tolerance).inverse(data, Damping(beta))
    return solved._replace(values=draws - solved.values)


def null_draws(problem: Quadratic, count: int, rng: np.random.Generator) -> Array:
    """Models from the prior, less all of them that the data see; no columns if nothing is left."""
    method = replace(
        problem.method, kind="minimum_length", backend="auto", stopping=Stopping(1e-4, 2000)
    )
    undamped, root = replace(problem, method=method, known_prior=problem.prior), problem.prior.root
    draws = root.apply(rng.standard_normal((root.size, count)))
    unseen = draws - undamped.inverse(problem.weighted.forward(draws), Damping()).values
    return unseen[:, np.linalg.norm(unseen, axis=0) > 1e-7 * np.linalg.norm(draws, axis=0)]
