"""A model of cells: one slowness in each, and any anisotropy."""

from dataclasses import replace

from ttinv.inversion.block_weight import likeliest_weight
from ttinv.inversion.gauss_newton import Resumption, gauss_newton
from ttinv.inversion.operator import Forward
from ttinv.inversion.problem import Problem
from ttinv.inversion.slowness import isotropic
from ttinv.inversion.space import Block
from ttinv.models.anisotropy.problem import PRIOR, anisotropic, has_weight
from ttinv.models.run import FittedRun
from ttinv.preparation.problem import problem_of, slowness_block
from ttinv.preparation.setup import Cells, Setup
from ttinv.preparation.tracing import tracer

WEIGHT_KEY = "model.anisotropy.weight"
_LEAST_SHARE = 0.3  # of the reference slowness; a Gaussian prior means little so far from its mean


def invert_cells(setup: Setup, cells: Cells, resumption: Resumption) -> FittedRun:
    """Solve for the cells by the Gauss-Newton method, which lowers beta to its target.

    If the default prior on slowness lets a cell come near to no slowness at all, the inversion is
    repeated with the prior on the logarithm. A beta that the user gave belongs to the first prior.
    """
    anisotropy = setup.config.model.anisotropy
    if anisotropy and has_weight(setup) and anisotropy.weight == "auto":
        setup = _with_likeliest_weight(setup, cells)
    fit = gauss_newton(build_problem(setup, cells), *resumption)
    config = setup.config
    is_beta_open = config.damped and isinstance(config.solver.beta, str)
    may_change = setup.is_parameter_open and is_beta_open and not config.rays.file
    is_extreme = (fit.values["slowness"] < _LEAST_SHARE * cells.reference).any()
    if may_change and is_extreme and config.model.parameter == "slowness":
        note = "A prior on slowness gave extreme velocities, so model.parameter is log_slowness."
        setup = replace(setup, survey=replace(setup.survey, notes=(*setup.survey.notes, note)))
        setup = setup.with_settings({"model.parameter": "log_slowness"})
        fit = gauss_newton(build_problem(setup, cells))
    return FittedRun(setup, cells, fit, None)


def build_problem(setup: Setup, cells: Cells) -> Problem:
    """Return the problem of fitting the setup's picks with the cells."""
    return problem_of(setup, forward_of(setup, cells, slowness_block(setup, cells)))


def forward_of(setup: Setup, cells: Cells, slowness: Block) -> Forward:
    """Return the forward operator for the block `slowness`, and for any blocks of anisotropy."""
    if setup.config.model.anisotropy:
        return anisotropic(setup, cells, slowness)
    return isotropic(slowness, tracer(setup, cells.matrix))


def _with_likeliest_weight(setup: Setup, cells: Cells) -> Setup:
    """Return the setup with the evidence's choice of the weight of the anisotropy's smoothing."""

    def problem_with(weight: float) -> Problem:
        return build_problem(setup.with_settings({WEIGHT_KEY: weight}), cells)

    found = likeliest_weight(problem_with, PRIOR.usual_weight, *PRIOR.weight_range)
    weight = float(f"{found:.3g}")
    notes = *setup.survey.notes, f"The evidence chose {WEIGHT_KEY}: {weight:g}."
    survey = replace(setup.survey, notes=notes)
    return replace(setup, survey=survey).with_settings({WEIGHT_KEY: weight})
