"""From a stored run to the contents of its resolution.nc and diagnosis.nc."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from ttinv.appraisal.exact import exact_maps
from ttinv.appraisal.linearisation import in_physical_values
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.stochastic import Sums, stochastic_maps, unconverged_fits
from ttinv.base.errors import InputError
from ttinv.config.solving import Appraisal
from ttinv.config.validation import validate
from ttinv.datasets.contours import contour_variables
from ttinv.datasets.diagnosis import diagnosis_variables
from ttinv.datasets.model import geometry_dataset
from ttinv.datasets.resolution import resolution_variables, variances_of
from ttinv.io.mask import resolved_variable
from ttinv.io.netcdf import provenance, stored_config
from ttinv.io.picks import survey_of
from ttinv.io.study import with_appraisal
from ttinv.models.epochs.appraisal import appraise_epochs
from ttinv.models.epochs.fitting import TimeLapse, fit_changes
from ttinv.models.epochs.variables import baseline_picks
from ttinv.models.ground.results import ground_errors
from ttinv.models.run import FittedRun
from ttinv.models.voids.explanation import avoided_cells
from ttinv.pipeline.interval import (
    interval_run,
    interval_variables,
    is_linear,
    pooled_draws,
    weighted_explanations,
)
from ttinv.pipeline.stored import StoredEpochs, StoredRun
from ttinv.pipeline.tasks import added, probe_tasks
from ttinv.preparation.cells import chosen_cells
from ttinv.sentences.appraisal import with_appraisal_messages


def appraisal_settings(model: xr.Dataset, settings: Mapping[str, Any] | None) -> Appraisal:
    """Return a raw `appraisal` section, validated together with the config of `model`."""
    config = stored_config(model).plain() | {"appraisal": dict(settings or {})}
    asked = validate(config).appraisal
    if asked.resolution == "none":
        raise InputError("appraisal.resolution: none leaves nothing to appraise.")
    return asked


def resolution_dataset(run: StoredRun, sums: Sums) -> xr.Dataset:
    """Return the contents of resolution.nc. `sums` holds the results of all the run's tasks."""
    maps = source_maps = _maps(run, sums)
    source = run if run.fit.problem.forward.has_one_slowness else interval_run(run)
    # The interval of the anisotropy needs the variances in the run that it comes from.
    if source is not run:
        source_maps = _maps(source, added(task() for task in probe_tasks(source)))
    variances = variances_of(run, source_maps)
    draws = pooled_draws(run, sums, variances)
    intervals = interval_variables(run, source, variances, draws["velocity"])
    dataset = _base_dataset(run, "resolution", "Resolution and uncertainty of a travel-time model")
    dataset = dataset.assign(intervals | resolution_variables(run, maps, sums))
    dataset = dataset.assign(resolved=resolved_variable(with_appraisal(run.model, dataset)))
    dataset = dataset.assign(ground_errors(run, dataset, draws))
    if run.setup.survey.coordinates in ("depth", "elevation"):
        dataset = dataset.assign(contour_variables(run, dataset, draws["velocity"]))
    dataset = dataset.assign(avoided_cells(run, dataset, draws))
    for name, labels in run.model.coords.items():
        if name not in dataset.coords and set(labels.dims) <= set(dataset.dims):
            dataset.coords[name] = labels.variable
    dataset = dataset.assign_attrs(
        blocks=" ".join(run.fit.problem.space.parts),
        method="stochastic" if maps.probes else "exact",
        probes=maps.probes,
        trace_resolution=float(maps.resolution.sum()),
        interval="linear" if is_linear(run) else "mixture",
    )
    weights = {name: weight for name, (_, weight) in weighted_explanations(run, sums).items()}
    dataset = with_appraisal_messages(run, maps, weights, unconverged_fits(sums), dataset)
    return dataset if run.epochs is None else _with_epochs(run, run.epochs, dataset)


def _with_epochs(run: StoredRun, epochs: StoredEpochs, maps: xr.Dataset) -> xr.Dataset:
    """Fit the changes again, as their variances are not stored, and add their errors to `maps`."""
    setup = replace(run.setup, survey=survey_of(epochs.model), noise=None)
    fixed = None if setup.layout.kind == "bent" else epochs.matrix
    fit = fit_changes(TimeLapse(setup, fixed, run, run.model, baseline_picks(epochs.model)))
    return appraise_epochs(fit, epochs.model, maps)


def diagnosis_dataset(run: StoredRun) -> xr.Dataset:
    """Return the contents of diagnosis.nc."""
    variables, attributes = diagnosis_variables(run)
    dataset = _base_dataset(run, "diagnosis", "Diagnosis of a travel-time problem")
    return dataset.assign(variables).assign_attrs(attributes)


def _base_dataset(run: StoredRun, content: str, title: str) -> xr.Dataset:
    """Return the mesh, sensors and provenance with which each file of an appraisal starts."""
    config = run.setup.config
    settings = config.of_model() | {"appraisal": config.plain()["appraisal"]}
    inputs = json.loads(run.model.attrs["input_sha256"])
    return geometry_dataset(run).assign_attrs(provenance(content, title, settings, inputs))


def _maps(run: FittedRun, sums: Sums) -> Maps:
    """Return the resolution and the variances: from the probes in `sums`, or else exactly."""
    fit = run.fit
    mesh = run.grid.mesh
    points = chosen_cells(run.setup)
    full_matrix = run.setup.config.appraisal.full_matrix
    if "probes" in sums:
        maps = stochastic_maps(fit.tikhonov, fit.damping, mesh, points, sums)
    else:
        maps = exact_maps(fit.tikhonov, fit.damping, mesh, points, full_matrix)
    return in_physical_values(fit, maps)
