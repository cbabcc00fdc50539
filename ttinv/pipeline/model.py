"""model.nc: a fit as a Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from ttinv.forward.isotropic import exact_velocity
from ttinv.forward.space import Block
from ttinv.inversion.problem import Fit
from ttinv.inversion.state import Stop
from ttinv.linear.diagnosis import residual_norms
from ttinv.linear.tradeoff_curve import tradeoff_curve
from ttinv.output.grids import grid_dataset
from ttinv.output.netcdf import Variables, variable
from ttinv.output.picks import plan_variables, points_variables, survey_dataset
from ttinv.pipeline.anisotropy import with_anisotropy
from ttinv.pipeline.cells import Cells, fixed_velocity
from ttinv.pipeline.epochs import with_changes
from ttinv.pipeline.frame import Frame
from ttinv.pipeline.setup import Setup
from ttinv.rays.matrix import coverage
from ttinv.synthetic import true_velocity

Attributes = dict[str, Any]
_CURVE = {
    "chi2": "mean squared weighted residual",
    "model_norm": "model norm",
    "parameters": "number of parameters that the data fix",
    "gcv": "generalized cross-validation score",
    "evidence": "minus twice the log marginal likelihood",
    "cross_validation": "mean squared weighted error of left-out picks",
}


def model_dataset(setup: Setup, cells: Cells, fit: Fit) -> xr.Dataset:
    """Where no errors were stated, errors and beta are given at the estimated noise level."""
    survey = setup.survey
    frame = Frame(setup.layout.mesh, cells.active)
    scale = 1.0 if fit.problem.errors_known else fit.noise
    picks = survey_dataset(survey)
    dataset = (
        grid_dataset(frame.mesh, survey.units)
        .assign(picks.variables)
        .assign(plan_variables(survey, frame.mesh))
    )
    dataset = dataset.assign_attrs(
        picks.attrs, ray_kind=setup.layout.kind, survey_kind=str(survey.site.kind)
    )
    for variables, about in (
        _cells(setup, cells, frame, fit),
        _blocks(frame, fit),
        _picks(setup, fit, scale),
        _statics(setup, fit),
        _steps(fit, scale),
        _curve(fit, scale),
    ):
        dataset = dataset.assign(variables).assign_attrs(about)
    if survey.periods is not None:
        dataset.attrs["period"] = float(survey.periods[0])
    if (surface := setup.layout.surface) is not None:
        dataset = dataset.assign(points_variables("surface", "surface_point", surface, survey))
    return with_changes(with_anisotropy(dataset, setup, frame, fit), setup, frame, fit)


def _cells(setup: Setup, cells: Cells, frame: Frame, fit: Fit) -> tuple[Variables, Attributes]:
    units = setup.survey.units
    bounds = setup.config.model.bounds
    forward = fit.problem.forward
    first, part = forward.reported[0]
    if isinstance(first, Block):
        fixed = fixed_velocity(setup)
        velocity = exact_velocity(first, fit.state.model[part], bounds.min, bounds.max, fixed)
        held = fit.state.constrained[part]
    else:
        velocity = (1 / fit.values["slowness"]).clip(bounds.min or 0, bounds.max or np.inf)
        held = np.zeros(velocity.size)
    reference = forward.values(np.zeros(forward.space.size))["slowness"]
    hits, lengths = coverage(fit.response.rays.matrix)
    variables = {
        "velocity": frame.grid(velocity, "velocity", units.velocity),
        "slowness": frame.grid(1 / velocity, "slowness", units.slowness),
        "reference_velocity": frame.grid(1 / reference, "reference velocity", units.velocity),
        "hit_count": frame.grid(hits, "rays that cross the cell"),
        "ray_length": frame.grid(lengths, "length of all rays in the cell", units.length),
        "held": frame.grid(held, "1 if the cell is fixed or on a bound"),
        "norm_weight": frame.grid(cells.weights, "weight of the cell in the model norm"),
    }
    if made := setup.config.data.synthetic:
        truth = true_velocity(made, frame.mesh)
        variables["true_velocity"] = frame.grid(truth, "true velocity", units.velocity)
    return variables, {}


def _blocks(frame: Frame, fit: Fit) -> tuple[Variables, Attributes]:
    """The values of each block besides slowness, and which of them are constrained."""
    space = fit.problem.space
    variables: Variables = {}
    for block in space.blocks:
        if block.name != "slowness":
            constrained = fit.state.constrained[space.parts[block.name]]
            variables |= {
                block.name: frame.of(block, fit.values[block.name], block.long_name, block.unit),
                f"{block.name}_held": frame.of(block, constrained, "1 if fixed or on a bound"),
            }
    return variables, {"blocks": " ".join(space.parts)}


def _picks(setup: Setup, fit: Fit, scale: float) -> tuple[Variables, Attributes]:
    time = setup.survey.units.time
    state = fit.state
    residual = fit.residual
    errors = scale * fit.problem.errors
    predicted = setup.survey.times - residual
    variables = {
        "predicted_time": variable(
            "pick", predicted, "predicted travel time, delays included", time
        ),
        "time_error": variable("pick", errors, "standard error of the pick", time),
        "residual": variable("pick", residual, "observed less predicted time", time),
    }
    about: Attributes = {
        "chi2": float(np.mean((residual / errors) ** 2)),
        "rms": float(np.sqrt(np.mean(residual**2))),
        "errors_estimated": not fit.problem.errors_known,
        # A beta past the evidence's is no narrower prior, but less trust in the picks.
        "error_scale": fit.noise
        if fit.problem.errors_known
        else np.sqrt(state.schedule.smoothing_factor or 1.0),
    }
    about |= {f"residual_{name}": value for name, value in residual_norms(residual).items()}
    if fit.problem.robust:
        variables["pick_weight"] = variable(
            "pick", state.pick_weights, "weight of the robust misfit"
        )
        variables["outlier"] = variable(
            "pick", ~state.inliers, "1 if the pick is down-weighted as an outlier"
        )
        about["chi2_inliers"] = float(np.mean((residual / errors)[state.inliers] ** 2))
    return variables, about


def _statics(setup: Setup, fit: Fit) -> tuple[Variables, Attributes]:
    if not setup.statics.groups:
        return {}, {}
    time = setup.survey.units.time
    statics = fit.problem.fitted_statics(fit.response, fit.tikhonov.jacobian)
    total, parts = setup.statics.per_pick(statics)
    variables = {"delay": variable("pick", total, "sum of the delays in the predicted time", time)}
    for kind, values in parts.items():
        if kind != "offset":
            about = f"delay of the pick's {kind}"
            variables[f"{kind}_delay"] = variable("pick", values, about, time)
    return variables, {"time_offset": float(total.mean())}


def _steps(fit: Fit, scale: float) -> tuple[Variables, Attributes]:
    state = fit.state
    about: Attributes = {
        "beta": fit.damping.beta / scale**2,
        "beta_rule": state.schedule.rule,
        "converged": state.stop == Stop.CONVERGED,
        "model_norm": state.history[-1].norm,
        "backend": fit.tikhonov.backend_choice[0],
        "iterations": sum(step.iterations for step in state.history),
        "steps": len(state.history),
    }
    about |= {f"typical_{name}": value for name, value in state.irls_scales.items()}
    if fit.damping.rank is not None:
        about["truncation_rank"] = fit.damping.rank
    if len(state.history) == 1:
        return {}, about
    beta, chi2, norm, length = np.array(state.history)[:, :4].T
    return {
        "step_beta": variable("step", beta / scale**2, "beta of each step"),
        "step_chi2": variable("step", chi2 / scale**2, "chi2 after each step"),
        "step_model_norm": variable("step", norm, "model norm after each step"),
        "step_length": variable("step", length, "share of the full step that was taken"),
    }, about


def _curve(fit: Fit, scale: float) -> tuple[Variables, Attributes]:
    problem = fit.problem
    beta = fit.state.schedule.choice.beta
    curve = tradeoff_curve(fit.tikhonov, problem.pairs, beta, problem.errors_known)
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
