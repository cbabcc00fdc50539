"""Time-lapse runs: from a config to their operator, and from their fit to variables and words."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.appraisal.gathering import gathered
from ttinv.appraisal.intervals import REACH
from ttinv.arrays import Array
from ttinv.config.model import Change
from ttinv.errors import first_few
from ttinv.forward.epochs import epoch_slowness, with_epochs
from ttinv.forward.mappings import Linear
from ttinv.forward.operator import Forward
from ttinv.forward.space import Block
from ttinv.inversion.problem import Fit
from ttinv.linear.shared_errors import SharedErrors
from ttinv.output.netcdf import Variables, variable
from ttinv.pipeline.cells import Cells
from ttinv.pipeline.frame import Frame
from ttinv.pipeline.further import free_bounds, further_norm
from ttinv.pipeline.setup import Setup
from ttinv.rays.matrix import coverage
from ttinv.regularization.successive import SuccessiveNorm
from ttinv.survey.epochs import as_coordinate, epoch_dates, repeat_groups, repeated_share
from ttinv.synthetic import true_velocity

_SMALLNESS = 10.0  # a change fades within about a third of the survey
# On the gradient. On the smallness, a power of 1 would gather a broad change at the sensors.
_POWERS = {"smooth": 2.0, "compact": 1.0}
_LATER = "later_epoch"


def change_settings(setup: Setup) -> Change:
    return setup.config.model.change or Change()


def with_smooth_change(setup: Setup) -> Setup:
    """For the appraisal, as a compact norm's weights take unchanged cells for well known."""
    change = change_settings(setup).model_copy(update={"norm": "smooth"})
    model = setup.config.model.model_copy(update={"change": change})
    return replace(setup, config=setup.config.model_copy(update={"model": model}))


def time_lapse(
    setup: Setup, cells: Cells, slowness: Block, physics: Callable[[Setup, Cells, Block], Forward]
) -> Forward:
    """`physics` makes the operator of one epoch."""
    survey = setup.survey
    later = len(survey.epoch_labels) - 1
    forwards = []
    for epoch in range(later + 1):
        picks = np.flatnonzero(survey.epoch_index == epoch)
        own = replace(cells, matrix=None if cells.matrix is None else cells.matrix[picks])
        forwards.append(physics(replace(setup, survey=survey.subset(picks)), own, slowness))
    asked = change_settings(setup)
    weight = 1.0 if asked.weight == "auto" else asked.weight
    step = further_norm(setup, cells, slowness, weight * _SMALLNESS, weight, _POWERS[asked.norm])
    change = Block(
        "change",
        "relative change of slowness from the first epoch",
        "1",
        Linear(np.zeros(later * slowness.size)),
        SuccessiveNorm.of(step, slowness.size, later),
        *free_bounds(slowness, later),
        along=_LATER,
    )
    return with_epochs(forwards, survey.epoch_index, change)


def shared_errors(setup: Setup) -> SharedErrors | None:
    share = change_settings(setup).shared_error
    if not setup.survey.epoch_labels or share == "auto":
        return None
    shared = SharedErrors(repeat_groups(setup.survey), share)
    return shared if setup.survey.unpaired is None else shared.without(setup.survey.unpaired > 0)


def _coordinates(setup: Setup) -> Variables:
    """Return the epochs' labels and, if those are dates, their `time`."""
    labels = setup.survey.epoch_labels
    names = as_coordinate(labels)
    coordinates = {
        "epoch": variable("epoch", names, "epoch"),
        _LATER: variable(_LATER, names[1:], "epoch after the first"),
    }
    if (dates := epoch_dates(labels, setup.config.data.epoch_labels)) is not None:
        about = {"long_name": "date of the epoch", "standard_name": "time"}
        coordinates["time"] = xr.Variable("epoch", dates, about)
    return coordinates


def _velocities(fit: Fit) -> Array:
    return 1 / epoch_slowness(fit.problem.space.blocks[0].mapping, fit.values)


def _bounded(setup: Setup, first: Array, velocities: Array) -> Array:
    """With the `first` epoch's as it is stored, which is exact on a bound or where it is fixed."""
    bounds = setup.config.model.bounds
    changed = first + (velocities - velocities[0])
    return changed.clip(bounds.min or -np.inf, bounds.max or np.inf)


def with_changes(model: xr.Dataset, setup: Setup, frame: Frame, fit: Fit) -> xr.Dataset:
    """model.nc with each epoch's velocity, and its change from the first."""
    survey = setup.survey
    if not survey.epoch_labels:
        return model
    units = survey.units
    free = _velocities(fit)
    velocity = _bounded(setup, model["velocity"].values.ravel(), free)
    model = model.assign_coords(_coordinates(setup)).assign(
        velocity=frame.grid(velocity, "velocity", units.velocity, "epoch"),
        slowness=frame.grid(1 / velocity, "slowness", units.slowness, "epoch"),
        velocity_change=frame.grid(
            velocity - velocity[0],
            "change of velocity from the first epoch",
            units.velocity,
            "epoch",
        ),
    )
    if (made := setup.config.data.synthetic) and len(made.epochs) == len(velocity):
        truth = np.array([true_velocity(made, frame.mesh, epoch) for epoch in range(len(velocity))])
        model["true_velocity"] = frame.grid(truth, "true velocity", units.velocity, "epoch")
    if "delay" in model:
        means = np.bincount(survey.epoch_index, model["delay"].values) / np.bincount(
            survey.epoch_index
        )
        model["epoch_delay"] = variable("epoch", means, "mean delay of the epoch", units.time)
    clipped = ~np.isclose(velocity, free, rtol=1e-9, atol=0) & frame.active
    return model.assign_attrs(cells_clipped=int(clipped.any(axis=0).sum()))


def _change_std(fit: Fit, variances: dict[str, Array]) -> Array:
    """Return the standard deviation of each epoch's change of velocity, as (epochs, cells).

    The errors of a change and of the first epoch's velocity are taken as independent.
    """
    mapping = fit.problem.space.blocks[0].mapping
    velocity = _velocities(fit)
    own = np.vstack(
        [np.zeros(mapping.reference.size), variances["change"].reshape(len(velocity) - 1, -1)]
    )
    by_change = velocity**2 * (mapping.scale if mapping.linear else 1 / velocity)
    by_first = velocity**2 * (1 if mapping.linear else velocity[0] / velocity) - velocity[0] ** 2
    first = np.where(by_first == 0, 0.0, variances["slowness"])
    return np.sqrt(by_change**2 * own + by_first**2 * first)


def change_deviation(
    setup: Setup, frame: Frame, fit: Fit, variances: dict[str, Array]
) -> Variables:
    if not setup.survey.epoch_labels:
        return {}
    about = "posterior standard deviation of the change"
    std = frame.grid(_change_std(fit, variances), about, setup.survey.units.velocity, "epoch")
    return _coordinates(setup) | {"velocity_change_std": std}


def change_interval(
    setup: Setup, frame: Frame, fit: Fit, variances: dict[str, Array], interval: Variables
) -> Variables:
    """Return the interval of each change, and of each epoch's velocity.

    The velocity's interval is the first epoch's `interval`, widened by that of the change.
    """
    velocity = _velocities(fit)
    std = _change_std(fit, variances)
    unit = setup.survey.units.velocity
    change = velocity - velocity[0]
    shape = frame.mesh.shape
    lengths = coverage(fit.response.rays.matrix)[1].reshape(shape)
    ends = np.array([change, change])
    for epoch, (own, error) in enumerate(zip(change, std, strict=True)):
        bodies = gathered(own.reshape(shape), error.reshape(shape), lengths).reshape(-1, own.size)
        ends[:, epoch] = np.minimum(bodies.min(axis=0), own), np.maximum(bodies.max(axis=0), own)
    low, high = ends[0] - REACH * std, ends[1] + REACH * std
    grids = {
        "velocity_change_low": (low, "5 % point of the true change"),
        "velocity_change_high": (high, "95 % point of the true change"),
    }
    for name, side, limit in (("velocity_low", -1, low), ("velocity_high", 1, high)):
        end = interval[name].values.ravel()
        reach = np.abs(end - velocity[0])
        moved = velocity + side * (np.hypot(reach, limit - change) - reach) - velocity[0]
        grids[name] = _bounded(setup, end, moved), interval[name].attrs["long_name"]
    return {
        name: frame.grid(values, about, unit, "epoch") for name, (values, about) in grids.items()
    }


def epoch_findings(model: xr.Dataset, setup: Setup) -> Iterator[tuple[bool, str]]:
    """Whether each is a warning, and its text."""
    survey = setup.survey
    if not (names := survey.epoch_labels):
        return
    counts = np.bincount(survey.epoch_index)
    listed = [f"{name} ({count:,} picks)" for name, count in zip(names, counts, strict=True)]
    repeated = repeated_share(survey)
    yield (
        False,
        f"Epochs, in order: {first_few(listed, 12)}. {repeated:.0%} of the picks are repeated in "
        "another.",
    )
    share = (model["velocity_change"] / model["velocity"][0]).values[
        :, model["hit_count"].values > 0
    ]
    yield (
        False,
        f"Velocity changes by {share.min():+.1%} to {share.max():+.1%} from the first epoch.",
    )
    if survey.unpaired is not None and (odd := np.flatnonzero(survey.unpaired)).size:
        yield (
            False,
            f"{odd.size:,} picks differ from their repeats far more than the rest do, so each "
            f"keeps its whole error: {survey.where(odd)}.",
        )
    if clipped := model.attrs["cells_clipped"]:
        yield (
            True,
            f"In {clipped:,} cells a later epoch would pass model.bounds, and is shown on them. "
            "Only the first is solved within them.",
        )
