"""The times of a synthetic survey through its true model, with noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.config.schema import Config
from ttinv.models.anisotropy.forward import LAWS, ellipses_of
from ttinv.rays.direct import direct_rays
from ttinv.rays.matrix import Rays, chosen_rays
from ttinv.rays.pieces import pieces_of
from ttinv.rays.tracers import bent_tracer
from ttinv.survey.picks import Survey
from ttinv.survey.reading import set_aside_unusable, stated_errors
from ttinv.synthetic.sensors import planned_survey
from ttinv.synthetic.truth import Truth


class Simulation(NamedTuple):
    """A synthetic `survey`, with its times before the noise and the `rays` of its first epoch."""

    survey: Survey
    truth: Truth
    exact_times: Array
    rays: Rays


def _true_times(truth: Truth, epoch: int) -> tuple[Array, Rays]:
    """Return each pick's time through the true model of one epoch, and its ray.

    With anisotropy, each piece of a ray is scaled by a factor that depends on its direction.
    """
    layout, survey = truth.layout, truth.survey
    mesh, ends = layout.mesh, (survey.sources, survey.receivers)
    slowness = 1 / truth.velocity(mesh, epoch)
    anisotropy = truth.spec.anisotropy
    law = LAWS["elliptical" if mesh.axes[1] == "z" else "azimuthal"]
    axis = np.exp(2j * np.radians(anisotropy.fast_direction if anisotropy else 0))
    fast = np.full(mesh.size, law.amplitude(anisotropy.size) * axis if anisotropy else 0)
    if layout.kind == "bent":
        trace = bent_tracer(mesh, *ends, layout.sea or layout.boundary, nodes=2)
        ellipses = ellipses_of(mesh, fast) if anisotropy else None
        rays = trace(slowness, ellipses)
        pieces = trace.pieces(rays, slowness, ellipses) if anisotropy else None
    else:
        rays = Rays(direct_rays(mesh, *ends, survey.major))
        pieces = pieces_of(mesh, rays.matrix, *ends) if anisotropy else None
    if pieces is None:
        return rays.matrix @ slowness, rays
    factors = law.factor(fast, pieces.lengths.indices, pieces.doubled_angles).value
    return pieces.scaled(factors) @ slowness, rays


def _gap_warnings(truth: Truth) -> list[str]:
    """Warn if sensors lie above the user's model, whose top velocity then fills the gap."""
    survey = truth.survey
    if not truth.given or survey.coordinates not in ("depth", "elevation"):
        return []
    heights = truth.given.heights_above(survey.sensors)
    if truth.config.model.water or not heights.any():
        return []
    return [
        f"data.synthetic.velocity: {np.count_nonzero(heights):,} sensors lie up to "
        f"{heights.max():.3g} {survey.units.length} above the top of the model. The gap is filled "
        "with the top velocity, which lengthens the times. Check that both have the same datum."
    ]


def simulate(config: Config) -> Simulation:
    """Return the survey that `data.synthetic` describes, repeated with new noise for each epoch.

    The picks' errors are the noise's standard deviation, unless `data.error` gives others.
    """
    data = config.data
    rng = np.random.default_rng(config.seed)
    planned = planned_survey(config, rng)
    truth = Truth(config, planned)
    spec, count = truth.spec, planned.size
    first, rays = _true_times(truth, 0)
    later = [_true_times(truth, epoch)[0] for epoch in range(1, len(spec.epochs))]
    exact = np.concatenate([first, *later])
    survey = replace(planned.subset(np.arange(exact.size) % count), row=np.arange(exact.size))
    if spec.epochs:
        epochs = np.arange(exact.size) // count
        survey = replace(survey, epochs=epochs, epoch_names=tuple(spec.epochs))
        if isinstance(spec.geometry, str):
            survey = replace(survey, line=np.arange(exact.size) + 1)
    noise_std = spec.noise.absolute + spec.noise.relative * exact
    times = exact + noise_std * rng.normal(size=exact.size)
    errors = stated_errors(data, times) if data.error or not noise_std.any() else noise_std
    survey = set_aside_unusable(replace(survey, times=times, errors=errors), data, {})
    survey = replace(survey, warnings=(*survey.warnings, *_gap_warnings(truth)))
    used = np.asarray(survey.row)
    if rays.points is not None:  # only bent rays are kept, to be drawn
        rays = chosen_rays(rays, used[used < count])
    return Simulation(survey, truth, exact[used], rays)
