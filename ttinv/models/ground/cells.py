"""A fitted ground as a model of the mesh's cells, in the form that every other inversion has.

The cells' log-slowness is linear in the ground's parameters, exactly without interfaces and to
first order with them. The ground's prior is therefore a norm on the cells, with which all rules for
beta, resolution maps and recovery tests work.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import serial_blas
from ttinv.base.robust import capped_weights
from ttinv.inversion.operator import Response
from ttinv.inversion.problem import Fit, Problem
from ttinv.inversion.robust import OUTLIER_WEIGHT
from ttinv.inversion.state import History, Schedule, State, Stop
from ttinv.linear.beta_rules import given_beta
from ttinv.models.cells import build_problem
from ttinv.models.ground import interfaces
from ttinv.models.ground.fitting import GroundFit, refit
from ttinv.models.ground.line import Line, Points
from ttinv.models.ground.model import Traced
from ttinv.models.run import FittedRun, Ground
from ttinv.operators.basis import BasisNorm
from ttinv.preparation.cells import constrained_velocity, fixed_velocity
from ttinv.preparation.setup import Cells, KnownNoise, Setup
from ttinv.preparation.tracing import tracer
from ttinv.rays.matrix import Rays

_STEPS_IN_CELLS = 6
_FULL_WEIGHT = 2.0  # errors, within which a residual keeps its whole weight


class Shifted(NamedTuple):
    """The ground after its interfaces have moved.

    `log_slowness` is the change in each cell, and `slopes` its (interfaces, cells) derivative by
    the shift in the cell's column. `depths` holds the new depths, as (interfaces, columns).
    """

    log_slowness: Array
    slopes: Array
    depths: Array


# Takes a shift for each interface and column, which is about a relative change of depth.
ShiftInterfaces = Callable[[Array | float], Shifted]


def log_slowness(fit: GroundFit, parameters: Array, points: Points) -> Array:
    """Return the logarithm of the slowness at the `points`, in the survey's units."""
    values = fit.model.blend(fit.model.quantities(parameters), points).values
    return -values - np.log(fit.model.line.frame.velocity)


def with_ground_norm(setup: Setup, cells: Cells, ground: Ground) -> Cells:
    """Return the cells with the prior of the `ground`, about its mean or the user's reference."""
    fits, fit = ground.fits, ground.fit
    points = fits.cells(setup.layout.mesh, setup.layout.surface)
    parameters = fit.estimate.parameters
    free = cells.active & np.isnan(fixed_velocity(setup))
    basis = sparse.csr_array(sparse.diags_array(-1.0 * free) @ fit.model.basis(parameters, points))
    centre = np.zeros(free.size)
    if setup.config.model.reference == "auto" or setup.config.model.layered:
        cells = replace(cells, reference=np.exp(log_slowness(fit, 0 * parameters, points)))
        linearised = log_slowness(fit, parameters, points) - basis @ parameters
        centre = free * (linearised - np.log(cells.reference))
    return replace(cells, norm=BasisNorm(basis, fit.estimate.whitening, centre))


def interface_shifter(setup: Setup, ground: Ground) -> ShiftInterfaces:
    """Return the function that moves the ground's interfaces in their vertical coordinate."""
    fits, fit = ground.fits, ground.fit
    mesh, line, model = setup.layout.mesh, fits.line, fit.model
    points = fits.cells(mesh, setup.layout.surface)
    x = line.frame.along(mesh.x)
    rising = np.argsort(x)
    tops = [f"top {k}" for k in range(1, model.interfaces + 1)]
    first = model.quantities(fit.estimate.parameters)
    unmoved = model.blend(first, points).values

    def shifted(shifts: Array | float) -> Shifted:
        moved = first | {
            top: first[top] + np.interp(line.x, x[rising], own[rising])[:, None]
            for top, own in zip(tops, np.broadcast_to(shifts, (len(tops), x.size)), strict=True)
        }
        blend = model.blend(moved, points)
        slopes = blend.derivatives(-np.ones(unmoved.size))
        depths = line.frame.length * line.at_columns(interfaces.depths(line, moved).T, x).T
        return Shifted(unmoved - blend.values, np.array([slopes[top] for top in tops]), depths)

    return shifted


def _in_survey(line: Line, times: Array) -> Array:
    """Return the `times` of the line's picks in the survey's order and unit."""
    return line.frame.time * times[np.argsort(line.order)]


def known_noise(setup: Setup, fit: GroundFit) -> KnownNoise:
    """Return the errors, the weights and the trigger errors that `fit` found for the picks."""
    line = fit.model.line
    errors = _in_survey(line, fit.errors)
    misses = _in_survey(line, fit.estimate.residual) / errors
    weights = capped_weights(misses**2, _FULL_WEIGHT)
    triggers = _in_survey(line, fit.model.trigger_errors(fit.estimate.parameters))
    return KnownNoise(
        errors if setup.survey.errors is None else setup.survey.errors, weights, triggers
    )


def ground_run(setup: Setup, cells: Cells, ground: Ground) -> FittedRun:
    """Return the run whose model is the `ground`, in the `cells`.

    The fit takes a few more steps with rays through the cells, so that the cells themselves predict
    the picks. Interfaces that are reported stay where they are, and so owe nothing to the cells.
    """
    fits, fit = ground.fits, ground.fit
    line, model = fits.line, fit.model
    points = fits.cells(setup.layout.mesh, setup.layout.surface)
    trace_cells = tracer(setup, None)
    traced: dict[bytes, tuple[Array, Rays]] = {}

    def trace(parameters: Array) -> Traced:
        free = np.exp(log_slowness(fit, parameters, points))
        slowness = 1 / constrained_velocity(setup, 1 / free)
        rays = trace_cells(slowness)
        traced[parameters.tobytes()] = slowness, rays

        def on_nodes() -> Sparse:
            """Return the times' derivative by the nodes' slowness, through the cells'."""
            by_logarithm = slowness * (np.isclose(slowness, free) + 1e-9) / line.frame.time
            to_nodes = points.matrix @ sparse.diags_array(1 / model.slowness(parameters).ravel())
            matrix = rays.matrix[line.order] @ (sparse.diags_array(by_logarithm) @ to_nodes)
            return matrix.astype(np.float32)

        return Traced(line.frame.times((rays.matrix @ slowness)[line.order]), on_nodes)

    held = model.named("top", "width") & ground.has_layers
    with serial_blas():
        final, has_settled = refit(fit, trace, _STEPS_IN_CELLS, held)
    slowness, rays = traced[final.estimate.parameters.tobytes()]
    setup = replace(setup, noise=known_noise(setup, final))
    in_cells = _linearised_in_cells(build_problem(setup, cells), final, slowness, rays)
    return FittedRun(setup, cells, in_cells, ground._replace(final=final, has_settled=has_settled))


def unadjusted_fit(setup: Setup, cells: Cells, ground: Ground) -> Fit:
    """Return the `ground` as a fit of the cells, without the further steps of `ground_run`."""
    fit = ground.fit
    points = ground.fits.cells(setup.layout.mesh, setup.layout.surface)
    velocity = np.exp(-log_slowness(fit, fit.estimate.parameters, points))
    slowness = 1 / constrained_velocity(setup, velocity)
    setup = replace(setup, noise=known_noise(setup, fit))
    problem = build_problem(setup, with_ground_norm(setup, cells, ground))
    return _linearised_in_cells(problem, fit, slowness, tracer(setup, None)(slowness))


def _linearised_in_cells(problem: Problem, fit: GroundFit, slowness: Array, rays: Rays) -> Fit:
    """Return the cells' `problem`, linearised at the `slowness` that the ground's `fit` gives.

    The ground's prior has its own size, so beta is the square of the factor on the errors.
    """
    line, space, weights = fit.model.line, problem.space, problem.pick_weights
    assert weights is not None
    noise = float(np.mean(_in_survey(line, fit.errors) / problem.errors))
    model = space.parameters({"slowness": slowness}).clip(space.lower, space.upper)
    on_bound = np.isclose(model, space.lower, 0, 1e-12) | np.isclose(model, space.upper, 0, 1e-12)
    state = State(
        model=model,
        constrained=on_bound,
        pick_weights=weights,
        inliers=weights > OUTLIER_WEIGHT,
        schedule=Schedule("evidence", given_beta(noise**2, noise)),
    )
    steps = [
        (noise**2, problem.chi2(_in_survey(line, residual), state.inliers), norm, moved)
        for residual, norm, _, moved in fit.history
    ]
    history = History(np.array(steps), 0, Stop.CONVERGED if fit.converged else Stop.STEP_LIMIT)
    response = Response(rays.matrix @ slowness, rays.matrix, lambda: rays)
    # The trade-off curve ignores bounds, as the rules for beta do.
    tikhonov = problem.linearised(replace(state, constrained=space.fixed), response)
    return Fit(problem, state, response, replace(tikhonov, repeated=False), history)
