"""The model with its interval, and its periods side by side."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ttinv.arrays import even_indices
from ttinv.features import displays_of
from ttinv.features.display import Panel
from ttinv.output.grids import first_epoch
from ttinv.output.rays import some_paths
from ttinv.plots import overlays
from ttinv.plots.scales import round_values
from ttinv.plots.scene import Scene, labelled
from ttinv.units import time_text

_MOST_RAYS = 1000


def model_figure(scene: Scene, rays: xr.Dataset | None = None) -> Figure:
    """The velocity and its interval; any changes, anisotropy, bent `rays`, and truth."""
    whole = scene.dataset
    model = first_epoch(whole)
    grids = [model[name].values for name in ("velocity", "true_velocity") if name in model]
    scale = scene.velocity_scale(*grids)

    def velocity(
        axes: Axes, name: str, title: str, grey: bool = True, scale: Normalize = scale
    ) -> None:
        label = labelled(model["velocity"], "Velocity")
        scene.draw(axes, model[name].values, label, scale=scale, grey=grey, title=title)

    def main(axes: Axes) -> None:
        velocity(axes, "velocity", _title(whole, scene))
        if scene.is_line and "interface_depth" not in model:
            decided = np.where(scene.resolved, grids[0], np.nan)
            overlays.draw_contours(axes, scene.mesh, decided, round_values(scale))
        for display in displays_of(whole):
            display.annotate(scene, axes)

    def paths(axes: Axes) -> None:
        assert rays is not None
        lines = some_paths(rays, _MOST_RAYS)
        velocity(axes, "velocity", f"Rays ({len(lines):,} of {rays.sizes['pick']:,})")
        scene.draw_lines(axes, lines, "#e8590c", 0.3, 0.5)

    panels: list[Panel] = [main]
    if "velocity_low" in model:  # on the model's own scale its ends would each be of one colour
        wider = scene.velocity_scale(model["velocity_low"].values, model["velocity_high"].values)
        for end in ("low", "high"):
            title = f"90 % interval: {end} end" + ", wider scale" * (wider.vmin != scale.vmin)
            panels.append(partial(velocity, name=f"velocity_{end}", title=title, scale=wider))
    panels += [panel for display in displays_of(whole) for panel in display.panels(scene)]
    for block in (whole[name] for name in scene.further_blocks):
        label = labelled(block, block.long_name.capitalize())
        panels.append(partial(scene.draw, grid=block.values, label=label))
    if rays is not None and "vertex_count" in rays:
        panels.append(paths)
    if len(grids) > 1 and "epoch" not in whole.dims:
        panels.append(partial(velocity, name="true_velocity", title="True model", grey=False))
    figure, axes = scene.figure(len(panels), scene.columns)
    for panel, each in zip(panels, axes, strict=True):
        panel(each)
    return figure


def _title(model: xr.Dataset, scene: Scene) -> str:
    about = model.attrs
    which = f"{about['period']:g} s: " if "period" in about else ""
    which += f"{model['epoch'].values[0]}: " if "epoch" in model.dims else ""
    fit = f"χ² {about['chi2']:.2f}, RMS {time_text(about['rms'], about['time_unit'])}"
    return which + fit + "; grey: not decided by the picks" * scene.is_line


def periods_figure(scene: Scene) -> Figure:
    """Up to twelve of the periods, each on its own colour scale unless a range is set."""
    periods = first_epoch(scene.dataset)
    shown = even_indices(periods.sizes["period"], 12)
    figure, axes = scene.figure(len(shown), across=min(len(shown), 3))
    for panel, index in zip(axes, shown, strict=True):
        one = Scene(periods.isel(period=index), scene.style)
        velocity = one.dataset["velocity"]
        one.draw(
            panel,
            velocity.values,
            labelled(velocity, "Velocity"),
            scale=one.velocity_scale(velocity.values),
            title=f"Period {one.dataset['period'].item():g} s",
        )
    return figure
