"""The figures of a site of several lines: their plan, and their profiles where they cross."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ttinv.base.arrays import Array
from ttinv.base.units import Units
from ttinv.io.crossings import Crossing
from ttinv.io.phrases import round_positions
from ttinv.plots.scene import new_figure


def plan_figure(
    plans: Mapping[str, tuple[Array, Array]], crossings: list[Crossing], units: Units
) -> Figure:
    """Return a map of the lines, with marks of their chainage and with their numbered crossings.

    `plans` holds the x and the complex map positions of each line.
    """
    figure, (axes,) = new_figure(9, 5, 1, 1)
    box = axes.get_position()
    axes.set_position((0.13, box.y0, box.x1 - 0.13, box.height))  # for northings of eight digits
    for number, (name, (x, places)) in enumerate(plans.items()):
        colour = f"C{number}"
        axes.plot(places.real, places.imag, color=colour, label=_plain(name))
        for mark in round_positions(x[0], x[-1], 6):
            place = complex(np.interp(mark, x, places))
            axes.plot(place.real, place.imag, ".", color=colour)
            beside: dict[str, Any] = {
                "xytext": (4, 2),
                "textcoords": "offset points",
                "fontsize": 8,
            }
            axes.annotate(f"{mark:.9g}", (place.real, place.imag), color=colour, **beside)
    for number, crossing in enumerate(crossings, 1):
        turn = 22 * np.exp(2.4j * number)  # in points, so that the numbers of near crossings part
        axes.annotate(
            str(number),
            (crossing.place.real, crossing.place.imag),
            (turn.real, turn.imag),
            textcoords="offset points",
            ha="center",
            va="center",
            bbox={"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.7},
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkB": 0},
        )
    axes.set(xlabel=f"Easting ({units.length})", ylabel=f"Northing ({units.length})")
    axes.set_aspect("equal", "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    axes.legend(fontsize=9)
    return figure


def crossings_figure(crossings: list[Crossing], names: list[str], units: Units) -> Figure:
    """Return a panel for each crossing, with the profiles of both lines and their intervals.

    `names` lists all lines in the order of their colours.
    """
    rows = math.ceil(len(crossings) / 3)
    figure, axes = new_figure(10, 3.5 * rows, rows, 3)
    for number, (panel, crossing) in enumerate(zip(axes, crossings, strict=False), 1):
        for each in crossing.profiles:
            colour = f"C{names.index(each.line)}"
            high = each.high.clip(max=2 * each.velocity.max(initial=0))
            panel.fill_betweenx(each.depths, each.low, high, color=colour, alpha=0.22, linewidth=0)
            panel.plot(each.velocity, each.depths, color=colour, label=_plain(each.line))
        panel.set(xlabel=f"Velocity ({units.velocity})", ylabel=f"Depth ({units.length})")
        panel.set_ylim(panel.get_ylim()[1], 0)
        panel.set_title(f"Crossing {number}", fontsize=10)
        panel.legend(fontsize=8, loc="upper right")
    for unused in axes[len(crossings) :]:
        unused.remove()
    return figure


def _plain(name: str) -> str:
    """Return a name in which Matplotlib finds no formula."""
    return name.replace("$", r"\$")
