"""The change between epochs in summaries and figures."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ttinv.arrays import Array, even_indices
from ttinv.features.display import Display, Panel
from ttinv.output.phrases import place_of_maximum

if TYPE_CHECKING:
    from ttinv.plots.scene import Scene

_MOST_PANELS = 6
_CHANGES = ("change", "change_low", "change_high")


def _percent(model: xr.Dataset, name: str) -> Array:
    """Return a variable in percent of the first epoch's velocity."""
    return 100 * model[name].values / model["velocity"].values[0]


def _is_significant(model: xr.Dataset) -> Array:
    """Return whether the interval of each change excludes 0; always, if there is no interval."""
    if "velocity_change_low" not in model:
        return np.ones(model["velocity_change"].shape, dtype=bool)
    return model["velocity_change_low"].values * model["velocity_change_high"].values > 0


def _sentences(model: xr.Dataset, resolved: Array, sentences: list[str]) -> list[str]:
    """Say that the first sentence is about the first epoch, and add the largest sure change."""
    opening, *rest = sentences
    sentences = [f"At first, {opening[0].lower()}{opening[1:]}", *rest]
    if not (significant := resolved & _is_significant(model)).any():
        return [*sentences, "No change between the epochs exceeds its error."]
    change = np.where(significant, _percent(model, "velocity_change"), 0)
    largest = np.unravel_index(np.argmax(np.abs(change)), change.shape)
    epoch = largest[0]
    return [
        *sentences,
        f"The largest change is {change[largest]:+.1f} %, by epoch {model['epoch'].values[epoch]}, "
        f"near {place_of_maximum(model, np.abs(change[epoch]), resolved)}.",
    ]


def _panels(scene: Scene) -> Iterator[Panel]:
    """Yield the change of some epochs, and for a synthetic survey the true last change."""
    model = scene.dataset
    change = _percent(model, "velocity_change")
    names = model["epoch"].values
    truth = None
    if "true_velocity" in model and "epoch" in model["true_velocity"].dims:
        truth = 100 * (model["true_velocity"].values[-1] / model["true_velocity"].values[0] - 1)
    reach = np.nanmax(np.abs(change[:, scene.resolved]), initial=1.0)
    reach = reach if truth is None else max(reach, np.nanmax(np.abs(truth)))
    draw = partial(
        scene.draw, label="Change of velocity (%)", colours="RdBu", scale=(-reach, reach)
    )
    remark = "; pale: within its error" if "velocity_change_low" in model else ""
    faded = ~_is_significant(model)
    for epoch in np.add(even_indices(len(names) - 1, _MOST_PANELS), 1):
        yield partial(draw, grid=change[epoch], title=f"{names[epoch]}{remark}", faded=faded[epoch])
    if truth is not None:
        yield partial(draw, grid=truth, title=f"True change, {names[-1]}", grey=False)


def _viewer_grids(model: xr.Dataset, epoch: int) -> dict[str, Array]:
    one = model.isel(epoch=[0, epoch])
    present = [name for name in _CHANGES if f"velocity_{name}" in model]
    return {name: _percent(one, f"velocity_{name}")[1] for name in present}


DISPLAY = Display(
    variables=("velocity_change", "velocity_change_std"),
    sentences=_sentences,
    panels=_panels,
    viewer_grids=_viewer_grids,
    resolution_maps={"velocity_change_std": "Std of the last change"},
)
