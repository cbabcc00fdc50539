"""Writing report.html, summary.csv and runs.json for the runs that are now in the config."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import jinja2

from ttinv.arrays import even_indices
from ttinv.config.figures import Figures
from ttinv.files import sha256, write_text
from ttinv.output.netcdf import open_netcdf
from ttinv.plots.frames import Frames
from ttinv.plots.names import FIGURES, FORMATS
from ttinv.study.chapters import Chapters
from ttinv.study.jobs import Job
from ttinv.study.pictures import FULL_WIDTH, Picture, picture_of
from ttinv.study.record_jobs import PickingJobs
from ttinv.study.review import reviews_of
from ttinv.study.summary import (
    Row,
    headline,
    read_row,
    runs_by_message,
    summary_table,
    terminal_text,
    velocity_text,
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


def _figure_files(folder: Path, row: Row) -> dict[str, Path]:
    """Return, by name, the figures of the finished jobs of a run of the study in `folder`."""
    kinds = [kind for kind, rule in _RULE_OF_KIND.items() if rule in row.done]
    figures = folder / row.run / "figures"
    paths = {name: figures / f"{name}.png" for kind in kinds for name in FIGURES[kind]}
    return {name: path for name, path in paths.items() if path.exists()}


def _pictures(folder: Path, rows: list[Row], main_runs: set[str]) -> dict[str, dict[str, Picture]]:
    """Return the figures of the first runs, and the fit of the other `main_runs`, by run and name.

    A figure that is the same as an earlier one is left out. The main runs count as the earliest.
    """
    files: dict[str, tuple[str, str, Path]] = {}
    numbered = sorted(enumerate(rows), key=lambda each: each[1].run not in main_runs)
    for number, row in numbered:
        for name, path in _figure_files(folder, row).items():
            if number < _MOST_PICTURES or (row.run in main_runs and name == "fit"):
                files.setdefault(sha256(path), (row.run, name, path))
    width = FULL_WIDTH if len(rows) <= 6 else 900
    pictures: dict[str, dict[str, Picture]] = {row.run: {} for row in rows}
    with ThreadPoolExecutor(2) as pool:
        encoded = pool.map(lambda each: picture_of(each[2], width), files.values())
        for (run, name, _), picture in zip(files.values(), encoded, strict=True):
            pictures[run][name] = picture
    return pictures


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


def _read_runs(job: Job, style: Figures) -> tuple[list[Row], Chapters, dict[str, Any] | None]:
    """Return a summary row for each run of the report `job`, the chapters, and the viewer's data.

    The viewer's data are None if no run that it would show has a model. Stale files in each run's
    folder are deleted on the way. Only the models that the chapters present stay in memory.
    """
    entries = job.settings["rows"]
    shown = set(even_indices(len(entries), _MOST_VIEWED))
    frames = Frames(len(shown), style)
    chapters = Chapters()
    rows = []
    for number, entry in enumerate(entries):
        run = entry["run"]
        jobs = [Job(**fields) for fields in entry["jobs"]]
        own_style = Figures(**entry["figures"])
        row, model = read_row(job.folder, run, entry["keys"], jobs, own_style)
        rows.append(row)
        _remove_stale(job.folder / run, jobs)
        if model is None:
            continue
        chapters.add(run, model, own_style)
        if number not in shown:
            continue
        keys = {key: _label(value) for key, value in row.swept.items()}
        bent = model.attrs["ray_kind"] == "bent"
        with open_netcdf(job.folder / run / "rays.nc") if bent else nullcontext() as rays:
            frames.add(run, keys, model, rays)
    return rows, chapters, frames.plain() if frames.frames else None


def _label(value: Any) -> str:
    """Return a swept value as text: a string as it is, and anything else as JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def write_report_files(job: Job) -> None:
    """Write report.html, summary.csv, runs.json and the closing text for the terminal.

    `job` is the study's write_report job, whose settings list all runs. It is also run after a
    failure, so that the runs that did finish are reported. Stale result files are deleted.
    """
    folder = job.folder
    style = Figures.model_validate(job.settings["figures"])
    rows, chapters, viewer = _read_runs(job, style)
    written = chapters.written()
    period_jobs = [Job(**period_job) for period_job in job.settings["gathered"]]
    for key in {period_job.key for period_job in period_jobs}:
        _remove_stale(
            folder / key, [period_job for period_job in period_jobs if period_job.key == key]
        )
    keys = list(dict.fromkeys(key for row in rows for key in row.swept if key != "label"))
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
        heading=job.settings["heading"],
        chapters=written,
        site=chapters.site_plan(),
        method=chapters.method(),
        left_out=len(chapters.left_out),
        same_model=chapters.same_model,
        version=__version__,
        rows=rows,
        keys=keys,
        scores={
            name: title
            for name, title in _SCORES.items()
            if any(name in row.statistics for row in rows)
        },
        headline=headline,
        velocity_text=velocity_text,
        errors=picking_errors | runs_by_message(rows, "error"),
        reviews=reviews_of(folder, pickings, rows),
        warnings=runs_by_message(rows, "warnings"),
        viewer=viewer,
        time_text=time_text,
        periods={
            period_job.key: picture_of(period_job.outputs["periods.png"])
            for period_job in period_jobs[:_MOST_PICTURES]
            if period_job.rule == "plot_periods" and period_job.is_done()
        },
        figures=_pictures(folder, rows, {chapter.run for chapter in written}),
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
