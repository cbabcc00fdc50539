"""Drawing a grid the right way up, with its sensors and its ground."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ttinv.base.arrays import Array
from ttinv.config.figures import WIDEST_PAGE
from ttinv.io.grids import units_of
from ttinv.io.horizons import Horizon
from ttinv.io.picks import points_in
from ttinv.plots import overlays
from ttinv.plots.colour_bars import Colours, add_bar_beside
from ttinv.plots.page import MARGINS, Page, row_lengths
from ttinv.plots.scales import velocity_scale
from ttinv.plots.view import View

Panel = Callable[[Axes], None]  # draws one panel of a figure

_FLAT = 0.4  # the ratio of height to width below which a panel counts as flat
_FLAT_WIDTH = 54.0  # ems, for a flat panel that has its row to itself
_MOST_SHAPES = 50_000  # cells; more are drawn as an image, which is quicker and smaller
GREY = (214, 214, 214)  # the colour of cells that the picks do not determine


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

    def page(
        self, count: int, columns: int | None = None, alike: bool = False
    ) -> tuple[Page, list[Axes]]:
        """Return a page, and `count` empty panels on it with the shape of the view.

        The panels fill up to `columns` columns. Each has room for its own labels and colour bar,
        unless they are `alike`.
        """
        aspect, side = self.aspect_ratio, 35.0 if count < 3 else 21.0
        width = min(side / aspect**0.6, 2 * side if count < 3 else 32, 1.6 * side / aspect)
        if aspect < _FLAT and columns == 1:
            width = _FLAT_WIDTH
        slot = width + (2 if alike else MARGINS)
        columns = columns or int(np.clip(WIDEST_PAGE / slot + 0.3, 1, count))
        across = max(row_lengths(count, columns)[0], min(columns, 2)) * slot + 6 * alike
        page = Page(self.style, float(np.clip(across, 30, WIDEST_PAGE)))
        return page, page.panels(count, aspect, columns, 7 if alike else MARGINS, alike=alike)

    def figure(self, panels: list[Panel], columns: int | None = None) -> Figure:
        """Return the finished figure of the `panels`, in up to so many `columns`."""
        page, axes = self.page(len(panels), columns)
        for draw_panel, each in zip(panels, axes, strict=True):
            draw_panel(each)
        return page.finished()

    def velocity_colours(self, *grids: Array) -> Colours:
        """Return one set of colours for the resolved cells of all the velocity `grids`."""
        values = np.concatenate([grid[..., self.resolved].ravel() for grid in grids])
        label = f"Velocity ({units_of(self.dataset).velocity})"
        return Colours(self.style.colormap, velocity_scale(values, self.style), label)

    def draw(
        self,
        axes: Axes,
        grid: Array,
        colours: Colours,
        title: str = "",
        grey: bool = True,
        **options: Any,
    ) -> None:
        """Draw `grid` as `paint` does with the same `options`, and add a colour bar."""
        self.paint(axes, grid, colours, title, grey, **options)
        add_bar_beside(axes, colours, grid[self.resolved] if grey else grid)

    def paint(
        self,
        axes: Axes,
        grid: Array,
        colours: Colours,
        title: str = "",
        grey: bool = True,
        faded: Array | None = None,
        epoch: int = 0,
    ) -> None:
        """Draw `grid` on the mesh, with the ground, interfaces, coasts and sensors.

        With `grey`, unresolved cells are grey. Resolved cells in the mask `faded` are mixed with
        white. The interfaces are those of the `epoch` with this index.
        """
        scale = colours.scale
        floor = (scale.vmin or 0) if isinstance(scale, LogNorm) else -np.inf
        fractions = scale(np.ma.masked_invalid(np.clip(grid, floor, np.finfo("f").max)))
        image = matplotlib.colormaps[colours.name](fractions, bytes=True)
        if faded is not None:
            image[faded & self.resolved, :3] = 191 + image[faded & self.resolved, :3] // 4
        self.paint_image(axes, image, grey)
        one = self.dataset.isel(epoch=epoch, missing_dims="ignore")
        overlays.draw_interfaces(axes, one, self.mesh)
        axes.set_title(title)

    def paint_image(self, axes: Axes, image: Array, grey: bool) -> None:
        """Draw the cells in the colours of `image`, which are RGBA bytes, and all around them."""
        if grey:
            image[~self.resolved & np.isfinite(self.dataset["hit_count"].values)] = (*GREY, 255)
        cells = self._cells(axes, image)
        x_limits, y_limits = self.limits
        if self.surface.size:
            x, z = self.surface.T
            axes.fill_between(x, z, y_limits[1], color="white", linewidth=0)
            axes.plot(x, z, color="black", linewidth=0.7)
        if self.outline:
            overlays.draw_air_round(axes, self.outline, cells)
        if (seabed := points_in(self.dataset, "seabed")).size:
            axes.plot(*seabed.T, color="black", linewidth=0.7)
        self.draw_lines(axes, self.coast, "0.1", 0.5)
        overlays.draw_sensors(axes, self.dataset, self.mesh)
        xlabel, ylabel = self.axis_labels
        axes.set(xlim=x_limits, ylim=y_limits, aspect=self.stretch, xlabel=xlabel, ylabel=ylabel)

    def _cells(self, axes: Axes, image: Array) -> Artist:
        """Draw the cells within the limits. Unless they are very many, each is a sharp shape."""
        edges = []
        for axis, limits in zip((self.mesh.x_edges, self.mesh.z_edges), self.limits, strict=True):
            first = max(np.searchsorted(axis, limits.min(), "right") - 1, 0)
            last = min(np.searchsorted(axis, limits.max()), axis.size - 1)
            edges.append(axis[first : last + 1])
            image = image[:, first:last].swapaxes(0, 1)
        if image.size > 4 * _MOST_SHAPES:
            return axes.pcolorfast(*edges, image)
        return axes.pcolormesh(*edges, image)

    @staticmethod
    def draw_lines(axes: Axes, lines: Any, colour: Any, width: float, alpha: float = 1.0) -> None:
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, alpha=alpha))

    def draw_horizons(
        self, axes: Axes, horizons: list[Horizon], avoided: Sequence[float] = ()
    ) -> None:
        """Draw each horizon within its interval, with a label that is clear of each x `avoided`."""
        for number, horizon in enumerate(horizons):
            part = number, len(horizons)
            overlays.draw_horizon(axes, self.horizon_lines(horizon), horizon.name, part, avoided)
