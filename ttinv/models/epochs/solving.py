"""A time-lapse survey as a baseline model and the changes from it.

The baseline is the first epoch, inverted like any single survey. Rays that only later epochs have
join it, once their times have been corrected for the change. The changes of all epochs are then
solved for together.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array, Sparse
from ttinv.base.messages import as_attributes, note, warning
from ttinv.io.grids import first_epoch
from ttinv.io.netcdf import attribute_lines
from ttinv.io.picks import survey_of
from ttinv.models.epochs import messages
from ttinv.models.epochs.appraisal import appraise_epochs
from ttinv.models.epochs.fitting import ChangeFit, TimeLapse, fit_changes
from ttinv.models.epochs.variables import all_epochs
from ttinv.models.feature import Extension, Feature, Inverted, InvertSurvey
from ttinv.preparation.setup import Cells, Setup, StoredFit
from ttinv.survey.repeats import distinct_rays


def _fit(
    setup: Setup, cells: Cells, invert: InvertSurvey, chosen: Array, times: Array, is_last: bool
) -> ChangeFit:
    """Invert the `chosen` picks with these `times` for a baseline, and fit the changes from it."""
    survey = replace(setup.survey, times=times, epochs=None, epoch_names=()).subset(chosen)
    rows = None if cells.matrix is None else cells.matrix[chosen]
    run, model = invert(replace(setup, survey=survey), replace(cells, matrix=rows), is_last)
    return fit_changes(TimeLapse(setup, cells.matrix, run, model, chosen))


def _time_changes(fit: ChangeFit) -> Array:
    """Return how much later each pick is than it would have been in the first epoch."""
    lapse = fit.lapse
    unchanged = lapse.linearised(0 * fit.values).residual
    changed = fit.last.residual - fit.last.linear_part(fit.values - fit.last.values)
    through_ground = lapse.errors * (unchanged - changed)[np.argsort(lapse.order)]
    return through_ground + sum(fit.delay_changes.values())


def _invert(setup: Setup, cells: Cells, invert: InvertSurvey) -> Inverted:
    survey = setup.survey
    first, distinct = survey.epoch_index == 0, distinct_rays(survey)
    is_complete = np.array_equal(first, distinct)
    fit = _fit(setup, cells, invert, first, survey.times, is_complete)
    if not is_complete:
        corrected = np.maximum(survey.times - _time_changes(fit), 0.01 * survey.times)
        fit = _fit(setup, cells, invert, distinct, np.where(first, survey.times, corrected), True)
    model, rays = all_epochs(fit)
    earlier = [
        *map(note, attribute_lines(model, "notes")),
        *map(warning, attribute_lines(model, "warnings")),
    ]
    model = model.assign_attrs(as_attributes([*earlier, *messages.about_changes(fit, model)]))
    return Inverted(replace(setup, config=fit.lapse.baseline.setup.config), model, rays)


def _baseline_picks(model: xr.Dataset) -> Array:
    """Return the mask of the baseline's picks. Results of release 1.1 do not mark them."""
    if "baseline_time" in model:
        return model["baseline_time"].notnull().values
    return survey_of(model).epoch_index == 0


def _baseline(model: xr.Dataset) -> tuple[xr.Dataset, Array]:
    chosen = _baseline_picks(model)
    baseline = (
        first_epoch(model)
        .isel(pick=chosen)
        .drop_vars(["epoch", "time", "pick_epoch"], errors="ignore")
    )
    baseline["observed_time"] = baseline.get("baseline_time", baseline["observed_time"])
    return baseline.drop_dims("later_epoch"), chosen


def _appraise(run: StoredFit, model: xr.Dataset, matrix: Sparse, maps: xr.Dataset) -> xr.Dataset:
    """Fit the changes again, as their variances are not stored, and add their errors to `maps`."""
    setup = replace(run.setup, survey=survey_of(model), noise=None)
    fixed = None if setup.layout.kind == "bent" else matrix
    fit = fit_changes(TimeLapse(setup, fixed, run, run.model, _baseline_picks(model)))
    return appraise_epochs(fit, model, maps)


FEATURE = Feature(
    is_used=lambda setup: bool(setup.survey.epoch_labels),
    check=messages.check,
    extension=Extension("epoch", _invert, _baseline, _appraise),
)
