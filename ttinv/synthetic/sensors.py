"""The sensors of a synthetic survey: a standard layout, or the user's own."""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import Units
from ttinv.config.base import Range
from ttinv.config.loading import local_path
from ttinv.config.model import SurfaceFile
from ttinv.config.schema import Config
from ttinv.config.synthetic import GeometryFile, Synthetic, VelocityFile
from ttinv.geometry.coordinates import downwards
from ttinv.io.models import read_model
from ttinv.preparation.boundaries import on_ground, with_boundaries
from ttinv.survey.picks import Survey
from ttinv.survey.reading import read_picks


def planned_survey(config: Config, rng: np.random.Generator) -> Survey:
    """Return the survey of `data.synthetic` within its boundaries. All its times are still 1."""
    spec = config.data.synthetic
    assert spec is not None
    if isinstance(spec.geometry, GeometryFile):
        select = config.data.select.model_copy(update={"velocity": Range()})
        data = config.data.model_copy(update={"picks": [spec.geometry.file], "select": select})
        survey = read_picks(config.model_copy(update={"data": data}))
    else:
        survey = _standard_survey(config, spec, rng)
    if isinstance(spec.velocity, VelocityFile) and config.mesh.topography == "auto":
        ground = read_model(local_path(spec.velocity.file), survey.coordinates, survey.units).ground
        if len(ground) and survey.is_line:  # an earlier result brings its own topography
            survey = on_ground(survey, ground, "data.synthetic.velocity")
            survey = replace(survey, ground=np.vstack([survey.ground, ground]))
    return with_boundaries(config, survey)


def _standard_survey(config: Config, spec: Synthetic, rng: np.random.Generator) -> Survey:
    data = config.data
    if not (config.units.length and config.units.time and data.coordinates):
        raise InputError("data.synthetic: needs units.length, units.time and data.coordinates.")
    sources, receivers = _sensor_pairs(spec, downwards(data.coordinates), rng)
    if spec.geometry == "surface" and isinstance(config.mesh.topography, SurfaceFile):
        sources[:, 1] = receivers[:, 1] = 0  # without heights, they are put on that ground
    if not (count := len(sources)):
        raise InputError("data.synthetic.sources: a survey needs two stations or more.")
    return Survey(
        sources,
        receivers,
        np.ones(count),
        data.coordinates,
        Units(config.units.length, config.units.time),
        radius=data.radius or 0.0,
        files=("synthetic",),
        file=np.zeros(count, dtype=int),
        line=np.arange(count) + 1,
        row=np.arange(count),
    )


def _sensor_pairs(spec: Synthetic, down: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the source and the receiver of each pick, both as (picks, 2).

    A ring or scattered stations pair every sensor with every other. Two boreholes or a surface line
    pair each source with each receiver. `down` is positive if the second axis points downwards.
    """
    assert spec.box is not None
    low, high = np.sort(spec.box, axis=0)
    if spec.geometry in ("ring", "stations"):
        angles = 2 * np.pi * np.arange(spec.sources) / spec.sources
        ring = (1 + np.column_stack([np.cos(angles), np.sin(angles)])) / 2
        sensors = low + (high - low) * (ring if spec.geometry == "ring" else rng.random(ring.shape))
        first, second = np.triu_indices(spec.sources, 1)
        return sensors[first], sensors[second]
    if spec.geometry == "crosshole":
        lines = (low, [low[0], high[1]]), ([high[0], low[1]], high)
    else:
        top = (low if down > 0 else high)[1]
        lines = (([low[0], top], [high[0], top]),) * 2
    sources, receivers = (
        np.linspace(*line, count)
        for line, count in zip(lines, (spec.sources, spec.receivers), strict=True)
    )
    return np.repeat(sources, spec.receivers, axis=0), np.tile(receivers, (spec.sources, 1))
