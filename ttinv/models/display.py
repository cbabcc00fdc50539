"""The record through which a feature is described and drawn."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import xarray as xr

from ttinv.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ttinv.plots.scene import Scene
    from ttinv.plots.view import View

Panel = Callable[["Axes"], None]


@dataclass(frozen=True)
class Display:
    """How one feature appears in summaries and figures.

    Attributes
    ----------
    variables
        The variables that mark a result of this feature. The record applies only to such a result.
    sentences
        Takes the model, its mask of resolved cells, and the sentences so far that describe the
        ground. It returns those sentences with the feature's own.
    annotate
        Draws on the main panel of the model's figure.
    panels
        Yields further panels for that figure.
    viewer_lines, viewer_grids
        Return polylines, and the grids of one epoch, under the names that the report's script uses.
    resolution_maps
        The label of each variable of resolution.nc that the resolution figure shows.
    hidden_blocks
        Blocks that get no panel of their own, as the feature shows them in another form.
    """

    variables: tuple[str, ...]
    sentences: Callable[[xr.Dataset, Array, list[str]], list[str]] = lambda _, mask, texts: texts
    annotate: Callable[["Scene", "Axes"], None] = lambda scene, axes: None
    panels: Callable[["Scene"], Iterable[Panel]] = lambda scene: ()
    viewer_lines: Callable[["View"], dict[str, Any]] = lambda view: {}
    viewer_grids: Callable[[xr.Dataset, int], dict[str, Array]] = lambda model, epoch: {}
    resolution_maps: dict[str, str] = field(default_factory=dict)
    hidden_blocks: tuple[str, ...] = ()
