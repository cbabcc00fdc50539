"""Contours in summaries and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.io.horizons import are_contours_named, horizons
from ttinv.io.phrases import depth_text, share_of_line
from ttinv.models.display import Display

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
        where = "" if reached.all() else f"Along {share_of_line(reached)}, "
        start = f"{where}velocity" if where else "Velocity"
        sentences.append(f"{start} first reaches {contour.name} at {depth_text(contour)}")
    if not are_contours_named(model):
        subject = "That velocity was" if model.sizes["contour"] == 1 else "Those velocities were"
        sentences.append(f"{subject} chosen by seeking the steepest rise with depth.")
    return sentences


def _annotate(scene: Scene, axes: Axes) -> None:
    scene.draw_contours(axes, horizons(scene.dataset, "contour"))


def _viewer_lines(view: View) -> dict[str, Any]:
    drawn = [view.contour_lines(each) for each in horizons(view.dataset, "contour")]
    return {
        "contours": [lines[0] for lines in drawn],
        "contour_bands": [end for lines in drawn for end in lines[1:]],
    }


DISPLAY = Display(
    variables=("contour_depth",),
    sentences=_sentences,
    annotate=_annotate,
    viewer_lines=_viewer_lines,
)
