"""Resolution and variance from random solves, at any size, with the estimates' own errors.

For a posterior draw x of covariance C, the mean of `x * (A^T A x)` is the diagonal of
`R = C A^T A`, so one solve serves both maps. The mean of `x * (C^-1 x)` is known to be 1, which
takes most of the noise out of well resolved cells. Batches are seeded apart and their sums add,
so they can be separate jobs.
"""

import numpy as np

from ttinv.appraisal import lengths
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.sampling import posterior_draws
from ttinv.arrays import Array, row_dots
from ttinv.linear.iterative import solve_gram
from ttinv.linear.spectrum import Damping
from ttinv.linear.tikhonov import Tikhonov
from ttinv.mesh.grid import Mesh

BATCH = 32  # probes that share one block solve, and one seed
Sums = dict[str, Array]


def relative_std_error(probes: int) -> float:
    """The standard error of a std from so many Gaussian draws, as a share of it."""
    return float(1 / np.sqrt(2 * probes))


def default_probes(cells: int, entries: float) -> int:
    """From 512 down to 64, as the cost of a product grows."""
    return BATCH * int(np.clip(5e7 / (entries + 50 * cells), 2, 16))


def batch_sums(
    problem: Tikhonov, damping: Damping, mesh: Mesh, count: int, rng: np.random.Generator
) -> Sums:
    """Sums of products of x, `g = A^T A x` and `h = C^-1 x` over `count` probes."""
    jacobian = problem.jacobian
    norm = problem.norm
    h = None
    if damping.beta > 0:
        solved = posterior_draws(problem, damping.beta, count, rng)
        x = solved.values
        image = jacobian.forward(x)
        g = jacobian.adjoint(image)
        variance = row_dots(x, x)
        if (curvature := norm.curvature(x)) is not None:
            h = g + damping.beta * curvature
    else:  # no posterior: R acts on random signs, and the inverse on noise
        g = rng.choice([-1.0, 1.0], (jacobian.shape[1], count))
        data = np.hstack([jacobian.forward(g), jacobian.noise(count, rng)])
        solved = problem.with_tolerance(1e-3).inverse(data, damping)
        x, noise = np.hsplit(solved.values, 2)
        image = jacobian.forward(noise)
        variance = row_dots(noise, noise)
    factors = {"x": x, "g": g, "h": np.zeros_like(x) if h is None else h}
    return {
        pair: row_dots(factors[pair[0]], factors[pair[1]])
        for pair in ("xx", "xg", "xh", "gg", "gh", "hh")
    } | {
        "variance": variance,
        "leverage": row_dots(image, image),
        "lagged": lengths.lagged_sums(mesh, x, g, lengths.tiles_for(mesh, False), False),
        "probes": np.array(count),
        "unconverged": np.array(int(not solved.converged)),
    }


def stochastic_maps(
    problem: Tikhonov, damping: Damping, mesh: Mesh, cells: Array, sums: Sums
) -> Maps:
    probes = int(sums["probes"])
    free = ~problem.constrained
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
        (mean["leverage"] + problem.jacobian.statics_leverage()).clip(0, 1),
        lengths.resolution_lengths(
            mesh, sums["lagged"], lengths.tiles_for(mesh, False), False, free
        ),
        cells,
        *_responses(problem, damping, cells),
        resolution_error=np.sqrt(scatter.clip(min=0) / probes),
        probes=probes,
        converged=not sums["unconverged"],
    )


def _responses(problem: Tikhonov, damping: Damping, cells: Array) -> tuple[Array, Array]:
    """The columns and the rows of R for some cells, by iteration."""
    system = problem.system
    spikes = 1.0 * (np.arange(problem.constrained.size)[:, None] == cells)
    if not cells.size:
        return spikes.T, spikes.T
    spreads = problem.with_tolerance(1e-6).inverse(problem.jacobian.forward(spikes), damping).values
    right = system.expand_adjoint(spikes)
    right = system.forward(right) if system.wide else right
    beta = damping.beta or 1e-10 * np.linalg.norm(system.gram(right)) / (np.linalg.norm(right) or 1)
    dual = solve_gram(system, right, beta, 1e-14 * np.sum(right**2, axis=0), 20_000).values
    weights = system.reduce(dual) if system.wide else system.forward(dual)
    return spreads.T, (
        problem.jacobian.adjoint(weights)
        + system.null_space.sensitivity @ system.null_space.lift[cells].T
    ).T
