"""The contents of model.nc for all epochs, from the baseline's and the fitted changes."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.io.grids import first_epoch
from ttinv.io.netcdf import Variables, variable
from ttinv.io.picks import survey_dataset, survey_of
from ttinv.linear.diagnosis import residual_norms
from ttinv.models.epochs.fitting import ChangeFit, TimeLapse
from ttinv.preparation.cells import clip_to_bounds
from ttinv.preparation.setup import Setup
from ttinv.rays.matrix import Rays, chosen_rays, stacked_rays
from ttinv.survey.epochs import as_coordinate, epoch_dates

CHANGE = "relative change of slowness from the first epoch"
_UNPAIRED = 0.5  # a pick with less trust than this counts as a mispick in its epoch


def epoch_coordinates(setup: Setup) -> Variables:
    labels = setup.survey.epoch_labels
    names = as_coordinate(labels)
    coordinates = {
        "epoch": variable("epoch", names, "epoch"),
        "later_epoch": variable("later_epoch", names[1:], "epoch after the first"),
    }
    if (dates := epoch_dates(labels, setup.config.data.epoch_labels)) is not None:
        about = {"long_name": "date of the epoch", "standard_name": "time"}
        coordinates["time"] = xr.Variable("epoch", dates, about)
    return coordinates


def relative_change(lapse: TimeLapse, slowness: Array) -> Array:
    """Return the change from the baseline to `slowness`, in the baseline's kind of parameter."""
    fit = lapse.baseline.fit
    mapping, first = fit.problem.space.blocks[0].mapping, fit.values["slowness"]
    return (slowness - first) / mapping.scale if mapping.linear else np.log(slowness / first)


def _grids(fit: ChangeFit) -> Variables:
    lapse = fit.lapse
    units, bounds = lapse.setup.survey.units, lapse.setup.config.model.bounds
    slowness = np.array([lapse.nodes.changed(each).slowness for each in fit.values])
    # The baseline's stored velocity is exact on a bound and in fixed cells.
    velocity = lapse.model["velocity"].values.ravel() * (slowness[0] / slowness)
    velocity = np.where(lapse.nodes.is_free, clip_to_bounds(lapse.setup, velocity), velocity)
    held = ~lapse.nodes.is_free | np.isclose(
        velocity[..., None], [bounds.min or 0, bounds.max or 0], 1e-12, 0
    ).any(-1)
    about_change = "change of velocity from the first epoch"
    grids = {
        "velocity": (velocity, "velocity", units.velocity, "epoch"),
        "slowness": (1 / velocity, "slowness", units.slowness, "epoch"),
        "velocity_change": (velocity - velocity[0], about_change, units.velocity, "epoch"),
        "change": (relative_change(lapse, slowness[1:]), CHANGE, "1", "later_epoch"),
        "change_held": (held[1:], "1 if fixed or on a bound", "1", "later_epoch"),
    }
    return lapse.baseline.grid.variables(grids)


def _interfaces(fit: ChangeFit) -> Variables:
    """Return the depth of each interface in each epoch, if the model has layers."""
    nodes = fit.lapse.nodes
    if not nodes.shift_interfaces:
        return {}
    first = fit.lapse.model["interface_depth"]
    depths = np.array([nodes.shift_interfaces(nodes.shifts(each)).depths for each in fit.values])
    dims = "epoch", "interface", "x"
    about = "change of the interface's depth from the first epoch"
    return {
        "interface_depth": xr.Variable(dims, depths, first.attrs),
        "interface_depth_change": variable(dims, depths - depths[0], about, first.units),
    }


def _delays(fit: ChangeFit) -> dict[str, Array]:
    """Return each pick's delay of each kind, and under the name "total" their sum."""
    base, changes = fit.lapse.baseline_delays, fit.delay_changes
    none = np.zeros(fit.lapse.chosen.size)
    delays = {kind: base.get(kind, none) + changes.get(kind, none) for kind in base | changes}
    return delays | {"total": sum(delays.values(), none)}


def _errors(fit: ChangeFit) -> Array:
    """Return each pick's error. Errors that are not stated follow the noise of each epoch.

    The first epoch keeps the baseline's errors, unless its repeats show those to be too small.
    """
    lapse, variances = fit.lapse, fit.variances
    survey = lapse.setup.survey
    if survey.errors is not None:
        return survey.errors
    levels = np.sqrt(variances.shared + variances.noise)
    return lapse.errors * (levels / min(levels[0], 1))[survey.epoch_index]


def _delay_variables(lapse: TimeLapse, delays: dict[str, Array]) -> Variables:
    if "delay" not in lapse.model:
        return {}
    kinds = {"delay": "total", "source_delay": "source", "receiver_delay": "receiver"}
    variables = {
        name: xr.Variable("pick", delays[kind], lapse.model[name].attrs)
        for name, kind in (kinds | {"trigger_error": "source"}).items()
        if name in lapse.model
    }
    epochs, unit = lapse.setup.survey.epoch_index, lapse.setup.survey.units.time
    means = np.bincount(epochs, delays["total"]) / np.bincount(epochs)
    return variables | {"epoch_delay": variable("epoch", means, "mean delay of the epoch", unit)}


def _picks(fit: ChangeFit, times: Array) -> xr.Dataset:
    """Return the picks of all epochs, whose `times` through the model are given, and their fit."""
    lapse = fit.lapse
    survey, baseline, chosen = lapse.setup.survey, lapse.model, lapse.chosen
    unit, epochs = survey.units.time, survey.epoch_index
    trust = fit.variances.trust[np.argsort(lapse.order)]
    unpaired = trust < _UNPAIRED
    picks = survey_dataset(replace(survey, unpaired=unpaired))
    delays = _delays(fit)
    predicted = times + delays["total"]
    residual, errors = survey.times - predicted, _errors(fit)
    columns = {"predicted_time": predicted, "residual": residual, "time_error": errors}
    scaled = residual / errors
    about = {"chi2": np.mean(scaled**2), "rms": np.sqrt(np.mean(residual**2))}
    about |= {f"residual_{name}": value for name, value in residual_norms(residual).items()}
    if "outlier" in baseline:
        columns |= {"pick_weight": trust, "outlier": unpaired.astype(baseline["outlier"].dtype)}
        for name in ("pick_weight", "outlier"):
            columns[name][chosen] = baseline[name].values
        about["chi2_inliers"] = np.mean(scaled[columns["outlier"] == 0] ** 2)
    used, columns["reference_time"] = np.full((2, survey.size), np.nan)
    used[chosen] = baseline["observed_time"].values
    columns["reference_time"][chosen] = baseline["reference_time"].values
    rms = np.sqrt(np.bincount(epochs, residual**2) / np.bincount(epochs))
    noise = lapse.usual_error * np.sqrt(fit.variances.noise)
    variables = {
        name: xr.Variable("pick", each, baseline[name].attrs) for name, each in columns.items()
    }
    variables |= _delay_variables(lapse, delays) | {
        "baseline_time": variable("pick", used, "time for the first epoch's model, if used", unit),
        "epoch_rms": variable("epoch", rms, "root-mean-square residual of the epoch", unit),
        "epoch_noise": variable("epoch", noise, "usual error that a pick's repeats lack", unit),
    }
    return picks.assign(variables).assign_attrs(about)


def all_epochs(fit: ChangeFit) -> tuple[xr.Dataset, Rays]:
    """Return model.nc, without the messages on the changes, and the rays of all picks."""
    lapse = fit.lapse
    back = np.argsort(lapse.order)
    times, rays = zip(
        *((each.times, each.rays) for each, _ in lapse.responses(fit.values)), strict=True
    )
    picks = _picks(fit, np.concatenate(times)[back])
    messages = {key: lapse.model.attrs[key] for key in ("notes", "warnings")}
    model = lapse.model.drop_dims("pick").assign_coords(epoch_coordinates(lapse.setup))
    model = model.assign(picks.variables).assign(_grids(fit) | _interfaces(fit))
    if "delay" in model:
        model.attrs["time_offset"] = float(model["delay"].mean())
    about = {"blocks": f"{model.attrs['blocks']} change", "cells_clipped": 0}
    return model.assign_attrs(picks.attrs | messages | about), chosen_rays(stacked_rays(rays), back)


def baseline_picks(model: xr.Dataset) -> Array:
    """Return the mask of the baseline's picks. Results of release 1.1 do not mark them."""
    if "baseline_time" in model:
        return model["baseline_time"].notnull().values
    return survey_of(model).epoch_index == 0


def baseline_model(model: xr.Dataset) -> xr.Dataset:
    """Return the baseline's own model.nc, from that of all epochs."""
    chosen = baseline_picks(model)
    baseline = (
        first_epoch(model)
        .isel(pick=chosen)
        .drop_vars(["epoch", "time", "pick_epoch"], errors="ignore")
    )
    baseline["observed_time"] = baseline.get("baseline_time", baseline["observed_time"])
    return baseline.drop_dims("later_epoch")
