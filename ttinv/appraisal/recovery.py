"""Checkerboard and spike tests, at the real run's beta, weights and constraints."""

from dataclasses import replace

import numpy as np

from ttinv.appraisal.derived import DensePosterior
from ttinv.arrays import Array
from ttinv.inversion.gauss_newton import first_state, gauss_newton
from ttinv.inversion.problem import LOOSE_TOLERANCE, Fit
from ttinv.inversion.state import Schedule
from ttinv.mesh.fitting import round_step
from ttinv.mesh.grid import Mesh

_BENT_STEPS = 6  # a pattern is a small change, so its rays settle in a few
_TOLERANCE = 1e-4  # of an iterative backend: far below what a picture shows
_SQUARES = {False: (2, 4, 8), True: (5, 9, 16)}  # across the shorter side: boards, and spikes


def default_sizes(mesh: Mesh, spikes: bool) -> list[float]:
    """Sides of squares for three scales, in whole cells."""
    widths = mesh.metric.width * mesh.metric.row_scale.max()
    cell = max(np.median(widths), np.median(mesh.metric.height))
    extent = min(widths.sum(), mesh.metric.height.sum())
    cells = {max(round(round_step(extent / cell / count)), 1) for count in _SQUARES[spikes]}
    return sorted({float(f"{cell * count:.3g}") for count in cells})


def pattern(mesh: Mesh, size: float, spikes: bool) -> Array:
    """Squares of 1 and -1 with sides of `size`; as `spikes`, only one in nine, the others 0.

    On a sphere the squares are `size` high, and as many degrees wide as they are high.
    """
    side = np.degrees(size / mesh.radius) if mesh.spherical else size
    top = mesh.z_edges[0 if mesh.down > 0 else -1]
    squares = np.abs(mesh.centres - [mesh.x_edges[0], top]) // side
    if spikes:
        return (squares % 3 == 1).all(axis=1) * (-1.0) ** (squares // 3).sum(axis=1)
    return (-1.0) ** squares.sum(axis=1)


def recovery_test(
    fit: Fit, relative: Array, rng: np.random.Generator | None, name: str = "slowness"
) -> Array:
    """A `relative` change of slowness as it is put in, and as it comes back: (2, cells).

    With `rng` the times get noise of the picks' errors. For the `name` of another block it is added
    to each of that block's grids, and the last is returned.
    """
    problem = fit.problem
    slowness = fit.values["slowness"]
    noise = np.zeros(problem.errors.size)
    if rng is not None:
        noise = fit.noise * problem.noise(rng)
    if problem.forward.derived:  # no values of its blocks give the pattern, so rays stay
        times = fit.response.rays.matrix @ (relative * slowness) + noise
        return np.array([relative, DensePosterior(fit).recovered(times) / slowness])
    part = problem.space.parts[name]
    last = slice(part.stop - slowness.size, part.stop)
    relative = relative * ~fit.tikhonov.constrained[last]
    unit = slowness if name == "slowness" else 1.0
    change = np.zeros(problem.space.size)
    change[part] = np.resize(relative * unit, part.stop - part.start)
    recover = _through_new_rays if problem.rays_move else _through_fixed_rays
    return np.array([relative, recover(fit, change, noise)[last] / unit])


def correlation(true: Array, found: Array) -> Array:
    """Between each row of `true` and the same row of `found`, about 0."""
    squares = np.sum(true**2, axis=1) * np.sum(found**2, axis=1)
    return np.sum(true * found, axis=1) / np.sqrt(np.maximum(squares, 1e-300))


def _through_fixed_rays(fit: Fit, change: Array, noise: Array) -> Array:
    jacobian = fit.tikhonov.jacobian
    times = jacobian.operator.forward(change[:, None]) + noise[:, None]
    solved = fit.tikhonov.with_tolerance(_TOLERANCE).inverse(jacobian.whiten(times), fit.damping)
    return solved.values[:, 0] * jacobian.derivative


def _through_new_rays(fit: Fit, change: Array, noise: Array) -> Array:
    """An inversion whose reference is the final model, so that only the change is to be found."""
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
    found = gauss_newton(test, start).values
    return np.concatenate([found[name] - fit.values[name] for name in space.parts])
