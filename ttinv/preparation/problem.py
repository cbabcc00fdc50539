"""The parts of an inverse problem that every run has: slowness, the picks and the solver."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.inversion.operator import Forward
from ttinv.inversion.problem import STEP_TOLERANCE, Problem
from ttinv.inversion.slowness import slowness_bounds
from ttinv.inversion.space import Block
from ttinv.linear.spectrum import Stopping
from ttinv.linear.tikhonov import SolverSettings
from ttinv.preparation.cells import fixed_velocity
from ttinv.preparation.norm import mapping_of, slowness_norm
from ttinv.preparation.setup import Cells, KnownNoise, Setup
from ttinv.rays.matrix import RAY_ERROR


def slowness_block(setup: Setup, cells: Cells) -> Block:
    """Return the block of the cells' slowness, with the config's bounds and norm."""
    model = setup.config.model
    mapping = mapping_of(setup, cells)
    lower, upper = slowness_bounds(
        mapping, model.bounds.min, model.bounds.max, fixed_velocity(setup), cells.active
    )
    if (lower == upper).all():
        raise InputError("model.fixed: leaves no cell to solve for.")
    norm = cells.norm or slowness_norm(setup, cells, mapping)
    return Block("slowness", "slowness", setup.survey.units.slowness, mapping, norm, lower, upper)


def added_block_bounds(slowness: Block) -> tuple[Array, Array]:
    """Return bounds that fix another block at 0 wherever the slowness is fixed."""
    upper = np.where(slowness.lower == slowness.upper, 0.0, np.inf)
    return 0.0 - upper, upper


def problem_of(setup: Setup, forward: Forward) -> Problem:
    """Return the problem of fitting the setup's picks with the operator `forward`."""
    survey = setup.survey
    solver = setup.config.solver
    if setup.learned and (solver.beta, solver.chi2) == ("auto", 1):
        solver = solver.model_copy(update={"beta": setup.learned.beta})
    noise = setup.noise or KnownNoise(survey.first_errors)
    errors_known = survey.errors is not None or setup.noise is not None
    undamped = solver.kind == "regularized" and not setup.config.damped
    tolerance = max(solver.tolerance, STEP_TOLERANCE if setup.layout.kind == "bent" else 0)
    settings = SolverSettings(
        kind="minimum_length" if undamped else solver.kind,
        stopping=Stopping(tolerance, solver.max_iterations),
        seed=setup.config.seed,
        least_noise=0.0 if errors_known else RAY_ERROR * np.median(survey.times / noise.errors),
        **solver.model_dump(exclude={"kind", "tolerance", "max_iterations"}),
    )
    return Problem(
        times=survey.times - noise.delays,
        errors=noise.errors,
        errors_known=errors_known,
        pick_weights=noise.weights,
        forward=forward,
        norm=forward.space.norm,
        statics=setup.statics.patterns,
        precisions=setup.statics.precisions,
        pairs=survey.pairs,
        ranks=survey.ranks,
        settings=settings,
    )
