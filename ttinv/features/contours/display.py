"""Contours in summaries and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.features.display import Display
from ttinv.output.horizons import are_contours_named, horizons
from ttinv.output.phrases import depth_text
from ttinv.output.picks import z_below_ground

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ttinv.plots.scene import Scene
    from ttinv.plots.view import View


def _sentences(model: xr.Dataset, resolved: Array, sentences: list[str]) -> list[str]:
    """Add a sentence on each contour's depth, unless interfaces give the depth to rock."""
    if "interface" in model.dims and not are_contours_named(model):
        return sentences
    sentences = list(sentences)
    for contour in horizons(model, "contour"):
        if not (reached := np.isfinite(contour.depth)).any():
            sentences.append(f"The model nowhere reaches {contour.name}.")
            continue
        where = "" if reached.all() else f"Under {100 * reached.mean():.0f} % of the line, "
        start = f"{where}velocity" if where else "Velocity"
        sentences.append(f"{start} first reaches {contour.name} at {depth_text(contour)}")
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
    scene.draw_contours(axes, horizons(scene.dataset, "contour"))


def _viewer_lines(view: View) -> dict[str, Any]:
    line, *ends = ([np.column_stack([view.mesh.x, z]) for z in each] for each in _levels(view))
    return {"contours": line, "contour_bands": ends[0] + ends[1]}


DISPLAY = Display(
    variables=("contour_depth",),
    sentences=_sentences,
    annotate=_annotate,
    viewer_lines=_viewer_lines,
)
