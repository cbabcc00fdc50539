"""Checks, notes and warnings about the model of the ground and its layers."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.base.errors import InputError
from ttinv.base.messages import Message, note, warning
from ttinv.base.units import time_text
from ttinv.config.model import Regularization
from ttinv.config.schema import Config
from ttinv.io.horizons import LIKELY
from ttinv.io.phrases import listed
from ttinv.models.ground.choice import LineFits
from ttinv.models.ground.conflicts import about_conflicts
from ttinv.models.ground.prior import GRADUAL, SHARP, UNIFORM
from ttinv.models.run import FittedRun, Ground
from ttinv.survey.picks import Survey

_CLEAR_LEAD = 10.0  # in twice the log evidence, between a sharp and a gradual interface
_CLARITY = {0.95: "clear", LIKELY: "likely", 0.0: "open"}  # from these probabilities up


def check_ground(config: Config, survey: Survey) -> Iterator[Message]:
    """Refuse layers without a line and boreholes off the line, and warn of unused settings."""
    is_layered = config.model.layered
    if (is_layered or config.regularization.ground) and not survey.is_line:
        raise InputError(
            f"{'model.layers' if is_layered else 'regularization.ground'}: needs a line of sensors "
            "along the surface, in a section. Shots may be buried."
        )
    first, last = survey.sensors[[0, -1], 0]
    for number, borehole in enumerate(config.model.boreholes, 1):
        if not first <= borehole.x <= last:
            raise InputError(
                f"model.boreholes.{number}: x = {borehole.x:g} lies off the line, which runs from "
                f"{first:g} to {last:g}."
            )
    if config.model.boreholes and not is_layered:
        yield note(
            "model.boreholes are not used by a model without layers, except that the report "
            "compares their depths. To fit them, set model.layers."
        )
    given = {
        "regularization": config.regularization
        not in (Regularization(), Regularization(ground=True)),
        "model.reference": config.model.reference != "auto",
        "model.parameter": config.model.parameter == "slowness",
        "solver.beta": config.solver.beta not in ("auto", "evidence"),
        "solver.chi2": config.solver.chi2 != 1,
        "rays.frequency": config.rays.frequency,
    }
    if is_layered and (unused := [key for key, is_given in given.items() if is_given]):
        yield warning(
            f"model.layers has its own prior, so these are not used: {', '.join(unused)}."
        )


def about_ground(run: FittedRun, ground: Ground, model: xr.Dataset) -> Iterator[Message]:
    """Report on the errors of the picks, on the choice of layers, and on the interfaces."""
    yield from _about_errors(run, model)
    yield from _about_convergence(ground)
    yield from about_conflicts(run, ground)
    if ground.final and run.setup.config.solver.misfit != "l2":
        yield note("solver.misfit is not used, as the ground has its own robust misfit.")
    if "layers_margin" in model.attrs:
        yield note(_about_choice(model))
    if "interface" in model.dims:
        yield from _about_interfaces(ground.fits, model)


def _about_convergence(ground: Ground) -> Iterator[Message]:
    """Name the fits that did not converge, except one that is the model and has its own warning."""
    own = ground.final and ground.shape
    made = ground.fits.made
    if names := sorted(shape.name for shape in made if shape != own and not made[shape].converged):
        yield note(
            f"These fits of the ground did not converge: {listed(names)}. Their evidence may be "
            "too low. Raise solver.max_steps."
        )
    if not ground.has_settled:
        yield note(
            "The last steps, with rays through the cells, did not converge, so the cells may fit "
            "the picks less well than the ground does."
        )


def _about_errors(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Report the trigger errors, and how the picks' errors grow or compare with the stated ones."""
    survey = run.setup.survey
    unit = survey.units.time
    if "trigger_error" in model:
        errors = model["trigger_error"].values
        worst = np.argmax(np.abs(errors))
        yield note(
            f"The shots' trigger errors are {time_text(np.sqrt(np.mean(errors**2)), unit)} RMS. "
            f"The largest is {time_text(errors[worst], unit)}, at x = {survey.sources[worst, 0]:g}."
        )
    if survey.errors is None:
        ends = model["time_error"].values[np.argsort(survey.distances)[[0, -1]]]
        near, far = (time_text(each, unit) for each in ends)
        yield note(f"The picks' errors are {near} at the shortest offset and {far} at the longest.")
    elif (scale := model.attrs["error_scale"]) > 1.2:
        yield warning(
            f"The picks scatter {scale:.3g} times their stated errors. The model and its intervals "
            "allow for that. Check the errors, and their unit."
        )


def _about_choice(model: xr.Dataset) -> str:
    """Say how many layers `auto` chose, and how clear that choice is."""
    layers, counts = model.attrs["layers"], model["candidate_layers"].values
    found = "no interface" if layers == 1 else f"{layers} layers"
    if counts.size == 1:
        unseen = " The choice is open only for a gradual change or a small contrast."
        return f"The picks support {found}, and no other number of layers.{unseen * (layers == 1)}"
    chances = model["candidate_probability"].values
    clarity = next(word for least, word in _CLARITY.items() if chances.max() >= least)
    each = [
        f"{min(chance, 0.99):.0%} for {count}"
        for count, chance in zip(counts, chances, strict=True)
    ]
    return (
        f"The picks support {found}. The choice is {clarity}: the probability of the number of "
        f"layers is about {listed(each)}."
    )


def _is_sharpness_open(fits: LineFits) -> bool:
    """Return whether a sharp and a gradual interface explain the picks about equally well."""
    return abs(fits.fit(fits.best([SHARP, UNIFORM])).score - fits.fit(GRADUAL).score) < _CLEAR_LEAD


def _about_interfaces(fits: LineFits, model: xr.Dataset) -> Iterator[Message]:
    for number in model["interface"].values:
        one = model.sel(interface=number)
        width = one["interface_width"]
        yield note(
            f"Across interface {number}, velocity changes by a factor of "
            f"{one['interface_jump']:.2g} over about {width.median():.2g} {width.units}."
        )
    count = model.sizes["interface"]
    if count == 1 and _is_sharpness_open(fits):
        yield note(
            "The picks cannot tell a sharp interface from a gradual one. The depth is that of the "
            "middle of the transition, and its interval allows for both."
        )
    if unseen := [str(n) for n in model["interface"].values[model["interface_distinct"] == 0]]:
        advice = "" if "layers_margin" in model.attrs else " Try model.layers: auto."
        yield warning(
            f"Only {count - len(unseen)} of {count} interfaces have a clear jump of velocity, so "
            f"the picks hardly place interface {listed(unseen)}.{advice}"
        )
