"""Anisotropy in summaries and figures."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.models.display import Display, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ttinv.plots.scene import Scene
    from ttinv.plots.view import View

FEW_AZIMUTHS = 0.1  # the azimuthal_coverage of rays within about 37 degrees of one direction
_BARS_ALONG = 18  # the number of bars along the longer side of a figure
_LEAST_BAR = 0.02  # the least anisotropy of a full bar, so that a weak one looks weak


def mean_anisotropy(model: xr.Dataset, weights: Array) -> tuple[float, float, float]:
    """Return the weighted mean size of the anisotropy, and the size and direction of its mean."""
    size, direction = (model[name].fillna(0).values for name in ("anisotropy", "fast_direction"))
    mean = np.average(size * np.exp(2j * np.radians(direction)), weights=weights)
    return np.average(size, weights=weights), abs(mean), np.angle(mean, deg=True) / 2 % 180


def _sentences(model: xr.Dataset, resolved: Array, sentences: list[str]) -> list[str]:
    if not model.attrs.get("anisotropy_needed", True):
        return [*sentences, "The picks do not need anisotropy."]
    size, uniform, direction = mean_anisotropy(model, resolved)
    sense = "down from x" if "z" in model.dims else "east of north"
    trend = f"mostly fast at {direction:.0f}° {sense}"
    if uniform < size / 2:
        trend = "with a fast direction that varies"
    return [*sentences, f"Anisotropy averages {100 * size:.1f} %, {trend}."]


def fast_bars(view: View) -> tuple[Array, float]:
    """Return bars along the fast direction, as (bars, 2 ends, 2), and the size of a full bar.

    Bars lie on a coarse grid, in the resolved cells that rays cross from enough directions.
    """
    model = view.dataset
    mesh = view.mesh
    gap = max(np.ptp(mesh.x_edges), view.stretch * np.ptp(mesh.z_edges)) / _BARS_ALONG
    columns, rows = (
        np.unique(np.searchsorted(edges[1:-1], np.arange(edges[0] + step / 2, edges[-1], step)))
        for edges, step in ((mesh.x_edges, gap), (mesh.z_edges, gap / view.stretch))
    )
    chosen = np.zeros(mesh.shape, dtype=bool)
    chosen[np.ix_(rows, columns)] = True
    chosen &= view.resolved & (model["azimuthal_coverage"].values >= FEW_AZIMUTHS)
    size = model["anisotropy"].values[chosen]
    angle = np.radians(model["fast_direction"].values[chosen])
    along = np.column_stack([np.sin(angle), np.cos(angle) / view.stretch])
    if mesh.axes[1] == "z":
        along = np.column_stack([np.cos(angle), mesh.down * np.sin(angle)])
    longest = float(size.max(initial=_LEAST_BAR))
    half = 0.45 * gap * (size / longest)[:, None] * along
    centres = mesh.centres[chosen.ravel()]
    return np.stack([centres - half, centres + half], axis=1), longest


def _annotate(scene: Scene, axes: Axes) -> None:
    bars, longest = fast_bars(scene)
    scene.draw_lines(axes, bars, "white", 2.2)
    scene.draw_lines(axes, bars, "black", 1.1)
    axes.set_title(f"Fast directions; longest bar {100 * longest:.1f} %", fontsize=10)


def _panels(scene: Scene) -> Iterator[Panel]:
    size = 100 * scene.dataset["anisotropy"].values
    scale = 0, max(2.0, 1.2 * size[scene.resolved].max(initial=0))
    yield partial(scene.draw, grid=size, label="Anisotropy (%)", colours="magma", scale=scale)


DISPLAY = Display(
    variables=("anisotropy", "anisotropy_std"),
    sentences=_sentences,
    annotate=_annotate,
    panels=_panels,
    viewer_lines=lambda view: {"bars": fast_bars(view)[0]},
    viewer_grids=lambda model, epoch: {
        "anisotropy": 100 * model["anisotropy"].values,
        "direction": model["fast_direction"].values,
    },
    resolution_maps={
        "anisotropy_std": "Std of anisotropy",
        "fast_direction_std": "Std of fast direction",
    },
    hidden_blocks=("anisotropy_cos", "anisotropy_sin", "anisotropy_along"),
)
