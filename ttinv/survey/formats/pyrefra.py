"""PyRefra's picks.dat, with the positions in shots.geo and receivers.geo beside it.

Each row holds a shot number, a receiver number, and a time with its lower and upper bound in s.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import read_text
from ttinv.base.units import time_text
from ttinv.config.data import COMPANIONS, Data
from ttinv.survey.formats.strict import leading_numbers, line_error, non_blank_lines, parse_numbers
from ttinv.survey.picks import place
from ttinv.survey.rows import ENDS, Rows


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the first rows look like PyRefra's, and both .geo files are present."""
    rows = leading_numbers(lines, 5)
    like_picks = all(
        len(row) == 5 and not row[0] % 1 and not row[1] % 1 and row[3] <= row[2] <= row[4]
        for row in rows
    )
    companions = (path.with_name(name) for name in COMPANIONS["pyrefra"])
    return bool(rows) and like_picks and all(file.is_file() for file in companions)


def _components(lines: list[str]) -> Array:
    """Return each receiver's component from the lines of receivers.geo, in upper case.

    PyRefra takes a receiver without a component as Z.
    """
    marks = [lines[index].partition("#")[0].split()[4:5] for index in non_blank_lines(lines)]
    return np.array([mark[0].upper() if mark else "Z" for mark in marks], dtype=object)


def _later_picks(shots: Array, receivers: Array, times: Array) -> Array:
    """Return a mask of the picks that are not the earliest of their trace."""
    traces = pd.DataFrame({"shot": shots, "receiver": receivers})
    return traces.iloc[np.argsort(times, kind="stable")].duplicated().sort_index().to_numpy()


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of a PyRefra file in metres and seconds, with positions from the .geo files.

    A pick's error is half the span of its bounds, or the median error if its bounds are equal. All
    but the earliest pick of each trace are marked to be set aside.
    """
    rows = non_blank_lines(lines)
    line_numbers = np.array(rows, int) + 1
    shots, receivers, times, earliest, latest = parse_numbers(path, lines, rows, 5).T
    columns = {"time": times}
    for end, name, wanted in zip(ENDS, COMPANIONS["pyrefra"], (shots, receivers), strict=True):
        geo_lines = read_text(geo_file := path.with_name(name)).split("\n")
        sensors = parse_numbers(geo_file, geo_lines, non_blank_lines(geo_lines), 4, surplus=True)
        index = pd.Index(sensors[:, 0])
        if index.has_duplicates:
            raise InputError(
                f"{geo_file}: lists the number {index[index.duplicated()][0]:g} twice."
            )
        if ((found := index.get_indexer(wanted)) < 0).any():
            row = int(np.argmin(found))
            raise line_error(path, rows[row], f"the number {wanted[row]:g} is not in {geo_file}.")
        columns |= {f"{end}_{axis}": sensors[found, i] for i, axis in enumerate("xyz", 1)}
        if end == "receiver":
            components = _components(geo_lines)[found]
    notes = []
    if not data.coordinates:
        notes.append(
            f"{path}: each error is half the span of its pick's bounds, and z is taken as "
            "elevation."
        )
    later = _later_picks(shots, receivers, times)
    errors = (latest - earliest) / 2
    if (stated := ~later & (errors != 0)).any():
        typical = np.median(errors[stated])
        columns["error"] = np.where(errors == 0, typical, errors)
        if (unstated := ~later & ~stated).any():
            notes.append(
                f"{place(path, line_numbers[unstated])}: the pick's bounds are equal, so it gets "
                f"the median error of the others, {time_text(float(typical), 's')}."
            )
    return Rows(
        line_numbers,
        columns,
        {role: "m" if role.startswith(ENDS) else "s" for role in columns},
        data.coordinates or "elevation",
        reasons={"later pick of its trace": later},
        notes=tuple(notes),
        components=components,
    )
