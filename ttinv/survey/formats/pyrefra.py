"""PyRefra's picks.dat: shot, receiver, time and its bounds in s, beside two lists of positions."""

from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.arrays import Array
from ttinv.config.data import COMPANIONS, Data
from ttinv.errors import InputError
from ttinv.files import read_text
from ttinv.survey.formats.strict import filled_lines, leading_numbers, numbers_on
from ttinv.survey.picks import place
from ttinv.survey.rows import ENDS, Rows
from ttinv.units import time_text


def fits(path: Path, lines: list[str]) -> bool:
    rows = leading_numbers(lines, 5)
    alike = all(
        len(row) == 5 and not row[0] % 1 and not row[1] % 1 and row[3] <= row[2] <= row[4]
        for row in rows
    )
    return (
        bool(rows)
        and alike
        and all(path.with_name(name).is_file() for name in COMPANIONS["pyrefra"])
    )


def _components(lines: list[str]) -> Array:
    """Return each receiver's mark in upper case. PyRefra takes an unmarked receiver as Z."""
    marks = [lines[at].partition("#")[0].split()[4:5] for at in filled_lines(lines)]
    return np.array([mark[0].upper() if mark else "Z" for mark in marks], dtype=object)


def _later_picks(shots: Array, receivers: Array, times: Array) -> Array:
    """Return a mask of the picks that are not the earliest of their trace."""
    traces = pd.DataFrame({"shot": shots, "receiver": receivers})
    return traces.iloc[np.argsort(times, kind="stable")].duplicated().sort_index().to_numpy()


def read(path: Path, lines: list[str], data: Data) -> Rows:
    rows = filled_lines(lines)
    line_numbers = np.array(rows, int) + 1
    shots, receivers, times, earliest, latest = numbers_on(path, lines, rows, 5).T
    columns = {"time": times}
    for end, name, wanted in zip(ENDS, COMPANIONS["pyrefra"], (shots, receivers), strict=True):
        listed = read_text(beside := path.with_name(name)).split("\n")
        places = numbers_on(beside, listed, filled_lines(listed), 4, surplus=True)
        index = pd.Index(places[:, 0])
        if index.has_duplicates:
            raise InputError(f"{beside}: lists the number {index[index.duplicated()][0]:g} twice.")
        if ((found := index.get_indexer(wanted)) < 0).any():
            at = int(np.argmin(found))
            raise InputError(
                f"{path}, line {rows[at] + 1}: the number {wanted[at]:g} is not in {beside}."
            )
        columns |= {f"{end}_{axis}": places[found, at] for at, axis in enumerate("xyz", 1)}
        if end == "receiver":
            components = _components(listed)[found]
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
