"""All the figures of a result file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib import rc_context
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from ttinv.base.errors import InputError
from ttinv.base.files import atomic
from ttinv.config.figures import Figures
from ttinv.config.validation import validate
from ttinv.io.netcdf import ResultLike, as_dataset, open_result, stored_config
from ttinv.io.picks import survey_of
from ttinv.io.study import appraisal_beside, with_appraisal
from ttinv.plots import appraisal, fit, model, paths, velocity
from ttinv.plots.names import appraisal_figures
from ttinv.plots.scene import Scene


def drawings_of(
    dataset: xr.Dataset, rays: xr.Dataset | None, style: Figures
) -> dict[str, Callable[[], Figure]]:
    """Return, by name, a function that draws each figure of this kind of result."""
    scene = Scene(dataset, style)
    content = dataset.attrs["content"]
    if content == "model":
        return {
            "model": partial(model.model_figure, scene),
            "fit": partial(fit.fit_figure, dataset, style),
            "picks": lambda: fit.picks_figure(survey_of(dataset), style),
            "tradeoff": partial(fit.tradeoff_figure, dataset, style),
            "paths": partial(paths.paths_figure, scene, rays),
        }
    if content == "resolution":
        drawings = {
            "resolution": partial(appraisal.resolution_figure, scene),
            "checkerboard": partial(appraisal.recovery_figure, scene, "checkerboard"),
            "spike": partial(appraisal.recovery_figure, scene, "spike"),
            "point_spread": partial(appraisal.responses_figure, scene),
            "samples": partial(
                appraisal.samples_figure, scene, "velocity_sample", "Posterior sample"
            ),
            "alternatives": partial(
                appraisal.samples_figure, scene, "alternative_velocity", "Alternative"
            ),
        }
        return {
            name: drawings[name] for name in appraisal_figures(stored_config(dataset).appraisal)
        }
    if content == "diagnosis":
        return {
            "spectrum": partial(appraisal.spectrum_figure, dataset, style),
            "null_space": partial(appraisal.null_space_figure, scene),
        }
    if content == "periods":
        return {"periods": partial(velocity.periods_figure, scene)}
    raise InputError("Rays are drawn with their model. Plot model.nc.")


def style_of(figures: Mapping[str, Any] | None) -> Figures:
    """Return a config's raw `figures` section, validated."""
    return validate({"data": {"picks": "unused"}, "figures": dict(figures or {})}).figures


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure atomically, in the format of the path's suffix, or as PNG without one."""
    kind = path.suffix[1:] or "png"
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if kind == "png" else {}
    for cells in figure.findobj(QuadMesh):  # a viewer of PDF shows seams between bare cells
        cells.set(edgecolor="none" if kind == "png" else "face", linewidth=0.35)
    # Text stays text, so that a drawing program can edit it.
    with atomic(path) as partial, rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(partial, format=kind, **options)


def plot(
    result: ResultLike,
    folder: str | os.PathLike[str] | None = None,
    resolution: xr.Dataset | None = None,
    figures: Mapping[str, Any] | None = None,
    names: Collection[str] | None = None,
) -> dict[str, Figure]:
    """Draw the figures of a result.

    Bent rays are drawn if they are in the `Result`, or in a rays.nc beside the file. A model's
    intervals are drawn if they are in `resolution`, or in a matching resolution.nc beside the file.

    Parameters
    ----------
    result : Result, xarray.Dataset, str or path
        A result, or its file.
    folder : str or path, optional
        Where to save each figure as ``<name>.png``.
    resolution : xarray.Dataset, optional
        The appraisal of a model.
    figures : mapping, optional
        A config's ``figures`` section, with the colours, the sizes and further file types.
    names : collection of str, optional
        The figures to draw. Default: all.

    Returns
    -------
    dict of str to matplotlib.figure.Figure

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> list(ttinv.plot(ttinv.invert(config)))
    ['model', 'fit', 'picks', 'tradeoff', 'paths']
    """
    dataset = as_dataset(result)
    rays = getattr(result, "rays", None)
    is_model = dataset.attrs["content"] == "model"
    with_paths = is_model and (names is None or "paths" in names)
    if with_paths and isinstance(result, str | os.PathLike) and dataset.attrs["ray_kind"] == "bent":
        rays_file = Path(result).with_name("rays.nc")
        rays = open_result(rays_file) if rays_file.exists() else None
    if is_model and (names is None or "model" in names):
        if resolution is None and isinstance(result, str | os.PathLike):
            resolution = appraisal_beside(Path(result), dataset)
        dataset = with_appraisal(dataset, resolution)
    style = style_of(figures)
    if figures and "velocity" in dataset:
        values = dataset["velocity"]
        for text in style.range_warnings(float(values.median()), values.units):
            warnings.warn(text, stacklevel=2)
    drawings = drawings_of(dataset, rays, style)
    drawn = {name: draw() for name, draw in drawings.items() if names is None or name in names}
    if folder is not None:
        for name, figure in drawn.items():
            for kind in style.file_types:
                save_figure(figure, Path(folder) / f"{name}.{kind}")
    return drawn
