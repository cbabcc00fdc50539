"""Anisotropy in figures: bars along the fast direction, and a map of its size."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ttinv.base.arrays import Array
from ttinv.io.anisotropy import FEW_AZIMUTHS
from ttinv.plots.colour_bars import Colours
from ttinv.plots.scene import Scene
from ttinv.plots.view import View

_BARS_ALONG = 18  # the number of bars along the longer side of a figure
_LEAST_BAR = 0.02  # the least anisotropy of a full bar, so that a weak one looks weak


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


def draw_fast_directions(scene: Scene, axes: Axes) -> None:
    bars, longest = fast_bars(scene)
    scene.draw_lines(axes, bars, "white", 2.2)
    scene.draw_lines(axes, bars, "black", 1.1)
    subject, key = axes.get_label(), f"longest bar {100 * longest:.1f} %"
    start = f"{subject}; " if subject else ""
    axes.set(title=f"{start}Fast directions; {key}", label=start + key)


def draw_anisotropy(scene: Scene, axes: Axes) -> None:
    size = 100 * scene.dataset["anisotropy"].values
    scale = Normalize(0, max(2.0, 1.2 * size[scene.resolved].max(initial=0)))
    scene.draw(axes, size, Colours("magma", scale, "Anisotropy (%)"))
