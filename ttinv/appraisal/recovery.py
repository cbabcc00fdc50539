"""Checkerboard and spike tests, with the beta, weights and constraints of the real fit.

A pattern p is added to the fitted model, and the times that it causes are inverted. With fixed
rays the result is `R p + C A^T noise`, for the resolution matrix R, the posterior covariance C and
the weighted Jacobian A. Recovering one size of pattern does not prove that larger ones are
resolved, so several sizes are tested.

Reference: Leveque, Rivera and Wittlinger (1993), On the use of the checker-board test to assess the
resolution of tomographic inversions, Geophysical Journal International 115(1), 313-318.
"""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import LOOSE_TOLERANCE, Fit
from ttinv.inversion.state import Schedule
from ttinv.mesh.fitting import round_step
from ttinv.mesh.grid import Mesh

_BENT_STEPS = 6  # a pattern is a small change, so its rays settle in a few
_TOLERANCE = 1e-4  # of an iterative backend: far below what a picture shows


def cell_side(mesh: Mesh) -> float:
    """Return the longer side of a typical cell, in the length unit."""
    widths = mesh.metric.width * mesh.metric.row_scale.max()
    return float(max(np.median(widths), np.median(mesh.metric.height)))


def default_sizes(mesh: Mesh, spikes: bool) -> list[float]:
    """Return up to three sides, in the length unit, for the squares of a checkerboard or `spikes`.

    Each side is about a whole number of cells, and a set fraction of the mesh's shorter side.
    """
    squares_across = (5, 9, 16) if spikes else (2, 4, 8)
    cell = cell_side(mesh)
    extent = min(mesh.metric.width.sum() * mesh.metric.row_scale.max(), mesh.metric.height.sum())
    cells = {max(round(round_step(extent / cell / count)), 1) for count in squares_across}
    return sorted({float(f"{cell * count:.3g}") for count in cells})


def pattern(mesh: Mesh, size: float, spikes: bool) -> Array:
    """Return each cell's value in a checkerboard of 1 and -1, whose squares have the side `size`.

    With `spikes`, only the middle square of each 3 by 3 is kept, and the others are 0. On a sphere
    the squares are `size` high, and as many degrees wide as they are high.
    """
    side = np.degrees(size / mesh.radius) if mesh.spherical else size
    top = mesh.z_edges[0 if mesh.down > 0 else -1]
    squares = np.abs(mesh.centres - [mesh.x_edges[0], top]) // side
    if spikes:
        return (squares % 3 == 1).all(axis=1) * (-1.0) ** (squares // 3).sum(axis=1)
    return (-1.0) ** squares.sum(axis=1)


def recovery_test(
    fit: Fit, relative: Array, rng: np.random.Generator | None, name: str = "slowness"
) -> tuple[Array, bool]:
    """Add a pattern to the fitted model, and return it as put in and as recovered, as (2, cells).

    The pattern is a `relative` change of slowness, and is 0 in constrained cells. If `name` is
    another block, the pattern itself is added to that block. With `rng`, the times get noise of the
    size of the picks' errors. Also return whether the test's inversion converged.
    """
    problem = fit.problem
    slowness = fit.values["slowness"]
    noise = np.zeros(problem.errors.size) if rng is None else fit.noise * problem.noise(rng)
    part = problem.space.parts[name]
    relative = relative * ~fit.tikhonov.constrained[part]
    unit = slowness if name == "slowness" else 1.0
    change = np.zeros(problem.space.size)
    change[part] = relative * unit
    recover = _through_new_rays if problem.rays_move else _through_fixed_rays
    recovered, converged = recover(fit, change, noise)
    return np.array([relative, recovered[part] / unit]), converged


def correlation(true: Array, recovered: Array) -> Array:
    """Return the uncentred correlation between matching rows of `true` and `recovered`."""
    squares = np.sum(true**2, axis=1) * np.sum(recovered**2, axis=1)
    return np.sum(true * recovered, axis=1) / np.sqrt(np.maximum(squares, 1e-300))


def _through_fixed_rays(fit: Fit, change: Array, noise: Array) -> tuple[Array, bool]:
    """Return what one linear inversion recovers of a `change` of the blocks' physical values.

    The data are the times that the fit's Jacobian predicts for the change, plus `noise`.
    """
    jacobian = fit.tikhonov.jacobian
    times = jacobian.operator.forward(change[:, None]) + noise[:, None]
    solved = fit.tikhonov.with_tolerance(_TOLERANCE).inverse(jacobian.whiten(times), fit.damping)
    return solved.values[:, 0] * jacobian.derivative, solved.converged


def _through_new_rays(fit: Fit, change: Array, noise: Array) -> tuple[Array, bool]:
    """Return what a bent-ray inversion recovers of a `change` of the blocks' physical values.

    The data are the times through the changed model, plus `noise`. The inversion has the fitted
    model as its reference, so only the change has to be found. It keeps the fit's beta and weights,
    holds the constrained parameters fixed, and has no other bounds.
    """
    problem = fit.problem
    tikhonov = fit.tikhonov.with_tolerance(LOOSE_TOLERANCE)
    upper = np.where(tikhonov.constrained, 0.0, np.inf)
    space = problem.space.recentred(fit.state.model, 0.0 - upper, upper)
    true = {name: fit.values[name] + change[part] for name, part in space.parts.items()}
    with np.errstate(divide="ignore"):
        errors = 1 / tikhonov.jacobian.weights
    test = replace(
        problem,
        times=problem.forward.respond(true, None).times + noise,
        errors=errors,
        forward=replace(problem.forward, space=space),
        norm=tikhonov.norm.of_change(),
        settings=replace(tikhonov.settings, misfit="l2", max_steps=_BENT_STEPS),
    )
    schedule = Schedule("given", fit.state.schedule.choice, final=True)
    start = replace(first_state(test, schedule), mean_jacobian=fit.response.jacobian)
    recovered = gauss_newton(test, start)
    changes = [recovered.values[name] - fit.values[name] for name in space.parts]
    return np.concatenate(changes), recovered.converged
