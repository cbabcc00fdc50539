"""Detection of a pick file's format from its content, and reading of the file in that format."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttinv.base.errors import InputError, UnsettledError, first_few
from ttinv.config.base import File
from ttinv.config.data import Data
from ttinv.config.loading import local_path
from ttinv.config.record_files import record_format
from ttinv.survey.formats import (
    dsurftomo,
    fmst,
    headerless,
    pit,
    pyrefra,
    rayinvr,
    refrapy,
    seisimager,
    sensor_pairs,
    time_matrix,
    tomo2d,
    unified,
)
from ttinv.survey.rows import Rows
from ttinv.survey.tables.columns import table_rows
from ttinv.survey.tables.table import geoeas_column_names, parse_table, read_lines

# Each module has `fits`, which recognises its format, and `read`. They are tried in this order.
_FORMATS = {
    "pit": pit,
    "matrix": time_matrix,
    "seisimager": seisimager,
    "unified": unified,
    "dsurftomo": dsurftomo,
    "tomo2d": tomo2d,
    "refrapy": refrapy,
    "rayinvr": rayinvr,
    "pyrefra": pyrefra,
    "fmst": fmst,
}
_TABLE_LIKE = ("rayinvr", "pyrefra", "fmst")  # read as plain tables if the config names columns
_VERTICAL_UP = ("seisimager", "unified", "refrapy", "rayinvr")


def read_rows(file: File, data: Data) -> Rows:
    """Read one pick file in the format `data.format`, which "auto" detects from the content.

    Picks of other phases or components than those in `data` are marked to be set aside.
    """
    path = local_path(file)
    if path.is_file() and (record := record_format(path)):
        raise InputError(
            f"{path}: is a {record} field record, and not a table of picks. Start the study with "
            "`ttinv init DIR --records FOLDER`, or name the records under data.records."
        )
    lines, delimiter = read_lines(path, data, "data")
    kind: str = data.format
    if kind == "auto":
        described = data.columns or data.sources or data.receivers
        candidates = [name for name in _FORMATS if not (described and name in _TABLE_LIKE)]
        kind = next((name for name in candidates if _FORMATS[name].fits(path, lines)), "table")
    if kind not in _FORMATS:
        rows = _read_as_table(path, lines, delimiter, data)
    elif data.select.where:
        raise InputError(
            f"data.select.where: {path} is in the {kind} format, which has no columns to select by."
        )
    else:
        rows = _FORMATS[kind].read(path, lines, data)
    rows = _select_component(_select_phases(rows, path, data), path, data)
    return _as_depths(rows, path) if data.coordinates == "depth" and kind in _VERTICAL_UP else rows


def _read_as_table(path: Path, lines: list[str], delimiter: str | None, data: Data) -> Rows:
    """Return the picks of a table, which may be Geo-EAS or a program's layout without a header."""
    if data.format == "geoeas" and not geoeas_column_names(lines):
        raise InputError(
            f"{path}: a Geo-EAS file has a title, a count N, N names, then rows of N numbers."
        )
    wanted = [*data.columns.values(), *data.period_columns.values()]
    table = parse_table(path, lines, delimiter, data, "data", wanted)
    if data.synthetic and not data.columns and sensor_pairs.lists_sensors(table):
        return sensor_pairs.read(table)
    return headerless.read(table, data) or table_rows(table, data)


def _select_phases(rows: Rows, path: Path, data: Data) -> Rows:
    """Return the rows without their phase column, and with unwanted phases marked to be set aside.

    `data.phases` lists the wanted phases. It is required if the file holds more than one.
    """
    columns = dict(rows.columns)
    if (phases := columns.pop("phase", None)) is None:
        if data.phases:
            raise InputError(
                f"data.phases: {path} has no phases. For a table, use data.select.where."
            )
        return rows
    set_aside = np.any([np.zeros(phases.size, bool), *rows.reasons.values()], axis=0)
    present, counts = np.unique(phases[~set_aside].astype(int), return_counts=True)
    listed = ", ".join(
        f"{phase} ({count:,} picks)" for phase, count in zip(present, counts, strict=True)
    )
    if not data.phases and present.size > 1:
        problem = f"{path}: holds the phases {listed}. Only first arrivals can be inverted."
        raise UnsettledError(problem, "data.phases", [int(present[0])])
    if missing := set(data.phases or ()) - set(present):
        raise InputError(f"data.phases: {path} has no phase {min(missing)}, only {listed}.")
    reasons = {"other phase": ~np.isin(phases, data.phases or present)}
    return replace(rows, columns=columns, reasons=rows.reasons | reasons)


def _select_component(rows: Rows, path: Path, data: Data) -> Rows:
    """Return the rows with the picks of every component but the chosen one set aside."""
    if rows.components is None:
        if data.component:
            raise InputError(f"data.component: {path} marks no components.")
        return rows
    counts = Counter(rows.components)
    listed = first_few(f"{mark} ({count:,} picks)" for mark, count in counts.items())
    if not data.component:
        if len(counts) < 2:
            return rows
        problem = f"{path}: holds the components {listed}, which may record different waves."
        guess = "Z" if "Z" in counts else next(iter(counts))
        raise UnsettledError(problem, "data.component", guess)
    if (chosen := data.component.upper()) not in counts:
        raise InputError(f"data.component: {path} has no component {chosen}, only {listed}.")
    return replace(rows, reasons={"other component": rows.components != chosen} | rows.reasons)


def _as_depths(rows: Rows, path: Path) -> Rows:
    """Return the rows of a format whose vertical is positive up, with the vertical as depth.

    A sensor above zero would get a negative depth, so it is an InputError.
    """
    heights = {role: values for role, values in rows.columns.items() if role.endswith("_z")}
    if any((values > 0).any() for values in heights.values()):
        raise InputError(
            f"{path}: this format has the vertical positive up. Set data.coordinates: elevation."
        )
    return replace(
        rows,
        columns=rows.columns | {role: 0.0 - values for role, values in heights.items()},
        ground=rows.ground * [1, 1, -1],
        coordinates="depth",
        notes=(*rows.notes, f"{path}: its elevations are turned into depths."),
    )
