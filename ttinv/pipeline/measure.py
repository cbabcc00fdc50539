"""Reading a run's picks and laying out its mesh, to learn its size without tracing a ray."""

import hashlib
from typing import Any

import numpy as np

from ttinv.config.model import ModelFile
from ttinv.config.validation import validate
from ttinv.errors import first_few
from ttinv.features import features_of
from ttinv.pipeline.setup import periods_of, read_survey, set_up
from ttinv.preparation.cells import (
    chosen_cells,
    fixed_velocity,
    reference_slowness,
    weights_in_file,
)
from ttinv.preparation.setup import Setup
from ttinv.preparation.tracing import fixed_rays
from ttinv.rays.direct import cells_between
from ttinv.rays.fresnel import expected_cells
from ttinv.survey.geometry.checks import pick_count_lines


def measure(settings: dict[str, Any], inputs: dict[str, str]) -> dict[str, Any]:
    """The fields of the study's `Facts`."""
    config = validate(settings)
    survey = read_survey(config)
    periods = periods_of(config, survey)
    setups = [set_up(config.at_period(period), survey) for period in periods] or [
        set_up(config, survey)
    ]
    # Mistakes in the input are found here, and not by a job that has waited in a queue.
    if isinstance(config.model.reference, ModelFile):
        reference_slowness(setups[0])
    if config.rays.file:
        fixed_rays(setups[0])
    weights_in_file(setups[0])
    fixed_velocity(setups[0])
    chosen_cells(setups[0])
    return vars(survey.units) | {
        "coordinates": survey.coordinates,
        "rays": setups[0].layout.kind,
        "errors_known": survey.errors is not None,
        "several_periods": len(periods) > 1,
        "sizes": [_size(setup, inputs) for setup in setups],
    }


def _size(setup: Setup, inputs: dict[str, str]) -> dict[str, Any]:
    survey = setup.survey
    layout = setup.layout
    mesh = setup.layout.mesh
    detour = 1 if layout.kind == "straight" else 1.5
    entries = detour * cells_between(mesh, survey.sources, survey.receivers)
    geometry = hashlib.sha256(
        repr((layout.kind, mesh.coordinates, mesh.radius, mesh.shape, survey.units.length)).encode()
    )
    for array in (survey.sources, survey.receivers, survey.major, mesh.x_edges, mesh.z_edges):
        geometry.update(np.asarray(array).tobytes())
    if setup.frequency:
        entries += survey.size * expected_cells(
            mesh, survey.distances, survey.usual_slowness, setup.frequency
        )
        geometry.update(repr((setup.frequency, survey.usual_slowness, setup.config.mesh)).encode())
    if layout.kind == "matrix":
        geometry.update(repr((setup.config.rays, inputs, setup.config.data)).encode())
    spans = (
        f"{name} {edges[0] + 0.0:.9g} to {edges[-1] + 0.0:.9g}"
        for name, edges in zip(mesh.axes, (mesh.x_edges, mesh.z_edges), strict=True)
    )
    grid = (
        f"Mesh: {mesh.shape[1]:,} x {mesh.shape[0]:,} cells, {', '.join(spans)} "
        f"({mesh.coordinates}); {layout.kind.replace('_', '-')} rays."
    )
    epochs = [f"Epochs, in order: {first_few(survey.epoch_labels, 12)}."] * bool(
        survey.epoch_labels
    )
    return {
        "period": None if survey.periods is None else float(survey.periods[0]),
        "picks": survey.size,
        "cells": mesh.size,
        "grids": 1 + sum(feature.added_grids(setup) for feature in features_of(setup)),
        "entries": int(entries),
        "geometry": geometry.hexdigest(),
        "remarks": [*pick_count_lines(survey), *survey.notes, *epochs, grid],
        "warnings": list(survey.warnings),
    }
