"""The weighting and smoothness operators of a run: from its config, and learned from its picks."""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.config.model import Regularization
from ttinv.inversion.lattice import Lattice
from ttinv.inversion.learning import OpenCovariance, learn
from ttinv.inversion.pilot import pilot_problem
from ttinv.inversion.slowness import parameter_std
from ttinv.models.cells import build_problem
from ttinv.preparation.cells import prepare_cells
from ttinv.preparation.defaults import with_defaults
from ttinv.preparation.norm import build_terms, mapping_of, norm_settings
from ttinv.preparation.own_matrices import own_term
from ttinv.preparation.setup import Cells, KnownNoise, Setup

_MOST_PICKS = 1000  # a sample of a larger survey has the same errors and prior, and is quicker


def assemble_operators(
    setup: Setup,
    matrix: Sparse | None,
    reference: Array | None = None,
    weights: Array | None = None,
) -> tuple[Setup, Cells]:
    """Return the setup with the errors of its picks, and the cells with their norm.

    `matrix` is G if the rays are fixed. A `reference` slowness or `weights` of the cells take the
    place of the config's.
    """
    cells = prepare_cells(setup, matrix, reference, weights)
    if term := own_term(setup):
        others = build_terms(norm_settings(setup), setup.layout.mesh, cells.weights)
        cells = replace(cells, terms=(*others, term))
    return with_learned_operators(setup, cells), cells


def with_learned_operators(setup: Setup, cells: Cells) -> Setup:
    """Return the setup with whatever its config leaves to the evidence.

    The learning uses the rays of the reference. For bent rays or a robust misfit, it is repeated
    at a rough fit with the operators of that first round. The shared errors may then only shrink,
    because rays that were bent to fit the picks let a huge error pass for an explanation.
    """
    setup = replace(setup, noise=None, learned=None)
    if not setup.config.learns_operators:
        return setup
    isotropic = setup.with_settings({"model.anisotropy": False})
    pilot = isotropic
    if _open_covariance(setup, cells):
        unspecified = isotropic.config.model_copy(update={"regularization": Regularization()})
        norm = with_defaults(unspecified, setup.survey, of_cells=True)
        pilot = replace(pilot, config=unspecified.model_copy(update={"regularization": norm}))
    learned = _learned_on(pilot, setup, cells)
    if setup.layout.kind == "bent" or setup.config.solver.misfit != "l2":
        learned = _learned_on(replace(learned, config=isotropic.config), setup, cells)
    return learned


def _open_covariance(setup: Setup, cells: Cells) -> OpenCovariance | None:
    settings = setup.config.regularization.covariance
    if not (settings and settings.is_learned):
        return None
    mapping = mapping_of(setup, cells)
    scales = parameter_std(mapping, 1.0) / np.sqrt(np.where(cells.active, cells.weights, np.inf))
    lattice = Lattice(setup.layout.mesh)
    return OpenCovariance(settings.model_dump(), lattice, 1 / mapping.scale, scales)


def _learned_on(pilot: Setup, setup: Setup, cells: Cells) -> Setup:
    """Return `setup` with what the evidence chooses, at a rough fit of the setup `pilot`."""
    survey = setup.survey
    most_pairs = round(_MOST_PICKS * (survey.pairs.max() + 1) / survey.size)
    beta = pilot.learned.beta if pilot.learned else "auto"
    tikhonov, picks = pilot_problem(
        build_problem(pilot, cells), most_pairs, beta, bool(pilot.learned)
    )
    delays = setup.statics.patterns
    jacobian = replace(
        tikhonov.jacobian,
        weights=(tikhonov.jacobian.weights > 0) / survey.first_errors[picks],
        statics=None if delays is None else delays[picks],
        precisions=0.0,
    )
    # A uniform anisotropy must not pass for an error or for a dip.
    waves = survey.times * np.exp(2j * np.radians(survey.angles))
    of_anisotropy = np.column_stack([waves.real, waves.imag])[picks]
    factor, learned = learn(
        replace(tikhonov, jacobian=jacobian),
        {k: setup.error_patterns(k)[picks] for k in setup.config.data.correlated_errors or []},
        _open_covariance(setup, cells),
        float(np.median(survey.times)),
        survey.errors is not None,
        of_anisotropy if setup.config.model.anisotropy else of_anisotropy[:, :0],
        pilot.learned.shared_errors if pilot.learned else {},
        survey.pairs[picks],
    )
    return replace(setup, noise=KnownNoise(factor * survey.first_errors), learned=learned)
