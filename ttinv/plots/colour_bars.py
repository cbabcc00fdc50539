"""The colour bar of one panel, and the bar that several panels share."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.plots.page import BAR_ARROW, BAR_GAP, BAR_WIDTH, SHORTEST_BAR, Page
from ttinv.plots.scales import clipped_ends, round_values

_SHARED_LENGTH = 24.0  # ems


class Colours(NamedTuple):
    """The name of a colour map, the `scale` of the values on it, and the `label` of its bar."""

    name: str
    scale: Normalize
    label: str


def add_bar_beside(axes: Axes, colours: Colours, shown: Array) -> None:
    """Add a colour bar to the right of `axes`, for the values `shown`."""
    figure = axes.figure
    points = 72 * np.multiply(axes.get_position().size, figure.bbox.size) / figure.dpi
    width, height = points / float(axes.xaxis.label.get_fontsize())
    share = max(SHORTEST_BAR / height, 1)
    bar_axes = axes.inset_axes((1 + BAR_GAP / width, (1 - share) / 2, BAR_WIDTH / width, share))
    _draw_bar(bar_axes, colours, shown, extendfrac=BAR_ARROW / (share * height))


def add_bar_below(page: Page, colours: Colours, shown: Array) -> None:
    """Add a colour bar below all the panels that the `page` has so far."""
    axes = page.key(_SHARED_LENGTH, BAR_WIDTH)
    _draw_bar(axes, colours, shown, extendfrac=BAR_ARROW / _SHARED_LENGTH, orientation="horizontal")


def _draw_bar(axes: Axes, colours: Colours, shown: Array, **options: Any) -> None:
    """Fill `axes` with a colour bar. An end is an arrow if some values `shown` lie beyond it."""
    name, scale, label = colours
    ends = clipped_ends(scale, shown)
    bar = axes.figure.colorbar(ScalarMappable(scale, name), axes, extend=ends, **options)
    bar.set_label(label)
    bar.minorticks_off()
    ticks = round_values(scale)
    bar.set_ticks(ticks.tolist(), labels=[number_text(tick, 6) for tick in ticks])
    if bar.solids:
        bar.solids.set_rasterized(False)
