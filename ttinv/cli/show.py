"""`ttinv show`, which says what a result file holds and how it was made."""

import json
import textwrap
from pathlib import Path

import numpy as np
import xarray as xr

from ttinv.base.errors import InputError
from ttinv.config.loading import load_runs
from ttinv.io.export import export
from ttinv.io.grids import first_epoch
from ttinv.io.netcdf import attribute_lines, open_result
from ttinv.io.study import MANIFEST, appraisal_beside, with_appraisal
from ttinv.sentences.findings import findings, trust

_NOT_IN_DETAILS = {
    "Conventions",
    "title",
    "source",
    "history",
    "content",
    "config",
    "notes",
    "warnings",
    "input_sha256",
    "versions",
    "files",
    "file_units",
}


def show(
    file: Path,
    config: bool,
    plot: Path | None,
    target: Path | None,
    variable: str | None,
    style: Path | None = None,
    on_map: bool = False,
) -> int:
    """Describe, draw or export the result in `file`, a .nc file or a run's folder. Return 0.

    `config` prints only the stored config. `plot` is a folder to draw the figures into, using the
    `figures` section of the study file `style` if that is given. `target` is a file to export to,
    and `variable` and `on_map` are as for `export`. With none of these options, a description is
    printed.
    """
    is_table = file.suffix.lower() == ".csv"  # a study's picks
    if target and (is_table or (file / MANIFEST).is_file()) and not (plot or config):
        print(f"Wrote {export(file, target, variable, on_map)[0]}")
        return 0
    if file.is_dir():
        results = [*file.glob("model.nc"), *file.glob("periods.nc")]
        if not results:
            raise InputError(f"{file}: is a folder. Name one of its runs, or a .nc file.")
        file = results[0]
    dataset = open_result(file)
    if config:
        print(dataset.attrs["config"], end="")
    elif not (plot or target):
        print("\n".join([*summary(file, dataset), "", *describe(dataset)]))
    if plot:
        from ttinv.plots.results import plot as draw

        figures = load_runs(style)[0].config.plain()["figures"] if style else None
        for name in draw(file, plot, figures=figures):
            print(f"Wrote {plot / name}.png")
    if target:
        for written in export(file, target, variable, on_map):
            print(f"Wrote {written}")
    return 0


def summary(file: Path, dataset: xr.Dataset) -> list[str]:
    """Return a title, a few sentences on what the result in `dataset` shows, and its warnings.

    `file` is the path of the dataset, beside which a model's appraisal is looked for.
    """
    attributes = dataset.attrs
    texts = []
    if attributes["content"] == "model":
        texts = findings(with_appraisal(dataset, appraisal_beside(file, dataset)))
    elif attributes["content"] == "resolution":
        texts = [trust(first_epoch(dataset))]
    elif attributes["content"] == "periods":
        periods = dataset["period"].values
        texts = [f"{periods.size} maps, at periods from {periods.min():g} to {periods.max():g} s."]
    texts += [f"Warning: {warning}" for warning in attribute_lines(dataset, "warnings")]
    wrapped = [textwrap.fill(text, 100, subsequent_indent="  ") for text in texts]
    return [f"{attributes['title']}, written by {attributes['source']}", *wrapped]


def describe(dataset: xr.Dataset) -> list[str]:
    """Return lines that list a result's attributes, variables, inputs, versions and config."""
    attributes = dataset.attrs
    details = [
        f"{key} {value:.6g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in attributes.items()
        if key not in _NOT_IN_DETAILS and str(value)
    ]
    sizes = ", ".join(f"{name}: {size:,}" for name, size in dataset.sizes.items())
    checksums = json.loads(attributes["input_sha256"])
    versions = json.loads(attributes["versions"])
    lines = ["Details", *textwrap.wrap(", ".join(details), 100), *attribute_lines(dataset, "notes")]
    lines += ["", f"Variables ({sizes})", *map(_variable_line, dataset.data_vars.values())]
    lines += ["", "Inputs (SHA-256)", *(f"  {path}  {sha}" for path, sha in checksums.items())]
    lines.append("Versions: " + ", ".join(f"{name} {number}" for name, number in versions.items()))
    config = textwrap.indent(attributes["config"].rstrip(), "  ")
    return [*lines, "", "Config (--config prints it alone)", config]


def _variable_line(variable: xr.DataArray) -> str:
    """Return a line with a variable's name, dimensions, and range of finite values with unit."""
    values = variable.values
    span = ""
    if values.dtype.kind in "fi" and (finite := values[np.isfinite(values)]).size:
        unit = variable.attrs.get("units", "1")
        span = f"{finite.min():.5g} to {finite.max():.5g} {'' if unit == '1' else unit}"
    return f"  {variable.name!s:<24} {', '.join(map(str, variable.dims)):<20} {span}".rstrip()
