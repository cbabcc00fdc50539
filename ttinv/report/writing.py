"""The texts of report.html, summary.csv and runs.json."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr

from ttinv.base.arrays import even_indices
from ttinv.base.files import sha256
from ttinv.base.units import time_text
from ttinv.io.netcdf import open_netcdf, open_result
from ttinv.io.rock import with_rock
from ttinv.plots.depths import SHEET_WIDTH
from ttinv.plots.frames import Frames
from ttinv.plots.names import FIGURES
from ttinv.plots.scene import Scene
from ttinv.plots.velocity import periods_figure
from ttinv.report.chapters import chapter_of
from ttinv.report.contents import Contents
from ttinv.report.pictures import FULL_WIDTH, Picture, picture_of
from ttinv.report.review import reviews_of
from ttinv.report.site import site_plan
from ttinv.report.subjects import Subjects, unused_settings
from ttinv.report.summary import (
    Row,
    headline,
    read_row,
    runs_by_message,
    summary_table,
    terminal_text,
    velocity_text,
)
from ttinv.sentences.method import method
from ttinv.version import __version__

_MOST_PICTURES = 12  # runs whose figures are embedded; the others name their folders
_MOST_VIEWED = 300  # runs in the viewer
_SCORES = {"model_error": "Off the true model", "shape_error": "Off in the shapes"}


class Texts(NamedTuple):
    """The page, the table of runs, the list of runs, and the closing lines for the terminal."""

    report: str
    summary: str
    manifest: str
    closing: str


def _figure_files(contents: Contents, run: str) -> dict[str, Path]:
    """Return the figures of `run` by name."""
    names = (name for names in FIGURES.values() for name in names)
    return {name: path for name in names if (path := contents.file(run, f"figures/{name}.png"))}


def _pictures(
    contents: Contents, rows: list[Row], main_runs: set[str]
) -> dict[str, dict[str, Picture]]:
    """Return the figures of the first runs, and the fit of the other `main_runs`, by run and name.

    A figure that is the same as an earlier one is left out. The main runs count as the earliest.
    """
    files: dict[str, tuple[str, str, Path]] = {}
    numbered = sorted(enumerate(rows), key=lambda each: each[1].run not in main_runs)
    for number, row in numbered:
        for name, path in _figure_files(contents, row.run).items():
            if number < _MOST_PICTURES or (row.run in main_runs and name == "fit"):
                files.setdefault(sha256(path), (row.run, name, path))
    width = FULL_WIDTH if len(rows) <= 6 else 900
    pictures: dict[str, dict[str, Picture]] = {row.run: {} for row in rows}
    with ThreadPoolExecutor(2) as pool:
        encoded = pool.map(lambda each: picture_of(each[2], width), files.values())
        for (run, name, _), picture in zip(files.values(), encoded, strict=True):
            pictures[run][name] = picture
    return pictures


def _period_pictures(contents: Contents) -> dict[str, Picture]:
    """Return the figure of all periods of each run, drawn anew if the run's own is for a paper."""
    styles = {run.name.partition("/")[0]: run.style for run in contents.runs}
    pictures: dict[str, Picture] = {}
    for run, style in styles.items():
        if len(pictures) == _MOST_PICTURES:
            break
        if style.is_for_paper and (file := contents.file(run, "periods.nc")):
            pictures[run] = picture_of(periods_figure(Scene(open_result(file), style.for_report())))
        elif file := contents.file(run, "figures/periods.png"):
            pictures[run] = picture_of(file)
    return pictures


def _read_runs(contents: Contents) -> tuple[list[Row], Subjects, dict[str, Any] | None]:
    """Return a summary row for each run, the runs that are presented, and the viewer's data.

    The viewer's data are None if no run that it would show has a model. The frames of lines wait
    until all runs are read, because the top of the rock has one definition for all lines.
    """
    shown = set(even_indices(len(contents.runs), _MOST_VIEWED))
    frames = Frames(len(shown), contents.config.figures)
    subjects = Subjects(contents.config.report)
    rows, waiting = [], []

    def add_frames(row: Row, model: xr.Dataset) -> None:
        keys = {key: _label(value) for key, value in row.swept.items()}
        paths = model.attrs["ray_kind"] == "bent" and contents.file(row.run, "rays.nc")
        with open_netcdf(paths) if paths else nullcontext() as rays:
            frames.add(row.run, keys, model, rays, subjects.boreholes(model))

    for number, run in enumerate(contents.runs):
        row, model = read_row(contents, run)
        rows.append(row)
        if model is None:
            continue
        subjects.add(run, model)
        if subjects.lines:
            waiting.append((number, row, model))
        elif number in shown:
            add_frames(row, model)
        main_runs = {each.run for each in subjects.lines}
        waiting = [each for each in waiting if each[0] in shown or each[1].run in main_runs]
    rock = subjects.rock
    for _, row, model in waiting:
        add_frames(row, with_rock(model, rock))
    return rows, subjects, frames.plain() if frames.frames else None


def _label(value: Any) -> str:
    """Return a swept value as text: a string as it is, and anything else as JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def report_texts(contents: Contents) -> Texts:
    """Return the report on the runs of a study, which also names the runs that have failed."""
    rows, subjects, viewer = _read_runs(contents)
    written = [chapter_of(each, subjects) for each in subjects.presented]
    site, unused = site_plan(subjects.lines), list(unused_settings(subjects, contents.runs))
    keys = list(dict.fromkeys(key for row in rows for key in row.swept if key != "label"))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("page")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("report.html.jinja").render(
        heading={"title": contents.config.name} | contents.config.plain()["report"],
        chapters=written,
        site=site,
        method=next((method(each.model) for each in subjects.presented), []),
        left_out=len(subjects.left_out),
        same_model=subjects.same_model,
        sheet_width=SHEET_WIDTH,
        unused=unused,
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
        errors={error: [] for error in contents.errors} | runs_by_message(rows, "error"),
        reviews=reviews_of(contents),
        warnings=runs_by_message(rows, "warnings"),
        viewer=viewer,
        time_text=time_text,
        periods=_period_pictures(contents),
        figures=_pictures(contents, rows, {chapter.run for chapter in written}),
    )
    listed = [{"run": row.run, "keys": row.swept, "finished": not row.error} for row in rows]
    manifest: dict[str, Any] = {"format_version": 1, "runs": listed}
    if subjects.lines:
        manifest["lines"] = [{"name": each.name, "run": each.run} for each in subjects.lines]
        manifest["rock"] = subjects.rock and subjects.rock._asdict()
    failures = "".join(f"Error: {error}\n" for error in contents.errors)
    doubts = "".join(f"Warning: {text}\n" for text in unused + (site.warnings if site else []))
    closing = failures + doubts + terminal_text(rows, contents.folder)
    return Texts(page, summary_table(rows), json.dumps(manifest, indent=1), closing)
