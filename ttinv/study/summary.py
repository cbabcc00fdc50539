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

from ttinv.errors import first_few
from ttinv.output.exports.table import as_spreadsheet_text
from ttinv.output.netcdf import lines_of, open_netcdf, open_result
from ttinv.output.picks import survey_of
from ttinv.study.jobs import Job
from ttinv.survey.geometry.checks import account
from ttinv.units import time_text

_FIGURES = ("chi2", "rms", "beta", "beta_rule", "converged", "picks_used", "picks_set_aside")
_SHOWN = re.compile(r"(velocity|interface_depth).*_(low|high)|depth_of_.*|resolved")
_MOST_LINES = 30


@dataclass(frozen=True)
class Row:
    """`done` names the rules that finished."""

    run: str
    swept: dict[str, Any]
    done: set[str]
    error: str
    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: str = ""


def read_row(
    folder: Path, run: str, keys: dict[str, Any], jobs: list[Job]
) -> tuple[Row, xr.Dataset | None]:
    """The row, and the run's model with what the viewer needs of its appraisal."""
    outcomes = {job.rule: job.outcome() for job in jobs if job.rule != "probe" or job.outcome()}
    done = {rule for rule, outcome in outcomes.items() if outcome == ""}
    missing = [rule for rule in outcomes if rule not in {*done, "read_picks", "trace_rays"}]
    error = next(filter(None, outcomes.values()), f"{missing[0]} was not run." if missing else "")
    if "invert" not in done:
        return Row(run, keys, set(), error), None
    model = open_result(folder / run / "model.nc")
    seen = model["velocity"].values[..., model["hit_count"].values > 0]
    values = {name: np.asarray(model.attrs[name]).item() for name in _FIGURES}
    values |= {name: float(model.attrs[name]) for name in ["chi2_inliers"] if name in model.attrs}
    values |= {
        "velocity_min": float(seen.min(initial=np.inf)),
        "velocity_max": float(seen.max(initial=-np.inf)),
    }
    values |= {"velocity_unit": model["velocity"].units, "time_unit": model.attrs["time_unit"]}
    notes = account(survey_of(model)) + lines_of(model, "notes")
    warnings = lines_of(model, "warnings")
    settings = model.attrs["config"]
    for rule, name, figure in (
        ("appraise", "resolution", "trace_resolution"),
        ("diagnose", "diagnosis", "rank"),
    ):
        if rule in done:
            with open_netcdf(folder / run / f"{name}.nc") as more:
                values[figure] = more.attrs[figure].item()
                settings = more.attrs["config"] if rule == "appraise" else settings
                shown = [name for name in more.data_vars if _SHOWN.fullmatch(str(name))]
                model = model.assign({name: more[name].variable.load() for name in shown})
                notes = notes + lines_of(more, "notes")
                warnings = warnings + lines_of(more, "warnings")
    model.attrs["warnings"] = "\n".join(warnings)
    return Row(run, keys, done, error, values, notes, warnings, settings), model


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list | bool):
        value = json.dumps(value, ensure_ascii=False)
    return as_spreadsheet_text(value)


def summary_table(rows: list[Row]) -> str:
    records = [
        {"run": row.run}
        | row.swept
        | dict.fromkeys(_FIGURES)
        | row.figures
        | {"warnings": len(row.warnings), "error": row.error}
        for row in rows
    ]
    names = list(
        dict.fromkeys(name for record in sorted(records, key=len, reverse=True) for name in record)
    )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL).writerows(
        [names, *([_cell(record.get(name)) for name in names] for record in records)]
    )
    return text.getvalue()


def headline(row: Row) -> str:
    values = row.figures
    aside = f" ({values['picks_set_aside']:,} set aside)" if values["picks_set_aside"] else ""
    rule = "" if values["beta_rule"] == "given" else f" ({values['beta_rule']})"
    robust = f" ({values['chi2_inliers']:.3g} without outliers)" if "chi2_inliers" in values else ""
    rank = f", rank {values['rank']:,}" if "rank" in values else ""
    return (
        f"{values['picks_used']:,} picks used{aside}, chi2 {values['chi2']:.4g}{robust}, RMS "
        f"{time_text(values['rms'], values['time_unit'])}, "
        f"beta {values['beta']:.4g}{rule}, velocity "
        f"{values['velocity_min']:.4g} to "
        f"{values['velocity_max']:.4g} {values['velocity_unit']} along rays{rank}"
    )


def by_message(rows: list[Row], kind: str) -> dict[str, list[str]]:
    """The runs that have each of the "warnings", or each "error"."""
    runs: dict[str, list[str]] = {}
    for row in rows:
        for message in row.warnings if kind == "warnings" else filter(None, [row.error]):
            runs.setdefault(message, []).append(row.run)
    return runs


def terminal_text(rows: list[Row], folder: Path) -> str:
    lines = _capped([f"{row.run}: {headline(row)}" for row in rows if row.figures])
    if len(rows) == 1:
        lines += [
            f"  {note}"
            for note in rows[0].notes
            if note.startswith(("Set aside", "No errors", "The resolution", "Positions"))
        ]
    for kind, word in (("warnings", "Warning"), ("error", "Error")):
        found = by_message(rows, kind).items()
        lines += _capped(
            [
                f"{word}{f' ({first_few(runs, 3)})' if len(rows) > 1 else ''}: {text}"
                for text, runs in found
            ]
        )
    return "\n".join([*lines, f"Results: {folder}/ (open report.html)"]) + "\n"


def _capped(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - _MOST_LINES:,} more: see the report."] * (
        len(lines) > _MOST_LINES
    )
    return lines[:_MOST_LINES] + more
