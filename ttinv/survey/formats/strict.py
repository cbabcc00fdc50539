"""Rows of the formats that programs write, in which every line has a known number of values."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ttinv.arrays import Array
from ttinv.errors import InputError


def numbers_on(
    path: Path, lines: list[str], rows: Sequence[int], width: int, surplus: bool = False
) -> Array:
    """The `width` numbers on each of the lines whose indices are `rows`, less any `surplus`."""
    values: list[float] = []
    for at in rows:
        fields = lines[at].partition("#")[0].split()
        if len(fields) < width or (len(fields) > width and not surplus):
            raise InputError(
                f"{path}, line {at + 1}: expected {width} values, but found {len(fields)}."
            )
        try:
            values.extend(map(_number, fields[:width]))
        except ValueError:
            raise InputError(
                f"{path}, line {at + 1}: '{lines[at].strip()[:60]}' is not all numbers."
            ) from None
    return np.array(values).reshape(len(rows), width)


def _number(text: str) -> float:
    """Fortran writes 1.5D+02."""
    return float(text.lower().replace("d", "e"))


def filled_lines(lines: list[str]) -> list[int]:
    """The indices of the lines that hold more than a comment."""
    return [at for at, line in enumerate(lines) if line.partition("#")[0].strip()]


def leading_numbers(lines: list[str], count: int, width: int | None = None) -> list[list[float]]:
    """Return the values of the first `count` filled lines, by which a format is recognised.

    Only the first `width` fields of a line are read. A line with text among them has no values.
    """
    rows = []
    for at in filled_lines(lines[: 50 + 2 * count])[:count]:
        try:
            fields = lines[at].partition("#")[0].split()[:width]
            rows.append([_number(field) for field in fields])
        except ValueError:
            rows.append([])
    return rows
