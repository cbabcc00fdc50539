"""Refrapy's pick files (.rp).

Each gather has rows of the receiver's x, the time in ms and a 1. A line with `/` and the shot's x
closes the gather.
"""

import re
from pathlib import Path

import numpy as np

from ttinv.config.data import Data
from ttinv.survey.formats.strict import leading_numbers, line_error, non_blank_lines, parse_numbers
from ttinv.survey.rows import Rows

_SHOT = re.compile(r"\s*/\s*[-+]?[\d.]+\s*$")


def _has_header(lines: list[str]) -> bool:
    """Return whether the file opens with two header lines, which Refrapy on Linux leaves out."""
    return [len(row) for row in leading_numbers(lines, 2)] == [2, 2]


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the file opens like a Refrapy .rp file, and has a `/` that closes a gather."""
    if _has_header(lines):
        return any(line.lstrip().startswith("/") and "//" not in line for line in lines)
    first_pick = leading_numbers([line for line in lines[:50] if not _SHOT.match(line)], 1)
    return [len(row) for row in first_pick] == [3] and any(map(_SHOT.match, lines))


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of a Refrapy .rp file in m and ms. The file gives no heights."""
    non_blank = non_blank_lines(lines)
    body = non_blank[2:] if _has_header(lines) else non_blank
    closing = [index for index in body if lines[index].lstrip().startswith("/")]
    rows = sorted(set(body) - set(closing))
    if not closing or non_blank[-1] != closing[-1]:
        problem = "the last gather is not closed by / and its shot's x."
        raise line_error(path, len(lines) - 1, problem)
    if _has_header(lines) and (count := leading_numbers(lines, 2)[0][0]) != len(closing):
        problem = f"announces {count:g} shots, but there are {len(closing)}."
        raise line_error(path, non_blank[0], problem)
    shots = parse_numbers(path, [line.replace("/", " ") for line in lines], closing, 1)[:, 0]
    receivers, times, _ = parse_numbers(path, lines, rows, 3).T
    sources = shots[np.searchsorted(closing, rows)]
    columns = {"source_x": sources, "receiver_x": receivers, "time": times}
    units = {"source_x": "m", "receiver_x": "m", "time": "ms"}
    return Rows(np.array(rows, int) + 1, columns, units, "elevation")
