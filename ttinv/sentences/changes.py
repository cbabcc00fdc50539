"""Sentences on the change between epochs."""

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.io.changes import in_percent, is_significant
from ttinv.io.phrases import place_of_maximum


def _patch_sizes(change: Array) -> Array:
    """Return the size of each cell's `change` summed with its neighbours', or 0 if it has none.

    A single cell can overshoot, so the largest change is sought among such patches.
    """
    padded = np.pad(np.abs(change), ((0, 0), (1, 1), (1, 1)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(1, 2))
    return (change != 0) * windows.sum(axis=(3, 4))


def about_changes(model: xr.Dataset, resolved: Array, only: int | None = None) -> list[str]:
    """Say how far any interfaces move, and where the largest sure change of velocity is.

    With the index `only`, the sentences concern the change by that epoch alone.
    """
    if only == 0:
        return ["Changes are measured from this epoch."]
    model = model if only is None else model.isel(epoch=[0, only])
    sentences = _about_interfaces(model, resolved)
    if not (significant := resolved & is_significant(model)).any():
        when = "between the epochs" if only is None else "from the first epoch to this one"
        return [*sentences, f"No change {when} exceeds its error."]
    change = np.where(significant, in_percent(model, "velocity_change"), 0)
    sizes = _patch_sizes(change)
    largest = np.unravel_index(np.argmax(sizes), change.shape)
    epoch = largest[0]
    return [
        *sentences,
        f"The largest change of velocity is {change[largest]:+.1f} %, by epoch "
        f"{model['epoch'].values[epoch]}, near {place_of_maximum(model, sizes[epoch], resolved)}.",
    ]


def _about_interfaces(model: xr.Dataset, resolved: Array) -> list[str]:
    """Say how far each interface moves, on average along the line, if the model has layers."""
    if "interface_depth_change" not in model:
        return []
    sentences = []
    along = model.isel(x=resolved.any(axis=0))
    changes = along["interface_depth_change"]
    ends = [
        along.get(f"interface_depth_change_{end}", changes).mean("x") for end in ("low", "high")
    ]
    is_sure = (ends[0] * ends[1] > 0).values
    for number, means in enumerate((changes.mean("x").values * is_sure).T, 1):
        if not means.any():
            sentences.append(f"No move of interface {number} exceeds its error.")
            continue
        epoch = np.argmax(np.abs(means))
        sentences.append(
            f"On average along the line, interface {number} has "
            f"{'sunk' if means[epoch] > 0 else 'risen'} by {number_text(abs(means[epoch]), 2)} "
            f"{changes.units} by epoch {model['epoch'].values[epoch]}"
            + (", which is its largest move." if len(means) > 2 else ".")
        )
    return sentences
