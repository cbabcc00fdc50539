"""Contours in summaries and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.features.display import Display
from ttinv.output.phrases import range_text
from ttinv.output.picks import z_below_ground
from ttinv.units import number_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ttinv.plots.scene import Scene
    from ttinv.plots.view import View

_COLOUR = "#d6336c"


def _label(contour: xr.DataArray) -> str:
    return f"{number_text(contour.item(), 4)} {contour.units}"


def _sentences(model: xr.Dataset, resolved: Array, sentences: list[str]) -> list[str]:
    """Add a sentence on each contour's depth, and say if ttinv chose the velocities."""
    unit = model["contour_depth"].units
    sentences = list(sentences)
    for contour in model["contour"]:
        one = model.sel(contour=contour).isel(x=resolved.any(axis=0))
        depth = one["contour_depth"].values
        if not (reached := np.isfinite(depth)).any():
            sentences.append(f"The model nowhere reaches {_label(contour)}.")
            continue
        width = (one["contour_depth_high"] - one["contour_depth_low"]).fillna(np.inf)
        reach = np.median(width.values[reached]) / 2
        where = "" if reached.all() else f" under {reached.mean():.0%} of the line"
        sure = f"typically to within {number_text(reach, 2)} {unit}"
        sentences.append(
            f"Velocity reaches {_label(contour)}{where} at a depth of "
            f"{range_text(depth[reached], unit)}, "
            + (f"{sure}." if np.isfinite(reach) else "but may not do so until far deeper.")
        )
    if model["contour"].attrs.get("chosen_by") != "appraisal.contours":
        subject = "That velocity was" if model.sizes["contour"] == 1 else "Those velocities were"
        sentences.append(f"{subject} chosen where the rise with depth is steepest.")
    return sentences


def _levels(view: View) -> tuple[Array, Array, Array]:
    """Return the mesh's z of the contours, and of the shallow and the deep end of their intervals.

    An interval without a deep end reaches the bottom of the mesh.
    """
    line, shallow, deep = (
        z_below_ground(view.dataset, f"contour_depth{end}") for end in ("", "_low", "_high")
    )
    return (
        line,
        shallow,
        np.where(np.isnan(deep), view.mesh.z_edges[-int(view.mesh.down > 0)], deep),
    )


def _annotate(scene: Scene, axes: Axes) -> None:
    """Draw each contour with its label, between dashed lines at the ends of its interval."""
    x = scene.mesh.x
    for contour, line, *ends in zip(scene.dataset["contour"], *_levels(scene), strict=True):
        axes.plot(x, line, color=_COLOUR, linewidth=1.3)
        for end in ends:
            axes.plot(x, end, color=_COLOUR, linewidth=0.6, linestyle=(0, (3, 2)))
        if (known := np.flatnonzero(np.isfinite(line))).size:
            at = known[known.size // 8]
            box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
            axes.text(
                x[at],
                line[at],
                _label(contour),
                color=_COLOUR,
                fontsize=7,
                bbox=box,
                va="center",
                clip_on=True,
            )


def _viewer_lines(view: View) -> dict[str, Any]:
    line, *ends = ([np.column_stack([view.mesh.x, z]) for z in each] for each in _levels(view))
    return {"contours": line, "contour_bands": ends[0] + ends[1]}


DISPLAY = Display(
    variables=("contour_depth",),
    sentences=_sentences,
    annotate=_annotate,
    viewer_lines=_viewer_lines,
)
