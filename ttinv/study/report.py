"""Writing report.html, summary.csv and runs.json for the runs that are now in the config."""

import base64
import io
import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from ttinv.arrays import even_indices
from ttinv.config.figures import Figures
from ttinv.files import write_text
from ttinv.output.netcdf import open_netcdf
from ttinv.plots.frames import Frames
from ttinv.plots.names import FIGURES, FORMATS
from ttinv.study.jobs import Job
from ttinv.study.record_jobs import PickingJobs
from ttinv.study.review import reviews_of
from ttinv.study.summary import (
    Row,
    headline,
    read_row,
    runs_by_message,
    summary_table,
    terminal_text,
)
from ttinv.units import time_text
from ttinv.version import __version__

_MOST_PICTURES = 12  # runs whose figures are embedded; the others name their folders
_MOST_VIEWED = 300  # runs in the viewer
_SCORES = {"model_error": "Off the true model", "shape_error": "Off in the shapes"}
_RULE_OF_KIND = {  # the rule that writes the result file behind each kind of figure
    "model": "invert",
    "fit": "invert",
    "resolution": "appraise",
    "diagnosis": "diagnose",
    "periods": "gather_periods",
}


def _embedded(path: Path | str, width: int = 1400) -> dict[str, Any]:
    """Return the `source` (a WebP data URL), `width` and `height` of an image file, for HTML.

    An image of more than `width` pixels is scaled down, and a small `width` lowers the quality.
    """
    image = Image.open(path).convert("RGB")
    if image.width > width:
        height = round(image.height * width / image.width)
        image = image.resize((width, height), Image.Resampling.BICUBIC)
    stream = io.BytesIO()
    image.save(stream, "WEBP", quality=80 if width > 1000 else 60, method=0)
    source = f"data:image/webp;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return {"source": source, "width": image.width, "height": image.height}


def _embedded_figures(folder: Path, row: Row, width: int) -> dict[str, dict[str, Any]]:
    """Return, by name, the figures of the finished jobs of the run in `row`, ready for HTML.

    `folder` is the study's folder, and `width` is the greatest width in pixels.
    """
    kinds = [kind for kind, rule in _RULE_OF_KIND.items() if rule in row.done]
    figures = folder / row.run / "figures"
    paths = {name: figures / f"{name}.png" for kind in kinds for name in FIGURES[kind]}
    return {name: _embedded(path, width) for name, path in paths.items() if path.exists()}


def _remove_stale(folder: Path, jobs: list[Job]) -> None:
    """Delete the files in a run's `folder` that are left over from an earlier config.

    A result file and its figures are stale if none of the run's `jobs` makes that file, or if a
    job has failed and the file was not made again. Figures are also stale if no job draws them.
    """
    by_rule = {job.rule: job for job in jobs}
    failed = any(job.error() for job in by_rule.values())
    for kind, rule in _RULE_OF_KIND.items():
        stale = []
        if rule not in by_rule or (failed and not by_rule[rule].is_done()):
            stale = ["model.nc", "rays.nc"] if kind == "model" else [f"{kind}.nc"]
        if stale or f"plot_{kind}" not in by_rule:
            stale += [f"figures/{name}.{suffix}" for name in FIGURES[kind] for suffix in FORMATS]
        for name in stale:
            (folder / name).unlink(missing_ok=True)


def _rows_and_frames(job: Job) -> tuple[list[Row], dict[str, Any] | None]:
    """Return a summary row for each run of the report `job`, and the data for the viewer.

    The viewer's data are None if no run that it would show has a model. Stale files in each run's
    folder are deleted on the way. Runs are read one at a time, so that only one model is in memory.
    """
    entries = job.settings["rows"]
    shown = set(even_indices(len(entries), _MOST_VIEWED))
    frames = Frames(len(shown), Figures.model_validate(job.settings["figures"]))
    rows = []
    for number, entry in enumerate(entries):
        run = entry["run"]
        jobs = [Job(**fields) for fields in entry["jobs"]]
        row, model = read_row(job.folder, run, entry["keys"], jobs)
        rows.append(row)
        _remove_stale(job.folder / run, jobs)
        if model is None or number not in shown:
            continue
        keys = {key: _label(value) for key, value in row.swept.items()}
        bent = model.attrs["ray_kind"] == "bent"
        with open_netcdf(job.folder / run / "rays.nc") if bent else nullcontext() as rays:
            frames.add(run, keys, model, rays)
    return rows, frames.plain() if frames.frames else None


def _label(value: Any) -> str:
    """Return a swept value as text: a string as it is, and anything else as JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def write_report_files(job: Job) -> None:
    """Write report.html, summary.csv, runs.json and the closing text for the terminal.

    `job` is the study's write_report job, whose settings list all runs. It is also run after a
    failure, so that the runs that did finish are reported. Stale result files are deleted.
    """
    folder = job.folder
    rows, viewer = _rows_and_frames(job)
    period_jobs = [Job(**period_job) for period_job in job.settings["gathered"]]
    for key in {period_job.key for period_job in period_jobs}:
        _remove_stale(
            folder / key, [period_job for period_job in period_jobs if period_job.key == key]
        )
    keys = list(dict.fromkeys(key for row in rows for key in row.swept if key != "label"))
    width = 1400 if len(rows) <= 4 else 900
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("page")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    pickings = {
        run: PickingJobs(*(Job(**each) for each in jobs))
        for run, jobs in job.settings["pickings"].items()
    }
    side_jobs = [Job(**each) for each in job.settings["records"]]
    side_jobs += [each for jobs in pickings.values() for each in jobs]
    picking_errors: dict[str, list[str]] = {
        error: [] for error in map(Job.error, side_jobs) if error
    }
    page = environment.get_template("report.html.jinja").render(
        title=job.settings["title"],
        version=__version__,
        rows=rows,
        keys=keys,
        scores={
            name: title
            for name, title in _SCORES.items()
            if any(name in row.statistics for row in rows)
        },
        headline=headline,
        errors=picking_errors | runs_by_message(rows, "error"),
        reviews=reviews_of(folder, pickings, rows),
        warnings=runs_by_message(rows, "warnings"),
        viewer=viewer,
        time_text=time_text,
        periods={
            period_job.key: _embedded(period_job.outputs["periods.png"])
            for period_job in period_jobs[:_MOST_PICTURES]
            if period_job.rule == "plot_periods" and period_job.is_done()
        },
        figures={row.run: _embedded_figures(folder, row, width) for row in rows[:_MOST_PICTURES]},
    )
    listed = [{"run": row.run, "keys": row.swept, "finished": not row.error} for row in rows]
    manifest = {"format_version": 1, "runs": listed}
    write_text(Path(job.outputs["manifest"]), json.dumps(manifest, indent=1))
    write_text(Path(job.outputs["summary"]), summary_table(rows))
    write_text(Path(job.outputs["report"]), page)
    failures = "".join(
        f"Error ({period_job.key}): {error}\n"
        for period_job in period_jobs
        if (error := period_job.error())
    )
    failures += "".join(f"Error: {error}\n" for error in picking_errors)
    write_text(job.receipt.with_name("summary.txt"), failures + terminal_text(rows, folder))
