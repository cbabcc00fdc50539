"""Velocity in figures: as it is, or as dv/v, and for several models on one colour scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ttinv.base.arrays import Array, even_indices
from ttinv.base.errors import InputError
from ttinv.base.units import number_text
from ttinv.config.figures import Figures
from ttinv.io.grids import first_epoch, units_of
from ttinv.plots.colour_bars import Colours, add_bar_below
from ttinv.plots.names import MOST_COMPARED
from ttinv.plots.scales import relative_scale, velocity_scale
from ttinv.plots.scene import Scene


def shown_velocity(scene: Scene, name: str = "velocity") -> Array:
    """Return the first epoch of the velocity `name`, as dv/v in percent if the style says so."""
    model = first_epoch(scene.dataset)
    if not scene.style.relative:
        return model[name].values
    if np.isinf(reference := model["reference_velocity"].values).any():
        raise InputError("figures.relative: this model has no reference velocity to compare with.")
    return np.asarray(100 * (model[name].values / reference - 1))


def shown_colours(style: Figures, values: Array, unit: str) -> Colours:
    """Return the colours for some `values` of `shown_velocity`. Relative slow ground is red."""
    if style.relative:
        return Colours("RdBu", relative_scale(values), "dv/v (%)")
    return Colours(style.colormap, velocity_scale(values, style), f"Velocity ({unit})")


def reference_text(scene: Scene) -> str:
    """Return the velocity from which dv/v is measured, if dv/v is shown and it is uniform."""
    if not scene.style.relative:
        return ""
    reference = scene.dataset["reference_velocity"]
    low, high = float(reference.min()), float(reference.max())
    text = f"v₀ = {number_text(low, 3)} {reference.units}".replace(" ", "\N{NO-BREAK SPACE}")
    return text if high < 1.001 * low else ""


def periods_figure(scene: Scene) -> Figure:
    """Return a figure of some evenly chosen periods."""
    periods = scene.dataset
    shown = [periods.isel(period=at) for at in even_indices(periods.sizes["period"], MOST_COMPARED)]
    names = [f"{each['period'].item():g} s" for each in shown]
    return comparison_figure(shown, names, scene.style)


def comparison_figure(models: Sequence[xr.Dataset], names: list[str], style: Figures) -> Figure:
    """Return the `models` side by side under their `names`, on one colour scale."""
    scenes, are_alike = _in_one_window([Scene(first_epoch(each), style) for each in models])
    units = units_of(models[0])
    grids = [
        shown_velocity(each)
        * (1 if style.relative else units.factor(units_of(each.dataset).velocity))
        for each in scenes
    ]
    values = np.concatenate([grid[each.resolved] for each, grid in zip(scenes, grids, strict=True)])
    colours = shown_colours(style, values, units.velocity)
    columns = scenes[0].columns if len(scenes) <= 4 else None
    page, panels = scenes[0].page(len(scenes), columns, are_alike)
    for scene, axes, grid, name in zip(scenes, panels, grids, names, strict=True):
        title = ", ".join(filter(None, [name, reference_text(scene)]))
        scene.paint(axes, grid, colours, title)
        axes.set_label(title)
    add_bar_below(page, colours, values)
    return page.finished()


def _in_one_window(scenes: list[Scene]) -> tuple[list[Scene], bool]:
    """Return the scenes with limits that hold them all, if they share a place, and whether so."""
    limits = np.array([each.limits for each in scenes])
    lows, highs = limits.min(axis=2), limits.max(axis=2)
    kinds = {(each.mesh.coordinates, units_of(each.dataset).length) for each in scenes}
    if len(kinds) > 1 or (lows.max(axis=0) >= highs.min(axis=0)).any():
        return scenes, False
    x, z = np.column_stack([lows.min(axis=0), highs.max(axis=0)])
    window = x, z[:: -int(scenes[0].mesh.down)]
    return [replace(each, window=window) for each in scenes], True
