"""The first steps of a run: read the picks, settle the config, and lay out the mesh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ttinv.base.errors import InputError
from ttinv.base.limits import require_few_periods
from ttinv.base.messages import Message, notes_and_warnings, warning
from ttinv.config.changes import changed
from ttinv.config.loading import ConfigLike, load_config
from ttinv.config.schema import Config
from ttinv.config.validation import settled
from ttinv.datasets.contours import check_contours
from ttinv.models.epochs.messages import check_epochs
from ttinv.models.ground.messages import check_ground
from ttinv.preparation.boundaries import with_boundaries
from ttinv.preparation.defaults import default_parameter, with_defaults, with_learning
from ttinv.preparation.layout import lay_out, ray_kind
from ttinv.preparation.setup import Setup
from ttinv.sentences.settings import about_settings
from ttinv.survey.picks import Survey
from ttinv.survey.placing.checks import with_check_messages
from ttinv.survey.placing.kind import Kind
from ttinv.survey.placing.stations import station_warnings, unreversed_warnings
from ttinv.survey.reading import read_picks
from ttinv.synthetic.survey import simulate


def read_survey(config: ConfigLike) -> Survey:
    """Read the picks that a config names, of all periods, or else pick or simulate them.

    Parameters
    ----------
    config : str, path or mapping
        A YAML file, its contents, or what `load_config` gave.

    Returns
    -------
    Survey
        In the config's units, or else in the file's.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.read_survey(config).sources.shape
    (441, 2)
    """
    config = load_config(config)
    if config.data.records:
        from ttinv.picking.survey import picked_survey

        return with_boundaries(config, picked_survey(config))
    if config.data.synthetic is None:
        return with_boundaries(config, read_picks(config))
    return simulate(config).survey


def periods_of(config: Config, survey: Survey) -> list[float]:
    """Return the periods to invert, or an empty list if the picks have no periods."""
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
    """Return the setup of one inversion. The config must choose one period of `survey`."""
    if len(periods := periods_of(config, survey)) > 1:
        raise InputError(
            f"The picks have {len(periods)} periods. Choose one with data.periods, or use the "
            "workflow."
        )
    return next(set_up_periods(config, survey))


def set_up_periods(config: Config, survey: Survey) -> Iterator[Setup]:
    """Yield the setup of each period that the config asks for. All periods share one layout."""
    survey = with_boundaries(config, survey)
    messages = [
        *check_ground(config, survey),
        *check_contours(config, survey),
        *check_epochs(config, survey),
    ]
    rays = ray_kind(config, survey)
    config = settled(config, survey.units, survey.coordinates, rays, survey.errors is not None)
    config = with_learning(config, survey)
    layout = lay_out(config, survey)
    config = config.model_copy(update={"regularization": with_defaults(config, survey)})
    periods = periods_of(config, survey)
    for period in periods:
        chosen = config.at_period(period) if len(periods) > 1 else config
        yield _completed(Setup(chosen, survey.at_period(period), layout), messages)
    if not periods:
        yield _completed(Setup(config, survey, layout), messages)


def _completed(setup: Setup, messages: list[Message]) -> Setup:
    """Return the setup of one period with its default parameter, and with notes on its picks."""
    config, survey, layout = setup.config, setup.survey, setup.layout
    if is_open := config.model.parameter is None:
        config = changed(config, {"model.parameter": default_parameter(config, survey)})
    survey = with_check_messages(
        survey, bool(config.model.delays) or survey.site.kind == Kind.LINE_WITH_HOLES
    )
    solved = [*config.model.delays, *(config.data.correlated_errors or [])]
    of_layout = map(warning, [*unreversed_warnings(survey), *station_warnings(survey, solved)])
    messages = [*of_layout, *about_settings(config, survey, layout), *messages]
    notes, warnings = notes_and_warnings(messages)
    survey = replace(survey, notes=(*survey.notes, *notes), warnings=(*survey.warnings, *warnings))
    return Setup(config, survey, layout, is_parameter_open=is_open)
