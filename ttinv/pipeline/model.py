"""model.nc: the outcome of an inversion as a Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.output.grids import grid_dataset, on_grid
from ttinv.output.netcdf import variable
from ttinv.output.picks import points_variables, survey_dataset
from ttinv.pipeline.setup import Setup, delay_groups, fixed_velocity
from ttinv.pipeline.synthetic import true_velocity
from ttinv.pipeline.tracing import coverage
from ttinv.solvers import tradeoff
from ttinv.solvers.diagnosis import residual_norms
from ttinv.solvers.inversion import Outcome
from ttinv.solvers.problem import Problem

_CURVE = {
    "chi2": "mean squared weighted residual",
    "model_norm": "model norm",
    "parameters": "number of parameters that the data fix",
    "gcv": "generalized cross-validation score",
    "evidence": "minus twice the log marginal likelihood",
    "cross_validation": "mean squared weighted error of left-out picks",
}


def model_dataset(setup: Setup, problem: Problem, outcome: Outcome, weights: Array) -> xr.Dataset:
    """Where no errors were stated, errors and beta are given at the estimated noise level."""
    state, survey, (mesh, surface) = (
        outcome.state,
        setup.survey,
        (setup.layout.mesh, setup.layout.surface),
    )
    scale = 1.0 if problem.errors_known else state.noise
    slowness = problem.parameter.slowness(state.model)
    residual, delays = problem.residual(outcome.rays.matrix @ slowness, outcome.quadratic.weighted)
    errors, time = scale * problem.errors, survey.units.time
    variables = _cells(setup, problem, outcome, weights) | {
        "predicted_time": variable(
            "pick", survey.times - residual, "predicted travel time, delays included", time
        ),
        "time_error": variable("pick", errors, "standard error of the pick", time),
        "residual": variable("pick", residual, "observed less predicted time", time),
    }
    about: dict[str, Any] = {
        "chi2": float(np.mean((residual / errors) ** 2)),
        "rms": float(np.sqrt(np.mean(residual**2))),
        "beta": state.damping.beta / scale**2,
        "converged": state.stop == "converged",
        "beta_rule": state.rule,
        "errors_estimated": not problem.errors_known,
        "error_scale": state.noise / scale,
        "model_norm": state.history[-1].norm,
        "ray_kind": setup.layout.kind,
        "backend": outcome.quadratic.choice[0],
        "iterations": sum(step.iterations for step in state.history),
        "steps": len(state.history),
    }
    about |= {f"residual_{name}": value for name, value in residual_norms(residual).items()}
    about |= {f"typical_{name}": value for name, value in state.typical.items()}
    if state.damping.rank is not None:
        about["truncation_rank"] = state.damping.rank
    if survey.periods is not None:
        about["period"] = float(survey.periods[0])
    if problem.method.misfit != "l2":
        variables["pick_weight"] = variable("pick", state.weights, "weight of the robust misfit")
        variables["outlier"] = variable(
            "pick", ~state.inliers, "1 if the pick is down-weighted as an outlier"
        )
        about["chi2_inliers"] = float(np.mean((residual / errors)[state.inliers] ** 2))
    if groups := delay_groups(setup):
        variables |= _delays(groups, delays, time)
        about["time_offset"] = float(np.mean(variables["delay"].values))
    if surface is not None:
        variables |= points_variables("surface", "surface_point", surface, survey)
    if len(state.history) > 1:
        beta, chi2, norm, length = np.array(state.history)[:, :4].T
        variables |= {
            "step_beta": variable("step", beta / scale**2, "beta of each step"),
            "step_chi2": variable("step", chi2 / scale**2, "chi2 after each step"),
            "step_model_norm": variable("step", norm, "model norm after each step"),
            "step_length": variable("step", length, "share of the full step that was taken"),
        }
    curve = tradeoff.curve(outcome.quadratic, problem.pairs, state.beta, problem.errors_known)
    variables["curve_beta"] = variable(
        "curve", curve.beta / scale**2, "beta along the trade-off curve"
    )
    for name, values in curve.columns.items():
        scaled = values / scale**2 if name in ("chi2", "gcv", "cross_validation") else values
        variables[f"curve_{name}"] = variable("curve", scaled, _CURVE[name])
    about |= {f"beta_{rule}": beta / scale**2 for rule, beta in curve.choices.items()}
    if np.isfinite(curve.noise):
        about["evidence_error_scale"] = curve.noise / scale
    picks = survey_dataset(survey)
    return (
        grid_dataset(mesh, survey.units)
        .assign(picks.variables)
        .assign(variables)
        .assign_attrs(picks.attrs | about)
    )


def _cells(
    setup: Setup, problem: Problem, outcome: Outcome, weights: Array
) -> dict[str, xr.Variable]:
    mesh, units, model = setup.layout.mesh, setup.survey.units, outcome.state.model
    inside, bounds, fixed = (
        np.where(weights > 0, 1, np.nan),
        setup.config.model.bounds,
        fixed_velocity(setup),
    )
    velocity = 1 / problem.parameter.slowness(model)
    for limit, end in ((bounds.max, problem.lower), (bounds.min, problem.upper)):
        if limit:  # exactly, not to rounding
            velocity[(model == end) | np.isclose(velocity, limit, rtol=1e-14, atol=0)] = limit
    velocity = inside * np.where(np.isnan(fixed), velocity, fixed)
    hits, lengths = coverage(outcome.rays.matrix)
    variables = {
        "velocity": on_grid(mesh, velocity, "velocity", units.velocity),
        "slowness": on_grid(mesh, 1 / velocity, "slowness", units.slowness),
        "reference_velocity": on_grid(
            mesh, inside / problem.parameter.reference, "reference velocity", units.velocity
        ),
        "hit_count": on_grid(mesh, inside * hits, "rays that cross the cell"),
        "ray_length": on_grid(
            mesh, inside * lengths, "length of all rays in the cell", units.length
        ),
        "held": on_grid(mesh, inside * outcome.state.held, "1 if the cell is fixed or on a bound"),
        "norm_weight": on_grid(mesh, inside * weights, "weight of the cell in the model norm"),
    }
    if made := setup.config.data.synthetic:
        variables["true_velocity"] = on_grid(
            mesh, inside * true_velocity(made, mesh), "true velocity", units.velocity
        )
    return variables


def _delays(groups: dict[str, Array], delays: Array, time: str) -> dict[str, xr.Variable]:
    """Each pick's delay. Only the sum's mean is known, so the first group is given all of it."""
    parts = np.split(delays, np.cumsum([group.max() + 1 for group in groups.values()])[:-1])
    per_pick = {
        name: part[group] for (name, group), part in zip(groups.items(), parts, strict=True)
    }
    total = np.sum(list(per_pick.values()), axis=0)
    variables = {"delay": variable("pick", total, "sum of the delays in the predicted time", time)}
    for index, (name, values) in enumerate(per_pick.items()):
        if name != "offset":
            centred = values - values.mean() + total.mean() * (index == 0)
            variables[f"{name}_delay"] = variable(
                "pick", centred, f"delay of the pick's {name}", time
            )
    return variables
