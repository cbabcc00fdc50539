"""Resolution and variance from random solves, at any size, with the estimates' own errors.

For a posterior draw x of covariance C, the mean of `x * (A^T A x)` is the diagonal of
`R = C A^T A`, so one solve serves both maps. The mean of `x * (C^-1 x)` is known to be 1, which
takes most of the noise out of well resolved cells. Batches are seeded apart and their sums add,
so they can be separate jobs.
"""

import numpy as np

from ttinv.appraisal import widths
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.sampling import posterior_draws, stopping_at
from ttinv.arrays import Array, row_dots
from ttinv.mesh.grid import Mesh
from ttinv.operators.norms import TermNorm
from ttinv.solvers.iterative import solve_gram
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping

BATCH = 32
Sums = dict[str, Array]


def default_probes(cells: int, entries: float) -> int:
    return BATCH * int(np.clip(5e7 / (entries + 50 * cells), 2, 16))


def batch_sums(
    problem: Quadratic, damping: Damping, mesh: Mesh, count: int, rng: np.random.Generator
) -> Sums:
    """Sums of products of x, `g = A^T A x` and `h = C^-1 x` over `count` probes."""
    weighted, norm, h = problem.weighted, problem.norm, None
    if damping.beta > 0:
        solved = posterior_draws(problem, damping.beta, count, rng)
        x = solved.values
        image = weighted.forward(x)
        g, variance = weighted.adjoint(image), row_dots(x, x)
        if isinstance(norm, TermNorm):
            h = g + damping.beta * norm.curvature(x)
    else:  # no posterior: R acts on random signs, and the inverse on noise
        g = rng.choice([-1.0, 1.0], (mesh.size, count))
        data = np.hstack(
            [weighted.forward(g), weighted.project(rng.standard_normal((weighted.shape[0], count)))]
        )
        solved = stopping_at(problem, 1e-3).inverse(data, damping)
        x, noise = np.hsplit(solved.values, 2)
        image, variance = weighted.forward(noise), row_dots(noise, noise)
    factors = {"x": x, "g": g, "h": np.zeros((mesh.size, count)) if h is None else h}
    return {
        pair: row_dots(factors[pair[0]], factors[pair[1]])
        for pair in ("xx", "xg", "xh", "gg", "gh", "hh")
    } | {
        "variance": variance,
        "leverage": row_dots(image, image),
        "lagged": widths.lagged_sums(mesh, x, g, widths.tiles_for(mesh, False), False),
        "probes": np.array(count),
        "unconverged": np.array(int(not solved.converged)),
    }


def stochastic_maps(
    problem: Quadratic, damping: Damping, mesh: Mesh, cells: Array, sums: Sums
) -> Maps:
    probes, free = int(sums["probes"]), ~problem.held
    mean = {name: total / probes for name, total in sums.items()}
    share = free * mean["gh"] / np.where(mean["hh"] > 0, mean["hh"], np.inf)
    rest = mean["xg"] - share * mean["xh"]
    # The variance of a product of two Gaussians follows from their second moments.
    scatter = mean["xx"] * (mean["gg"] - share * mean["gh"]).clip(min=0) + (
        rest**2 if damping.beta else -(rest**2)
    )
    return Maps(
        rest + share,
        mean["variance"],
        (mean["leverage"] + problem.weighted.delay_leverage()).clip(0, 1),
        widths.resolution_lengths(mesh, sums["lagged"], widths.tiles_for(mesh, False), False, free),
        *_responses(problem, damping, cells),
        resolution_error=np.sqrt(scatter.clip(min=0) / probes),
        probes=probes,
        converged=not sums["unconverged"],
    )


def _responses(problem: Quadratic, damping: Damping, cells: Array) -> tuple[Array, Array]:
    """The columns and the rows of R for some cells, by iteration."""
    system, spikes = problem.system, 1.0 * (np.arange(problem.held.size)[:, None] == cells)
    if not cells.size:
        return spikes.T, spikes.T
    spreads = stopping_at(problem, 1e-6).inverse(problem.weighted.forward(spikes), damping).values
    right = system.expand_adjoint(spikes)
    right = system.forward(right) if system.wide else right
    beta = damping.beta or 1e-10 * np.linalg.norm(system.gram(right)) / (np.linalg.norm(right) or 1)
    dual = solve_gram(system, right, beta, 1e-14 * np.sum(right**2, axis=0), 20_000).values
    weights = system.reduce(dual) if system.wide else system.forward(dual)
    return spreads.T, (
        problem.weighted.adjoint(weights) + system.free.sensitivity @ system.free.lift[cells].T
    ).T
