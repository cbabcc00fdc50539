"""Resolution and variance from random solves, at any size, with the standard errors of both.

For a posterior draw x of covariance C, let `g = A^T A x` and `h = C^-1 x`. Element by element,

    mean(x x) = diag(C),   mean(x g) = diag(R),   mean(x h) = 1,

so one solve serves both maps. The third mean is known, so it serves as a control variate, which
removes most of the noise in well resolved cells. Without damping there is no posterior, and diag(R)
is the mean of `g (R g)` for random signs g. Each batch of probes has its own seed, and the batches'
sums add, so they can be separate jobs.

Reference for estimating a diagonal by probes: Bekas, Kokiopoulou and Saad (2007), An estimator for
the diagonal of a matrix, Applied Numerical Mathematics 57, 1214-1229.
"""

import numpy as np

from ttinv.appraisal.lengths import lagged_sums, resolution_lengths
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.sampling import posterior_draws
from ttinv.base.arrays import Array, row_dots
from ttinv.linear.iterative import solve_gram
from ttinv.linear.spectrum import Damping
from ttinv.linear.tikhonov import Tikhonov
from ttinv.mesh.grid import Mesh

BATCH = 32  # probes that share one block solve, and one seed
_UNCONVERGED = "unconverged: "
Sums = dict[str, Array]  # the results of tasks, by name; those of the same name are added


def relative_std_error(probes: int) -> float:
    """Return the relative standard error of a standard deviation from `probes` Gaussian draws."""
    return float(1 / np.sqrt(2 * probes))


def default_probes(cells: int, entries: float) -> int:
    """Return a number of probes that falls from 512 to 64 as a product with G grows more costly.

    `entries` is the number of non-zeros of G.
    """
    return BATCH * int(np.clip(5e7 / (entries + 50 * cells), 2, 16))


def batch_sums(
    problem: Tikhonov, damping: Damping, mesh: Mesh, count: int, rng: np.random.Generator
) -> Sums:
    """Solve for `count` random probes, and return the sums over them that `stochastic_maps` needs.

    With damping, x is a posterior draw, `g = A^T A x` and `h = C^-1 x`. Without it, g holds random
    signs, `x = R g`, and the variance comes from inverting pure noise. h is 0 without damping, or
    if it is costly to compute. A key such as "xg" holds each parameter's sum of `x * g`.
    """
    jacobian = problem.jacobian
    h = np.broadcast_to(0.0, (jacobian.shape[1], count))
    if damping.beta > 0:
        solved = posterior_draws(problem, damping.beta, count, rng)
        x = model_errors = solved.values
        data_errors = jacobian.forward(x)
        curvature = problem.norm.curvature(x)
        g = jacobian.adjoint(data_errors)
        if curvature is not None:  # in place, as each of these arrays can be a sixth of G
            h = np.multiply(curvature, damping.beta, out=curvature)
            h += g
    else:
        g = rng.choice([-1.0, 1.0], (jacobian.shape[1], count))
        data = np.hstack([jacobian.forward(g), jacobian.noise(count, rng)])
        solved = problem.with_tolerance(1e-3).inverse(data, damping)
        x, model_errors = np.hsplit(solved.values, 2)
        data_errors = jacobian.forward(model_errors)
    data_errors = jacobian.project(data_errors)
    factors = {"x": x, "g": g, "h": h}
    pairs = ("xx", "xg", "xh", "gg", "gh", "hh")
    return {pair: row_dots(factors[pair[0]], factors[pair[1]]) for pair in pairs} | {
        "variance": row_dots(model_errors, model_errors),
        "leverage": row_dots(data_errors, data_errors),
        "lagged": lagged_sums(mesh, x, g, exact=False),
        "probes": np.array(count),
        "unconverged": np.array(int(not solved.converged)),
    }


def stochastic_maps(
    problem: Tikhonov, damping: Damping, mesh: Mesh, points: Array, sums: Sums
) -> Maps:
    """Return the resolution and variance of u at a noise level of 1, from the total `batch_sums`.

    The diagonal of R is `mean(x (g - slope h)) + slope`. Any slope is valid, as `x h` has the
    expectation 1, and that of the regression of g on h leaves the least noise. The standard error
    follows from the second moments of the factors, which are Gaussian or, without damping, signs.
    The rows and columns of R for the parameters `points` are solved for, not estimated.
    """
    probes = int(sums["probes"])
    free = ~problem.constrained
    mean = {name: total / probes for name, total in sums.items()}
    slope = free * mean["gh"] / np.where(mean["hh"] > 0, mean["hh"], np.inf)
    remainder = mean["xg"] - slope * mean["xh"]
    probe_variance = mean["xx"] * (mean["gg"] - slope * mean["gh"]).clip(min=0)
    probe_variance += remainder**2 if damping.beta else -(remainder**2)
    return Maps(
        remainder + slope,
        mean["variance"],
        (mean["leverage"] + problem.jacobian.statics_leverage()).clip(0, 1),
        resolution_lengths(mesh, sums["lagged"], free, exact=False),
        points,
        *_columns_and_rows(problem, damping, points),
        resolution_error=np.sqrt(probe_variance.clip(min=0) / probes),
        probes=probes,
        converged=not sums["unconverged"],
    )


def _columns_and_rows(problem: Tikhonov, damping: Damping, points: Array) -> tuple[Array, Array]:
    """Return the columns and the rows of R for the parameters `points`, as (points, parameters).

    A column is the inversion of the data of a unit spike. A row is `A^T w`, where w holds the
    weights with which the data enter that parameter's estimate, plus a part from the norm's null
    space. Conjugate gradients find w, with a tiny beta if the problem is undamped.
    """
    system = problem.system
    spikes = 1.0 * (np.arange(problem.constrained.size)[:, None] == points)
    if not points.size:
        return spikes.T, spikes.T
    columns = problem.with_tolerance(1e-6).inverse(problem.jacobian.forward(spikes), damping).values
    right = system.expand_adjoint(spikes)
    right = system.forward(right) if system.wide else right
    beta = damping.beta or 1e-10 * np.linalg.norm(system.gram(right)) / (np.linalg.norm(right) or 1)
    solution = solve_gram(system, right, beta, 1e-14 * np.sum(right**2, axis=0), 20_000).values
    weights = system.reduce(solution) if system.wide else system.forward(solution)
    null_part = system.null_space.sensitivity @ system.null_space.lift[points].T
    return columns.T, (problem.jacobian.adjoint(weights) + null_part).T


def unconverged(name: str, converged: bool) -> Sums:
    """Return the record that a fit with this `name` has not converged, or {} if the fit has."""
    return {} if converged else {_UNCONVERGED + name: np.array(1)}


def unconverged_fits(sums: Sums) -> dict[str, int]:
    """Return the number of fits of each name that did not converge."""
    names = sorted(key for key in sums if key.startswith(_UNCONVERGED))
    return {name.removeprefix(_UNCONVERGED): int(sums[name]) for name in names}
