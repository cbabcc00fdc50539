"""What is drawn over a grid: sensors, outlines, interfaces and contours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ttinv.base.arrays import Array, unique_points
from ttinv.base.units import number_text
from ttinv.io.picks import points_in, z_below_ground
from ttinv.mesh.grid import Mesh
from ttinv.plots.lettering import small_size

HORIZON_COLOUR = "#d6336c"
LABEL_BOX = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}


def draw_sensors(axes: Axes, dataset: xr.Dataset, mesh: Mesh) -> None:
    """Mark sources with stars and receivers with triangles; on a map, both with triangles."""
    sources, receivers = (
        mesh.wrap(unique_points(points_in(dataset, end))[0]) for end in ("source", "receiver")
    )
    inches = max(axes.bbox.size) / axes.figure.dpi
    size = float(np.clip(13 * min(inches, 4) / math.sqrt(len(sources) + len(receivers)), 1.5, 5))
    style: dict[str, Any] = {
        "linestyle": "",
        "markeredgecolor": "black",
        "markeredgewidth": size / 12,
        "clip_on": False,
    }
    if mesh.axes[1] != "z":
        stations = np.vstack([sources, receivers])
        axes.plot(*stations.T, marker="^", markersize=size, color="white", **style)
        return
    axes.plot(*receivers.T, marker="v", markersize=size, color="white", **style)
    axes.plot(*sources.T, marker="*", markersize=1.4 * size, color="tab:red", **style)


def draw_air_round(axes: Axes, rings: list[Array], cells: Artist) -> None:
    """Draw the `rings` of a body's outline, and show the `cells` only inside them."""
    # Matplotlib leaves a ring empty if it runs the opposite way to the ring round it.
    turned = [
        ring if (_signed_area(ring) > 0) == (number == 0) else ring[::-1]
        for number, ring in enumerate(rings)
    ]
    path = Path.make_compound_path(*(Path(ring, closed=True) for ring in turned))
    edge = axes.add_patch(PathPatch(path, fill=False, linewidth=0.8, clip_on=False))
    cells.set_clip_path(edge)


def _signed_area(ring: Array) -> float:
    """Return the area of a closed (n, 2) `ring`, which is positive if it runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def draw_interfaces(axes: Axes, dataset: xr.Dataset, mesh: Mesh) -> None:
    """Draw each interface as a line, with the band of its 90 % interval if that is known."""
    if "interface_depth" not in dataset:
        return
    for line in z_below_ground(dataset, "interface_depth"):
        axes.plot(mesh.x, line, color="black", linewidth=1)
    if "interface_depth_low" in dataset:
        ends = (z_below_ground(dataset, f"interface_depth_{end}") for end in ("low", "high"))
        for low, high in zip(*ends, strict=True):
            axes.fill_between(
                mesh.x, low, high, facecolor=(1, 1, 1, 0.45), edgecolor="black", linewidth=0.3
            )


def draw_contours(axes: Axes, mesh: Mesh, grid: Array, levels: Array) -> None:
    """Draw labelled contours of `grid` at the `levels` within its range, leaving out NaN cells."""
    known = grid[np.isfinite(grid)]
    levels = levels[(levels > known.min(initial=np.inf)) & (levels < known.max(initial=-np.inf))]
    if levels.size and min(grid.shape) > 1:
        lines = axes.contour(mesh.x, mesh.z, grid, levels, colors="black", linewidths=0.4)
        size = 0.85 * small_size(axes)
        for label in axes.clabel(lines, fontsize=size, fmt=number_text, inline=False):
            label.set(bbox=LABEL_BOX | {"alpha": 0.7, "pad": 0.4}, clip_on=True)


def draw_horizon(
    axes: Axes, lines: list[Array], name: str, part: tuple[int, int], avoided: Sequence[float]
) -> None:
    """Draw a horizon and the ends of its interval, which are the `lines`, and write its `name`.

    The name stands beside the most level stretch of the line, and clear of each x that is
    `avoided`. `part` is the index of the strip of the panel for the name, and the number of strips.
    """
    line, *ends = lines
    axes.plot(*line.T, color=HORIZON_COLOUR, linewidth=1.3)
    for end in ends:
        axes.plot(*end.T, color=HORIZON_COLOUR, linewidth=0.6, linestyle=(0, (3, 2)))
    # Positions are shares of the panel, from its lower left corner.
    x, y = axes.transLimits.transform(line[np.isfinite(line[:, 1])]).T
    if not x.size:
        return
    width = 0.6 * len(name) * small_size(axes) / 72 * axes.figure.dpi / axes.bbox.width
    starts = (part[0] + np.linspace(0.05, 0.95, 19)) / part[1] * (1 - width)
    spans = [(start, y[(x >= start) & (x <= start + width)]) for start in starts]
    taken = (np.array(avoided) - axes.get_xlim()[0]) / np.ptp(axes.get_xlim())
    start, levels = min(
        (span for span in spans if span[1].size),
        key=lambda span: np.ptp(span[1]) + np.sum(np.abs(taken - span[0] - width / 2) < width),
        default=(np.clip(x[0], 0.01, 0.99 - width), y[:1]),
    )
    is_above = levels.mean() < 0.4
    style: dict[str, Any] = {"color": HORIZON_COLOUR, "fontsize": small_size(axes), "zorder": 6}
    style |= {"va": "bottom" if is_above else "top", "bbox": LABEL_BOX, "clip_on": True}
    place, offset = (start, levels.max() if is_above else levels.min()), (0, 3 if is_above else -3)
    axes.annotate(name, place, offset, "axes fraction", "offset points", **style)
