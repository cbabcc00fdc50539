"""The change between epochs in figures, and in the report's viewer."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes

from ttinv.base.arrays import Array, even_indices
from ttinv.base.units import number_text
from ttinv.io.changes import in_percent, is_significant
from ttinv.io.phrases import place_of_maximum
from ttinv.plots.colour_bars import Colours
from ttinv.plots.scales import percent_scale
from ttinv.plots.scene import Panel, Scene

_MOST_PANELS = 6
_HISTORY = 4  # epochs, from which velocity is also drawn against time
_CHANGES = ("change", "change_low", "change_high")


def change_panels(scene: Scene) -> Iterator[Panel]:
    """Yield the change of some epochs, and for a synthetic survey the true last change."""
    model = scene.dataset
    change = in_percent(model, "velocity_change")
    names = model["epoch"].values
    truth = None
    if "true_velocity" in model and "epoch" in model["true_velocity"].dims:
        truth = 100 * (model["true_velocity"].values[-1] / model["true_velocity"].values[0] - 1)
    reach = np.nanmax(np.abs(change[:, scene.resolved]), initial=1.0)
    reach = reach if truth is None else max(reach, np.nanmax(np.abs(truth)))
    colours = Colours("RdBu", percent_scale(reach), "Change of velocity (%)")
    remark = "; pale: within its error" if "velocity_change_low" in model else ""
    faded = ~is_significant(model)

    def draw_change(epoch: int, axes: Axes) -> None:
        title = f"{names[epoch]}{remark}"
        scene.draw(axes, change[epoch], colours, title, faded=faded[epoch], epoch=epoch)
        axes.set_label(str(names[epoch]))

    for epoch in np.add(even_indices(len(names) - 1, _MOST_PANELS), 1):
        yield partial(draw_change, epoch)
    if truth is not None:
        title = f"True change, {names[-1]}"
        yield partial(scene.draw, grid=truth, colours=colours, title=title, grey=False)
    if len(names) >= _HISTORY:
        yield partial(_draw_velocity_history, scene)
    if len(names) >= _HISTORY and "interface_depth_change" in model:
        yield partial(_draw_depth_history, scene)


def _draw_velocity_history(scene: Scene, axes: Axes) -> None:
    """Draw velocity against time in the cell that has the largest sure change."""
    model = scene.dataset
    change = np.abs(np.nan_to_num(in_percent(model, "velocity_change"))) * scene.resolved
    sure = change * is_significant(model)
    largest = (sure if sure.any() else change).max(axis=0)
    place = np.unravel_index(largest.argmax(), largest.shape)
    _draw_history(
        axes, model.isel(dict(zip(scene.mesh.axes[::-1], place, strict=True))), "velocity"
    )
    axes.set_ylabel(f"Velocity ({model['velocity'].units})")
    axes.set_title(f"Near {place_of_maximum(model, largest, scene.resolved)}")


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
    axes.set_title(f"Interface {one['interface'].item()} at {place}")


def _draw_history(axes: Axes, point: xr.Dataset, name: str) -> None:
    """Draw the variable `name` of one `point` against time, within the interval of its change."""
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


def change_grids(model: xr.Dataset, epoch: int) -> dict[str, Array]:
    """Return the change by one `epoch`, and any ends of its interval, in percent."""
    one = model.isel(epoch=[0, epoch])
    present = [name for name in _CHANGES if f"velocity_{name}" in model]
    return {name: in_percent(one, f"velocity_{name}")[1] for name in present}
