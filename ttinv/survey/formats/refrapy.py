"""Refrapy's own picks (.rp): gathers of x, time in ms and 1, each closed by `/` and its shot."""

import re
from pathlib import Path

import numpy as np

from ttinv.config.data import Data
from ttinv.errors import InputError
from ttinv.survey.formats.strict import filled_lines, leading_numbers, numbers_on
from ttinv.survey.rows import Rows

_SHOT = re.compile(r"\s*/\s*[-+]?[\d.]+\s*$")


def _has_header(lines: list[str]) -> bool:
    """Return whether the file opens with two header lines, which Refrapy on Linux leaves out."""
    return [len(row) for row in leading_numbers(lines, 2)] == [2, 2]


def fits(path: Path, lines: list[str]) -> bool:
    if _has_header(lines):
        return any(line.lstrip().startswith("/") and "//" not in line for line in lines)
    first_pick = leading_numbers([line for line in lines[:50] if not _SHOT.match(line)], 1)
    return [len(row) for row in first_pick] == [3] and any(map(_SHOT.match, lines))


def read(path: Path, lines: list[str], data: Data) -> Rows:
    filled = filled_lines(lines)
    body = filled[2:] if _has_header(lines) else filled
    closing = [at for at in body if lines[at].lstrip().startswith("/")]
    rows = sorted(set(body) - set(closing))
    if not closing or filled[-1] != closing[-1]:
        raise InputError(
            f"{path}, line {len(lines)}: the last gather is not closed by / and its shot's x."
        )
    if _has_header(lines) and (count := leading_numbers(lines, 2)[0][0]) != len(closing):
        raise InputError(
            f"{path}, line {filled[0] + 1}: announces {count:g} shots, but there are "
            f"{len(closing)}."
        )
    shots = numbers_on(path, [line.replace("/", " ") for line in lines], closing, 1)[:, 0]
    receivers, times, _ = numbers_on(path, lines, rows, 3).T
    columns = {
        "source_x": shots[np.searchsorted(closing, rows)],
        "receiver_x": receivers,
        "time": times,
    }
    units = {"source_x": "m", "receiver_x": "m", "time": "ms"}
    return Rows(np.array(rows, int) + 1, columns, units, "elevation")
