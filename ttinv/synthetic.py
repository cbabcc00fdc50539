"""Synthetic surveys: sensors, a true model, and noisy times through that model."""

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


def _sensor_pairs(spec: Synthetic, down: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the source and the receiver of each pick, both as (picks, 2).

    A ring or scattered stations pair every sensor with every other. Two boreholes or a surface line
    pair each source with each receiver. `down` is positive if the second axis points downwards.
    """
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


def true_velocity(spec: Synthetic, mesh: Mesh, epoch: int = 0) -> Array:
    """Return the true velocity at each cell's centre, in the epoch with the index `epoch`.

    The layers are drawn over the background, then the bodies, and last the checkerboard.
    """
    low, high = np.sort(spec.box, axis=0)
    centres = mesh.centres
    if mesh.spherical:
        centres[:, 0] -= 360 * np.round((centres[:, 0] - (low[0] + high[0]) / 2) / 360)
    levels = mesh.down * centres[:, 1]
    if isinstance(spec.velocity, VelocityGradient):
        top_and_bottom = sorted(mesh.down * np.array([low[1], high[1]]))
        velocity = np.interp(levels, top_and_bottom, [spec.velocity.top, spec.velocity.bottom])
    else:
        velocity = np.full(mesh.size, spec.velocity)
    for layer in sorted(spec.layers, key=lambda layer: mesh.down * layer.top):
        velocity[levels > mesh.down * layer.top] = layer.velocity
    added = list(spec.epochs.values())[epoch] if epoch < len(spec.epochs) else []
    for shape in [*spec.shapes, *added]:
        if shape.polygon:
            velocity[in_polygon(mesh, np.array(shape.polygon))] = shape.velocity
        else:
            velocity[np.hypot(*(centres - shape.centre).T) < shape.radius] = shape.velocity
    if board := spec.checkerboard:
        velocity *= 1 + board.amplitude * (-1.0) ** ((centres - low) // board.size).sum(axis=1)
    return velocity


def _true_times(spec: Synthetic, mesh: Mesh, sources: Array, receivers: Array, epoch: int) -> Array:
    """Return each pick's time through the true model of one epoch, without noise.

    With anisotropy, each piece of a ray is scaled by a factor that depends on its direction.
    """
    slowness = 1 / true_velocity(spec, mesh, epoch)
    anisotropy = spec.anisotropy
    law = LAWS["elliptical" if mesh.axes[1] == "z" else "azimuthal"]
    axis = np.exp(2j * np.radians(anisotropy.fast_direction if anisotropy else 0))
    fast = np.full(mesh.size, law.amplitude(anisotropy.size) * axis if anisotropy else 0)
    if spec.bent or spec.geometry == "surface":
        trace = bent_tracer(mesh, sources, receivers, None, nodes=2)
        ellipses = ellipses_of(mesh, fast) if anisotropy else None
        rays = trace(slowness, ellipses)
        if not anisotropy:
            return rays.matrix @ slowness
        pieces = trace.pieces(rays, slowness, ellipses)
    else:
        matrix = direct_rays(mesh, sources, receivers, False)
        if not anisotropy:
            return matrix @ slowness
        pieces = pieces_of(mesh, matrix, sources, receivers)
    factors = law.factor(fast, pieces.lengths.indices, pieces.doubled_angles).value
    return pieces.scaled(factors) @ slowness


def _fine_mesh(spec: Synthetic, survey: Survey) -> Mesh:
    """Return the mesh on which the true times are computed: the box, or on a sphere the arcs."""
    x, z = ((float(low), float(high)) for low, high in np.sort(spec.box, axis=0).T)
    step = max(x[1] - x[0], z[1] - z[0]) / spec.cells
    if survey.spherical:
        if max(map(abs, z)) > 90:
            raise InputError("data.synthetic.box: corners are [lon, lat], with latitudes up to 90.")
        x, z = fitting.arc_ranges(survey.sources, survey.receivers, False)
        edges = [fitting.longitude_edges(x, step), fitting.latitude_edges(z, step)]
    else:
        edges = [np.linspace(low, high, round((high - low) / step) + 2) for low, high in (x, z)]
    return Mesh(edges[0], edges[1], survey.coordinates, survey.radius)


def make_survey(config: Config) -> Survey:
    """Return the survey that `data.synthetic` describes, repeated with new noise for each epoch.

    The picks' errors are the noise's standard deviation, unless `data.error` gives others.
    """
    data = config.data
    spec = data.synthetic
    assert spec is not None
    if not (config.units.length and config.units.time and data.coordinates):
        raise InputError("data.synthetic: needs units.length, units.time and data.coordinates.")
    units = Units(config.units.length, config.units.time)
    rng = np.random.default_rng(config.seed)
    sources, receivers = _sensor_pairs(spec, downwards(data.coordinates), rng)
    if not (count := len(sources)):
        raise InputError("data.synthetic.sources: a survey needs two stations or more.")
    survey = Survey(
        sources, receivers, np.ones(count), data.coordinates, units,
        radius=data.radius or 0.0, files=("synthetic",), file=np.zeros(count, dtype=int),
        line=np.arange(count) + 1, row=np.arange(count),
    )  # fmt: skip
    mesh = _fine_mesh(spec, survey)
    epochs = range(max(len(spec.epochs), 1))
    times = np.concatenate([_true_times(spec, mesh, sources, receivers, each) for each in epochs])
    if spec.epochs:
        survey = replace(
            survey.subset(np.tile(np.arange(count), len(epochs))),
            epochs=np.repeat(epochs, count),
            epoch_names=tuple(spec.epochs),
            line=np.arange(times.size) + 1,
            row=np.arange(times.size),
        )
    noise_std = spec.noise.absolute + spec.noise.relative * times
    times = times + noise_std * rng.normal(size=times.size)
    errors = stated_errors(data, times) if data.error or not noise_std.any() else noise_std
    return set_aside_unusable(replace(survey, times=times, errors=errors), data, {})
