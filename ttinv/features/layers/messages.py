"""Checks, notes and warnings about layers."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.config.model import Regularization
from ttinv.config.schema import Config
from ttinv.errors import InputError
from ttinv.features.layers.count import Candidate
from ttinv.messages import Message, note, warning
from ttinv.preparation.norm import with_defaults
from ttinv.preparation.setup import Run, Setup
from ttinv.survey.picks import Survey

_CLARITY = {10.0: "clear", 2.0: "likely", -np.inf: "doubtful"}  # from these margins up


def check(config: Config, survey: Survey) -> Iterator[Message]:
    """Refuse layers without a line and boreholes off the line, and warn of unused boreholes."""
    is_layered = config.model.layered
    if is_layered and not survey.is_line:
        raise InputError(
            "model.layers: needs a line of sensors along the surface, in a section. Shots may be "
            "buried."
        )
    first, last = survey.sensors[[0, -1], 0]
    for number, borehole in enumerate(config.model.boreholes, 1):
        if not first <= borehole.x <= last:
            raise InputError(
                f"model.boreholes.{number}: x = {borehole.x:g} lies off the line, which runs from "
                f"{first:g} to {last:g}."
            )
    if config.model.boreholes and not is_layered:
        yield warning("model.boreholes are not used by a smooth model. Set model.layers.")


def about_model(run: Run, model: xr.Dataset) -> Iterator[Message]:
    yield from map(note, _notes(model))
    yield from map(warning, _warnings(model, run.setup, Candidate(run.fit)))


def _notes(model: xr.Dataset) -> Iterator[str]:
    about = model.attrs
    if "layers_margin" in about:
        margin = about["layers_margin"]
        clarity = next(word for least, word in _CLARITY.items() if margin >= least)
        found = "no interface" if about["layers"] == 1 else f"{about['layers']} layers"
        tried = ", ".join(map(str, model["candidate_layers"].values))
        reason = f"twice its log evidence is {margin:.3g} above that of any other number"
        if np.isinf(margin):
            reason = "every fit shows that many"
        elif margin < 0:
            reason = "a fit with other layers is likelier, but not all its interfaces are real"
        yield f"Of {tried} layers, the picks support {found}. The choice is {clarity}: {reason}."
    for number in model["interface"].values if "interface" in model.dims else ():
        one = model.sel(interface=number)
        depth = one["interface_depth"]
        yield (
            f"Interface {number} lies {depth.min():.3g} to {depth.max():.3g} {depth.units} below "
            f"the ground. Velocity changes by a factor of {one['interface_jump']:.2g} across it."
        )


def _warnings(model: xr.Dataset, setup: Setup, chosen: Candidate) -> Iterator[str]:
    if chosen.cells is None:
        return
    if chosen.real_layers < chosen.layers:
        yield (
            f"Only {chosen.real_layers - 1} of {chosen.layers - 1} interfaces have a clear jump of "
            "velocity, so the picks hardly place the rest. Try model.layers: auto."
        )
    if (scale := model.attrs["error_scale"]) > 1.2:
        yield (
            f"{chosen.layers} layers miss the picks by {scale:.3g} times their stated errors. The "
            "intervals allow for that. Compare with the smooth model."
        )
    if unused := list(_cell_settings(setup)):
        yield f"These shape only a smooth model, so were not used: {', '.join(unused)}."


def _cell_settings(setup: Setup) -> Iterator[str]:
    config = setup.config
    plain = config.model_copy(update={"regularization": Regularization()})
    given = {
        "regularization": config.regularization != with_defaults(plain, setup.survey),
        "model.reference": config.model.reference != "auto",
        "solver.beta": config.solver.beta not in ("auto", "evidence"),
        "solver.chi2": config.solver.chi2 != 1,
        "rays.frequency": config.rays.frequency,
    }
    return (key for key, used in given.items() if used)
