"""How the regions that first arrivals avoid are described and drawn."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.io.grids import first_epoch
from ttinv.io.phrases import place_of_maximum
from ttinv.models.display import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ttinv.plots.scene import Scene


def _avoided(dataset: xr.Dataset) -> Array:
    return np.asarray(first_epoch(dataset)["avoided"].values == 1)


def _places(dataset: xr.Dataset) -> str:
    """Return the middle of each of the largest avoided regions, as text."""
    from scipy import ndimage

    avoided = _avoided(dataset)
    regions = ndimage.label(avoided)[0]
    areas = np.bincount(regions[avoided])
    depths = ndimage.distance_transform_edt(np.pad(avoided, 1))[1:-1, 1:-1]
    largest = [each for each in np.argsort(-areas)[:3] if areas[each] > areas.max() / 10]
    places = (place_of_maximum(dataset, depths, regions == each) for each in largest)
    return ", and near ".join(places)


def avoided_sentence(dataset: xr.Dataset) -> str:
    """Return the warning that says where and why the picks give only an upper limit."""
    return (
        f"The picks give only an upper limit for the velocity near {_places(dataset)}. First "
        "arrivals go round a slow region, so their times stay the same however slow it is. A void "
        "there fits the picks, and the interval reaches down to the velocity of a void."
    )


def _sentences(model: xr.Dataset, resolved: Array, earlier: list[str]) -> list[str]:
    return [*earlier, f"There may be a void near {_places(model)}."]


def _annotate(scene: "Scene", axes: "Axes") -> None:
    """Draw a dashed line round the avoided cells, and name it."""
    mesh = scene.mesh
    if min(mesh.shape) > 1:
        mask = 1.0 * _avoided(scene.dataset)
        axes.contour(mesh.x, mesh.z, mask, [0.5], colors="#d6336c", linestyles="dashed")
        axes.plot([], [], "--", color="#d6336c", label="may be a void")
        axes.legend(fontsize=7, loc="lower right")


DISPLAY = Display(variables=("avoided",), sentences=_sentences, annotate=_annotate)
