"""Which format a pick file has, by its content; and its rows."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttinv.config.base import File
from ttinv.config.data import Data
from ttinv.config.loading import local_path
from ttinv.errors import InputError, UnsettledError, first_few
from ttinv.survey.formats import (
    dsurftomo,
    fmst,
    headerless,
    pyrefra,
    rayinvr,
    refrapy,
    seisimager,
    tomo2d,
    unified,
)
from ttinv.survey.rows import Rows
from ttinv.survey.tables.columns import table_rows
from ttinv.survey.tables.table import geoeas_column_names, parse_table, read_lines

Lines = list[str]

# How each is known, and how it is read.
_FORMATS: dict[str, tuple[Callable[[Path, Lines], bool], Callable[[Path, Lines, Data], Rows]]] = {
    "seisimager": (seisimager.fits, seisimager.read),
    "unified": (unified.fits, unified.read),
    "dsurftomo": (dsurftomo.fits, dsurftomo.read),
    "tomo2d": (tomo2d.fits, tomo2d.read),
    "refrapy": (refrapy.fits, refrapy.read),
    "rayinvr": (rayinvr.fits, rayinvr.read),
    "pyrefra": (pyrefra.fits, pyrefra.read),
    "fmst": (fmst.fits, fmst.read),
}
_TABLE_LIKE = ("rayinvr", "pyrefra", "fmst")  # which a config that names columns means as a table
_VERTICAL_UP = ("seisimager", "unified", "refrapy", "rayinvr")


def read_rows(file: File, data: Data) -> Rows:
    path = local_path(file)
    lines, delimiter = read_lines(path, data, "data")
    kind: str = data.format
    if kind == "auto":
        known = [
            name
            for name in _FORMATS
            if not (name in _TABLE_LIKE and (data.columns or data.sources or data.receivers))
        ]
        kind = next((name for name in known if _FORMATS[name][0](path, lines)), "table")
    if kind not in _FORMATS:
        return _of_component(
            _of_phases(_table(path, lines, delimiter, data), path, data), path, data
        )
    if data.select.where:
        raise InputError(
            f"data.select.where: {path} is in the {kind} format, which has no columns to select by."
        )
    rows = _of_component(_of_phases(_FORMATS[kind][1](path, lines, data), path, data), path, data)
    return _as_depths(rows, path) if data.coordinates == "depth" and kind in _VERTICAL_UP else rows


def _table(path: Path, lines: Lines, delimiter: str | None, data: Data) -> Rows:
    if data.format == "geoeas" and not geoeas_column_names(lines):
        raise InputError(
            f"{path}: a Geo-EAS file has a title, a count N, N names, then rows of N numbers."
        )
    wanted = [*data.columns.values(), *data.period_columns.values()]
    table = parse_table(path, lines, delimiter, data, "data", wanted)
    return headerless.read(table, data) or table_rows(table, data)


def _of_phases(rows: Rows, path: Path, data: Data) -> Rows:
    """With the picks of other phases than those asked for set aside."""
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


def _of_component(rows: Rows, path: Path, data: Data) -> Rows:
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
