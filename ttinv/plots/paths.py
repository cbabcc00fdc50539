"""The figure of a model's ray paths."""

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ttinv.io.grids import first_epoch
from ttinv.io.picks import survey_of
from ttinv.io.rays import direct_paths, sample_paths
from ttinv.plots.colour_bars import Colours, add_bar_beside
from ttinv.plots.scales import velocity_scale
from ttinv.plots.scene import Scene

RAY_COLOUR = "#e8590c"
_MOST_BENT = 1000
_MOST_DIRECT = 5000


def paths_figure(scene: Scene, rays: xr.Dataset | None) -> Figure:
    """Return the bent `rays` on the model, or else direct paths coloured by apparent velocity."""
    page, (axes,) = scene.page(1, scene.columns)
    if rays is None or "vertex_count" not in rays:
        _draw_direct_paths(scene, axes)
    else:
        lines = sample_paths(rays, _MOST_BENT)
        velocity = first_epoch(scene.dataset)["velocity"].values
        title = f"Rays ({len(lines):,} of {rays.sizes['pick']:,})"
        scene.draw(axes, velocity, scene.velocity_colours(velocity), title)
        scene.draw_lines(axes, lines, RAY_COLOUR, 0.3, 0.5)
    return page.finished()


def _draw_direct_paths(scene: Scene, axes: Axes) -> None:
    whole = survey_of(scene.dataset)
    survey = whole.subset(np.random.default_rng(0).permutation(whole.size)[:_MOST_DIRECT])
    velocity = survey.distances / survey.times
    label = f"Apparent velocity ({survey.units.velocity})"
    colours = Colours(scene.style.colormap, velocity_scale(velocity, scene.style), label)
    paths, picks = direct_paths(survey, scene.mesh)
    shades = matplotlib.colormaps[colours.name](colours.scale(velocity[picks]))
    scene.paint_image(axes, np.zeros((*scene.mesh.shape, 4), np.uint8), grey=False)
    scene.draw_lines(axes, paths, shades, float(np.clip(12 / np.sqrt(survey.size), 0.2, 0.9)))
    axes.collections[-1].set_zorder(1.5)  # under the coasts and the sensors
    add_bar_beside(axes, colours, velocity)
    is_direct = scene.dataset.attrs["ray_kind"] in ("straight", "great_circle")
    axes.set_title(
        f"{'Paths' if is_direct else 'Sensor pairs'} ({survey.size:,} of {whole.size:,})"
    )
