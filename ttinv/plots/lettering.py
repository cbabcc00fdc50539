"""Fitting text into a figure: its width, its line breaks, and which labels have room."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from ttinv.base.arrays import Array

LINE = 1.25  # the height of a line of text, in ems
_POWER_WIDTH = 2.6  # ems, for a label such as 10^-12
_HINTING = 1.06  # the most by which fitting letters to pixels widens a text
_TICK_GAP = 0.6  # ems between the labels of two ticks along the bottom


@lru_cache(4096)
def _width_of_letter(letter: str) -> float:
    font = FontProperties(size=1)
    one, two = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in ("||", f"|{letter}|")
    )
    return _HINTING * float(two - one)


def width_of(text: str) -> float:
    """Return the width of the longest line of `text`, in ems."""
    if text.startswith("$\\math"):
        return _POWER_WIDTH
    return max(sum(map(_width_of_letter, line)) for line in text.split("\n"))


def wrapped(text: str, width: float) -> str:
    """Return `text` in lines of up to `width` ems. A word that is longer is broken too."""
    lines = [""]
    for word in re.findall(r"[^ \n]+", text):  # which keeps a no-break space
        if lines[-1] and width_of(f"{lines[-1]} {word}") > width:
            lines.append("")
        for letter in " " * bool(lines[-1]) + word:
            if lines[-1] and width_of(lines[-1] + letter) > width:
                lines.append("")
            lines[-1] += letter
    return "\n".join(lines)


def height_of(text: str) -> float:
    """Return the height of `text` in ems, which is 0 if it is empty."""
    return LINE * len(text.splitlines())


def small_size(axes: Axes) -> float:
    """Return the font size, in points, of the legends and labels inside a panel."""
    return 0.85 * float(axes.xaxis.label.get_fontsize())


def add_legend(axes: Axes, **options: Any) -> None:
    """Add a compact legend, in which a dollar sign starts no formula."""
    options |= {"handlelength": 1.4, "handletextpad": 0.5, "borderpad": 0.3, "labelspacing": 0.25}
    for text in axes.legend(fontsize=small_size(axes), **options).get_texts():
        text.set_parse_math(False)


def shown_ticks(axis: Axis) -> tuple[Array, list[str]]:
    """Return the values of the major ticks within the limits of an axis, and their labels."""
    values = np.asarray(axis.get_majorticklocs(), dtype=float)
    labels = axis.get_major_formatter().format_ticks(values.tolist())
    shares = _shares(axis, values)
    inside = (shares > -1e-9) & (shares < 1 + 1e-9)
    return values[inside], [label for label, keep in zip(labels, inside, strict=True) if keep]


def _shares(axis: Axis, values: Array) -> Array:
    """Return the position of each value along an axis, from 0 to 1."""
    first, last, *places = axis.get_transform().transform([*axis.get_view_interval(), *values])
    return np.subtract(places, first) / (last - first)


def thin_ticks(axis: Axis, length: float, is_upright: bool) -> None:
    """Take ticks from an axis of `length` ems until their labels stand apart. A tick at 0 stays."""

    def is_crowded(values: Array, labels: list[str]) -> bool:
        sizes = np.array([LINE if is_upright else width_of(each) + _TICK_GAP for each in labels])
        gaps = length * np.abs(np.diff(_shares(axis, values)))
        return bool((gaps < (sizes[1:] + sizes[:-1]) / 2).any())

    values, labels = shown_ticks(axis)
    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        for count in range(values.size - 1, 0, -1):
            if is_crowded(values, labels):
                locator.set_params(nbins=count, min_n_ticks=1)
                values, labels = shown_ticks(axis)
    anchor = int(np.argmax(values == 0)) if values.size else 0
    for stride in range(1, values.size + 1):
        kept = slice(anchor % stride, None, stride)
        if not is_crowded(values[kept], labels[kept]):
            if stride > 1:
                axis.set_ticks(values[kept], labels[kept])
            return


def remove_crowded(axes: Axes, labels: Iterable[Text]) -> None:
    """Remove those of a panel's `labels` that cross its frame, or would cover an earlier one."""
    renderer = RendererAgg(1, 1, axes.figure.dpi)
    taken = [legend.get_window_extent(renderer)] if (legend := axes.get_legend()) else []
    for label in labels:
        box = label.get_window_extent(renderer)
        is_inside = all(axes.bbox.contains(*corner) for corner in box.get_points())
        if is_inside and not box.padded(2).count_overlaps(taken):
            taken.append(box)
        else:
            label.set_visible(False)
