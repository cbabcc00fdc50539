"""Resolution and the search for beta, beside the textbook ways."""

import resource
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import lsqr

import ttinv
from benchmarks.measuring import Line, crosshole, faster, sized, timed
from ttinv.appraisal.exact import exact_maps
from ttinv.inversion.gauss_newton import gauss_newton
from ttinv.inversion.problem import Problem
from ttinv.models.cells import build_problem
from ttinv.pipeline.setup import set_up
from ttinv.preparation.cells import prepare_cells
from ttinv.preparation.tracing import fixed_rays


def _prepared(config: dict[str, Any]) -> Any:
    """A function that builds the problem from G, as that too is part of our time."""
    setup = set_up(
        ttinv.load_config(config | {"solver": {"beta": "discrepancy"}}), ttinv.read_survey(config)
    )
    matrix = fixed_rays(setup)
    return lambda: build_problem(setup, prepare_cells(setup, matrix))


def _matrices(problem: Problem) -> tuple[Any, Any, np.ndarray]:
    """The weighted G, W and the weighted data."""
    matrix = problem.forward(np.zeros(problem.space.size)).jacobian
    parameter = problem.space.blocks[0].mapping
    terms = [
        sparse.diags_array(np.sqrt(term.alpha * term.area)) @ term.operator
        for term in problem.norm.terms
    ]
    data = (problem.times - matrix @ parameter.reference) / problem.errors
    return (
        sparse.diags_array(parameter.scale / problem.errors) @ matrix,
        sparse.vstack(terms, format="csr"),
        data,
    )


def _exact(columns: int, rows: int) -> tuple[float, Any, Problem, float]:
    problem = _prepared(crosshole(sized(50, 10), columns, rows))()
    fit = gauss_newton(problem)

    def appraise() -> Any:
        return exact_maps(replace(fit.tikhonov), fit.damping, None, np.empty(0, dtype=int))

    return *timed(appraise, 2), problem, fit.damping.beta


def resolution() -> Iterator[Line]:
    large = _exact(*sized((250, 400), (12, 12)))[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    ours, maps, problem, beta = _exact(*sized((100, 100), (10, 10)))
    matrix, weights, _ = _matrices(problem)

    def dense() -> np.ndarray:
        normal = matrix.toarray().T @ matrix.toarray()
        return np.diag(linalg.solve(normal + beta * (weights.T @ weights).toarray(), normal))

    theirs, diagonal = timed(dense, 1)
    assert np.abs(diagonal - maps.resolution).max() < 1e-6 * diagonal.max()
    yield faster("Exact diag R and std, 2,500 x 10,000", ours, "dense formula", theirs, 8)
    yield Line(
        "The same on 100,000 cells",
        f"{large:.3g} s",
        f"the row above {ours:.3g} s",
        large / ours,
        10,
        True,
    )
    yield Line("Its peak memory", f"{peak:.2f} GB", "1 GB", peak, 4, True)


def discrepancy() -> Iterator[Line]:
    build = _prepared(crosshole(*sized((100, 250, 400), (15, 25, 40))))
    ours, fit = timed(lambda: gauss_newton(build()), 2)
    matrix, weights, data = _matrices(build())
    models = [None]

    def excess(log_beta: float) -> float:
        stacked = sparse.vstack([matrix, np.exp(log_beta / 2) * weights], format="csr")
        models.append(
            lsqr(
                stacked,
                np.append(data, np.zeros(weights.shape[0])),
                atol=1e-8,
                btol=1e-8,
                x0=models[-1],
            )[0]
        )
        return float(np.mean((matrix @ models[-1] - data) ** 2) - 1)

    # The peer starts each solve from the last, within a bracket only a factor of 100 wide.
    middle = np.log(fit.damping.beta)
    theirs, _ = timed(
        lambda: optimize.brentq(excess, middle - np.log(20), middle + np.log(5), xtol=1e-3), 1
    )
    assert np.linalg.norm(models[-1] - fit.state.model) < 2e-3 * np.linalg.norm(models[-1])
    yield faster("chi2 = 1 model, 10,000 x 100,000", ours, "lsqr in a root search", theirs, 10)
