"""What the ground adds to model.nc and to resolution.nc."""

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import Draws
from ttinv.io.netcdf import Variables, variable
from ttinv.models.ground import variables
from ttinv.models.ground.cells import log_slowness
from ttinv.models.ground.draws import drawn_parameters
from ttinv.models.ground.explanations import interface_intervals
from ttinv.models.ground.interfaces import distinct
from ttinv.models.ground.inverting import is_only_ground
from ttinv.models.ground.storage import fit_variables
from ttinv.models.run import FittedRun, Ground, StoredFit
from ttinv.operators.basis import BasisNorm
from ttinv.preparation.cells import constrained_velocity


def with_ground(run: FittedRun, ground: Ground, model: xr.Dataset) -> xr.Dataset:
    """Add to model.nc the trigger errors, any layers, and the fit of each shape that was tried."""
    model = _with_trigger_errors(run, model)
    if ground.final and run.setup.config.model.layers == "auto":
        compared = variables.comparison_variables(ground.fits)
        model = model.assign(compared.variables).assign_attrs(compared.attrs)
    if ground.final and ground.has_layers:
        model = model.assign(
            variables.layer_variables(run.setup, ground.final, distinct(ground.fit))
        )
        model.attrs["layers"] = ground.shape.interfaces + 1
    return model.assign(fit_variables(ground.fits.made))


def _with_trigger_errors(run: FittedRun, model: xr.Dataset) -> xr.Dataset:
    """Add the trigger errors, which are also the sources' delays and part of each pick's delay."""
    if run.setup.noise is None or "source_delay" in model:
        return model
    errors, unit = run.setup.noise.delays, run.setup.survey.units.time
    total = errors + np.asarray(model.get("delay", 0.0))
    return model.assign(
        trigger_error=variable("pick", errors, "error of the time of the pick's shot", unit),
        source_delay=variable("pick", errors, "delay of the pick's source", unit),
        delay=variable("pick", total, "sum of the delays in the predicted time", unit),
    )


def ground_errors(run: StoredFit, maps: xr.Dataset, draws: dict[str, Draws]) -> Variables:
    """Return the layers' errors. Any samples are drawn anew, without linearising the ground."""
    setup = run.setup
    norm = run.cells.norm
    if not (run.ground and isinstance(norm, BasisNorm) and is_only_ground(setup)):
        return {}
    fit = run.ground.fit
    is_layered = "interface_depth" in run.model
    found: Variables = {}
    if is_layered:
        found = interface_intervals(run, draws)
        found |= variables.layer_errors(setup, fit, run.random("layers"))
    if count := setup.config.appraisal.samples:
        samples = drawn_parameters(fit, count, run.random("samples"))
        points = run.ground.fits.cells(run.grid.mesh, setup.layout.surface)
        velocity = np.exp([-log_slowness(fit, each, points) for each in samples])
        about = maps["velocity_sample"].attrs
        found["velocity_sample"] = run.grid.variable(
            constrained_velocity(setup, velocity), about["long_name"], about["units"], "sample"
        )
        if is_layered:
            found |= variables.layer_series(setup, fit, samples, "{}_sample", "sample")
    if is_layered and "alternative_velocity" in maps:
        ratios = (run.model["velocity"] / maps["alternative_velocity"]).transpose(
            "alternative", ...
        )
        changes = np.nan_to_num(np.log(ratios.values)).reshape(len(ratios), -1)
        models = fit.estimate.parameters + norm.coefficients(changes.T).T
        found |= variables.layer_series(setup, fit, models, "alternative_{}", "alternative")
    return found
