"""The figures with which the report presents a model: its section, its depths and its classes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ttinv.base.units import METRES, number_text
from ttinv.config.figures import Figures
from ttinv.config.model import Borehole
from ttinv.io.grids import units_of
from ttinv.io.horizons import Horizon, section_horizons
from ttinv.io.netcdf import stored_config
from ttinv.io.picks import points_in
from ttinv.plots.lettering import add_legend, small_size, wrapped
from ttinv.plots.model import draw_findings
from ttinv.plots.overlays import HORIZON_COLOUR, LABEL_BOX
from ttinv.plots.page import MARGINS, Page
from ttinv.plots.scene import Scene, labelled

SHEET_WIDTH = 265.0  # mm between the margins of a sheet of A4 in landscape
_LARGEST_PANEL = 225.0, 90.0  # mm, which leaves room for labels, a heading and the findings
_ROUND_SCALES = 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5


class Sheet(NamedTuple):
    """A section's `figure`, which has the scale 1:`scale` if it is printed `SHEET_WIDTH` wide."""

    figure: Figure
    scale: float


def section_sheet(scene: Scene, holes: Sequence[Borehole]) -> Sheet:
    """Return the velocity under a line, with its top of rock and its boreholes, at a round scale.

    A line without a top of the rock shows its main horizons.
    """
    length = 1000 * METRES[units_of(scene.dataset).length] * float(np.ptp(scene.limits[0]))  # mm
    least = max(length / _LARGEST_PANEL[0], length * scene.aspect_ratio / _LARGEST_PANEL[1])
    scales = np.outer(10 ** np.floor(np.log10(least)) * np.array([1, 10]), _ROUND_SCALES).ravel()
    for scale in scales[scales >= least]:  # long labels can leave no room for the first
        figure = _section(scene, holes, length / scale)
        if np.isclose(SHEET_WIDTH * figure.axes[0].get_position().width, length / scale):
            break
    return Sheet(figure, float(scale))


def _section(scene: Scene, holes: Sequence[Borehole], width: float) -> Figure:
    """Return the section on a sheet, in a panel that is at most `width` mm wide."""
    model = scene.dataset
    page = Page(scene.style.model_copy(update={"width": SHEET_WIDTH, "font_size": 9, "dpi": 200}))
    widest = width / 25.4 / page.em
    (axes,) = page.panels(1, scene.aspect_ratio, margins=MARGINS, widest=widest)
    velocity = model["velocity"].values
    _bare(scene).draw(axes, velocity, scene.velocity_colours(velocity))
    axes.set_xlabel(labelled(model["x"], "Chainage"))
    scene.draw_horizons(axes, section_horizons(model), [hole.x for hole in holes])
    _draw_boreholes(scene, axes, holes)
    draw_findings(scene, axes)
    return page.finished()


def _bare(scene: Scene) -> Scene:
    """Return the scene without its interfaces, but with the same mask and limits."""
    mask = (scene.mesh.axes[::-1], 1 * scene.resolved)
    dataset = scene.dataset.drop_dims("interface", errors="ignore").assign(resolved=mask)
    return replace(scene, dataset=dataset, window=scene.limits)


def _draw_boreholes(scene: Scene, axes: Axes, holes: Sequence[Borehole]) -> None:
    """Draw each borehole from the ground to a bar at the depth where it met the interface."""
    for number, (top, base) in enumerate(scene.borehole_lines(holes), 1):
        scene.draw_lines(axes, [[top, base]], "white", 3.2)
        axes.plot(*np.transpose([top, base]), "k_-", linewidth=1.3, markersize=9, mew=1.3, zorder=7)
        is_left = top[0] < scene.limits[0].mean()
        style: dict[str, Any] = {"fontsize": small_size(axes), "bbox": LABEL_BOX, "va": "top"}
        style |= {"ha": "left" if is_left else "right", "textcoords": "offset points", "zorder": 5}
        axes.annotate(f"BH{number}", tuple(top), (4 if is_left else -4, -4), **style)


def plain_figure(scene: Scene) -> Figure:
    """Return one panel of the velocity of a model that is not under a line."""
    page, (axes,) = scene.page(1, 1)
    velocity = scene.dataset["velocity"].values
    scene.draw(axes, velocity, scene.velocity_colours(velocity))
    draw_findings(scene, axes)
    return page.finished()


def class_figure(scene: Scene, classes: Mapping[str, float]) -> Figure:
    """Return the ground in `classes`, each up to its highest velocity, above a key of colours."""
    velocity = scene.dataset["velocity"]
    levels = [f"{number_text(level, 4)} {velocity.units}" for level in classes.values()]
    names = [f"{name}: up to {level}" for name, level in zip(classes, levels, strict=True)]
    names.append(f"over {levels[-1]}")
    shades = matplotlib.colormaps["YlOrBr"](np.linspace(0.12, 0.95, len(names)), bytes=True)
    image = shades[np.searchsorted(list(classes.values()), velocity.values)]
    water = stored_config(scene.dataset).model.water
    image[np.isnan(velocity.values) | (velocity.values == water)] = 0
    page, (axes,) = scene.page(1, 1)
    scene.paint_image(axes, image, grey=True)
    if water and (bed := points_in(scene.dataset, "seabed")).size:
        x = np.union1d(bed[:, 0], scene.limits[0])
        axes.fill_between(x, np.interp(x, *bed.T), scene.limits[1][1], color="white", linewidth=0)
    if scene.is_line:
        axes.set_xlabel(labelled(scene.dataset["x"], "Chainage"))
    columns = 3 if page.width > 50 else 1
    labels = [wrapped(name, 20) for name in names]
    rows = -(-len(names) // columns) * max(len(label.splitlines()) for label in labels)
    key = page.key(20, 1.3 * rows)
    key.set_axis_off()
    patches = [Patch(facecolor=shade / 255, edgecolor="black") for shade in shades]
    add_legend(key, handles=patches, labels=labels, loc="center", ncols=columns, frameon=False)
    return page.finished()


def depth_figure(
    shown: list[Horizon], span: tuple[float, float], holes: Sequence[Borehole]
) -> Figure:
    """Return each horizon's depth within its 90 % interval, between the ends `span` of the line."""
    page = Page(Figures(), 62)
    (axes,) = page.panels(1, 0.27)
    depths = np.array([(each.depth, each.high) for each in shown])
    known = np.where(np.isfinite(depths), depths, 0)
    bottom = min(known.max(), 2.5 * known[:, 0].max())
    bottom = 1.25 * max([bottom, *(hole.depth for hole in holes)]) or 1.0
    for number, each in enumerate(shown):
        colour = HORIZON_COLOUR if number == 0 else f"C{number - 1}"
        ends = each.low.clip(max=2 * bottom), each.high.clip(max=2 * bottom)
        axes.fill_between(each.x, *ends, color=colour, alpha=0.22, linewidth=0)
        axes.plot(each.x, each.depth, ":", color=colour, linewidth=1)
        resolved = np.where(each.is_resolved, each.depth, np.nan)
        axes.plot(each.x, resolved, color=colour, linewidth=1.6, label=each.name)
    if holes:
        x, depth, error = np.transpose([(hole.x, hole.depth, hole.error) for hole in holes])
        axes.errorbar(x, depth, error, fmt="ks", markersize=4, capsize=3, label="Boreholes")
    unit = shown[0].unit
    axes.set(xlim=span, ylim=(bottom, 0), xlabel=f"Chainage ({unit})")
    axes.set_ylabel(f"Depth below {shown[0].datum} ({unit})")
    axes.grid(linewidth=0.3)
    add_legend(axes, loc="lower left", ncols=5)
    return page.finished()
