"""Sentences on the regions that first arrivals avoid."""

import numpy as np
import xarray as xr

from ttinv.io.grids import first_epoch
from ttinv.io.phrases import place_of_maximum


def avoided_places(dataset: xr.Dataset) -> str:
    """Return the middle of each of the largest avoided regions, as text."""
    from scipy import ndimage

    avoided = first_epoch(dataset)["avoided"].values == 1
    regions = ndimage.label(avoided)[0]
    areas = np.bincount(regions[avoided])
    depths = ndimage.distance_transform_edt(np.pad(avoided, 1))[1:-1, 1:-1]
    largest = [each for each in np.argsort(-areas)[:3] if areas[each] > areas.max() / 10]
    places = (place_of_maximum(dataset, depths, regions == each) for each in largest)
    return ", and near ".join(places)


def avoided_sentence(dataset: xr.Dataset) -> str:
    """Return the warning that says where and why the picks give only an upper limit."""
    return (
        f"The picks give only an upper limit for the velocity near {avoided_places(dataset)}. "
        "First arrivals go round a slow region, so their times stay the same however slow it is. A "
        "void there fits the picks, and the interval reaches down to the velocity of a void."
    )
