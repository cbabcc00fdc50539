"""From a run's setup to the contents of its model.nc and rays.nc.

There are three kinds of model: cells, the ground under a line, and the changes between epochs.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.messages import as_attributes, note, warning
from ttinv.datasets.model import model_dataset
from ttinv.inversion.gauss_newton import Resumption
from ttinv.io.netcdf import attribute_lines, provenance
from ttinv.io.rays import rays_dataset
from ttinv.models.cells import invert_cells
from ttinv.models.epochs.fitting import ChangeFit, TimeLapse, fit_changes
from ttinv.models.epochs.messages import about_changes
from ttinv.models.epochs.variables import all_epochs
from ttinv.models.ground.choice import LineFits, fits_of
from ttinv.models.ground.inverting import invert_ground
from ttinv.models.run import FittedRun
from ttinv.preparation.setup import Cells, Setup
from ttinv.rays.matrix import Rays
from ttinv.sentences.inversion import with_messages
from ttinv.survey.repeats import distinct_rays
from ttinv.synthetic.recovery import with_true_velocity

_FROM_THE_START = Resumption()


def invert_setup(
    setup: Setup,
    cells: Cells,
    checksums: dict[str, str],
    resumption: Resumption = _FROM_THE_START,
    fits: LineFits | None = None,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Invert one run, and return its model and its rays. `checksums` are those of its files.

    `fits` are any fits of the ground that have been made to the same picks.
    """
    if setup.survey.epoch_labels:
        setup, model, traced = _invert_epochs(setup, cells, resumption)
    else:
        run, model = _invert_survey(setup, cells, resumption, fits)
        setup, traced = run.setup, run.fit.response.rays
    model = with_true_velocity(setup, model)
    rays = rays_dataset(traced, setup.layout.mesh, setup.survey)
    config = setup.config.of_model()
    return (
        model.assign_attrs(provenance("model", "Travel-time tomography model", config, checksums)),
        rays.assign_attrs(provenance("rays", "Ray-path matrix G", config, checksums)),
    )


def _invert_survey(
    setup: Setup, cells: Cells, resumption: Resumption, fits: LineFits | None = None
) -> tuple[FittedRun, xr.Dataset]:
    """Invert the picks of one epoch, for the ground or else for the cells."""
    if setup.config.regularization.ground:
        run = invert_ground(setup, cells, fits_of(setup, earlier=fits), resumption)
    else:
        run = invert_cells(setup, cells, resumption)
    return run, with_messages(run, model_dataset(run))


def _invert_epochs(
    setup: Setup, cells: Cells, resumption: Resumption
) -> tuple[Setup, xr.Dataset, Rays]:
    """Invert a time-lapse survey for a baseline model and the changes from that model.

    The baseline is the first epoch, inverted like any single survey. Rays that only later epochs
    have join the baseline, once their times have been corrected for the change.
    """
    survey = setup.survey
    first, distinct = survey.epoch_index == 0, distinct_rays(survey)
    times = survey.times
    if not np.array_equal(first, distinct):
        changes = _fit_epochs(setup, cells, first, times, _FROM_THE_START).time_changes
        times = np.where(first, times, np.maximum(times - changes, 0.01 * times))
    fit = _fit_epochs(setup, cells, distinct, times, resumption)
    model, rays = all_epochs(fit)
    earlier = [
        *map(note, attribute_lines(model, "notes")),
        *map(warning, attribute_lines(model, "warnings")),
    ]
    model = model.assign_attrs(as_attributes([*earlier, *about_changes(fit, model)]))
    return replace(setup, config=fit.lapse.baseline.setup.config), model, rays


def _fit_epochs(
    setup: Setup, cells: Cells, chosen: Array, times: Array, resumption: Resumption
) -> ChangeFit:
    """Invert the `chosen` picks with these `times` for a baseline, and fit the changes from it."""
    survey = replace(setup.survey, times=times, epochs=None, epoch_names=()).subset(chosen)
    rows = None if cells.matrix is None else cells.matrix[chosen]
    baseline = replace(setup, survey=survey), replace(cells, matrix=rows)
    return fit_changes(
        TimeLapse(setup, cells.matrix, *_invert_survey(*baseline, resumption), chosen)
    )
