"""What is drawn over a grid: sensors, outlines, interfaces and contours."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ttinv.base.arrays import Array, unique_points
from ttinv.base.units import number_text
from ttinv.io.picks import points_in, z_below_ground
from ttinv.mesh.grid import Mesh


def draw_sensors(axes: Axes, dataset: xr.Dataset, mesh: Mesh) -> None:
    """Mark sources with stars and receivers with triangles; on a map, both with triangles."""
    sources, receivers = (
        mesh.wrap(unique_points(points_in(dataset, end))[0]) for end in ("source", "receiver")
    )
    size = float(np.clip(50 / math.sqrt(len(sources) + len(receivers) + 1), 1.5, 5))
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


def draw_air_round(axes: Axes, rings: list[Array]) -> None:
    """Draw the `rings` of a body's outline, and show the image on the axes only inside them."""
    # Matplotlib leaves a ring empty if it runs the opposite way to the ring round it.
    turned = [
        ring if (_signed_area(ring) > 0) == (number == 0) else ring[::-1]
        for number, ring in enumerate(rings)
    ]
    path = Path.make_compound_path(*(Path(ring, closed=True) for ring in turned))
    edge = axes.add_patch(PathPatch(path, fill=False, linewidth=0.8, clip_on=False))
    axes.images[-1].set_clip_path(edge)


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
        for label in axes.clabel(lines, fontsize=6, fmt=number_text, inline_spacing=1):
            label.set_bbox({"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.6})
