"""The errors of the changes, which extend the baseline's appraisal to all epochs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.appraisal.recovery import correlation
from ttinv.appraisal.stochastic import relative_std_error
from ttinv.base.arrays import Array
from ttinv.base.kernels import serial_blas
from ttinv.io.netcdf import Variables, variable
from ttinv.io.picks import points_variables
from ttinv.models.epochs.fitting import ChangeFit
from ttinv.models.epochs.intervals import (
    DRAWS,
    change_deviations,
    interface_intervals,
    spread_of,
    velocity_intervals,
)
from ttinv.models.epochs.learning import REVISIONS, Variances, revised
from ttinv.models.epochs.series import Series
from ttinv.models.epochs.variables import CHANGE, epoch_coordinates, relative_change


def _linear_maps(fit: ChangeFit, series: Series, model: xr.Dataset, stds: Array) -> Variables:
    """Return the error and the resolution of `change`, for the `stds` of each epoch's ln(slowness).

    The resolution is the share of its prior variance that the change of a cell has lost.
    """
    lapse = fit.lapse
    slowness = model["slowness"].values.reshape(stds.shape)[1:]
    solved, moved = (relative_change(lapse, slowness * np.exp(each)) for each in (0, stds[1:]))
    std = np.abs(moved - solved)
    derivative = lapse.nodes.changed(0 * fit.values[0]).derivative
    of_step = derivative.multiply(derivative @ series.prior.step).sum(axis=1)
    prior = np.outer(np.cumsum(series.design.durations), of_step)
    kept = np.where(lapse.nodes.is_free, stds[1:] ** 2 / prior.clip(min=1e-300), 1).clip(max=1)
    error = relative_std_error(DRAWS)
    grids = {
        "change_std": (std, f"posterior standard deviation of {CHANGE}"),
        "change_std_error": (error * std, "standard error of change_std"),
        "change_resolution": (1 - kept, "share of the prior variance that the picks remove"),
        "change_resolution_error": (2 * error * kept, "standard error of change_resolution"),
    }
    grid = lapse.baseline.grid
    return {name: grid.variable(*each, "1", "later_epoch") for name, each in grids.items()}


def _models(fit: ChangeFit, series: Series, model: xr.Dataset, maps: xr.Dataset) -> Variables:
    """Return the change that goes with each sample and each alternative of the baseline."""
    run, nodes = fit.lapse.baseline, fit.lapse.nodes
    variables = {}
    if count := maps.sizes.get("sample"):
        deviations = change_deviations(series, count, run.random("change samples"))
        draws = (fit.values + deviations.transpose(2, 0, 1))[:, 1:]
        slowness = np.array([[nodes.changed(each).slowness for each in one] for one in draws])
        about = "change drawn from the posterior", "1", "sample", "later_epoch"
        variables["change_sample"] = run.grid.variable(relative_change(fit.lapse, slowness), *about)
    if count := maps.sizes.get("alternative"):  # the alternatives differ in the baseline alone
        same = model["change"].variable
        variables["alternative_change"] = same.set_dims({"alternative": count, **same.sizes}).copy()
    return variables


def _recovered(fit: ChangeFit, pattern: Array, rng: np.random.Generator | None) -> Array:
    """Return what the last epoch shows of a `pattern` of change that lasts from the second on.

    The times are linear in the pattern, and the prior is a smooth one, whose size is chosen anew.
    """
    lapse, design = fit.lapse, fit.last.design
    slowness = lapse.baseline.fit.values["slowness"]
    delays = [
        each.jacobian[:, : pattern.size] @ (slowness * pattern)
        for each, _ in lapse.responses(0 * fit.values)
    ]
    data = (design.epochs > 0) * np.concatenate(delays) / lapse.errors[lapse.order]
    if rng is not None:
        data += fit.variances.series(design, lapse.settings).noise(1, rng)[:, 0]
    smooth = lapse.settings._replace(is_compact=False, limits=None)
    first = Variances.first(design, smooth, data)
    variances = replace(fit.variances, background=first.background, boxes=first.boxes, bounds=None)
    for _ in range(REVISIONS):
        better, values = revised(variances, design, smooth, data)
        variances = replace(variances, background=better.background)
    return lapse.nodes.in_cells(values[-1] - values[0])


def _recovery_variables(fit: ChangeFit, maps: xr.Dataset) -> Variables:
    """Return the recovery tests of the change, with the patterns of the baseline's tests."""
    run = fit.lapse.baseline
    asked = run.setup.config.appraisal
    crossed = run.coverage[0] > 0
    variables: Variables = {}
    for kind, test in (("checkerboard", asked.checkerboard), ("spike", asked.spikes)):
        if not test:
            continue
        true = np.nan_to_num(maps[f"{kind}_true"].values).reshape(maps.sizes[kind], -1)
        rng = run.random(f"{kind} of change") if test.noise else None
        found = np.array([_recovered(fit, pattern, rng) for pattern in true])
        agreement = correlation(true[:, crossed], found[:, crossed])
        variables |= {
            f"{kind}_change_true": run.grid.variable(true, "change put in", "1", kind),
            f"{kind}_change_recovered": run.grid.variable(found, "change recovered", "1", kind),
            f"{kind}_change_correlation": maps[f"{kind}_correlation"].variable.copy(data=agreement),
        }
    return variables


def appraise_epochs(fit: ChangeFit, model: xr.Dataset, maps: xr.Dataset) -> xr.Dataset:
    """Return the baseline's appraisal `maps`, extended to all the epochs and picks of `model`."""
    lapse = fit.lapse
    survey = lapse.setup.survey
    series = fit.variances.broadened(lapse.settings).series(fit.last.design, lapse.settings)
    with serial_blas():
        spread = spread_of(fit, series)
        variables = _linear_maps(fit, series, model, spread.stds)
        variables |= _models(fit, series, model, maps) | _recovery_variables(fit, maps)
    variables |= velocity_intervals(fit, model, maps, spread)
    variables |= interface_intervals(fit, model, maps, spread.shifts)
    leverage = np.zeros(survey.size)
    leverage[lapse.chosen] = maps["leverage"].values
    variables["leverage"] = variable("pick", leverage, maps["leverage"].long_name)
    variables |= points_variables("source", "pick", survey.sources, survey)
    variables |= points_variables("receiver", "pick", survey.receivers, survey)
    extended = maps.drop_dims("pick").assign_coords(epoch_coordinates(lapse.setup))
    return extended.assign(variables).assign_attrs(blocks=model.attrs["blocks"])
