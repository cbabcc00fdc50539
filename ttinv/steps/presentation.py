"""The steps that draw, gather and report results.

Each step that draws uses the section `figures`, and writes the list of files in the output
`figures`. A file's name says what to draw, and in which format: for example, `fit.pdf`.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from ttinv.base.errors import InputError, nearest
from ttinv.base.files import write_text
from ttinv.base.progress import logger
from ttinv.config.validation import validate
from ttinv.steps.arguments import Named, config_of, path, paths, settings_of, write_result

if TYPE_CHECKING:
    import xarray as xr


def plot_model(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw `model` from the input `model`, with any `resolution`."""
    from ttinv.io.netcdf import open_result
    from ttinv.io.study import with_appraisal

    model = open_result(path(input, "model"))
    resolution = open_result(path(input, "resolution")) if paths(input, "resolution") else None
    _draw(with_appraisal(model, resolution), input, output, params)


def plot_fit(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw `fit`, `picks` and `tradeoff` from the input `model`."""
    _draw_file("model", input, output, params)


def plot_paths(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw `paths` from the input `model`, with any bent `rays`."""
    from ttinv.io.netcdf import open_result

    model = open_result(path(input, "model"))
    is_bent = model.attrs["ray_kind"] == "bent" and paths(input, "rays")
    _draw(model, input, output, params, open_result(path(input, "rays")) if is_bent else None)


def plot_resolution(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw `resolution`, and any of the appraisal's other figures, from the input `resolution`."""
    _draw_file("resolution", input, output, params)


def plot_diagnosis(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw `spectrum` and `null_space` from the input `diagnosis`."""
    _draw_file("diagnosis", input, output, params)


def plot_periods(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw `periods` from the input `periods`."""
    _draw_file("periods", input, output, params)


def plot_runs(input: Named, output: Named, params: Named | None = None) -> None:
    """Draw the inputs `models` side by side as `runs`, masked by any appraisal beside each.

    The setting `names` lists their titles. By default, those are the names of their folders.
    """
    from ttinv.io.study import open_run
    from ttinv.plots.results import save_figure, style_of
    from ttinv.plots.velocity import comparison_figure

    settings = settings_of(input, params, "figures", "names")
    folders = [file.parent for file in paths(input, "models")]
    names = settings.get("names") or [folder.name for folder in folders]
    models = [open_run(folder) for folder in folders]
    figure = comparison_figure(models, names, style_of(settings.get("figures")))
    for file in paths(output, "figures"):
        save_figure(figure, file)


def gather_periods(input: Named, output: Named, params: Named | None = None) -> None:
    """Stack the inputs `models`, with any `resolutions` in the same order, as `periods`."""
    from ttinv.io.netcdf import open_result, provenance
    from ttinv.io.study import by_period, with_appraisal, with_statistics

    config, _ = config_of(input, params)
    models = [open_result(file) for file in paths(input, "models")]
    if resolutions := paths(input, "resolutions"):
        pairs = zip(models, map(open_result, resolutions), strict=True)
        models = [with_appraisal(*pair) for pair in pairs]
    logger.debug(f"{len(models):,} periods.")
    settings = config.of_model() | {"appraisal": config.plain()["appraisal"]}
    checksums = json.loads(models[0].attrs["input_sha256"])
    attributes = provenance("periods", "Travel-time models by period", settings, checksums)
    periods = by_period([with_statistics(model) for model in models])
    write_result(periods.assign_attrs(attributes), path(output, "periods"))


def write_report(input: Named, output: Named, params: Named | None = None) -> None:
    """Write the outputs `report`, `summary` and `manifest` from the files in the input `results`.

    The step uses the config's `name`, `report` and `figures`. Each run's files must be in the
    run's own folder, and those folders must lie beside the report. If there is an output `closing`,
    that file gets the lines for the terminal.
    """
    from ttinv.report.contents import Contents
    from ttinv.report.writing import report_texts

    settings = settings_of(input, params, "name", "report", "figures", "study")
    sections = {key: settings.get(key) for key in ("name", "report", "figures")}
    config = validate({"data": {"picks": "unused"}} | sections)
    results, report = paths(input, "results"), path(output, "report")
    texts = report_texts(Contents.of(config, results, report.parent, settings.get("study", {})))
    logger.debug(texts.closing.rstrip())
    for name in ("manifest", "summary", "report"):
        write_text(path(output, name), getattr(texts, name))
    for file in paths(output, "closing"):
        write_text(file, texts.closing)


def _draw_file(name: str, input: Named, output: Named, params: Named | None) -> None:
    """Draw the output figures from the result file that is the input `name`."""
    from ttinv.io.netcdf import open_result

    _draw(open_result(path(input, name)), input, output, params)


def _draw(
    result: xr.Dataset,
    input: Named,
    output: Named,
    params: Named | None,
    rays: xr.Dataset | None = None,
) -> None:
    """Draw each of the output figures of `result` once, and save it in each of its formats."""
    from ttinv.plots.results import drawings_of, save_figure, style_of

    style = style_of(settings_of(input, params, "figures").get("figures"))
    drawings = drawings_of(result, rays, style)
    files: dict[str, list[Path]] = {}
    for file in paths(output, "figures"):
        files.setdefault(file.stem, []).append(file)
    for name, formats in files.items():
        if name not in drawings:
            raise InputError(f"{formats[0]}: there is no such figure. {nearest(name, drawings)}")
        figure = drawings[name]()
        for file in formats:
            save_figure(figure, file)
