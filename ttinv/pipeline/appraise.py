"""The appraisal of a stored run, from its tasks to resolution.nc and diagnosis.nc."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ttinv.appraisal.exact import exact_maps
from ttinv.appraisal.linearisation import in_physical_values
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.stochastic import Sums, stochastic_maps
from ttinv.base.errors import InputError
from ttinv.config.solving import Appraisal
from ttinv.config.validation import validate
from ttinv.datasets.diagnosis import diagnosis_variables
from ttinv.datasets.model import geometry_dataset
from ttinv.datasets.resolution import resolution_variables, variances_of
from ttinv.io.mask import resolved_variable
from ttinv.io.netcdf import provenance, stored_config
from ttinv.io.study import with_appraisal
from ttinv.models import features_of
from ttinv.pipeline.api import Result
from ttinv.pipeline.interval import (
    interval_run,
    interval_variables,
    is_linear,
    pooled_draws,
    weighted_explanations,
)
from ttinv.pipeline.stored import StoredRun, stored_run
from ttinv.pipeline.tasks import added, do_tasks, probe_tasks
from ttinv.preparation.cells import chosen_cells
from ttinv.preparation.setup import FittedRun
from ttinv.sentences.appraisal import with_appraisal_messages


def appraise(result: Result, settings: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Find how far to trust each cell of a result.

    With the weighted Jacobian A and the norm ``|W u|^2`` at the final model, the posterior
    covariance is ``C = (A^T A + beta W^T W)^-1`` and the resolution matrix is ``R = C A^T A``.

    Parameters
    ----------
    result : Result
        From `invert` or `Result.open`.
    settings : mapping, optional
        A config's ``appraisal`` section.

    Returns
    -------
    xarray.Dataset
        The contents of resolution.nc, on the model's grid: the 90 % interval from ``velocity_low``
        to ``velocity_high``, which allows for other norms too; the linear ``velocity_std``;
        ``resolution`` (the diagonal of R); and resolution lengths in the length unit.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> maps = ttinv.appraise(ttinv.invert(config), {"points": [[7.5, 9.5]]})
    >>> maps.point_spread.dims
    ('point', 'z', 'x')
    """
    if not isinstance(result, Result):
        raise InputError("appraise needs a Result, from invert or Result.open, as it uses G too.")
    run = stored_run(result, appraisal_settings(result, settings))
    return resolution_dataset(run, do_tasks(run))


def appraisal_settings(result: Result, settings: Mapping[str, Any] | None) -> Appraisal:
    """Return a raw `appraisal` section, validated together with the config of `result`."""
    config = stored_config(result.model).plain() | {"appraisal": dict(settings or {})}
    asked = validate(config).appraisal
    if asked.resolution == "none":
        raise InputError("appraisal.resolution: none leaves nothing to appraise.")
    return asked


def resolution_dataset(run: StoredRun, sums: Sums) -> xr.Dataset:
    """Return the contents of resolution.nc. `sums` holds the results of all the run's tasks."""
    maps = source_maps = _maps(run, sums)
    source = run if run.fit.problem.forward.has_one_slowness else interval_run(run)
    # A feature's intervals need the variances of its blocks in the run that they come from.
    if source is not run:
        source_maps = _maps(source, added(task() for task in probe_tasks(source)))
    variances = variances_of(run, source_maps)
    draws = pooled_draws(run, sums, variances)
    intervals = interval_variables(run, source, variances, draws["velocity"])
    dataset = _base_dataset(run, "resolution", "Resolution and uncertainty of a travel-time model")
    dataset = dataset.assign(intervals | resolution_variables(run, maps, sums))
    dataset = dataset.assign(resolved=resolved_variable(with_appraisal(run.model, dataset)))
    for feature in features_of(run.setup):
        dataset = dataset.assign(feature.final_variables(run, dataset, draws))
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
    dataset = with_appraisal_messages(run, maps, weights, dataset)
    if run.whole is None:
        return dataset
    extension, result = run.whole
    return extension.appraise(run, result.model, result.matrix, dataset)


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
