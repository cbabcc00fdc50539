"""The two figures with which the report presents a line: its section, and its depths to rock."""

import numpy as np
from matplotlib.figure import Figure

from ttinv.io.horizons import Horizon
from ttinv.plots.scene import Scene, labelled, new_figure


def section_figure(scene: Scene, horizons: list[Horizon]) -> Figure:
    """Return one panel of the velocity at one epoch, with the `horizons` that the report lists."""
    figure, (axes,) = scene.figure(1, 1)
    velocity = scene.dataset["velocity"]
    scale = scene.velocity_scale(velocity.values)
    scene.draw(axes, velocity.values, labelled(velocity, "Velocity"), scale=scale)
    scene.draw_contours(axes, horizons[scene.dataset.sizes.get("interface", 0) :])
    axes.set_xlabel(labelled(scene.dataset["x"], "Chainage"))
    return figure


def depth_figure(horizons: list[Horizon], span: tuple[float, float]) -> Figure:
    """Return each horizon's depth within its 90 % interval, between the ends `span` of the line."""
    figure, (axes,) = new_figure(9.5, 2.8, 1, 1)
    depths = np.array([(each.depth, each.high) for each in horizons])
    known = np.where(np.isfinite(depths), depths, 0)
    bottom = 1.08 * min(known.max(), 2.5 * known[:, 0].max()) or 1.0
    for number, each in enumerate(horizons):
        colour = f"C{number}"
        ends = each.low.clip(max=2 * bottom), each.high.clip(max=2 * bottom)
        axes.fill_between(each.x, *ends, color=colour, alpha=0.22, linewidth=0)
        axes.plot(each.x, each.depth, ":", color=colour, linewidth=1)
        resolved = np.where(each.is_resolved, each.depth, np.nan)
        axes.plot(each.x, resolved, color=colour, linewidth=1.6, label=each.name)
    unit = horizons[0].unit
    axes.set(xlim=span, ylim=(bottom, 0), xlabel=f"Chainage ({unit})")
    axes.set_ylabel(f"Depth below {horizons[0].datum} ({unit})")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.grid(linewidth=0.3)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=6, frameon=False, fontsize=9)
    return figure
