"""Choosing the cell size and the cell edges of a mesh that fits a survey."""

import math

import numpy as np

from ttinv.base.arrays import Array
from ttinv.geometry import sphere
from ttinv.mesh.grid import require_cell_count

Span = tuple[float, float]
_GROWTH = 1.08  # the ratio of the heights of successive deep rows in a line's default mesh


def round_step(step: float, metre: float = 1.0) -> float:
    """Return the nearest step that is 1, 2, 2.5 or 5 times a power of ten, in metres.

    `metre` is the length of one metre in the unit of `step`. Rounding in metres gives a survey the
    same cells in every unit, also in feet.
    """
    choices = np.array([1, 2, 2.5, 5, 10]) * 10.0 ** math.floor(math.log10(step / metre))
    return float(f"{metre * choices[np.argmin(np.abs(np.log(metre * choices / step)))]:.15g}")


def default_step(x: Span, z: Span, picks: int) -> float:
    """Return the side of square cells that cover the ranges `x` and `z` with two cells per pick.

    The number of cells is kept between 600 and 40,000. The shorter range counts as at least a
    fiftieth of the longer.
    """
    short, long = sorted([x[1] - x[0], z[1] - z[0]])
    return math.sqrt(long * max(short, long / 50) / np.clip(2 * picks, 600, 40_000))


def surface_step(sensors: Array) -> float:
    """Return the column width for a surface line: half the median sensor spacing along x.

    The width is limited so that the line has between 50 and 300 columns.
    """
    along = np.unique(sensors[:, 0])
    length = along[-1] - along[0]
    return float(np.clip(np.median(np.diff(along)) / 2, length / 300, length / 50))


def _rounded_edges(edges: Array, step: float) -> Array:
    """Return `edges` as short decimals, such as 0.3 for 0.1 * 3, if only rounding error is lost."""
    short = edges.round(6 - math.floor(math.log10(step)))
    return short if np.abs(short - edges).max() < 1e-14 * np.abs(edges).max() else edges


def even_edges(span: Span, step: float, anchor: float | None = None) -> Array:
    """Return edges, `step` apart, that cover `span` and lie on a grid through `anchor`.

    Without an anchor, the edges overhang both ends of the span equally.
    """
    low, high = span
    require_cell_count((high - low) / step)
    if anchor is None:
        count = max(math.ceil((high - low) / step - 1e-9), 1)
        spare = count * step - (high - low)
        edges = low - (spare / 2 if spare > 1e-9 * step else 0) + step * np.arange(count + 1)
    else:
        first = math.floor((low - anchor) / step + 1e-9)
        last = max(math.ceil((high - anchor) / step - 1e-9), first + 1)
        edges = anchor + step * np.arange(first, last + 1)
    edges = _rounded_edges(edges, step)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)
    return edges


def edges_between(low: float, high: float, step: float, stretch: bool) -> Array:
    """Return edges from exactly `low` to exactly `high`, about `step` apart.

    If `step` does not divide the range, `stretch` resizes all cells equally. Without `stretch`,
    only the last cell is resized.
    """
    require_cell_count((high - low) / step)
    count = max(round((high - low) / step), 1)
    if stretch or math.isclose(count * step, high - low, rel_tol=1e-9):
        return np.linspace(low, high, count + 1)
    return np.append(low + step * np.arange(count), high)


def graded_levels(top: float, bottom: float, depth: float, step: float, fitted: bool) -> Array:
    """Return the row edges of a line's default mesh, as levels that increase downwards.

    Thin rows of equal height run through the topography, from its `top` to just past its `bottom`.
    They are half the column width `step` high, or higher if over 80 would be needed. The rows then
    grow until they reach `depth` below `bottom`. If `fitted`, one edge lies exactly at `bottom`,
    with at least three rows above it.
    """
    height = max(step / 2, (bottom - top) / 80)
    if fitted:
        height = (bottom - top) / max(math.ceil((bottom - top) / height - 1e-9), 3)
    levels = list(top + height * np.arange(math.ceil((bottom - top) / height - 1e-9) + 2))
    while levels[-1] < bottom + depth:
        height *= _GROWTH
        levels.append(levels[-1] + height)
    return np.array(levels)


def refined_for_ground(
    x_edges: Array, levels: Array, sensors: Array, longest: float
) -> tuple[Array, Array]:
    """Return the edges of a line's default mesh, with each cell split evenly to show thin layers.

    The columns of a long line are split until they are about as wide as half the sensors' spacing,
    or 1/150 of the `longest` offset. The rows are split twice as often, up to some 160 rows.
    """
    wanted = max(np.median(np.diff(np.unique(sensors[:, 0]))) / 2, longest / 150)
    parts = int(np.clip(round((x_edges[1] - x_edges[0]) / wanted + 0.01), 1, 8))

    def split(edges: Array, parts: int) -> Array:
        return np.interp(
            np.arange(parts * (edges.size - 1) + 1) / parts, np.arange(edges.size), edges
        )

    return split(x_edges, parts), split(levels, max(min(2 * parts, 160 // levels.size), 2))


def arc_ranges(sources: Array, receivers: Array, major: Array | bool) -> tuple[Span, Span]:
    """Return the ranges of longitude and latitude, in degrees, that hold every great-circle arc."""
    latitudes = sphere.latitude_range(*sphere.arcs(sources, receivers, major))
    return sphere.longitude_range(sources, receivers, major), latitudes


def longitude_edges(span: Span, step: float) -> Array:
    """Return longitudes on multiples of `step` that cover `span`, in degrees.

    If they would span 330 degrees or more, even edges round the whole globe are returned instead.
    """
    edges = even_edges(span, step, anchor=0.0)
    if edges[-1] - edges[0] < 330:
        return edges
    return np.linspace(0, 360, max(round(360 / step), 3) + 1) - (180 if span[0] < 0 else 0)


def latitude_edges(span: Span, step: float) -> Array:
    """Return latitudes on multiples of `step` that cover `span`, cut off at the poles."""
    return np.unique(even_edges(span, step, anchor=0.0).clip(-90, 90))
