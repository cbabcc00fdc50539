"""The change between epochs in summaries and figures."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array, even_indices
from ttinv.base.units import number_text
from ttinv.io.phrases import place_of_maximum
from ttinv.models.display import Display, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ttinv.plots.scene import Scene

_MOST_PANELS = 6
_HISTORY = 4  # epochs, from which velocity is also drawn against time
_BAR_WIDTH = 0.9  # inches
_CHANGES = ("change", "change_low", "change_high")


def _percent(model: xr.Dataset, name: str) -> Array:
    """Return a variable in percent of the first epoch's velocity."""
    return 100 * model[name].values / model["velocity"].values[0]


def _is_significant(model: xr.Dataset) -> Array:
    """Return whether the interval of each change excludes 0; always, if there is no interval."""
    if "velocity_change_low" not in model:
        return np.ones(model["velocity_change"].shape, dtype=bool)
    return model["velocity_change_low"].values * model["velocity_change_high"].values > 0


def _patch_sizes(change: Array) -> Array:
    """Return the size of each cell's `change` summed with its neighbours', or 0 if it has none.

    A single cell can overshoot, so the largest change is sought among such patches.
    """
    padded = np.pad(np.abs(change), ((0, 0), (1, 1), (1, 1)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(1, 2))
    return (change != 0) * windows.sum(axis=(3, 4))


def _sentences(model: xr.Dataset, resolved: Array, sentences: list[str]) -> list[str]:
    """Say that the first sentence is about the first epoch, and add the largest sure change."""
    opening, *rest = sentences
    sentences = [f"At first, {opening[0].lower()}{opening[1:]}", *rest]
    sentences += _about_interfaces(model, resolved)
    if not (significant := resolved & _is_significant(model)).any():
        return [*sentences, "No change between the epochs exceeds its error."]
    change = np.where(significant, _percent(model, "velocity_change"), 0)
    sizes = _patch_sizes(change)
    largest = np.unravel_index(np.argmax(sizes), change.shape)
    epoch = largest[0]
    return [
        *sentences,
        f"The largest change is {change[largest]:+.1f} %, by epoch {model['epoch'].values[epoch]}, "
        f"near {place_of_maximum(model, sizes[epoch], resolved)}.",
    ]


def _about_interfaces(model: xr.Dataset, resolved: Array) -> list[str]:
    """Say how far each interface moves, on average along the line, if the model has layers."""
    if "interface_depth_change" not in model:
        return []
    sentences = []
    changes = model["interface_depth_change"].isel(x=resolved.any(axis=0))
    for number, means in enumerate(changes.mean("x").values.T, 1):
        epoch = np.argmax(np.abs(means))
        sentences.append(
            f"Interface {number} {'sinks' if means[epoch] > 0 else 'rises'} by up to "
            f"{number_text(abs(means[epoch]), 2)} {changes.units} on average, by epoch "
            f"{model['epoch'].values[epoch]}."
        )
    return sentences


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
        yield partial(
            draw,
            grid=change[epoch],
            title=f"{names[epoch]}{remark}",
            faded=faded[epoch],
            epoch=epoch,
        )
    if truth is not None:
        yield partial(draw, grid=truth, title=f"True change, {names[-1]}", grey=False)
    if len(names) >= _HISTORY:
        yield partial(_draw_velocity_history, scene)
    if len(names) >= _HISTORY and "interface_depth_change" in model:
        yield partial(_draw_depth_history, scene)


def _draw_velocity_history(scene: Scene, axes: Axes) -> None:
    """Draw velocity against time in the cell that has the largest sure change."""
    model = scene.dataset
    change = np.abs(np.nan_to_num(_percent(model, "velocity_change"))) * scene.resolved
    sure = change * _is_significant(model)
    largest = (sure if sure.any() else change).max(axis=0)
    place = np.unravel_index(largest.argmax(), largest.shape)
    _draw_history(
        axes, model.isel(dict(zip(scene.mesh.axes[::-1], place, strict=True))), "velocity"
    )
    axes.set_ylabel(f"Velocity ({model['velocity'].units})")
    axes.set_title(f"Near {place_of_maximum(model, largest, scene.resolved)}", fontsize=10)


def _draw_depth_history(scene: Scene, axes: Axes) -> None:
    """Draw the interface that moves most against time, under the middle of the line."""
    middle = scene.dataset.isel(x=scene.mesh.shape[1] // 2)
    one = middle.isel(
        interface=np.abs(middle["interface_depth_change"].values).max(axis=0).argmax()
    )
    _draw_history(axes, one, "interface_depth")
    unit = one["interface_depth"].units
    axes.invert_yaxis()
    axes.set_ylabel(f"Depth ({unit})")
    place = f"x {number_text(one['x'].item(), 3)} {unit}"
    axes.set_title(f"Interface {one['interface'].item()} at {place}", fontsize=10)


def _draw_history(axes: Axes, point: xr.Dataset, name: str) -> None:
    """Draw the variable `name` of one `point` against time, within the interval of its change."""
    from matplotlib import dates  # only a process that draws loads Matplotlib

    when = point.get("time", point["epoch"]).values
    x = when if "time" in point else np.arange(when.size)
    values = point[name].values
    axes.plot(x, values, color="black", linewidth=1, marker="." if x.size < 40 else "")
    if f"{name}_change_low" in point:
        low, high = (values[0] + point[f"{name}_change_{end}"].values for end in ("low", "high"))
        axes.fill_between(x, low, high, color="0.8", linewidth=0)
    if "time" in point:
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    else:
        shown = even_indices(x.size, 4)
        axes.set_xticks(x[shown], [str(label).replace("$", r"\$") for label in when[shown]])
        axes.set_xlabel("Epoch")
    # The panel has no colour bar, so it takes that room too.
    left, bottom, width, height = axes.get_position().bounds
    added = _BAR_WIDTH * axes.figure.dpi / axes.figure.bbox.width
    axes.set_position((left, bottom, width + added, height))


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
