"""Figures of resolution.nc and diagnosis.nc."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ttinv.base.arrays import Array
from ttinv.config.figures import Figures
from ttinv.io.grids import first_epoch
from ttinv.io.mask import half_width
from ttinv.io.picks import points_in
from ttinv.plots.colour_bars import Colours, add_bar_below
from ttinv.plots.lettering import add_legend
from ttinv.plots.page import Page
from ttinv.plots.scales import scale_of, symmetric_scale
from ttinv.plots.scene import Scene, labelled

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
    page, axes = scene.page(len(maps))
    for panel, (name, label, colours, logarithmic) in zip(axes, maps, strict=True):
        # A feature's map of each epoch is shown for the last one.
        values = scene.dataset.get(name, resolution[name]).values.reshape(-1, *scene.mesh.shape)[-1]
        if logarithmic:
            values = np.where(resolution["hit_count"].values > 0, values, np.nan)
        scale = scale_of(values[scene.resolved], logarithmic)
        scale = Normalize(0, 1) if name == "angular_coverage" else scale
        own = Colours(colours, scale, "") if colours else scene.velocity_colours(values)
        scene.draw(panel, values, own._replace(label=labelled(resolution[name], label)), grey=False)
    return page.finished(heading)


def recovery_figure(scene: Scene, kind: str) -> Figure:
    """Return a figure of the true and the recovered pattern of each recovery test, in percent.

    `kind` is "checkerboard" or "spike". Slowness is shown for up to six sizes of pattern, and every
    other block for the middle size only. The cells that rays do not cover are grey.
    """
    resolution = scene.dataset
    count = resolution.sizes[kind]
    tests = {kind: ("Change of slowness", list(range(min(count, _MOST_ROWS))))}
    for name in map(str, resolution.data_vars):
        if block := re.fullmatch(f"{kind}_(.+)_recovered", name):
            tests[f"{kind}_{block[1]}"] = block[1].replace("_", " ").capitalize(), [count // 2]
    aspect = scene.aspect_ratio
    page = Page(scene.style, 78 if aspect < 0.5 else max(44, 7 + 19 * min(count, 4)))
    for name, (label, indices) in tests.items():
        scale = symmetric_scale(100 * resolution[f"{name}_true"].values[indices])
        colours = Colours("RdBu_r", scale, f"{label} (%)")
        pairs = _pairs_of_panels(page, len(indices), aspect)
        for index, pair in zip(indices, pairs, strict=True):
            test = resolution.isel({kind: index})
            size = test[f"{kind}_size"]
            titles = {
                "true": f"True pattern: {size.item():g} {size.units}",
                "recovered": f"Recovered: r = {test[f'{name}_correlation'].item():.2f}",
            }
            for axes, (part, title) in zip(pair, titles.items(), strict=True):
                scene.paint(axes, 100 * test[f"{name}_{part}"].values, colours, title)
        recovered = 100 * resolution[f"{name}_recovered"].values[indices]
        add_bar_below(page, colours, recovered[:, scene.resolved])
    return page.finished()


def _pairs_of_panels(page: Page, count: int, aspect: float) -> list[tuple[Axes, Axes]]:
    """Add `count` pairs of panels: one above the other if they are upright and the page is wide."""
    if count > 1 and aspect > 0.8 and page.width > 7 + 12 * count:
        first, second = (page.panels(count, aspect, alike=True) for _ in range(2))
    else:
        panels = page.panels(2 * count, aspect, 2, alike=True)
        first, second = panels[::2], panels[1::2]
    return list(zip(first, second, strict=True))


def _diverging(values: Array, label: str) -> Colours:
    return Colours("RdBu_r", symmetric_scale(values), label)


def responses_figure(scene: Scene) -> Figure:
    """Return a figure of the point-spread function and averaging kernel at up to six points."""
    resolution = scene.dataset
    points = points_in(resolution, "point")[:_MOST_ROWS]
    columns = 2 if scene.aspect_ratio < 1.5 else min(4, 2 * len(points))
    page, axes = scene.page(2 * len(points), columns)
    for index, point in enumerate(points):
        for offset, name in enumerate(("point_spread", "averaging_kernel")):
            panel, values = axes[2 * index + offset], resolution[name].values[index]
            label = name.replace("_", " ").capitalize()
            scene.draw(panel, values, _diverging(values, label), grey=False)
            panel.plot(*point, "+", color="black")
    return page.finished()


def samples_figure(scene: Scene, name: str, title: str) -> Figure:
    """Return a figure of up to six velocity models from the variable `name`, on one colour scale.

    Each panel is headed by `title` and its number. If the variable is absent, the figure only
    states that there are no alternative models.
    """
    if name not in scene.dataset:
        page = Page(scene.style.model_copy(update={"titles": True}), 44)
        return page.finished("There are no alternative models, as G has no null space.")
    models = scene.dataset[name].values[:_MOST_ROWS]
    page, axes = scene.page(len(models), alike=True)
    colours = scene.velocity_colours(models)
    for number, (panel, model) in enumerate(zip(axes, models, strict=True), 1):
        scene.paint(panel, model, colours, f"{title} {number}", grey=False)
    add_bar_below(page, colours, models)
    return page.finished()


def spectrum_figure(diagnosis: xr.Dataset, style: Figures) -> Figure:
    """Return a figure of the singular values of G, the Picard plot and the filter factors."""
    page = Page(style)
    axes = page.panels(3)
    singular = diagnosis["singular_value"]
    rank = diagnosis.attrs["rank"]
    axes[0].semilogy(
        np.arange(singular.size) + 1, singular.clip(min=1e-17 * singular.max()), color="0.2"
    )
    axes[0].axvline(rank, color="tab:red", linewidth=0.7, label=f"rank {rank}")
    axes[0].set(xlabel="Index", ylabel=labelled(singular, "Singular value of G"))
    add_legend(axes[0], loc="lower left")
    values = diagnosis["weighted_singular_value"].values
    coefficients = diagnosis["weighted_picard"].values.clip(min=1e-30)
    index = np.arange(values.size) + 1
    axes[1].semilogy(index, values, color="0.2", label="singular value")
    axes[1].semilogy(index, coefficients, ".", markersize=2.5, label="data along it")
    axes[1].semilogy(index, coefficients / values, ".", markersize=2.5, label="their ratio")
    axes[1].set(xlabel="Index", ylabel="Picard plot, weighted")
    add_legend(axes[1], loc="lower left")
    axes[2].plot(index, diagnosis["filter_factor"], color="0.2")
    axes[2].set(xlabel="Index", ylabel="Filter factor", xscale="log", xlim=(1, max(values.size, 2)))
    return page.finished()


def null_space_figure(scene: Scene) -> Figure:
    """Return a figure of the parts of the model that the data can and cannot see.

    The slowness anomaly is split into these two parts, on one colour scale. Any stored patterns
    from the null space of G follow.
    """
    diagnosis = scene.dataset
    patterns = diagnosis["null_pattern"].values if "null_pattern" in diagnosis else np.empty((0, 0))
    page, axes = scene.page(2 + len(patterns))
    seen = diagnosis["seen_slowness"]
    colours = _diverging(seen.values, labelled(seen, "Slowness anomaly"))
    titles = {"seen_slowness": "Seen by the data", "null_slowness": "In the null space"}
    for panel, (name, title) in zip(axes[:2], titles.items(), strict=True):
        scene.draw(panel, diagnosis[name].values, colours, title, grey=False)
    for panel, pattern in zip(axes[2:], patterns, strict=True):
        scene.draw(panel, pattern, _diverging(pattern, "Amplitude"), "A null pattern", grey=False)
    return page.finished()
