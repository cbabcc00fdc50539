"""One run, ready to invert: its settled config, its checked picks and its layout."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttinv.config.schema import Config
from ttinv.config.validation import settled
from ttinv.errors import InputError
from ttinv.forward.statics import Statics
from ttinv.limits import require_few_epochs, require_few_periods
from ttinv.pipeline.layout import (
    Layout,
    lay_out,
    on_given_ground,
    ray_kind,
)
from ttinv.pipeline.norm import with_defaults
from ttinv.survey.geometry.checks import checked
from ttinv.survey.geometry.kind import Kind
from ttinv.survey.picks import Survey


@dataclass(frozen=True)
class Setup:
    """One run, ready to invert: its config with nothing left open, its picks and its layout."""

    config: Config
    survey: Survey
    layout: Layout

    @property
    def frequency(self) -> float | None:
        """`rays.frequency`, per the survey's unit of time."""
        hertz = self.config.rays.frequency
        return hertz and hertz / self.survey.units.factor("s")

    @property
    def further_blocks(self) -> bool:
        """Whether the cells have more than one slowness each."""
        return bool(self.config.model.anisotropy or self.survey.epoch_labels)

    @cached_property
    def statics(self) -> Statics:
        survey = self.survey
        return Statics.of(
            self.config.model.delays, survey.sources, survey.receivers, survey.epoch_index
        )


def periods_of(config: Config, survey: Survey) -> list[float]:
    """The periods to invert; none if the picks have no periods."""
    present = [] if survey.periods is None else np.unique(survey.periods).tolist()
    asked = config.data.periods
    require_few_periods(len(asked or present))
    if missing := [period for period in asked or [] if period not in present]:
        listed = ", ".join(f"{period:g}" for period in present) or "none"
        raise InputError(
            f"data.periods: no pick has the period {missing[0]:g}. The periods are: {listed}."
        )
    return sorted(set(asked or present))


def set_up(config: Config, survey: Survey) -> Setup:
    """`survey` is all that was read; the config must leave one period of it."""
    require_few_epochs(len(survey.epoch_labels), "Survey.epochs")
    survey = on_given_ground(config, survey)
    if config.model.layers not in (None, 1) and not survey.is_line:
        raise InputError(
            "model.layers: needs a line of sensors along the surface, in a section. Shots may be "
            "buried."
        )
    config = settled(
        config,
        survey.units,
        survey.coordinates,
        ray_kind(config, survey),
        survey.errors is not None,
    )
    if survey.epochs is not None and not (config.damped and config.model.layers in (None, 1)):
        raise InputError("An inversion of epochs needs a damped solution, and no model.layers.")
    layout = lay_out(config, survey)
    _require_boreholes_on_line(config, survey)
    if len(periods := periods_of(config, survey)) > 1:
        raise InputError(
            f"The picks have {len(periods)} periods. Choose one with data.periods, or use the "
            "workflow."
        )
    config = config.model_copy(update={"regularization": with_defaults(config, survey)})
    survey = survey.at_period(periods[0]) if periods else survey
    survey = checked(survey, bool(config.model.delays) or survey.site.kind == Kind.LINE_WITH_HOLES)
    warnings = (*survey.warnings, *_doubts(config, survey, layout))
    notes = (*survey.notes, *_ground_notes(config, survey))
    return Setup(config, replace(survey, notes=notes, warnings=warnings), layout)


def _ground_notes(config: Config, survey: Survey) -> Iterator[str]:
    if survey.is_line and not survey.sensors[:, 1].any() and survey.coordinates == "elevation":
        yield (
            "The sensors have no heights, so the line is level. mesh.topography can give its "
            "ground."
        )
    bed = survey.site.bed
    if bed is not None and not config.model.water:
        yield (
            "One set of sensors lies level above the other. What is between them stays in the "
            "model; if it is water, model.water gives its velocity."
        )


def _require_boreholes_on_line(config: Config, survey: Survey) -> None:
    first, last = survey.sensors[[0, -1], 0]
    for number, borehole in enumerate(config.model.boreholes, 1):
        if not first <= borehole.x <= last:
            raise InputError(
                f"model.boreholes.{number}: x = {borehole.x:g} lies off the line, which runs from "
                f"{first:g} to {last:g}."
            )


def _doubts(config: Config, survey: Survey, layout: Layout) -> Iterator[str]:
    """Warnings on settings that do not suit the picks. Hopeless bounds are an error."""
    model = config.model
    apparent = survey.distances / survey.times
    unit = survey.units.velocity
    seen = f"the apparent velocities are {apparent.min():.3g} to {apparent.max():.3g} {unit}"
    too_low = (model.bounds.max or np.inf) < apparent.min() / 2
    if (model.bounds.min or 0) > 2 * apparent.max() or too_low:
        raise InputError(
            f"model.bounds: no model within them comes near the picks, as {seen}. Check their unit."
        )
    given = {"model.reference": getattr(model.reference, "top", model.reference)}
    given |= {f"model.fixed.{number}": each.velocity for number, each in enumerate(model.fixed, 1)}
    for key, velocity in given.items():
        if isinstance(velocity, float) and not apparent.min() / 30 < velocity < 30 * apparent.max():
            yield f"{key} is {velocity:g} {unit}, but {seen}. Check its unit."
    if layout.kind == "straight" and survey.is_line:
        yield (
            "All sensors lie on the surface, where straight rays see nothing below. "
            f"{how_to_bend(config)}"
        )
    if (hertz := config.rays.frequency) and hertz / survey.units.factor(
        "s"
    ) * survey.times.max() < 0.5:
        yield (
            f"rays.frequency is {hertz:g} Hz, at which half a period is longer than any travel "
            "time. Check its unit."
        )
    if (config.data.time_lapse or model.change) and not survey.epoch_labels:
        yield "The picks have only one epoch, so there is no change to solve for."
    if model.boreholes and model.layers in (None, 1):
        yield "model.boreholes are not used by a smooth model. Set model.layers."
    if layout.mesh.size < 3 and config.mesh.cell_size:
        yield (
            f"mesh.cell_size leaves only {layout.mesh.size} cells. On the sphere it is in degrees."
        )


def how_to_bend(config: Config) -> str:
    """The settings that bend the rays, with all that must change beside them."""
    also = {
        "solver.kind: regularized and a beta above 0": not config.damped,
        "no mesh.near_rays": config.mesh.near_rays is not None,
        "no rays.check_bending": config.rays.check_bending is True,
    }
    needed = [setting for setting, wanted in also.items() if wanted]
    return f"Use rays.kind: bent{', with ' * bool(needed)}{' and '.join(needed)}."
