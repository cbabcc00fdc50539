"""FMST's otimes.dat: a switch, a time and its error for every pair, with sources outermost."""

from pathlib import Path

import numpy as np

from ttinv.arrays import Array
from ttinv.config.data import COMPANIONS, Data
from ttinv.errors import InputError
from ttinv.files import read_text
from ttinv.survey.formats.strict import filled_lines, leading_numbers, numbers_on
from ttinv.survey.rows import Rows


def fits(path: Path, lines: list[str]) -> bool:
    """Labels may follow a row's three numbers. Further numbers suggest an ordinary table."""
    rows = leading_numbers(lines, 20, width=3)
    alike = all(len(row) == 3 and row[0] in (0, 1) for row in rows)
    if not path.name.lower().startswith("otimes"):
        alike = alike and all(len(row) < 4 for row in leading_numbers(lines, 20, width=4))
    return (
        bool(rows) and alike and all(path.with_name(name).is_file() for name in COMPANIONS["fmst"])
    )


def _stations(path: Path) -> Array:
    """Latitude and longitude, after their count."""
    lines = read_text(path).split("\n")
    filled = filled_lines(lines)
    if numbers_on(path, lines, filled[:1], 1, surplus=True).ravel().tolist() != [len(filled) - 1]:
        raise InputError(
            f"{path}, line 1: expected the count of the {len(filled[1:])} rows that follow."
        )
    return numbers_on(path, lines, filled[1:], 2, surplus=True)


def read(path: Path, lines: list[str], data: Data) -> Rows:
    sources, receivers = (_stations(path.with_name(name)) for name in COMPANIONS["fmst"])
    rows = filled_lines(lines)
    if len(rows) != len(sources) * len(receivers):
        raise InputError(
            f"{path}: has {len(rows):,} rows, but {len(sources)} sources and {len(receivers)} "
            "receivers need one for each pair."
        )
    values = numbers_on(path, lines, rows, 3, surplus=True)
    columns = dict(zip(("valid", "time", "error"), values.T, strict=True))
    ends = {
        "source": sources.repeat(len(receivers), axis=0),
        "receiver": np.tile(receivers, (len(sources), 1)),
    }
    for end, places in ends.items():
        columns |= {f"{end}_lat": places[:, 0], f"{end}_lon": places[:, 1]}
    units = {"time": "s", "error": "s", "distance": "km"}
    return Rows(np.array(rows, int) + 1, columns, units, "geographic")
