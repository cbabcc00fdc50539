"""Figures of a velocity model with its interval, and of the models of several periods."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ttinv.base.arrays import even_indices
from ttinv.base.units import time_text
from ttinv.io.grids import first_epoch
from ttinv.io.horizons import horizons
from ttinv.io.rays import sample_paths
from ttinv.plots import overlays
from ttinv.plots.anisotropy import draw_anisotropy, draw_fast_directions
from ttinv.plots.changes import change_panels
from ttinv.plots.scales import round_values
from ttinv.plots.scene import Panel, Scene, labelled

_MOST_RAYS = 1000


def model_figure(scene: Scene, rays: xr.Dataset | None = None) -> Figure:
    """Return the figure of the velocity model, at its first epoch if there are several.

    Further panels show whichever of these exist: the ends of the 90 % interval, the anisotropy,
    the changes between epochs, other blocks, the paths of bent `rays`, and the true
    model.
    """
    dataset = scene.dataset
    model = first_epoch(dataset)
    grids = [model[name].values for name in ("velocity", "true_velocity") if name in model]
    scale = scene.velocity_scale(*grids)

    def draw_velocity(
        axes: Axes, name: str, title: str, grey: bool = True, scale: Normalize = scale
    ) -> None:
        label = labelled(model["velocity"], "Velocity")
        scene.draw(axes, model[name].values, label, scale=scale, grey=grey, title=title)

    def draw_main(axes: Axes) -> None:
        draw_velocity(axes, "velocity", _title(dataset, scene))
        if scene.is_line and "interface_depth" not in model:
            resolved_velocity = np.where(scene.resolved, grids[0], np.nan)
            overlays.draw_contours(axes, scene.mesh, resolved_velocity, round_values(scale))
        if "anisotropy" in dataset:
            draw_fast_directions(scene, axes)
        if "contour_depth" in dataset:
            scene.draw_contours(axes, horizons(dataset, "contour"))
        if "avoided" in dataset:
            _outline_avoided_cells(scene, axes)

    def draw_rays(axes: Axes) -> None:
        assert rays is not None
        lines = sample_paths(rays, _MOST_RAYS)
        draw_velocity(axes, "velocity", f"Rays ({len(lines):,} of {rays.sizes['pick']:,})")
        scene.draw_lines(axes, lines, "#e8590c", 0.3, 0.5)

    panels: list[Panel] = [draw_main]
    if "velocity_low" in model:  # on the model's scale, each end would saturate to one colour
        wider = scene.velocity_scale(model["velocity_low"].values, model["velocity_high"].values)
        for end in ("low", "high"):
            title = f"90 % interval: {end} end" + (
                ", wider scale" if wider.vmin != scale.vmin else ""
            )
            panels.append(partial(draw_velocity, name=f"velocity_{end}", title=title, scale=wider))
    if "anisotropy" in dataset:
        panels.append(partial(draw_anisotropy, scene))
    if "velocity_change" in dataset:
        panels += change_panels(scene)
    for block in (dataset[name] for name in scene.extra_blocks):
        label = labelled(block, block.long_name.capitalize())
        panels.append(partial(scene.draw, grid=block.values, label=label))
    if rays is not None and "vertex_count" in rays:
        panels.append(draw_rays)
    if len(grids) > 1 and "epoch" not in dataset.dims:
        panels.append(partial(draw_velocity, name="true_velocity", title="True model", grey=False))
    figure, axes = scene.figure(len(panels), scene.columns)
    for draw_panel, panel_axes in zip(panels, axes, strict=True):
        draw_panel(panel_axes)
    return figure


def _outline_avoided_cells(scene: Scene, axes: Axes) -> None:
    """Draw a dashed line round the cells that first arrivals avoid, and name that line."""
    mesh = scene.mesh
    if min(mesh.shape) > 1:
        mask = 1.0 * (first_epoch(scene.dataset)["avoided"].values == 1)
        axes.contour(mesh.x, mesh.z, mask, [0.5], colors="#d6336c", linestyles="dashed")
        axes.plot([], [], "--", color="#d6336c", label="may be a void")
        axes.legend(fontsize=7, loc="lower right")


def _title(model: xr.Dataset, scene: Scene) -> str:
    """Return the main panel's title: any period and first epoch, then chi2 and the RMS residual."""
    attrs = model.attrs
    prefix = f"{attrs['period']:g} s: " if "period" in attrs else ""
    prefix += f"{model['epoch'].values[0]}: " if "epoch" in model.dims else ""
    fit = f"χ² {attrs['chi2']:.2f}, RMS {time_text(attrs['rms'], attrs['time_unit'])}"
    if "outlier" in model and model["outlier"].any():
        fit += f"; χ² {attrs['chi2_inliers']:.2f} without outliers"
    return prefix + fit + ("; grey: not resolved" if scene.is_line else "")


def periods_figure(scene: Scene) -> Figure:
    """Return a figure of the velocity at up to twelve evenly chosen periods.

    Each panel has a separate colour scale, unless the style sets a range.
    """
    periods = first_epoch(scene.dataset)
    shown = even_indices(periods.sizes["period"], 12)
    figure, axes = scene.figure(len(shown), columns=min(len(shown), 3))
    for panel, index in zip(axes, shown, strict=True):
        period = Scene(periods.isel(period=index), scene.style)
        velocity = period.dataset["velocity"]
        scale = period.velocity_scale(velocity.values)
        title = f"Period {period.dataset['period'].item():g} s"
        period.draw(
            panel, velocity.values, labelled(velocity, "Velocity"), scale=scale, title=title
        )
    return figure
