"""Made-up surveys: sensors, a true model, and noisy times through it."""

from dataclasses import replace

import numpy as np

from ttinv.arrays import Array
from ttinv.config.base import VelocityGradient
from ttinv.config.schema import Config
from ttinv.config.synthetic import Synthetic
from ttinv.coordinates import downwards
from ttinv.errors import InputError
from ttinv.features.anisotropy.forward import LAWS, ellipses_of
from ttinv.mesh import fitting
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import in_polygon
from ttinv.rays.direct import direct_rays
from ttinv.rays.pieces import pieces_of
from ttinv.rays.tracers import bent_tracer
from ttinv.survey.picks import Survey
from ttinv.survey.reading import set_aside_unusable, stated_errors
from ttinv.units import Units


def _sensor_pairs(made: Synthetic, down: float, rng: np.random.Generator) -> tuple[Array, Array]:
    low, high = np.sort(made.box, axis=0)
    if made.geometry in ("ring", "stations"):
        turn = 2 * np.pi * np.arange(made.sources) / made.sources
        ring = (1 + np.column_stack([np.cos(turn), np.sin(turn)])) / 2
        sensors = low + (high - low) * (ring if made.geometry == "ring" else rng.random(ring.shape))
        first, second = np.triu_indices(made.sources, 1)
        return sensors[first], sensors[second]
    if made.geometry == "crosshole":
        lines = (low, [low[0], high[1]]), ([high[0], low[1]], high)
    else:
        top = (low if down > 0 else high)[1]
        lines = (([low[0], top], [high[0], top]),) * 2
    sources, receivers = (
        np.linspace(*line, count)
        for line, count in zip(lines, (made.sources, made.receivers), strict=True)
    )
    return np.repeat(sources, made.receivers, axis=0), np.tile(receivers, (made.sources, 1))


def true_velocity(made: Synthetic, mesh: Mesh, epoch: int = 0) -> Array:
    """The true model at the cell centres."""
    low, high = np.sort(made.box, axis=0)
    centres = mesh.centres
    if mesh.spherical:
        centres[:, 0] -= 360 * np.round((centres[:, 0] - (low[0] + high[0]) / 2) / 360)
    levels = mesh.down * centres[:, 1]
    if isinstance(made.velocity, VelocityGradient):
        velocity = np.interp(
            levels,
            sorted(mesh.down * np.array([low[1], high[1]])),
            [made.velocity.top, made.velocity.bottom],
        )
    else:
        velocity = np.full(mesh.size, made.velocity)
    for layer in sorted(made.layers, key=lambda layer: mesh.down * layer.top):
        velocity[levels > mesh.down * layer.top] = layer.velocity
    for shape in [*made.shapes, *[*made.epochs.values(), []][epoch]]:
        if shape.polygon:
            velocity[in_polygon(mesh, np.array(shape.polygon))] = shape.velocity
        else:
            velocity[np.hypot(*(centres - shape.centre).T) < shape.radius] = shape.velocity
    if board := made.checkerboard:
        velocity *= 1 + board.amplitude * (-1.0) ** ((centres - low) // board.size).sum(axis=1)
    return velocity


def _times(made: Synthetic, mesh: Mesh, sources: Array, receivers: Array, slowness: Array) -> Array:
    true = made.anisotropy
    law = LAWS["elliptical" if mesh.axes[1] == "z" else "azimuthal"]
    axis = np.exp(2j * np.radians(true.fast_direction if true else 0))
    fast = np.full(mesh.size, law.radius(true.size) * axis if true else 0)
    if made.bent or made.geometry == "surface":
        trace = bent_tracer(mesh, sources, receivers, None, nodes=2)
        ellipses = ellipses_of(mesh, fast) if true else None
        rays = trace(slowness, ellipses)
        if not true:
            return rays.matrix @ slowness
        pieces = trace.pieces(rays, slowness, ellipses)
    else:
        matrix = direct_rays(mesh, sources, receivers, False)
        if not true:
            return matrix @ slowness
        pieces = pieces_of(mesh, matrix, sources, receivers)
    return (
        pieces.scaled(law.factor(fast, pieces.lengths.indices, pieces.doubled_angles).value)
        @ slowness
    )


def make_survey(config: Config) -> Survey:
    data = config.data
    made = config.data.synthetic
    assert made is not None
    if not (config.units.length and config.units.time and data.coordinates):
        raise InputError("data.synthetic: needs units.length, units.time and data.coordinates.")
    units = Units(config.units.length, config.units.time)
    rng = np.random.default_rng(config.seed)
    sources, receivers = _sensor_pairs(made, downwards(data.coordinates), rng)
    if not (count := len(sources)):
        raise InputError("data.synthetic.sources: a survey needs two stations or more.")
    survey = Survey(
        sources, receivers, np.ones(count), data.coordinates, units,
        radius=data.radius or 0.0, files=("synthetic",), file=np.zeros(count, dtype=int),
        line=np.arange(count) + 1, row=np.arange(count),
    )  # fmt: skip
    x, z = ((float(low), float(high)) for low, high in np.sort(made.box, axis=0).T)
    step = max(x[1] - x[0], z[1] - z[0]) / made.cells
    if survey.spherical:
        if max(map(abs, z)) > 90:
            raise InputError("data.synthetic.box: corners are [lon, lat], with latitudes up to 90.")
        x, z = fitting.arc_ranges(sources, receivers, False)
        edges = fitting.longitude_edges(x, step), fitting.latitude_edges(z, step)
    else:
        edges = (
            np.linspace(*x, round((x[1] - x[0]) / step) + 2),
            np.linspace(*z, round((z[1] - z[0]) / step) + 2),
        )
    mesh = Mesh(*edges, data.coordinates, survey.radius)
    epochs = range(max(len(made.epochs), 1))
    times = np.concatenate(
        [
            _times(made, mesh, sources, receivers, 1 / true_velocity(made, mesh, each))
            for each in epochs
        ]
    )
    if made.epochs:
        survey = replace(
            survey.subset(np.tile(np.arange(count), len(epochs))),
            epochs=np.repeat(epochs, count),
            epoch_names=tuple(made.epochs),
            line=np.arange(times.size) + 1,
            row=np.arange(times.size),
        )
    noise = made.noise.absolute + made.noise.relative * times
    times = times + noise * rng.normal(size=times.size)
    errors = stated_errors(data, times) if data.error or not noise.any() else noise
    return set_aside_unusable(replace(survey, times=times, errors=errors), data, {})
