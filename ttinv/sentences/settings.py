"""Notes and warnings about settings that may not suit the picks."""

from collections.abc import Iterator

import numpy as np

from ttinv.base.errors import InputError
from ttinv.base.messages import Message, note, warning
from ttinv.config.schema import Config
from ttinv.preparation.layout import Layout
from ttinv.survey.picks import Survey
from ttinv.survey.placing.bodies import surrounds_body


def about_settings(config: Config, survey: Survey, layout: Layout) -> Iterator[Message]:
    """Yield what the user should know before the inversion. Hopeless bounds raise InputError."""
    if survey.is_line and not survey.sensors[:, 1].any() and survey.coordinates == "elevation":
        yield note(
            "The sensors have no heights, so the line is level. mesh.topography can give its "
            "ground."
        )
    if survey.site.bed is not None and not config.model.water:
        yield note(
            "One set of sensors lies level above the other. What is between them stays in the "
            "model; if it is water, model.water gives its velocity."
        )
    if config.model.water and survey.site.bed is not None and survey.seabed is None:
        yield warning(
            "The bed was guessed, as straight lines between the instruments on it. Any hill or "
            "hollow between them distorts the velocities below. Give the bathymetry as mesh.seabed."
        )
    if not config.data.synthetic and surrounds_body(survey):
        yield note(
            "The sensors seem to go round a body. If there is air outside it, set mesh.outline, "
            "so that rays stay inside."
        )
    yield from _about_velocities(config, survey)
    if layout.kind == "straight" and survey.is_line:
        yield warning(
            "All sensors lie on the surface, where straight rays see nothing below. "
            + how_to_bend(config)
        )
    hertz = config.rays.frequency
    if hertz and hertz * survey.times.max() / survey.units.factor("s") < 0.5:
        yield warning(
            f"rays.frequency is {hertz:g} Hz, at which half a period is longer than any travel "
            "time. Check its unit."
        )
    if layout.mesh.size < 3 and config.mesh.cell_size:
        yield warning(
            f"mesh.cell_size leaves only {layout.mesh.size} cells. On the sphere it is in degrees."
        )


def _about_velocities(config: Config, survey: Survey) -> Iterator[Message]:
    """Compare the velocities in the config with the picks, to catch a wrong unit."""
    model = config.model
    apparent = survey.distances / survey.times
    slowest, fastest = apparent.min(), apparent.max()
    unit = survey.units.velocity
    observed = f"the apparent velocities are {slowest:.3g} to {fastest:.3g} {unit}"
    if (model.bounds.min or 0) > 2 * fastest or (model.bounds.max or np.inf) < slowest / 2:
        raise InputError(
            f"model.bounds: no model within them comes near the picks, as {observed}. Check their "
            "unit."
        )
    given = {"model.reference": getattr(model.reference, "top", model.reference)}
    given |= {f"model.fixed.{number}": each.velocity for number, each in enumerate(model.fixed, 1)}
    for key, velocity in given.items():
        if isinstance(velocity, float) and not slowest / 30 < velocity < 30 * fastest:
            yield warning(f"{key} is {velocity:g} {unit}, but {observed}. Check its unit.")


def how_to_bend(config: Config) -> str:
    """Return the advice to use bent rays, with every other setting that must change for them."""
    obstacles = {
        "solver.kind: regularized and a beta above 0": not config.damped,
        "no mesh.near_rays": config.mesh.near_rays is not None,
        "no rays.check_bending": config.rays.check_bending is True,
    }
    needed = " and ".join(setting for setting, applies in obstacles.items() if applies)
    return f"Use rays.kind: bent, with {needed}." if needed else "Use rays.kind: bent."
