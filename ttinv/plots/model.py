"""The figure of a velocity model with its interval."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ttinv.base.units import time_text
from ttinv.io.grids import first_epoch
from ttinv.io.horizons import horizons
from ttinv.plots import overlays
from ttinv.plots.anisotropy import draw_anisotropy, draw_fast_directions
from ttinv.plots.changes import change_panels
from ttinv.plots.colour_bars import Colours
from ttinv.plots.lettering import add_legend
from ttinv.plots.scales import round_values, scale_of
from ttinv.plots.scene import Panel, Scene, labelled
from ttinv.plots.velocity import reference_text, shown_colours, shown_velocity

_ENDS = "velocity_low", "velocity_high"


def model_figure(scene: Scene) -> Figure:
    """Return the figure of the velocity model, at its first epoch if there are several.

    Further panels show whichever of these exist: the ends of the 90 % interval, the anisotropy,
    the changes between epochs, other blocks, and the true model.
    """
    model = scene.dataset
    names = [name for name in ("velocity", "true_velocity", *_ENDS) if name in model]
    grids = {name: shown_velocity(scene, name) for name in names}

    def colours_of(*names: str) -> Colours:
        values = np.concatenate([grids[name][scene.resolved] for name in names if name in grids])
        return shown_colours(scene.style, values, model["velocity"].units)

    colours = colours_of("velocity", "true_velocity")
    panels: list[Panel] = [partial(_draw_main, scene, colours)]
    if _ENDS[0] in model:  # on the model's scale, each end would saturate to one colour
        wider = colours_of(*_ENDS)
        remark = ", wider scale" if wider.scale.vmin != colours.scale.vmin else ""
        for name in _ENDS:
            title = f"90 % interval: {name.removeprefix('velocity_')} end{remark}"
            panels.append(partial(scene.draw, grid=grids[name], colours=wider, title=title))
    if "anisotropy" in model:
        panels.append(partial(draw_anisotropy, scene))
    if "velocity_change" in model:
        panels += change_panels(scene)
    for block in (model[name] for name in scene.extra_blocks):
        label = labelled(block, block.long_name.capitalize())
        own = Colours(scene.style.colormap, scale_of(block.values[scene.resolved]), label)
        panels.append(partial(scene.draw, grid=block.values, colours=own))
    if "true_velocity" in model and "epoch" not in model.dims:
        truth = grids["true_velocity"]
        panels.append(
            partial(scene.draw, grid=truth, colours=colours, title="True model", grey=False)
        )
    return scene.figure(panels, scene.columns)


def _draw_main(scene: Scene, colours: Colours, axes: Axes) -> None:
    model, grid = scene.dataset, shown_velocity(scene)
    subject = ", ".join(filter(None, [_subject_of(model), reference_text(scene)]))
    scene.draw(axes, grid, colours, f"{subject}: " * bool(subject) + _fit_text(model, scene))
    axes.set_label(subject)
    if scene.is_line and "interface_depth" not in model and not scene.style.relative:
        seen = np.where(scene.resolved, grid, np.nan)
        overlays.draw_contours(axes, scene.mesh, seen, round_values(colours.scale))
    scene.draw_horizons(axes, horizons(model, "contour"))
    draw_findings(scene, axes)


def draw_findings(scene: Scene, axes: Axes) -> None:
    """Draw any fast directions, and a dashed line round any cells that first arrivals avoid."""
    mesh = scene.mesh
    if "anisotropy" in scene.dataset:
        draw_fast_directions(scene, axes)
    if "avoided" in scene.dataset and min(mesh.shape) > 1:
        mask = 1.0 * (first_epoch(scene.dataset)["avoided"].values == 1)
        axes.contour(mesh.x, mesh.z, mask, [0.5], colors="#d6336c", linestyles="dashed")
        axes.plot([], [], "--", color="#d6336c", label="may be a void")
        add_legend(axes, loc="lower right")


def _subject_of(model: xr.Dataset) -> str:
    """Return the period of a model and its first epoch, as far as it has those."""
    period = [f"{model.attrs['period']:g} s"] if "period" in model.attrs else []
    epoch = [str(model["epoch"].values[0])] if "epoch" in model.dims else []
    return ", ".join(period + epoch)


def _fit_text(model: xr.Dataset, scene: Scene) -> str:
    attrs = model.attrs
    fit = f"χ² {attrs['chi2']:.2f}, RMS {time_text(attrs['rms'], attrs['time_unit'])}"
    fit += " over all epochs" * ("epoch" in model.dims)
    if "outlier" in model and model["outlier"].any():
        fit += f"; χ² {attrs['chi2_inliers']:.2f} without outliers"
    return fit + ("; grey: not resolved" if scene.is_line else "")
