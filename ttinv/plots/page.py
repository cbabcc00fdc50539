"""The layout of a figure: rows of panels on a page of a given width.

Lengths are in ems, which are multiples of the font size. The margins come from the widths of the
labels, so text has room at any size. Matplotlib's own layout engines would draw everything twice.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from ttinv.config.figures import Figures
from ttinv.plots.lettering import (
    LINE,
    height_of,
    remove_crowded,
    shown_ticks,
    thin_ticks,
    width_of,
    wrapped,
)

_Box = tuple[float, float, float, float]  # from the left, from the top, the width and the height

BAR_GAP, BAR_WIDTH = 1.2, 0.9  # between a panel and its colour bar, and across that bar
BAR_ARROW = 0.7
SHORTEST_BAR = 6.0  # beside a flat panel, so that the bar has room for three ticks
MARGINS = 12.5  # the usual room on both sides of a panel with a colour bar
_CHART_MARGINS = 6.5
_TICKS = 0.7  # from the edge of a panel to the labels of its ticks
_LABEL = 1.9  # for the label of an upright axis
_GAP = 0.6
_LEAST_PANEL = 9.0  # the least width, below which a row takes fewer panels
_TALLEST = 55.0
_DRAFT_HEIGHT = 1.0  # inches, until the panels are placed; a tall draft makes measuring text slow


@dataclass(frozen=True)
class _Block:
    """The `rows` of panels of one size, which is `aspect` times as high as wide.

    A panel is at most `widest`. Panels that are `alike` have the same axes, so only the outer ones
    are labelled.
    """

    rows: list[list[Axes]]
    aspect: float
    widest: float
    alike: bool

    @property
    def axes(self) -> list[Axes]:
        return [axes for row in self.rows for axes in row]


@dataclass(frozen=True)
class Page:
    """A figure that is being drawn, which is `default_width` wide unless the `style` sets a width.

    Ask for `panels`, draw on them, and then take the `finished` figure. Give a panel a title, and
    as its label whatever must still be shown without titles, such as its period. Any child of a
    panel is its colour bar. A text with `clip_on` is left out if it has no room.
    """

    style: Figures
    default_width: float = 78.0
    _blocks: list[_Block] = field(default_factory=list)
    _keys: list[Axes] = field(default_factory=list)

    @property
    def em(self) -> float:
        """The font size, in inches."""
        return self.style.points / 72

    @property
    def width(self) -> float:
        return self.style.width / 25.4 / self.em if self.style.width else self.default_width

    @cached_property
    def figure(self) -> Figure:
        return Figure((self.width * self.em, _DRAFT_HEIGHT), dpi=self.style.dots_per_inch)

    def panels(
        self,
        count: int,
        aspect: float | None = None,
        columns: int | None = None,
        margins: float = _CHART_MARGINS,
        widest: float = math.inf,
        alike: bool = False,
    ) -> list[Axes]:
        """Add `count` panels below the earlier ones, in up to `columns` columns, and return them.

        `margins` is about the room that the labels of a panel will need on its two sides. Charts
        need no `aspect`, which is the height of a panel over its width.
        """
        between = 2 * _GAP if alike else margins
        room, shape = self.width - margins + between, min(max(aspect or 1, 0.25), 3) ** 0.5
        least = (_LEAST_PANEL if count < 8 or not alike else 0.7 * _LEAST_PANEL) / shape
        most = min(columns or count, max(int(room // (least + between)), 1))
        if (count, most) == (3, 2) and not alike:  # the first takes the row that two would share
            first = self.panels(
                1, aspect, 1, margins, min(widest, 0.6 * _TALLEST / (aspect or 0.5))
            )
            return first + self.panels(2, aspect, 2, margins, widest)
        lengths = row_lengths(count, most)
        aspect = aspect or (0.8 if lengths[0] > 1 else 0.5)
        widest = min(widest, _TALLEST / aspect)
        width = min(room / lengths[0] - between, widest)
        box = 0, 0, width / self.width, aspect * width * self.em / _DRAFT_HEIGHT
        rows = [[self.figure.add_axes(box) for _ in range(length)] for length in lengths]
        self._blocks.append(block := _Block(rows, aspect, widest, alike))
        for axes in block.axes:
            axes.xaxis.label.set_fontsize(self.style.points)
        return block.axes

    def key(self, width: float, height: float) -> Axes:
        """Add axes for a colour bar or a legend below the panels, and return them."""
        (axes,) = self.panels(1, height / width, widest=width)
        self._keys.append(axes)
        return axes

    def finished(self, heading: str = "") -> Figure:
        """Place the panels and their text under any `heading`, and return the figure."""
        heading = wrapped(heading, self.width - 2 * _GAP) if self.style.titles else ""
        titles = self._titles()
        boxes: dict[Axes, _Box] = {}
        top = _GAP / 2 + height_of(heading) + _GAP * bool(heading)
        for block in self._blocks:
            own, top = self._arranged(block, titles, top)
            boxes |= own
        self.figure.set_size_inches(self.width * self.em, top * self.em)
        if heading:
            self.figure.suptitle(heading, y=1 - _GAP / 2 / top, fontsize=self.style.points)
        for axes, (left, upper, width, height) in boxes.items():
            place = np.divide([left, top - upper - height, width, height], 2 * [self.width, top])
            axes.set_position(tuple(place))
            thin_ticks(axes.xaxis, width, False)
            thin_ticks(axes.yaxis, height, True)
            for bar in axes.child_axes:
                thin_ticks(bar.yaxis, max(height, 0.9 * SHORTEST_BAR) - 2 * BAR_ARROW, True)
            inner = [text for text in axes.texts if text.get_clip_on()]
            remove_crowded(axes, sorted(inner, key=lambda text: -text.get_zorder()))
        return self.figure

    def _titles(self) -> dict[Axes, str]:
        """Return each panel's title. Without titles, several panels get letters in their place."""
        panels = [axes for block in self._blocks for axes in block.axes]
        if self.style.titles:
            return {axes: axes.get_title() for axes in panels}
        titles = dict.fromkeys(panels, "")
        lettered = [axes for axes in panels if axes not in self._keys]
        for letter, axes in zip(ascii_lowercase, lettered, strict=False):
            titles[axes] = f"({letter}) " * (len(lettered) > 1) + str(axes.get_label())
        return titles

    def _arranged(
        self, block: _Block, titles: dict[Axes, str], top: float
    ) -> tuple[dict[Axes, _Box], float]:
        """Letter a block that starts at `top`. Return each panel's box, and the block's end."""
        for axes in block.axes:
            drafted = axes.get_position(True).width * self.width
            self._set_sizes(axes, block.aspect * drafted)
            thin_ticks(axes.xaxis, drafted, False)
        if block.alike:
            _label_outer_panels(block.rows)
        left, right = np.max([_side_margins(axes) for axes in block.axes], axis=0)
        between = right + _GAP if block.alike else left + right
        columns = len(block.rows[0])
        width = min((self.width - left - right + between) / columns - between, block.widest)
        height, boxes = block.aspect * width, {}
        is_hemmed_in = block.alike or height < SHORTEST_BAR
        reach = width + (_GAP if is_hemmed_in else 2 * max(min(left, right) - _LABEL, 0))
        for row in block.rows:
            overhang = (max(map(_longest_upright_label, row)) - height + _GAP) / 2
            above = max(self._write_title(axes, titles[axes], reach) for axes in row)
            below = max(_bottom_margin(axes, reach) for axes in row)
            top += max(above, overhang, _GAP)
            used = left + right + len(row) * (width + between) - between
            for number, axes in enumerate(row):
                start = (self.width - used) / 2 + left + number * (width + between)
                boxes[axes] = start, top, width, height
            top += height + max(below, overhang)
        return boxes, top

    def _set_sizes(self, panel: Axes, height: float) -> None:
        """Give a panel's text its size, and fix the number of ticks, whose labels need room."""
        size = self.style.points
        for axes in (panel, *panel.child_axes):
            axes.tick_params(labelsize=size, length=0.33 * size, pad=0.3 * size)
            for axis in (axes.xaxis, axes.yaxis):
                axis.label.set(fontsize=size, parse_math=False)
                axis.offsetText.set_fontsize(size)
                axis.labelpad = 0.35 * size
        for axis, count in ((panel.xaxis, 8), (panel.yaxis, int(np.clip(height / 2, 2, 8)))):
            if isinstance(locator := axis.get_major_locator(), AutoLocator):
                locator.set_params(nbins=count, steps=[1, 2, 5, 10])
                axis.get_major_formatter().set_useOffset(False)  # type: ignore[attr-defined]
                axis.get_major_formatter().set_scientific(False)  # type: ignore[attr-defined]

    def _write_title(self, axes: Axes, title: str, width: float) -> float:
        """Write a title or a letter above a panel, in lines of up to `width`. Return its room."""
        size, title = self.style.points, wrapped(title, width)
        shown = title if self.style.titles else ""
        axes.set_title(shown, fontsize=size, y=1, pad=0.7 * size, parse_math=False)
        if title and not shown:
            style: dict[str, Any] = {"fontsize": size, "va": "bottom", "parse_math": False}
            style["clip_on"] = False
            axes.annotate(title, (0, 1), (0, 0.5 * size), "axes fraction", "offset points", **style)
        return height_of(title) + _GAP


def row_lengths(count: int, most: int) -> list[int]:
    """Return the number of panels in each row, up to `most`, so that no quarter stays empty."""
    rows = math.ceil(count / most)
    while (spare := -count % rows) and 4 * spare >= count + spare:
        rows += 1
    return [count // rows + (row < count % rows) for row in range(rows)]


def _label_outer_panels(rows: list[list[Axes]]) -> None:
    """Take the labels from each axis that a panel to the left or straight below repeats."""
    for row, below in zip(rows, [*rows[1:], []], strict=True):
        for axes in row[1:]:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
        for axes in row if len(below) == len(row) else []:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)


def _side_margins(axes: Axes) -> tuple[float, float]:
    """Return the room that the labels and any colour bar need on the two sides of a panel."""

    def beside(each: Any) -> float:
        return _TICKS + max(map(width_of, shown_ticks(each.yaxis)[1]), default=0) + _LABEL

    overhang = max(map(width_of, shown_ticks(axes.xaxis)[1]), default=0) / 2 + _GAP / 2
    bars = [1.15 * (BAR_GAP + BAR_WIDTH) + beside(bar) for bar in axes.child_axes]
    return max(beside(axes), overhang), max([overhang, *bars])


def _bottom_margin(axes: Axes, width: float) -> float:
    """Break the label below a panel into lines of up to `width`, and return the room below."""
    if not (axes.axison and axes.xaxis.get_tick_params()["labelbottom"]):
        return _GAP
    axes.set_xlabel(label := wrapped(axes.get_xlabel(), width))
    return _TICKS + LINE + max(height_of(label), LINE) + _GAP


def _longest_upright_label(axes: Axes) -> float:
    bars = [max(width_of(bar.get_ylabel()), SHORTEST_BAR + LINE) for bar in axes.child_axes]
    return max([width_of(axes.get_ylabel()), *bars])
