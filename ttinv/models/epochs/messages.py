"""Checks, notes and warnings about a time-lapse survey."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.base.errors import InputError, first_few
from ttinv.base.limits import require_few_epochs
from ttinv.base.messages import Message, note, warning
from ttinv.base.units import time_text
from ttinv.config.model import Change
from ttinv.config.schema import Config
from ttinv.models.epochs.fitting import ChangeFit
from ttinv.preparation.setup import Setup
from ttinv.survey.epochs import epoch_times
from ttinv.survey.picks import Survey
from ttinv.survey.repeats import repeated_share

_LARGE_CHANGE = 0.15
_POOR_FIT = 2.0  # times the first epoch's RMS residual, and times the errors


def check_epochs(config: Config, survey: Survey) -> Iterator[Message]:
    require_few_epochs(len(survey.epoch_labels), "Survey.epochs")
    model = config.model
    if survey.epochs is not None and not config.damped:
        raise InputError("An inversion of epochs needs a damped solution.")
    if unsolved := set((model.change or Change()).same_delays) - set(model.delays):
        raise InputError(f"model.change.same_delays: {min(unsolved)} is not among model.delays.")
    if (config.data.time_lapse or model.change) and not survey.epoch_labels:
        yield warning("The picks have only one epoch, so there is no change to solve for.")


def about_changes(fit: ChangeFit, model: xr.Dataset) -> Iterator[Message]:
    """Say which epochs there are, how much the ground changes, and how well the picks repeat."""
    setup = fit.lapse.setup
    survey = setup.survey
    counts = zip(survey.epoch_labels, np.bincount(survey.epoch_index), strict=True)
    listed = first_few((f"{name} ({count:,} picks)" for name, count in counts), 12)
    yield note(
        f"Epochs, in order: {listed}. {repeated_share(survey):.0%} of the picks are repeated in "
        "another epoch."
    )
    durations = np.diff(epoch_times(survey.epoch_labels, setup.config.data.epoch_labels))
    if np.ptp(durations) > 0.01 * durations.max():
        yield note(
            "The change that is allowed between two epochs grows with the time between them."
        )
    change = (model["velocity_change"] / model["velocity"][0]).where(model["hit_count"] > 0)
    yield note(
        f"Velocity changes by {change.min():+.1%} to {change.max():+.1%} from the first epoch."
    )
    if (unpaired := np.flatnonzero(model["unpaired"].values)).size:
        yield note(
            f"{unpaired.size:,} picks differ from their repeats far more than the rest do, so they "
            f"count for little in the change: {survey.where(unpaired)}."
        )
    if not fit.converged:
        yield note(
            f"The change has not converged: the last of its {fit.steps} steps still moved a node "
            f"by {fit.last_move:.0%}. More steps would begin to fit the noise."
        )
    yield from _about_rays(fit.lapse.setup, change)
    yield from _about_fit(fit, model)


def _about_rays(setup: Setup, change: xr.DataArray) -> Iterator[Message]:
    """Warn if the relative `change` of velocity is too large for the rays to show it truly."""
    if setup.layout.kind != "bent" and np.abs(change).max() > _LARGE_CHANGE:
        yield warning("So large a change bends the rays. Compare a run with rays.kind: bent.")
    if not setup.survey.is_line and change.min() < -_LARGE_CHANGE:
        yield warning(
            "First arrivals go round ground that has become much slower. The true fall of velocity "
            "may be far greater than its interval says, and changes beside it may be false."
        )


def _about_fit(fit: ChangeFit, model: xr.Dataset) -> Iterator[Message]:
    """Warn of delays that were not asked for, and of epochs that the model fits poorly."""
    lapse = fit.lapse
    survey, sensors = lapse.setup.survey, lapse.sensors
    # The variance of the best epoch's picks, in units of their errors.
    least = max(fit.variances.noise.min(), 1) if survey.errors is None else 1
    for kind in ("source", "receiver"):
        variance = fit.variances.sensors[sensors.kinds == kind].max(initial=0)
        if variance > least and kind not in sensors.reported:
            size = time_text(lapse.usual_error * np.sqrt(variance), survey.units.time)
            yield warning(
                f"The times of each {kind} shift by about {size} between the epochs. The change "
                f"allows for that, but the predicted times do not. Set model.delays: {kind}."
            )
    rms = model["epoch_rms"].values
    if (poor := rms > _POOR_FIT * max(rms[0], np.sqrt(2 * least * np.mean(lapse.errors**2)))).any():
        bounds = lapse.setup.config.model.bounds
        names = first_few(np.array(survey.epoch_labels)[poor])
        yield warning(
            f"These epochs fit far worse than the first: {names}. "
            f"Check their picks{' and model.bounds' if bounds.min or bounds.max else ''}."
        )
