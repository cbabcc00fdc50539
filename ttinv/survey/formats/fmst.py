"""FMST's otimes.dat, with the positions in sources.dat and receivers.dat beside it."""

from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import read_text
from ttinv.config.data import COMPANIONS, Data
from ttinv.survey.formats.strict import leading_numbers, line_error, non_blank_lines, parse_numbers
from ttinv.survey.rows import Rows


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the rows look like FMST's otimes.dat, and both station files lie beside it.

    Labels may follow a row's three numbers. Further numbers suggest an ordinary table, unless the
    file's name starts with "otimes".
    """
    rows = leading_numbers(lines, 20, width=3)
    like_picks = all(len(row) == 3 and row[0] in (0, 1) for row in rows)
    if not path.name.lower().startswith("otimes"):
        like_picks = like_picks and all(len(row) < 4 for row in leading_numbers(lines, 20, width=4))
    companions = (path.with_name(name) for name in COMPANIONS["fmst"])
    return bool(rows) and like_picks and all(file.is_file() for file in companions)


def _read_stations(path: Path) -> Array:
    """Return the (n, 2) latitudes and longitudes in an FMST file, whose first line gives n."""
    lines = read_text(path).split("\n")
    non_blank = non_blank_lines(lines)
    if parse_numbers(path, lines, non_blank[:1], 1, surplus=True).ravel().tolist() != [
        len(non_blank) - 1
    ]:
        raise line_error(
            path, 0, f"expected the count of the {len(non_blank[1:])} rows that follow."
        )
    return parse_numbers(path, lines, non_blank[1:], 2, surplus=True)


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of an FMST file in seconds, with geographic positions.

    There is a row for every pair of source and receiver, with the receiver varying fastest. A row
    holds a switch (1 if the pick is valid), a time and its error.
    """
    sources, receivers = (_read_stations(path.with_name(name)) for name in COMPANIONS["fmst"])
    rows = non_blank_lines(lines)
    if len(rows) != len(sources) * len(receivers):
        raise InputError(
            f"{path}: has {len(rows):,} rows, but {len(sources)} sources and {len(receivers)} "
            "receivers need one for each pair."
        )
    values = parse_numbers(path, lines, rows, 3, surplus=True)
    columns = dict(zip(("valid", "time", "error"), values.T, strict=True))
    ends = {
        "source": sources.repeat(len(receivers), axis=0),
        "receiver": np.tile(receivers, (len(sources), 1)),
    }
    for end, stations in ends.items():
        columns |= {f"{end}_lat": stations[:, 0], f"{end}_lon": stations[:, 1]}
    units = {"time": "s", "error": "s", "distance": "km"}
    return Rows(np.array(rows, int) + 1, columns, units, "geographic")
