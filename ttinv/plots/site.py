"""The figures of a site of several lines: their plan, and their profiles where they cross."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ttinv.base.arrays import Array
from ttinv.base.units import Units
from ttinv.config.figures import Figures
from ttinv.io.crossings import Crossing
from ttinv.io.phrases import round_positions
from ttinv.plots.lettering import add_legend, small_size
from ttinv.plots.page import Page


def plan_figure(
    plans: Mapping[str, tuple[Array, Array]], crossings: list[Crossing], units: Units
) -> Figure:
    """Return a map of the lines, with marks of their chainage and with their numbered crossings.

    `plans` holds the x and the complex map positions of each line.
    """
    page = Page(Figures(), 65)
    (axes,) = page.panels(1, 0.6)
    for number, (name, (x, places)) in enumerate(plans.items()):
        colour = f"C{number}"
        axes.plot(places.real, places.imag, color=colour, label=name)
        for mark in round_positions(x[0], x[-1], 6):
            place = complex(np.interp(mark, x, places))
            axes.plot(place.real, place.imag, ".", color=colour)
            beside: dict[str, Any] = {
                "xytext": (4, 2),
                "textcoords": "offset points",
                "fontsize": small_size(axes),
                "clip_on": True,
            }
            axes.annotate(f"{mark:.9g}", (place.real, place.imag), color=colour, **beside)
    for number, crossing in enumerate(crossings, 1):
        turn = 22 * np.exp(2.4j * number)  # in points, so that the numbers of near crossings part
        axes.annotate(
            str(number),
            (crossing.place.real, crossing.place.imag),
            (turn.real, turn.imag),
            textcoords="offset points",
            clip_on=False,
            ha="center",
            va="center",
            bbox={"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.7},
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkB": 0},
        )
    axes.set(xlabel=f"Easting ({units.length})", ylabel=f"Northing ({units.length})")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    axes.apply_aspect()
    add_legend(axes)
    return page.finished()


def crossings_figure(crossings: list[Crossing], names: list[str], units: Units) -> Figure:
    """Return a panel for each crossing, with the profiles of both lines and their intervals.

    `names` lists all lines in the order of their colours.
    """
    page = Page(Figures(), 72)
    axes = page.panels(len(crossings), 1.0, 4, widest=18)
    for number, (panel, crossing) in enumerate(zip(axes, crossings, strict=True), 1):
        for each in crossing.profiles:
            colour = f"C{names.index(each.line)}"
            high = each.high.clip(max=2 * each.velocity.max(initial=0))
            panel.fill_betweenx(each.depths, each.low, high, color=colour, alpha=0.22, linewidth=0)
            panel.plot(each.velocity, each.depths, color=colour, label=each.line)
        panel.set(xlabel=f"Velocity ({units.velocity})", ylabel=f"Depth ({units.length})")
        panel.set_ylim(panel.get_ylim()[1], 0)
        panel.set_title(f"Crossing {number}")
        add_legend(panel, loc="upper right")
    return page.finished()
