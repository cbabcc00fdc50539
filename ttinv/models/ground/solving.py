"""The ground in an inversion, and as the explanations in the interval of any line on land."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import Draws
from ttinv.io.netcdf import Variables, variable
from ttinv.models.feature import Feature, Invert, ShiftInterfaces
from ttinv.models.ground import messages, variables
from ttinv.models.ground.cells import (
    ground_run,
    interface_shifter,
    known_noise,
    log_slowness,
    with_ground_norm,
)
from ttinv.models.ground.choice import fits_of
from ttinv.models.ground.draws import drawn_parameters
from ttinv.models.ground.explanations import explanations, interface_intervals
from ttinv.models.ground.fitting import GroundFit
from ttinv.operators.basis import BasisNorm
from ttinv.preparation.cells import constrained_velocity
from ttinv.preparation.defaults import can_model_ground
from ttinv.preparation.setup import Cells, FittedRun, Setup, StoredFit


def _is_only_ground(setup: Setup) -> bool:
    """Return whether the ground's own fit is the result. If not, that fit only gives the prior."""
    config = setup.config
    asks_for_more = (
        config.model.anisotropy
        or config.rays.frequency
        or config.model.reference != "auto"
        or config.solver.beta not in ("auto", "evidence")
        or config.solver.chi2 != 1
    )
    return config.model.layered or not asks_for_more


def _solve(setup: Setup, cells: Cells, invert: Invert) -> tuple[FittedRun, xr.Dataset]:
    """Return the run with the likeliest shape of ground that `model.layers` allows."""
    layers = setup.config.model.layers
    extras = xr.Dataset(attrs={} if layers is None else {"layers": 1})
    if not setup.config.regularization.ground:
        return invert(setup, cells), extras
    fits = fits_of(setup)
    shape, has_interfaces = fits.choice(layers)
    fit = fits.fit(shape)
    cells = with_ground_norm(setup, cells, fits, fit)
    if not _is_only_ground(setup):
        return invert(replace(setup, noise=known_noise(setup, fit)), cells), extras
    run, fit = ground_run(setup, cells, fits, fit, has_interfaces)
    if layers == "auto":
        extras = variables.comparison_variables(fits).assign_attrs(extras.attrs)
    if has_interfaces:
        extras = extras.assign(variables.layer_variables(setup, fit))
        extras.attrs["layers"] = shape.interfaces + 1
    return run, extras


def _stored_fit(setup: Setup, model: xr.Dataset) -> GroundFit:
    """Fit the ground of a stored model again. The fit is not stored, as it is repeatable."""
    fits = fits_of(setup)
    layers = (
        model.sizes["interface"] + 1 if "interface" in model.dims else setup.config.model.layers
    )
    return fits.fit(fits.choice(layers)[0])


def _restore(setup: Setup, cells: Cells, model: xr.Dataset) -> Cells:
    # The layered results of release 1.1 name other terms, which they did not use.
    if not (setup.config.regularization.ground or "interface_depth" in model):
        return cells
    return with_ground_norm(setup, cells, fits_of(setup), _stored_fit(setup, model))


def _movable_interfaces(run: FittedRun) -> ShiftInterfaces | None:
    if not run.setup.config.model.layered:
        return None
    fits = fits_of(run.setup)
    shape, has_interfaces = fits.choice(run.setup.config.model.layers)
    return interface_shifter(run.setup, fits, fits.fit(shape)) if has_interfaces else None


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


def _final_variables(run: StoredFit, maps: xr.Dataset, draws: dict[str, Draws]) -> Variables:
    """Return the layers' errors. Any samples are drawn anew, without linearising the ground."""
    setup = run.setup
    norm = run.cells.norm
    if not isinstance(norm, BasisNorm) or not _is_only_ground(setup):
        return {}
    fit = _stored_fit(setup, run.model)
    is_layered = "interface_depth" in run.model
    found: Variables = {}
    if is_layered:
        found = interface_intervals(run, draws)
        found |= variables.layer_errors(setup, fit, run.random("layers"))
    if count := setup.config.appraisal.samples:
        samples = drawn_parameters(fit, count, run.random("samples"))
        points = fits_of(setup).cells(run.grid.mesh, setup.layout.surface)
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


FEATURE = Feature(
    is_used=lambda setup: (
        setup.config.model.layers is not None or can_model_ground(setup.config, setup.survey)
    ),
    check=messages.check,
    solve=_solve,
    restore=_restore,
    model_variables=_with_trigger_errors,
    messages=messages.about_model,
    linearised=lambda run: "the ground's prior" if run.cells.norm else None,
    explanations=explanations,
    final_variables=_final_variables,
    movable_interfaces=_movable_interfaces,
)
