"""`ttinv show`: what a result holds and how it was made."""

import json
import textwrap
from pathlib import Path

import numpy as np
import xarray as xr

from ttinv.config.loading import load_runs
from ttinv.errors import InputError
from ttinv.output.export import export
from ttinv.output.grids import first_epoch
from ttinv.output.netcdf import lines_of, open_result
from ttinv.output.study import appraisal_beside, with_appraisal
from ttinv.sentences.findings import findings, trust

_TOLD_APART = {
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
) -> int:
    """`style` is a study whose `figures` section is used."""
    if file.is_dir():
        held = [*file.glob("model.nc"), *file.glob("periods.nc")]
        if not held:
            raise InputError(f"{file}: is a folder. Name one of its runs, or a .nc file.")
        file = held[0]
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
        for written in export(file, target, variable):
            print(f"Wrote {written}")
    return 0


def summary(file: Path, dataset: xr.Dataset) -> list[str]:
    """What was found, in a few sentences, and any warnings."""
    about = dataset.attrs
    texts = []
    if about["content"] == "model":
        texts = findings(with_appraisal(dataset, appraisal_beside(file, dataset)))
    elif about["content"] == "resolution":
        texts = [trust(first_epoch(dataset))]
    elif about["content"] == "periods":
        periods = dataset["period"].values
        texts = [f"{periods.size} maps, at periods from {periods.min():g} to {periods.max():g} s."]
    texts += [f"Warning: {warning}" for warning in lines_of(dataset, "warnings")]
    wrapped = [textwrap.fill(text, 100, subsequent_indent="  ") for text in texts]
    return [f"{about['title']}, written by {about['source']}", *wrapped]


def describe(dataset: xr.Dataset) -> list[str]:
    about = dataset.attrs
    figures = [
        f"{key} {value:.6g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in about.items()
        if key not in _TOLD_APART and str(value)
    ]
    lines = ["Details", *textwrap.wrap(", ".join(figures), 100), *lines_of(dataset, "notes")]
    lines += [
        "",
        f"Variables ({', '.join(f'{name}: {size:,}' for name, size in dataset.sizes.items())})",
    ]
    for name, values in dataset.data_vars.items():
        finite = (
            values.values[np.isfinite(values.values)] if values.dtype.kind in "fi" else np.empty(0)
        )
        unit = values.attrs.get("units", "1")
        span = (
            f"{finite.min():.5g} to {finite.max():.5g} {'' if unit == '1' else unit}"
            if finite.size
            else ""
        )
        lines.append(f"  {name!s:<24} {', '.join(map(str, values.dims)):<20} {span}".rstrip())
    lines += [
        "",
        "Inputs (SHA-256)",
        *(f"  {path}  {digest}" for path, digest in json.loads(about["input_sha256"]).items()),
    ]
    lines += [
        "Versions: "
        + ", ".join(f"{name} {number}" for name, number in json.loads(about["versions"]).items())
    ]
    return [
        *lines,
        "",
        "Config (--config prints it alone)",
        textwrap.indent(about["config"].rstrip(), "  "),
    ]
