"""Figures of resolution.nc and diagnosis.nc."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ttinv.io.grids import first_epoch
from ttinv.io.mask import half_width
from ttinv.io.picks import points_in
from ttinv.plots.scales import symmetric_scale
from ttinv.plots.scene import Scene, labelled, new_figure

_MOST_ROWS = 6


class _Map(NamedTuple):
    """One panel of the resolution figure. With `colours` None, it is coloured as velocity."""

    name: str
    label: str
    colours: str | None = "cividis"
    logarithmic: bool = False


def _maps(scene: Scene) -> Iterator[_Map]:
    """Yield the maps that suit this result's geometry. The result may lack some of them."""
    yield _Map("half_width", "90 % interval, ±")
    yield _Map("resolution", "Diagonal of R", "magma", True)
    yield _Map("velocity_std", "Posterior std")
    yield _Map("velocity_noise_std", "Std from noise")
    for axis in scene.mesh.axes:
        yield _Map(f"resolution_length_{axis}", f"Res. length, {axis}", "viridis_r", True)
    yield _Map("ray_density", "Ray density", "magma", True)
    if not scene.is_line:
        yield _Map("angular_coverage", "Angular coverage", "magma")
    yield _Map("average_velocity", "Local average", None)
    yield _Map("average_velocity_std", "Std of the average")
    yield _Map("average_width", "Width of the average", "viridis_r")
    yield _Map("anisotropy_std", "Std of anisotropy")
    yield _Map("fast_direction_std", "Std of fast direction")
    yield _Map("velocity_change_std", "Std of the last change")
    for name in scene.extra_blocks:
        yield _Map(f"{name}_resolution", f"Diagonal of R, {name}", "magma", True)
        yield _Map(f"{name}_std", f"Std of {name}")
        yield _Map(f"{name}_noise_std", f"Std of {name}")


def resolution_figure(scene: Scene) -> Figure:
    """Return a figure with a panel for each map of resolution, error or coverage in the result."""
    resolution = first_epoch(scene.dataset)
    if "velocity_low" in resolution:
        resolution = resolution.assign(half_width=half_width(resolution))
    maps = [each for each in _maps(scene) if each.name in resolution]
    attrs = resolution.attrs
    method = attrs["method"] + (", linearised" if attrs["linearised"] else "")
    heading = f"Resolution ({method}); trace of R {attrs['trace_resolution']:.4g}"
    figure, axes = scene.figure(len(maps), heading=heading)
    for panel, (name, label, colours, logarithmic) in zip(axes, maps, strict=True):
        # A feature's map of each epoch is shown for the last one.
        values = scene.dataset.get(name, resolution[name]).values.reshape(-1, *scene.mesh.shape)[-1]
        if logarithmic:
            values = np.where(resolution["hit_count"].values > 0, values, np.nan)
        scale = scene.scale(values, logarithmic) if colours else scene.velocity_scale(values)
        scale = Normalize(0, 1) if name == "angular_coverage" else scale
        scene.draw(panel, values, labelled(resolution[name], label), colours, scale, grey=False)
    return figure


def recovery_figure(scene: Scene, kind: str) -> Figure:
    """Return a figure of the true and the recovered pattern of each recovery test, in percent.

    `kind` is "checkerboard" or "spike". Slowness is shown for up to six sizes of pattern, and every
    other block for the middle size only.
    """
    resolution = scene.dataset
    count = resolution.sizes[kind]
    tests = [(kind, index, "Change of slowness") for index in range(min(count, _MOST_ROWS))]
    for name in map(str, resolution.data_vars):
        if block := re.fullmatch(f"{kind}_(.+)_recovered", name):
            label = block[1].replace("_", " ").capitalize()
            tests.append((f"{kind}_{block[1]}", count // 2, label))
    upright = scene.aspect_ratio > 0.8
    figure, axes = scene.figure(2 * len(tests), columns=len(tests) if upright else 2)
    for number, (name, index, label) in enumerate(tests):
        test = resolution.isel({kind: index})
        pair = axes[number :: len(tests)] if upright else axes[2 * number :]
        size = test[f"{kind}_size"]
        scale = symmetric_scale(100 * test[f"{name}_true"].values)
        titles = {
            "true": f"True pattern: {size.item():g} {size.units}",
            "recovered": f"Recovered: r = {test[f'{name}_correlation'].item():.2f}",
        }
        for panel, (part, title) in zip(pair, titles.items(), strict=False):
            grid = 100 * test[f"{name}_{part}"].values
            scene.draw(panel, grid, f"{label} (%)", "RdBu_r", scale, grey=False, title=title)
    return figure


def responses_figure(scene: Scene) -> Figure:
    """Return a figure of the point-spread function and averaging kernel at up to six points."""
    resolution = scene.dataset
    points = points_in(resolution, "point")[:_MOST_ROWS]
    columns = 2 if scene.aspect_ratio < 1.5 else min(4, 2 * len(points))
    figure, axes = scene.figure(2 * len(points), columns)
    for index, point in enumerate(points):
        for offset, name in enumerate(("point_spread", "averaging_kernel")):
            panel, values = axes[2 * index + offset], resolution[name].values[index]
            label = name.replace("_", " ").capitalize()
            scene.draw(panel, values, label, "RdBu_r", symmetric_scale(values), grey=False)
            panel.plot(*point, "+", color="black")
    return figure


def samples_figure(scene: Scene, name: str, title: str) -> Figure:
    """Return a figure of up to six velocity models from the variable `name`, on one colour scale.

    Each panel is headed by `title` and its number. If the variable is absent, the figure only
    states that there are no alternative models.
    """
    resolution = scene.dataset
    if name not in resolution:
        figure = Figure((6, 0.6), dpi=150)
        figure.text(0.02, 0.4, "There are no alternative models, as G has no null space.")
        return figure
    models = resolution[name].values[:_MOST_ROWS]
    figure, axes = scene.figure(len(models))
    label, scale = labelled(resolution[name], "Velocity"), scene.velocity_scale(models)
    for number, (panel, model) in enumerate(zip(axes, models, strict=True), 1):
        scene.draw(panel, model, label, scale=scale, grey=False, title=f"{title} {number}")
    return figure


def spectrum_figure(diagnosis: xr.Dataset) -> Figure:
    """Return a figure of the singular values of G, the Picard plot and the filter factors."""
    figure, axes = new_figure(11, 3.4, 1, 3)
    singular = diagnosis["singular_value"]
    rank = diagnosis.attrs["rank"]
    axes[0].semilogy(
        np.arange(singular.size) + 1, singular.clip(min=1e-17 * singular.max()), color="0.2"
    )
    axes[0].axvline(rank, color="tab:red", linewidth=0.7, label=f"rank {rank}")
    axes[0].set(xlabel="Index", ylabel=labelled(singular, "Singular value of G"))
    axes[0].legend(fontsize=8)
    values = diagnosis["weighted_singular_value"].values
    coefficients = diagnosis["weighted_picard"].values.clip(min=1e-30)
    index = np.arange(values.size) + 1
    axes[1].semilogy(index, values, color="0.2", label="singular value")
    axes[1].semilogy(index, coefficients, ".", markersize=2.5, label="data along it")
    axes[1].semilogy(index, coefficients / values, ".", markersize=2.5, label="their ratio")
    axes[1].set(xlabel="Index", ylabel="Picard plot, weighted")
    axes[1].legend(fontsize=8)
    axes[2].plot(index, diagnosis["filter_factor"], color="0.2")
    axes[2].set(xlabel="Index", ylabel="Filter factor", xscale="log", xlim=(1, max(values.size, 2)))
    return figure


def null_space_figure(scene: Scene) -> Figure:
    """Return a figure of the parts of the model that the data can and cannot see.

    The slowness anomaly is split into these two parts, on one colour scale. Any stored patterns
    from the null space of G follow.
    """
    diagnosis = scene.dataset
    patterns = diagnosis["null_pattern"].values if "null_pattern" in diagnosis else np.empty((0, 0))
    figure, axes = scene.figure(2 + len(patterns))
    scale = symmetric_scale(diagnosis["seen_slowness"].values)
    label = labelled(diagnosis["seen_slowness"], "Slowness anomaly")
    titles = {"seen_slowness": "Seen by the data", "null_slowness": "In the null space"}
    for panel, (name, title) in zip(axes[:2], titles.items(), strict=True):
        scene.draw(panel, diagnosis[name].values, label, "RdBu_r", scale, grey=False, title=title)
    for panel, pattern in zip(axes[2:], patterns, strict=True):
        scale = symmetric_scale(pattern)
        scene.draw(panel, pattern, "Amplitude", "RdBu_r", scale, grey=False, title="A null pattern")
    return figure
