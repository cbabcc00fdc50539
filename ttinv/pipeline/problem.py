"""The problem that a config describes: its blocks, its forward operator and its settings."""

import numpy as np

from ttinv.config.model import Interface
from ttinv.errors import InputError
from ttinv.forward.isotropic import isotropic, slowness_bounds, slowness_mapping
from ttinv.forward.operator import Forward
from ttinv.forward.space import Block
from ttinv.inversion.constants import STEP_TOLERANCE
from ttinv.inversion.problem import Problem
from ttinv.linear.spectrum import Stopping
from ttinv.linear.tikhonov import SolverSettings
from ttinv.pipeline.anisotropy import anisotropic
from ttinv.pipeline.cells import Cells, fixed_velocity
from ttinv.pipeline.epochs import shared_errors, time_lapse
from ttinv.pipeline.norm import build_norm
from ttinv.pipeline.setup import Setup
from ttinv.pipeline.tracing import tracer


def build_problem(setup: Setup, cells: Cells) -> Problem:
    slowness = _slowness(setup, cells)
    if setup.survey.epoch_labels:
        return problem_of(setup, time_lapse(setup, cells, slowness, physics))
    return problem_of(setup, physics(setup, cells, slowness))


def physics(setup: Setup, cells: Cells, slowness: Block) -> Forward:
    """The operator of one epoch."""
    if setup.config.model.anisotropy:
        return anisotropic(setup, cells, slowness)
    return isotropic(slowness, tracer(setup, cells.matrix))


def problem_of(setup: Setup, forward: Forward) -> Problem:
    survey = setup.survey
    return Problem(
        times=survey.times,
        errors=survey.first_errors,
        errors_known=survey.errors is not None,
        forward=forward,
        norm=forward.space.norm,
        statics=setup.statics.marks,
        pairs=survey.pairs,
        ranks=survey.ranks,
        settings=_solver_settings(setup),
        shared=shared_errors(setup),
    )


def _slowness(setup: Setup, cells: Cells) -> Block:
    mesh = setup.layout.mesh
    model = setup.config.model
    logarithmic = model.parameter == "log_slowness"
    mapping = slowness_mapping(cells.reference, mesh.areas, cells.active, logarithmic)
    lower, upper = slowness_bounds(
        mapping, model.bounds.min, model.bounds.max, fixed_velocity(setup), cells.active
    )
    if (lower == upper).all():
        raise InputError("model.fixed: leaves no cell to solve for.")
    settings = setup.config.regularization
    if (
        model.water and (bed := setup.survey.site.bed) is not None
    ):  # the ground owes nothing to the water
        x = np.union1d(bed[:, 0], mesh.x_edges[[0, -1]])
        line = Interface(line=np.column_stack([x, np.interp(x, *bed.T)]).tolist(), factor=0.01)
        settings = settings.model_copy(update={"interfaces": [*settings.interfaces, line]})
    norm = build_norm(settings, mesh, cells.weights, mapping)
    return Block("slowness", "slowness", setup.survey.units.slowness, mapping, norm, lower, upper)


def _solver_settings(setup: Setup) -> SolverSettings:
    solver = setup.config.solver
    undamped = solver.kind == "regularized" and not setup.config.damped
    return SolverSettings(
        kind="minimum_length" if undamped else solver.kind,
        stopping=Stopping(
            max(solver.tolerance, STEP_TOLERANCE * (setup.layout.kind == "bent")),
            solver.max_iterations,
        ),
        seed=setup.config.seed,
        **solver.model_dump(exclude={"kind", "tolerance", "max_iterations"}),
    )
