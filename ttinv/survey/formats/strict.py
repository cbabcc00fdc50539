"""Helpers for formats in which each line has a known number of blank-separated values."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError


def line_error(path: Path, index: int, problem: str) -> InputError:
    """Return an InputError that names the file, and the line with this `index` from 0."""
    return InputError(f"{path}, line {index + 1}: {problem}")


def parse_numbers(
    path: Path, lines: list[str], rows: Sequence[int], width: int, surplus: bool = False
) -> Array:
    """Return a (len(rows), `width`) array of the numbers on the `lines` with the indices `rows`.

    Comments after a # are ignored. Text or too few values is an InputError, and so are too many
    values unless `surplus` is true.
    """
    values: list[float] = []
    for index in rows:
        fields = lines[index].partition("#")[0].split()
        if len(fields) < width or (len(fields) > width and not surplus):
            raise line_error(path, index, f"expected {width} values, but found {len(fields)}.")
        try:
            values.extend(map(_fortran_float, fields[:width]))
        except ValueError:
            problem = f"'{lines[index].strip()[:60]}' is not all numbers."
            raise line_error(path, index, problem) from None
    return np.array(values).reshape(len(rows), width)


def _fortran_float(text: str) -> float:
    """Return the value of a number that may have a Fortran exponent, as in 1.5D+02."""
    return float(text.lower().replace("d", "e"))


def non_blank_lines(lines: list[str]) -> list[int]:
    """Return the indices of the lines that hold more than blanks and a # comment."""
    return [index for index, line in enumerate(lines) if line.partition("#")[0].strip()]


def leading_numbers(lines: list[str], count: int, width: int | None = None) -> list[list[float]]:
    """Return the values of the first `count` non-blank lines, by which a format is recognised.

    Only the first `width` fields of a line are read. A line with text among them has no values.
    """
    rows = []
    for index in non_blank_lines(lines[: 50 + 2 * count])[:count]:
        try:
            fields = lines[index].partition("#")[0].split()[:width]
            rows.append([_fortran_float(field) for field in fields])
        except ValueError:
            rows.append([])
    return rows
