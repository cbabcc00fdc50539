"""The variables and attributes of model.nc."""

from typing import Any

import numpy as np
import xarray as xr

from ttinv.appraisal.bending import bent_times, is_worth_checking
from ttinv.datasets.operators import with_learned
from ttinv.inversion.gauss_newton import first_state
from ttinv.inversion.problem import Fit
from ttinv.inversion.slowness import exact_velocity
from ttinv.io.grids import grid_dataset
from ttinv.io.netcdf import Variables, variable
from ttinv.io.picks import (
    boundary_variables,
    easting_northing_variables,
    points_variables,
    survey_dataset,
)
from ttinv.io.terms import term_variables
from ttinv.linear.diagnosis import residual_norms
from ttinv.linear.tradeoff_curve import tradeoff_curve
from ttinv.models.anisotropy.variables import with_anisotropy
from ttinv.models.ground.results import with_ground
from ttinv.models.run import FittedRun
from ttinv.preparation.cells import fixed_velocity
from ttinv.preparation.setup import Setup

Attributes = dict[str, Any]
_CURVE = {
    "chi2": "mean squared weighted residual",
    "model_norm": "model norm",
    "parameters": "number of parameters that the data fix",
    "gcv": "generalized cross-validation score",
    "evidence": "minus twice the log marginal likelihood",
    "cross_validation": "mean squared weighted error of left-out picks",
}


def geometry_dataset(run: FittedRun) -> xr.Dataset:
    """Return the mesh, the sensors, the ground and the hit count: enough to draw any grid."""
    survey = run.setup.survey
    mesh = run.grid.mesh
    variables = {
        "hit_count": run.grid.variable(run.coverage[0], "rays that cross the cell"),
        **easting_northing_variables(survey, mesh),
        **boundary_variables(survey),
        **points_variables("source", "pick", survey.sources, survey),
        **points_variables("receiver", "pick", survey.receivers, survey),
    }
    if (surface := run.setup.layout.surface) is not None:
        variables |= points_variables("surface", "surface_point", surface, survey)
    dataset = grid_dataset(mesh, survey.units).assign(variables)
    return dataset.assign_attrs(survey_kind=str(survey.site.kind))


def model_dataset(run: FittedRun) -> xr.Dataset:
    """Return the contents of model.nc, without its messages and its provenance.

    If the picks state no errors, then errors, chi2 and beta refer to the estimated noise level.
    """
    setup, fit = run.setup, run.fit
    scale = 1.0 if fit.problem.errors_known else fit.noise
    picks = survey_dataset(setup.survey)
    model = geometry_dataset(run).assign(picks.variables).assign(_cells(run) | _blocks(run))
    blocks = " ".join(fit.problem.space.parts)
    model = model.assign_attrs(picks.attrs, ray_kind=setup.layout.kind, blocks=blocks)
    parts = _picks(setup, fit, scale), _statics(setup, fit), _steps(fit, scale), _curve(run, scale)
    for variables, about in parts:
        model = model.assign(variables).assign_attrs(about)
    model = with_learned(model, setup.learned).assign(
        term_variables(run.cells.terms or (), run.grid.mesh)
    )
    if setup.learned and (setup.config.solver.beta, setup.config.solver.chi2) == ("auto", 1):
        model.attrs["beta_rule"] = "evidence"
    if setup.survey.periods is not None:
        model.attrs["period"] = float(setup.survey.periods[0])
    if setup.config.model.anisotropy:
        model = with_anisotropy(run, model)
    if setup.config.model.layers is not None:
        model.attrs["layers"] = 1
    if run.ground:
        model = with_ground(run, run.ground, model)
    return _with_bending(run, model)


def _cells(run: FittedRun) -> Variables:
    """Return the velocity, and the other variables that every model has in each cell."""
    units = run.setup.survey.units
    fit = run.fit
    space = fit.problem.space
    part = space.parts["slowness"]
    bounds = run.setup.config.model.bounds
    fixed = fixed_velocity(run.setup)
    velocity = exact_velocity(space.blocks[0], fit.state.model[part], bounds.min, bounds.max, fixed)
    grids = {
        "velocity": (velocity, "velocity", units.velocity),
        "slowness": (1 / velocity, "slowness", units.slowness),
        "reference_velocity": (1 / fit.reference_slowness, "reference velocity", units.velocity),
        "ray_length": (run.coverage[1], "length of all rays in the cell", units.length),
        "held": (fit.state.constrained[part], "1 if the cell is fixed or on a bound"),
        "norm_weight": (run.cells.weights, "weight of the cell in the model norm"),
    }
    return run.grid.variables(grids)


def _blocks(run: FittedRun) -> Variables:
    """Return the values of each block besides slowness, and which of those are constrained."""
    space = run.fit.problem.space
    variables: Variables = {}
    for block in space.blocks:
        if block.name != "slowness":
            values = run.fit.values[block.name]
            held = run.fit.state.constrained[space.parts[block.name]]
            variables |= {
                block.name: run.grid.block_variable(block, values, block.long_name, block.unit),
                f"{block.name}_held": run.grid.block_variable(
                    block, held, "1 if fixed or on a bound"
                ),
            }
    return variables


def _with_bending(run: FittedRun, model: xr.Dataset) -> xr.Dataset:
    """Add the time by which bent rays through the model beat straight ones, if that is checked."""
    survey, layout = run.setup.survey, run.setup.layout
    asked = run.setup.config.rays.check_bending
    if layout.kind != "straight" or not asked or not run.fit.problem.forward.has_one_slowness:
        return model
    slowness = model["slowness"].values.ravel()
    is_misfit = run.fit.state.schedule.fallback is not None
    if not (slowness > 0).any() or (
        asked == "auto"
        and not is_worth_checking(slowness, run.coverage[0], len(survey.sensors), is_misfit)
    ):
        return model
    bent = bent_times(layout.mesh, survey.sources, survey.receivers, slowness, layout.boundary)
    lead = (model["predicted_time"] - model.get("delay", 0)).values - bent
    about = "straight minus bent time through this model"
    model = model.assign(bending_time=variable("pick", lead, about, survey.units.time))
    return model.assign_attrs(bending_rms=float(np.sqrt(np.mean(lead**2))))


def _picks(setup: Setup, fit: Fit, scale: float) -> tuple[Variables, Attributes]:
    """Return each pick's prediction and residual, and the misfit. `scale` multiplies the errors."""
    time = setup.survey.units.time
    state = fit.state
    residual = fit.residual
    errors = scale * fit.problem.errors
    predicted = setup.survey.times - residual
    start = fit.problem.forward(first_state(fit.problem).model).times
    variables = {
        "predicted_time": variable("pick", predicted, "predicted time, delays included", time),
        "reference_time": variable("pick", start, "time through the reference model", time),
        "time_error": variable("pick", errors, "standard error of the pick", time),
        "residual": variable("pick", residual, "observed minus predicted time", time),
    }
    # A beta above the evidence's choice means less trust in the picks, and not a narrower prior.
    distrust = np.sqrt(state.schedule.smoothing_factor or 1.0)
    about: Attributes = {
        "chi2": float(np.mean((residual / errors) ** 2)),
        "rms": float(np.sqrt(np.mean(residual**2))),
        "errors_estimated": setup.survey.errors is None,
        "error_scale": fit.noise if fit.problem.errors_known else distrust,
    }
    about |= {f"residual_{name}": value for name, value in residual_norms(residual).items()}
    if fit.problem.robust or fit.problem.pick_weights is not None:
        variables["pick_weight"] = variable("pick", state.pick_weights, "robust misfit's weight")
        variables["outlier"] = variable("pick", ~state.inliers, "1 if down-weighted as an outlier")
        about["chi2_inliers"] = float(np.mean((residual / errors)[state.inliers] ** 2))
    return variables, about


def _statics(setup: Setup, fit: Fit) -> tuple[Variables, Attributes]:
    """Return each pick's solved delays and shared errors, if the config asks for any."""
    if fit.problem.statics is None:
        return {}, {}
    time = setup.survey.units.time
    statics = fit.problem.fitted_statics(fit.response, fit.tikhonov.jacobian)
    delays, errors = setup.statics.per_pick(statics)
    about = "sum of the delays and shared errors in the predicted time"
    variables = {"delay": variable("pick", fit.problem.statics @ statics, about, time)}
    for kind, values in delays.items():
        if kind != "offset":
            about = f"delay of the pick's {kind}"
            variables[f"{kind}_delay"] = variable("pick", values, about, time)
    for kind, values in errors.items():
        about = f"likeliest error that the pick shares by its {kind}"
        variables[f"{kind}_error"] = variable("pick", values, about, time)
    offset = float(sum(each.mean() for each in delays.values()))
    return variables, {"time_offset": offset} if delays else {}


def _steps(fit: Fit, scale: float) -> tuple[Variables, Attributes]:
    """Return the final beta and the history of the steps, for errors multiplied by `scale`."""
    state, history = fit.state, fit.history
    assert history is not None
    beta, chi2, norm, length = history.steps.T
    about: Attributes = {
        "beta": fit.damping.beta / scale**2,
        "beta_rule": state.schedule.rule,
        "converged": fit.converged,
        "model_norm": float(norm[-1]),
        "backend": fit.tikhonov.backend_choice[0],
        "iterations": history.iterations,
        "steps": beta.size,
    }
    about |= {f"typical_{name}": value for name, value in state.irls_scales.items()}
    if fit.damping.rank is not None:
        about["truncation_rank"] = fit.damping.rank
    if beta.size == 1:
        return {}, about
    return {
        "step_beta": variable("step", beta / scale**2, "beta of each step"),
        "step_chi2": variable("step", chi2 / scale**2, "chi2 after each step"),
        "step_model_norm": variable("step", norm, "model norm after each step"),
        "step_length": variable("step", length, "share of the full step that was taken"),
    }, about


def _curve(run: FittedRun, scale: float) -> tuple[Variables, Attributes]:
    """Return the trade-off curve and each rule's beta, for errors multiplied by `scale`."""
    fit, problem = run.fit, run.fit.problem
    # A prior that was fitted to the picks has seen the left-out ones too.
    is_fitted = run.is_ground or (run.setup.learned and problem.settings.beta != "cross_validation")
    pairs = None if is_fitted else problem.pairs
    beta = fit.state.schedule.choice.beta
    curve = tradeoff_curve(fit.tikhonov, pairs, beta, problem.errors_known)
    variables = {
        "curve_beta": variable("curve", curve.beta / scale**2, "beta along the trade-off curve")
    }
    for name, values in curve.columns.items():
        scaled = values / scale**2 if name in ("chi2", "gcv", "cross_validation") else values
        variables[f"curve_{name}"] = variable("curve", scaled, _CURVE[name])
    about = {f"beta_{rule}": beta / scale**2 for rule, beta in curve.choices.items()}
    if np.isfinite(curve.noise):
        about["evidence_error_scale"] = curve.noise / scale
    return variables, about
