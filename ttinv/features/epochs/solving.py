"""Epochs in an inversion: the block of changes, the result variables and their errors."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import Draws, gaussian_draws, interval
from ttinv.arrays import Array
from ttinv.config.model import Change
from ttinv.config.schema import Config
from ttinv.errors import InputError, first_few
from ttinv.features.epochs import weights
from ttinv.features.epochs.forward import epoch_slowness, with_epochs
from ttinv.features.epochs.norm import SuccessiveNorm
from ttinv.features.epochs.sharpening import sharpened
from ttinv.features.feature import Feature, Physics
from ttinv.inversion.mappings import Linear
from ttinv.inversion.operator import Forward
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import Block, Values
from ttinv.limits import require_few_epochs
from ttinv.linear.shared_errors import SharedErrors
from ttinv.messages import Message, note, warning
from ttinv.output.netcdf import Variables, variable
from ttinv.preparation.cells import clip_to_bounds
from ttinv.preparation.norm import added_block_norm
from ttinv.preparation.problem import added_block_bounds
from ttinv.preparation.setup import Cells, Run, Setup
from ttinv.survey.epochs import as_coordinate, epoch_dates, repeat_groups, repeated_share
from ttinv.survey.picks import Survey

_SMALLNESS = 10.0  # makes a change fade within about a third of the survey
# The power of the gradient term. On the smallness, a power of 1 would draw a change to the sensors.
_POWERS = {"smooth": 2.0, "compact": 1.0}
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples, modulo 1, shuffle a sequence evenly


def _check(config: Config, survey: Survey) -> Iterator[Message]:
    require_few_epochs(len(survey.epoch_labels), "Survey.epochs")
    if survey.epochs is not None and (config.model.layered or not config.damped):
        raise InputError("An inversion of epochs needs a damped solution, and no model.layers.")
    if (config.data.time_lapse or config.model.change) and not survey.epoch_labels:
        yield warning("The picks have only one epoch, so there is no change to solve for.")


def _time_lapse(physics: Physics, setup: Setup, cells: Cells, slowness: Block) -> Forward:
    """Return the forward operator of all epochs, given the `physics` of a single one."""
    survey = setup.survey
    later = len(survey.epoch_labels) - 1
    forwards = []
    for epoch in range(later + 1):
        picks = np.flatnonzero(survey.epoch_index == epoch)
        rows = replace(cells, matrix=None if cells.matrix is None else cells.matrix[picks])
        forwards.append(physics(replace(setup, survey=survey.subset(picks)), rows, slowness))
    settings = setup.config.model.change or Change()
    weight = 1.0 if settings.weight == "auto" else settings.weight
    power = _POWERS[settings.norm]
    step = added_block_norm(setup, cells, slowness, weight * _SMALLNESS, weight, power)
    change = Block(
        "change",
        "relative change of slowness from the first epoch",
        "1",
        Linear(np.zeros(later * slowness.size)),
        SuccessiveNorm.of(step, slowness.size, later),
        *added_block_bounds(slowness, later),
        along="later_epoch",
    )
    return with_epochs(forwards, survey.epoch_index, change)


def _shared_errors(setup: Setup) -> SharedErrors | None:
    share = (setup.config.model.change or Change()).shared_error
    if share == "auto":
        return None
    shared = SharedErrors(repeat_groups(setup.survey), share)
    return shared if setup.survey.unpaired is None else shared.without(setup.survey.unpaired > 0)


def _velocities(fit: Fit) -> Array:
    """Return the solved velocity as (epochs, cells). Later epochs may lie outside the bounds."""
    return 1 / epoch_slowness(fit.problem.space.blocks[0].mapping, fit.values)


def _model_variables(run: Run, model: xr.Dataset) -> xr.Dataset:
    """Give velocity and slowness the dimension `epoch`, and add each change from the first one."""
    survey = run.setup.survey
    units = survey.units
    names = as_coordinate(survey.epoch_labels)
    model = model.assign_coords(
        epoch=variable("epoch", names, "epoch"),
        later_epoch=variable("later_epoch", names[1:], "epoch after the first"),
    )
    if (dates := epoch_dates(survey.epoch_labels, run.setup.config.data.epoch_labels)) is not None:
        about = {"long_name": "date of the epoch", "standard_name": "time"}
        model = model.assign_coords(time=("epoch", dates, about))
    solved = _velocities(run.fit)
    # The first epoch's stored velocity is exact on a bound and in fixed cells.
    velocity = clip_to_bounds(run.setup, model["velocity"].values.ravel() + (solved - solved[0]))
    about_change = "change of velocity from the first epoch"
    grids = {
        "velocity": (velocity, "velocity", units.velocity, "epoch"),
        "slowness": (1 / velocity, "slowness", units.slowness, "epoch"),
        "velocity_change": (velocity - velocity[0], about_change, units.velocity, "epoch"),
    }
    model = model.assign(run.grid.variables(grids))
    if "delay" in model:
        epochs = survey.epoch_index
        means = np.bincount(epochs, model["delay"].values) / np.bincount(epochs)
        model["epoch_delay"] = variable("epoch", means, "mean delay of the epoch", units.time)
    clipped = ~np.isclose(velocity, solved, rtol=1e-9, atol=0) & run.cells.active
    return model.assign_attrs(cells_clipped=int(clipped.any(axis=0).sum()))


def _messages(run: Run, model: xr.Dataset) -> Iterator[Message]:
    """Say which epochs there are, how much the velocity changes, and which picks are unpaired."""
    survey = run.setup.survey
    counts = zip(survey.epoch_labels, np.bincount(survey.epoch_index), strict=True)
    listed = first_few((f"{name} ({count:,} picks)" for name, count in counts), 12)
    yield note(
        f"Epochs, in order: {listed}. {repeated_share(survey):.0%} of the picks are repeated in "
        "another epoch."
    )
    change = (model["velocity_change"] / model["velocity"][0]).where(model["hit_count"] > 0)
    yield note(
        f"Velocity changes by {change.min():+.1%} to {change.max():+.1%} from the first epoch."
    )
    if survey.unpaired is not None and (unpaired := np.flatnonzero(survey.unpaired)).size:
        yield note(
            f"{unpaired.size:,} picks differ from their repeats far more than the rest do, so each "
            f"keeps its whole error: {survey.where(unpaired)}."
        )
    if clipped := model.attrs["cells_clipped"]:
        yield warning(
            f"In {clipped:,} cells a later epoch would pass model.bounds, so its velocity is cut "
            "to the bounds. Only the first epoch is solved within the bounds."
        )


def _change_std(fit: Fit, variances: Values) -> Array:
    """Return the standard deviation of each epoch's change of velocity, as (epochs, cells).

    The `variances` of the first epoch's slowness and of the block `change` are propagated to first
    order, as independent errors.
    """
    mapping = fit.problem.space.blocks[0].mapping
    velocity = _velocities(fit)
    of_change = np.append(np.zeros(velocity.shape[1]), variances["change"]).reshape(velocity.shape)
    by_change = velocity**2 * (mapping.scale if mapping.linear else 1 / velocity)
    by_first = velocity**2 * (1 if mapping.linear else velocity[0] / velocity) - velocity[0] ** 2
    of_first = np.where(by_first == 0, 0.0, variances["slowness"])  # which may be infinite
    return np.sqrt(by_change**2 * of_change + by_first**2 * of_first)


def _appraisal_variables(run: Run, variances: Values) -> Variables:
    std = _change_std(run.fit, variances)
    about = "posterior standard deviation of the change"
    unit = run.setup.survey.units.velocity
    return {"velocity_change_std": run.grid.variable(std, about, unit, "epoch")}


def _intervals(run: Run, variances: Values, first: Draws) -> dict[str, Array]:
    """Return the interval of each epoch's change and of its velocity.

    The draws of a change lie about the solved change and about sharper forms of it. A draw of a
    later velocity is a draw of the `first` epoch's velocity, scaled by an unrelated draw of the
    change. The scaling keeps the velocity positive.
    """
    shape = run.grid.mesh.shape
    velocity = _velocities(run.fit)
    lengths = run.coverage[1].reshape(shape)
    changes, velocities = [], []
    for solved, std in zip(velocity, _change_std(run.fit, variances), strict=True):
        change = solved - velocity[0]
        bodies = sharpened(change.reshape(shape), std.reshape(shape), lengths).reshape(-1, std.size)
        draws = np.vstack([gaussian_draws(mean, std) for mean in (change, *bodies)])
        changes.append(interval(draws))
        repeats = -(-len(draws) // len(first.values))
        order = np.argsort(np.arange(repeats * len(first.values)) * _GOLDEN_RATIO % 1)
        shuffled = draws[order * len(draws) // order.size]
        ratio = solved / velocity[0] * np.exp((shuffled - change) / solved)
        later = clip_to_bounds(run.setup, first.values.repeat(repeats, axis=0) * ratio)
        velocities.append(interval(later, first.weights.repeat(repeats) / repeats))
    return {"velocity_change": np.stack(changes, axis=1), "velocity": np.stack(velocities, axis=1)}


FEATURE = Feature(
    is_used=lambda setup: bool(setup.survey.epoch_labels),
    check=_check,
    added_grids=lambda setup: len(setup.survey.epoch_labels) - 1,
    physics=lambda physics: partial(_time_lapse, physics),
    shared_errors=_shared_errors,
    hyperparameters=weights.hyperparameters,
    search=weights.search,
    model_variables=_model_variables,
    messages=_messages,
    # The compact norm's weights would make every unchanged cell look well known.
    appraisal_settings={"model.change.norm": "smooth"},
    appraisal_variables=_appraisal_variables,
    intervals=_intervals,
)
