"""How each run of a study came out: as a table, and as a few lines for the terminal."""

import csv
import io
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ttinv.base.errors import first_few
from ttinv.base.files import as_spreadsheet_text
from ttinv.base.units import time_text
from ttinv.io.netcdf import attribute_lines, open_netcdf, open_result
from ttinv.io.phrases import range_text
from ttinv.io.picks import survey_of
from ttinv.report.contents import Contents, ListedRun
from ttinv.survey.placing.checks import pick_count_lines

_STATISTICS = ("chi2", "rms", "beta", "beta_rule", "converged", "picks_used", "picks_set_aside")
_OPTIONAL = ("truncation_rank", "chi2_inliers", "model_error", "shape_error")
_VIEWER_VARIABLES = re.compile(
    r"(velocity|interface).*_(low|high)|contour.*|depth_of_.*|resolved|resolution|avoided"
)
_MOST_LINES = 30


@dataclass(frozen=True)
class Row:
    """The outcome of one run.

    `swept` holds the run's label and swept values, and `error` says why the run is unfinished.
    `statistics` holds chi2, beta and the like, and is empty if the run has no model. `settings` is
    the resolved config as YAML text, and `files` are the paths of the pick files.
    """

    run: str
    swept: dict[str, Any]
    error: str
    statistics: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: str = ""
    files: list[str] = field(default_factory=list)

    def without_folders(self, text: str) -> str:
        """Return a message with the pick files named alone, if their names tell them apart."""
        names = {path: Path(path).name for path in self.files}
        for path, name in names.items() if len(set(names.values())) == len(names) else ():
            text = text.replace(path, name)
        return text


def read_row(contents: Contents, run: ListedRun) -> tuple[Row, xr.Dataset | None]:
    """Return the summary row of `run`, and its model, or None if the run has no model.

    The model gains the warnings of the appraisal and diagnosis, and those variables of the
    appraisal that the report shows.
    """
    if (model_file := contents.file(run.name, "model.nc")) is None:
        return Row(run.name, run.keys, run.error or "The run has no model."), None
    model = open_result(model_file)
    along_rays = model["velocity"].values[..., model["hit_count"].values > 0]
    values = {name: np.asarray(model.attrs[name]).item() for name in _STATISTICS}
    values |= {name: float(model.attrs[name]) for name in _OPTIONAL if name in model.attrs}
    values |= {
        "velocity_min": float(along_rays.min(initial=np.inf)),
        "velocity_max": float(along_rays.max(initial=-np.inf)),
        "velocity_unit": model["velocity"].units,
        "time_unit": model.attrs["time_unit"],
    }
    notes = pick_count_lines(survey_of(model)) + attribute_lines(model, "notes")
    warnings = attribute_lines(model, "warnings")
    warnings += run.style.range_warnings(float(np.median(along_rays)), model["velocity"].units)
    settings = model.attrs["config"]
    for kind, statistic in (("resolution", "trace_resolution"), ("diagnosis", "rank")):
        if file := contents.file(run.name, f"{kind}.nc"):
            with open_netcdf(file) as extra:
                values[statistic] = extra.attrs[statistic].item()
                settings = extra.attrs["config"] if kind == "resolution" else settings
                shown = [name for name in extra.variables if _VIEWER_VARIABLES.fullmatch(str(name))]
                model = model.assign({name: extra[name].variable.load() for name in shown})
                notes = notes + attribute_lines(extra, "notes")
                warnings = warnings + attribute_lines(extra, "warnings")
    model.attrs["warnings"] = "\n".join(warnings)
    files = json.loads(model.attrs.get("files", "[]"))
    return Row(run.name, run.keys, run.error, values, notes, warnings, settings, files), model


def _csv_value(value: Any) -> Any:
    """Return `value` for a CSV cell, such that a spreadsheet does not take text for a formula.

    Mappings, lists and booleans are written as JSON.
    """
    if isinstance(value, dict | list | bool):
        value = json.dumps(value, ensure_ascii=False)
    return as_spreadsheet_text(value)


def summary_table(rows: list[Row]) -> str:
    """Return the text of summary.csv, with a line for each run and a column for each statistic."""
    records = [
        {"run": row.run}
        | row.swept
        | dict.fromkeys(_STATISTICS)
        | row.statistics
        | {"warnings": len(row.warnings), "error": row.error}
        for row in rows
    ]
    fullest_first = sorted(records, key=len, reverse=True)
    names = list(dict.fromkeys(name for record in fullest_first for name in record))
    cells = [[_csv_value(record.get(name)) for name in names] for record in records]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([names, *cells])
    return text.getvalue()


def headline(row: Row) -> str:
    """Return one line with the picks, misfit, beta and velocity range of a run that has a model."""
    values = row.statistics
    aside = f" ({values['picks_set_aside']:,} set aside)" if values["picks_set_aside"] else ""
    rule = "" if values["beta_rule"] == "given" else f" ({values['beta_rule']})"
    robust = f" ({values['chi2_inliers']:.3g} without outliers)" if "chi2_inliers" in values else ""
    rank = f", G of rank {values['rank']:,}" if "rank" in values else ""
    damping = f"beta {values['beta']:.4g}"
    if "truncation_rank" in values:
        damping = f"{values['truncation_rank']:,.0f} singular values kept"
    return (
        f"{values['picks_used']:,} picks used{aside}, chi2 {values['chi2']:.4g}{robust}, RMS "
        f"{time_text(values['rms'], values['time_unit'])}, "
        f"{damping}{rule}, velocity "
        f"{velocity_text(row)} along rays{rank}"
    ) + _recovery(values)


def velocity_text(row: Row) -> str:
    """Return the range of a run's velocity along its rays, with the unit."""
    values = row.statistics
    ends = np.array([values["velocity_min"], values["velocity_max"]])
    return range_text(ends, values["velocity_unit"])


def _recovery(values: dict[str, Any]) -> str:
    """Return the end of a synthetic run's headline, with the error of its model."""
    if "model_error" not in values:
        return ""
    shapes = f" ({values['shape_error']:.1f} % in the shapes)" if "shape_error" in values else ""
    return f", {values['model_error']:.1f} % off the true model{shapes}"


def runs_by_message(rows: list[Row], kind: str) -> dict[str, list[str]]:
    """Return each distinct message with the names of the runs that have it.

    `kind` selects the messages, and is "warnings" or "error".
    """
    runs: dict[str, list[str]] = {}
    for row in rows:
        for message in row.warnings if kind == "warnings" else filter(None, [row.error]):
            runs.setdefault(message, []).append(row.run)
    return runs


def terminal_text(rows: list[Row], folder: Path) -> str:
    """Return the text that is printed at the end of a study whose results are in `folder`.

    It has a line for each run, then the warnings and errors. A single run also gets its main notes.
    """
    lines = _truncated([f"{row.run}: {headline(row)}" for row in rows if row.statistics])
    if len(rows) == 1:
        main_notes = ("Set aside", "Learned", "No errors", "The resolution", "Positions")
        lines += [f"  {note}" for note in rows[0].notes if note.startswith(main_notes)]
    for kind, word in (("warnings", "Warning"), ("error", "Error")):
        messages = [
            f"{word} ({first_few(runs, 3)}): {text}" if len(rows) > 1 else f"{word}: {text}"
            for text, runs in runs_by_message(rows, kind).items()
        ]
        lines += _truncated(messages)
    return "\n".join([*lines, f"Results: {folder}/ (open report.html)"]) + "\n"


def _truncated(lines: list[str]) -> list[str]:
    """Return at most `_MOST_LINES` of `lines`, followed by a count of those left out."""
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES:,} more: see the report."]
