"""Drawing a grid the right way up, with its sensors and its ground."""

import math
from collections.abc import Callable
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

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.io.horizons import Horizon
from ttinv.io.picks import points_in
from ttinv.plots import overlays
from ttinv.plots.scales import clipped_ends, round_values, scale_of, velocity_scale
from ttinv.plots.view import View

Panel = Callable[[Axes], None]  # draws one panel of a figure

_MARGIN_WIDTH = 2.05  # inches beside a panel, for its labels and colour bar
_MARGIN_HEIGHT = 0.9  # inches above and below a panel, in total
_PAGE_WIDTH = 7.5  # inches for a flat panel that has its row to itself
_FLAT = 0.4  # the ratio of height to width below which a panel counts as flat
_CONTOUR_COLOUR = "#d6336c"
GREY = (214, 214, 214)  # the colour of cells that the picks do not determine


def new_figure(width: float, height: float, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Return a figure of the given size in inches, and its grid of axes as a list, row by row.

    The margins are fixed, because a layout engine would draw everything twice.
    """
    figure = Figure((width, height), dpi=150)
    margins = {"left": 0.85 / width, "right": 1 - 0.15 / width, "wspace": 0.1 * columns}
    margins |= {"bottom": 0.55 / height, "top": 1 - 0.32 / height, "hspace": 0.32}
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).ravel())


def labelled(values: xr.DataArray, name: str) -> str:
    """Return the label `name`, followed by the unit of `values` in brackets if they have one."""
    unit = values.attrs.get("units", "1")
    return name if unit == "1" else f"{name} ({unit})"


@dataclass(frozen=True)
class Scene(View):
    """A View that can lay out panels and draw grids on them with Matplotlib."""

    @property
    def extra_blocks(self) -> list[str]:
        """The names of the gridded blocks, other than those of slowness and anisotropy."""
        grids = [name for name, each in self.dataset.items() if each.dims == self.mesh.axes[::-1]]
        return [
            name
            for name in self.dataset.attrs.get("blocks", "").split()
            if not name.startswith(("slowness", "anisotropy"))
            and {name, f"{name}_resolution"} & set(grids)
        ]

    @property
    def columns(self) -> int | None:
        """The number of columns that keeps panels large: 1 if they are flat, or None for any."""
        return 1 if self.aspect_ratio < _FLAT else None

    def figure(
        self, panels: int, columns: int | None = None, heading: str = ""
    ) -> tuple[Figure, list[Axes]]:
        """Return a figure, and a list of `panels` empty axes with the shape of the view.

        The axes fill up to `columns` columns, row by row; by default, as many as fit in 13 inches.
        Each has room for its labels and a colour bar.
        """
        side = 4.8 if panels < 3 else 2.9
        width = float(np.clip(side / self.aspect_ratio**0.6, 0.6, 2 * side if panels < 3 else 4.4))
        height = float(np.clip(width * self.aspect_ratio, 0.7, 1.6 * side))
        if self.aspect_ratio < _FLAT and columns == 1:
            width, height = _PAGE_WIDTH, max(_PAGE_WIDTH * self.aspect_ratio, 0.7)
        width = min(width, height / self.aspect_ratio)
        columns = columns or max(min(panels, int(13 // (width + _MARGIN_WIDTH))), 1)
        rows = math.ceil(panels / columns)
        columns = math.ceil(panels / rows)
        slot_width, slot_height = width + _MARGIN_WIDTH, height + _MARGIN_HEIGHT
        size = columns * slot_width, rows * slot_height + (0.3 if heading else 0)
        figure = Figure(size, dpi=150)
        axes = []
        for row, column in (divmod(panel, columns) for panel in range(panels)):
            box = 0.85 + column * slot_width, 0.55 + (rows - 1 - row) * slot_height, width, height
            axes.append(figure.add_axes(tuple(np.divide(box, size * 2))))
        figure.text(0.5, 1 - 0.3 / size[1], heading, horizontalalignment="center", fontsize=11)
        return figure, axes

    def scale(self, grid: Array, logarithmic: bool = False) -> Normalize:
        """Return a colour scale for the values of `grid` in the resolved cells."""
        return scale_of(grid[..., self.resolved], logarithmic)

    def velocity_scale(self, *grids: Array) -> Normalize:
        """Return one colour scale for the resolved cells of all the velocity `grids`."""
        values = np.concatenate([grid[..., self.resolved].ravel() for grid in grids])
        return velocity_scale(values, self.style)

    def _image(self, grid: Array, scale: Normalize, colours: str, grey: bool) -> Array:
        """Return `grid` as RGBA bytes in the colour map `colours`, with its rows in the same order.

        With `grey`, the cells of the model that are not resolved are grey.
        """
        floor = (scale.vmin or 0) if isinstance(scale, LogNorm) else -np.inf
        fractions = scale(np.ma.masked_invalid(np.clip(grid, floor, np.finfo("f").max)))
        image = matplotlib.colormaps[colours](fractions, bytes=True)
        if grey:
            image[~self.resolved & np.isfinite(self.dataset["hit_count"].values)] = (*GREY, 255)
        return image

    @staticmethod
    def draw_lines(axes: Axes, lines: Any, colour: str, width: float, alpha: float = 1.0) -> None:
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, alpha=alpha))

    def draw_contours(self, axes: Axes, contours: list[Horizon]) -> None:
        """Draw each contour with its label, between dashed lines at the ends of its interval."""
        for number, contour in enumerate(contours):
            line, *ends = self.contour_lines(contour)
            axes.plot(*line.T, color=_CONTOUR_COLOUR, linewidth=1.3)
            for end in ends:
                axes.plot(*end.T, color=_CONTOUR_COLOUR, linewidth=0.6, linestyle=(0, (3, 2)))
            if (known := np.flatnonzero(np.isfinite(line[:, 1]))).size:
                at = known[known.size * (1 + 2 * (number % 4)) // 9]  # so that labels stay apart
                box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
                style: dict[str, Any] = {"color": _CONTOUR_COLOUR, "fontsize": 7, "va": "center"}
                axes.text(line[at, 0], line[at, 1], contour.name, bbox=box, clip_on=True, **style)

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
        epoch: int = 0,
    ) -> None:
        """Draw `grid` on the mesh, with the ground, interfaces, coasts, sensors and colour bar.

        `label` is the colour bar's. `colours` names a colour map, by default the style's map for
        velocity. `scale` defaults to the range of the resolved cells. With `grey`, unresolved cells
        are grey. Resolved cells in the mask `faded` are mixed with white. The interfaces are
        those of the `epoch` with this index.
        """
        mesh = self.mesh
        colours = colours or self.style.colormap
        scale = Normalize(*scale) if isinstance(scale, tuple) else scale or self.scale(grid)
        image = self._image(grid, scale, colours, grey)
        if faded is not None:
            image[faded & self.resolved, :3] = 191 + image[faded & self.resolved, :3] // 4
        axes.pcolorfast(mesh.x_edges, mesh.z_edges, image)
        x_limits, y_limits = self.limits
        if self.surface.size:
            x, z = self.surface.T
            axes.fill_between(x, z, y_limits[1], color="white", linewidth=0)
            axes.plot(x, z, color="black", linewidth=0.7)
        if self.outline:
            overlays.draw_air_round(axes, self.outline)
        if (seabed := points_in(self.dataset, "seabed")).size:
            axes.plot(*seabed.T, color="black", linewidth=0.7)
        overlays.draw_interfaces(axes, self.dataset.isel(epoch=epoch, missing_dims="ignore"), mesh)
        self.draw_lines(axes, self.coast, "0.1", 0.5)
        overlays.draw_sensors(axes, self.dataset, mesh)
        xlabel, ylabel = self.axis_labels
        axes.set(xlim=x_limits, ylim=y_limits, aspect=self.stretch, xlabel=xlabel, ylabel=ylabel)
        axes.set_title(title.replace("$", r"\$"), fontsize=10, y=1)  # $ would start a formula
        axes.ticklabel_format(useOffset=False, style="plain")
        long_numbers = np.abs(x_limits).max() > 20 * np.ptp(x_limits)
        axes.locator_params(axis="x", nbins=3 if long_numbers else "auto", steps=[1, 2, 5, 10])
        _colour_bar(axes, scale, colours, label, grid[self.resolved] if grey else grid)


def _colour_bar(axes: Axes, scale: Normalize, colours: str, label: str, shown: Array) -> None:
    """Add a colour bar to the right of `axes`, with as many round ticks as its height allows.

    An end of the bar is an arrow if some of the values `shown` lie beyond that end.
    """
    figure = axes.figure
    inches = np.multiply(axes.get_position().size, figure.bbox.size) / figure.dpi
    thickness = 0.13 / inches[0]
    bar_axes = axes.inset_axes((1 + 1.4 * thickness, 0, thickness, 1))
    arrows: dict[str, Any] = {"extend": clipped_ends(scale, shown), "extendfrac": 0.1 / inches[1]}
    ticks = round_values(scale)
    ticks = ticks[:: 1 + int(0.17 * ticks.size / inches[1])]
    bar = figure.colorbar(ScalarMappable(scale, colours), bar_axes, label=label, **arrows)
    bar.minorticks_off()
    bar.set_ticks(ticks.tolist(), labels=[number_text(tick, 6) for tick in ticks])
