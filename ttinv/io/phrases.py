"""Phrases for ranges and places in a model, from which summaries are made."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.io.grids import mesh_of, units_of
from ttinv.io.horizons import Horizon


def range_text(values: Array, unit: str) -> str:
    """Return the least and the greatest of the `values`, such as "1.52 to 2.1 km/s"."""
    low, high = values.min(), values.max()
    digits = 4 if high - low < 0.1 * abs(high) else 3
    ends = dict.fromkeys(number_text(end, digits) for end in (low, high))
    return f"{' to '.join(ends)} {unit}"


def depth_text(horizon: Horizon) -> str:
    """Return a horizon's range of depth as the end of a sentence, and then how certain it is."""
    ends = dict.fromkeys(horizon.text(end(horizon.depth)) for end in (np.nanmin, np.nanmax))
    sentences = [f"{' to '.join(ends)} {horizon.unit} below {horizon.datum}."]
    if horizon.has_interval:
        sentences.append(_interval_sentence(horizon))
    if (unresolved := np.isfinite(horizon.depth) & ~horizon.is_resolved).any():
        sentences.append(f"Along {share_of_line(unresolved)}, the picks do not resolve this depth.")
    return " ".join(sentences)


def _interval_sentence(horizon: Horizon) -> str:
    usual, widest = np.median(horizon.half_widths), horizon.half_widths.max()
    if not np.isfinite(usual):
        return "The true depth may be far greater."
    text = f"The depth's 90 % interval is typically ±{horizon.text(usual)} {horizon.unit}"
    if not np.isfinite(widest):
        return f"{text}, but in places it reaches below the model."
    return f"{text}, and at most ±{horizon.text(widest)} {horizon.unit}."


def share_of_line(columns: Array) -> str:
    """Return words for the part of a line that the mask `columns` marks."""
    if columns.all():
        return "the whole line"
    return f"{np.clip(100 * columns.mean(), 1, 99):.0f} % of the line"


def listed(items: Sequence[str]) -> str:
    """Return the `items` as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def round_positions(first: float, last: float, most: int) -> Array:
    """Return up to `most` multiples of a round step, which lie from `first` to `last`."""
    least = (last - first) / (most - 1)
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    step = steps[steps >= least * (1 - 1e-9)][0]
    return step * np.arange(np.ceil(first / step - 1e-6), last / step + 1e-6) + 0.0


def place_of_maximum(model: xr.Dataset, grid: Array, among: Array) -> str:
    """Return the coordinates, as text, of the cell in the mask `among` where `grid` is greatest."""
    mesh = mesh_of(model)
    cell = int(np.argmax(np.where(among, grid, -np.inf)))
    decimals = max(int(np.ceil(-np.log10(np.ptp(mesh.x_edges) / 50))), 0)
    x, z = (f"{value:.{decimals}f}" for value in mesh.centres[cell])
    if mesh.spherical:
        return f"longitude {x}, latitude {z}"
    return f"x {x}, {model[mesh.axes[1]].long_name} {z} {units_of(model).length}"
