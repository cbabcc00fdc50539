"""Drawing a grid the right way up, with its sensors and its ground."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ttinv.arrays import Array
from ttinv.features import displays_of
from ttinv.plots import overlays
from ttinv.plots.scales import round_values, scale_of, velocity_scale
from ttinv.plots.view import View
from ttinv.units import number_text

# inches that a panel needs beside it, and above and below
_BESIDE = 2.05
_AROUND = 0.9
_PAGE = 7.5  # inches for the width of a flat panel that has its row to itself
_FLAT = 0.4
GREY = (214, 214, 214)  # of the cells that the picks do not decide


def new_figure(width: float, height: float, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """With fixed margins, as a layout engine would draw it all twice."""
    figure = Figure((width, height), dpi=150)
    margins = {"left": 0.85 / width, "right": 1 - 0.15 / width, "wspace": 0.1 * columns}
    margins |= {"bottom": 0.55 / height, "top": 1 - 0.32 / height, "hspace": 0.32}
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).ravel())


def labelled(values: xr.DataArray, name: str) -> str:
    unit = values.attrs.get("units", "1")
    return name if unit == "1" else f"{name} ({unit})"


def plain(text: object) -> str:
    """A user's words, which Matplotlib must not take for mathematics."""
    return str(text).replace("$", r"\$")


@dataclass(frozen=True)
class Scene(View):
    @property
    def further_blocks(self) -> list[str]:
        """The names of the blocks with a value in each cell that have no figure of their own."""
        hidden = {name for display in displays_of(self.dataset) for name in display.hidden_blocks}
        grids = [name for name, each in self.dataset.items() if each.dims == self.mesh.axes[::-1]]
        return [
            name
            for name in self.dataset.attrs.get("blocks", "").split()
            if name not in {"slowness", *hidden} and {name, f"{name}_resolution"} & set(grids)
        ]

    @property
    def columns(self) -> int | None:
        """For panels that should be large: flat ones each have a row."""
        return 1 if self.tallness < _FLAT else None

    def figure(
        self, panels: int, across: int | None = None, heading: str = ""
    ) -> tuple[Figure, list[Axes]]:
        """Panels of the mesh's shape, placed in inches, with room for labels and a colour bar."""
        side = 4.8 if panels < 3 else 2.9
        width = float(np.clip(side / self.tallness**0.6, 0.6, 2 * side if panels < 3 else 4.4))
        height = float(np.clip(width * self.tallness, 0.7, 1.6 * side))
        if self.tallness < _FLAT and across == 1:
            width, height = _PAGE, max(_PAGE * self.tallness, 0.7)
        width = min(width, height / self.tallness)
        rows = -(-panels // (across or max(min(panels, int(13 // (width + _BESIDE))), 1)))
        across = -(-panels // rows)
        size = across * (width + _BESIDE), rows * (height + _AROUND) + 0.3 * bool(heading)
        figure = Figure(size, dpi=150)
        axes = []
        for row, column in (divmod(panel, across) for panel in range(panels)):
            box = (
                0.85 + column * (width + _BESIDE),
                0.55 + (rows - 1 - row) * (height + _AROUND),
                width,
                height,
            )
            axes.append(figure.add_axes(tuple(np.divide(box, size * 2))))
        figure.text(0.5, 1 - 0.3 / size[1], heading, horizontalalignment="center", fontsize=11)
        return figure, axes

    def scale(self, grid: Array, logarithmic: bool = False) -> Normalize:
        """For the cells that the picks decide."""
        return scale_of(grid[..., self.resolved], logarithmic)

    def velocity_scale(self, *grids: Array) -> Normalize:
        values = np.concatenate([grid[..., self.resolved].ravel() for grid in grids])
        return velocity_scale(values, self.style.range)

    def colours(self, grid: Array, scale: Normalize, colours: str, grey: bool = True) -> Array:
        """An RGBA image of the grid, with its first row at the mesh's lowest coordinate."""
        floor = (scale.vmin or 0) if isinstance(scale, LogNorm) else -np.inf
        shares = scale(np.ma.masked_invalid(np.clip(grid, floor, np.finfo("f").max)))
        image = matplotlib.colormaps[colours](shares, bytes=True)
        if grey:
            image[~self.resolved & np.isfinite(self.dataset["hit_count"].values)] = (*GREY, 255)
        return image

    @staticmethod
    def draw_lines(axes: Axes, lines: Any, colour: str, width: float, alpha: float = 1.0) -> None:
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, alpha=alpha))

    def draw(
        self,
        axes: Axes,
        grid: Array,
        label: str,
        colours: str | None = None,
        scale: Normalize | tuple[float, float] | None = None,
        grey: bool = True,
        title: str = "",
        faded: Array | None = None,
    ) -> None:
        """The default `colours` are those of velocity. `faded` cells are mixed with white."""
        mesh = self.mesh
        colours = colours or self.style.colormap
        scale = Normalize(*scale) if isinstance(scale, tuple) else scale or self.scale(grid)
        image = self.colours(grid, scale, colours, grey)
        if faded is not None:
            image[faded & self.resolved, :3] = 191 + image[faded & self.resolved, :3] // 4
        axes.pcolorfast(mesh.x_edges, mesh.z_edges, image)
        across, up = self.limits
        if self.surface.size:
            x, z = self.surface.T
            axes.fill_between(x, z, up[1], color="white", linewidth=0)
            axes.plot(x, z, color="black", linewidth=0.7)
        overlays.draw_interfaces(axes, self.dataset, mesh)
        self.draw_lines(axes, self.coast, "0.1", 0.5)
        overlays.draw_sensors(axes, self.dataset, mesh)
        first, second = self.axis_labels
        axes.set(xlim=across, ylim=up, aspect=self.stretch, xlabel=first, ylabel=second)
        axes.set_title(plain(title), fontsize=10, y=1)
        axes.ticklabel_format(useOffset=False, style="plain")
        long_numbers = np.abs(across).max() > 20 * np.ptp(across)
        axes.locator_params(axis="x", nbins=3 if long_numbers else "auto", steps=[1, 2, 5, 10])
        _colour_bar(axes, scale, colours, label)


def _colour_bar(axes: Axes, scale: Normalize, colours: str, label: str) -> None:
    figure = axes.figure
    inches = np.multiply(axes.get_position().size, figure.bbox.size) / figure.dpi
    thickness = 0.13 / inches[0]
    place = axes.inset_axes((1 + 1.4 * thickness, 0, thickness, 1))
    ticks = round_values(scale)
    ticks = ticks[:: 1 + int(0.17 * ticks.size / inches[1])]
    bar = figure.colorbar(ScalarMappable(scale, colours), place, label=label)
    bar.minorticks_off()
    bar.set_ticks(ticks.tolist(), labels=[number_text(tick, 6) for tick in ticks])
