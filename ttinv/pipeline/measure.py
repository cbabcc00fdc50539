"""Reading a run's picks and laying out its mesh, to learn its size without tracing a ray."""

import hashlib
from typing import Any

import numpy as np

from ttinv.base.errors import first_few
from ttinv.base.units import METRES
from ttinv.config.model import ModelFile
from ttinv.config.validation import validate
from ttinv.datasets.recovery import require_whole_cells
from ttinv.io.crossings import ground_in_space
from ttinv.pipeline.setup import read_survey, set_up_periods
from ttinv.preparation.cells import (
    chosen_cells,
    fixed_velocity,
    reference_slowness,
    weights_in_file,
)
from ttinv.preparation.defaults import can_model_ground
from ttinv.preparation.own_matrices import own_term
from ttinv.preparation.setup import Setup
from ttinv.preparation.tracing import expected_entries, fixed_rays
from ttinv.survey.picks import Survey
from ttinv.survey.placing.checks import pick_count_lines


def measure(settings: dict[str, Any], inputs: dict[str, str]) -> dict[str, Any]:
    """Read a run's picks, check its other input, and return the fields of `SurveyFacts`.

    `settings` is the run's config, and `inputs` holds the checksum of each of its files.
    """
    config = validate(settings)
    problems: list[str] = []
    if config.data.records:
        from ttinv.picking.survey import unpicked_survey

        survey, problems = unpicked_survey(config)
    else:
        survey = read_survey(config)
    setups = list(set_up_periods(config, survey))
    # Mistakes in the input are found here, and not by a job that has waited in a queue.
    if isinstance(config.model.reference, ModelFile):
        reference_slowness(setups[0])
    if config.rays.file:
        fixed_rays(setups[0])
    weights_in_file(setups[0])
    own_term(setups[0])
    fixed_velocity(setups[0])
    chosen_cells(setups[0])
    require_whole_cells(setups[0])
    return vars(survey.units) | {
        "coordinates": survey.coordinates,
        "rays": setups[0].layout.kind,
        "errors_known": survey.errors is not None,
        "problems": problems,
        "several_periods": len(setups) > 1,
        "sizes": [_size(setup, inputs, survey) for setup in setups],
    }


def _geometry_hash(setup: Setup, inputs: dict[str, str]) -> str:
    """Return a hash of everything that a fixed G depends on. Runs with equal hashes share G."""
    survey = setup.survey
    mesh = setup.layout.mesh
    kind = setup.layout.kind
    frame = kind, mesh.coordinates, mesh.radius, mesh.shape, survey.units.length
    digest = hashlib.sha256(repr(frame).encode())
    for array in (survey.sources, survey.receivers, survey.major, mesh.x_edges, mesh.z_edges):
        digest.update(np.asarray(array).tobytes())
    if setup.frequency:
        digest.update(repr((setup.frequency, survey.usual_slowness, setup.config.mesh)).encode())
    if kind == "matrix" or setup.config.data.records:
        digest.update(repr((setup.config.rays, inputs, setup.config.data)).encode())
    return digest.hexdigest()


def _size(setup: Setup, inputs: dict[str, str], as_read: Survey) -> dict[str, Any]:
    """Return the fields of the study's `Size` for one inversion, with lines for `ttinv check`."""
    survey = setup.survey
    mesh = setup.layout.mesh
    remarks, warnings = [*pick_count_lines(survey), *survey.notes], list(survey.warnings)
    if setup.config.data.records:  # whose times are only nominal yet
        shots = len(np.unique(survey.sources, axis=0))
        remarks = [f"{survey.size:,} traces to pick, from {shots:,} shot points.", *as_read.notes]
        warnings = list(as_read.warnings)
    if survey.epoch_labels:
        remarks.append(f"Epochs, in order: {first_few(survey.epoch_labels, 12)}.")
    spans = (
        f"{name} {edges[0] + 0.0:.9g} to {edges[-1] + 0.0:.9g}"  # adding 0.0 turns -0 into 0
        for name, edges in zip(mesh.axes, (mesh.x_edges, mesh.z_edges), strict=True)
    )
    remarks.append(
        f"Mesh: {mesh.shape[1]:,} x {mesh.shape[0]:,} cells, {', '.join(spans)} "
        f"({mesh.coordinates}); {setup.layout.kind.replace('_', '-')} rays."
    )
    is_single = survey.periods is None and not survey.epoch_labels
    return {
        "period": None if survey.periods is None else float(survey.periods[0]),
        "picks": survey.size,
        "cells": mesh.size,
        "grids": 3 if setup.config.model.anisotropy else 1,
        "entries": expected_entries(setup),
        "learns": setup.config.learns_operators,
        "has_ground": can_model_ground(setup.config, survey) and is_single,
        "geometry": _geometry_hash(setup, inputs),
        "remarks": remarks,
        "warnings": warnings,
        "velocity": None if setup.config.data.records else 1 / survey.usual_slowness,
        "ground": _ground_in_space(setup),
    }


def _ground_in_space(setup: Setup) -> list[list[float]] | None:
    survey, surface = setup.survey, setup.layout.surface
    if surface is None or not survey.track.size or survey.coordinates != "elevation":
        return None
    places = survey.track[:, 1] + 1j * survey.track[:, 2]
    points = ground_in_space(surface, survey.track[:, 0], places)
    return list((points * METRES[survey.units.length]).tolist())
