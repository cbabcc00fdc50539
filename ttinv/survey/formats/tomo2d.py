"""Korenaga's tomo2d format, in km and s.

After the number of sources, each source has a line `s x z n` and n lines `r x z code time error`.
"""

import re
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.data import Data
from ttinv.survey.formats.strict import line_error, non_blank_lines, parse_numbers
from ttinv.survey.rows import Rows

_REFRACTION = 0
_REFLECTION = 1


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the file opens with a count and then a tomo2d source line, `s x z n`."""
    first = "\n".join(lines[index] for index in non_blank_lines(lines[:50])[:2])
    return bool(re.fullmatch(r"\s*\d+\s*\n\s*s\s*[-+\d.]\S*\s+\S+\s+\d+\s*", first))


def _require_refractions(path: Path, codes: Array, data: Data) -> None:
    """Raise an InputError if the phase `codes` hold no refraction, or `data` asks for reflections.

    A file without refractions passes if `data.phases` names other codes than that of reflections.
    """
    reason = (
        f"In tomo2d, code {_REFRACTION} is a refraction and code {_REFLECTION} is a reflection. "
        "Only first arrivals can be inverted."
    )
    if codes.size and _REFRACTION not in codes and (not data.phases or _REFLECTION in data.phases):
        raise InputError(
            f"{path}: holds no refractions. {reason} If these picks are first arrivals, change "
            f"their code to {_REFRACTION}."
        )
    if _REFLECTION in (data.phases or ()):
        raise InputError(f"data.phases: asks for the reflections in {path}. {reason}")


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of a tomo2d file in km and s, after checking the counts that it states."""
    non_blank = non_blank_lines(lines)
    marks = np.array([lines[index].lstrip()[0] for index in non_blank[1:]])
    rows = np.array(non_blank[1:], int)
    if (wrong := ~np.isin(marks, ["s", "r"])).any() or marks[:1].tolist() != ["s"]:
        index = rows[np.argmax(wrong)] if rows.size else 0
        raise line_error(path, index, "expected 's' for a source, and then 'r' for each pick.")
    unmarked = [line.lstrip()[1:] for line in lines]
    sources = parse_numbers(path, unmarked, rows[marks == "s"].tolist(), 3)
    picks = parse_numbers(path, unmarked, rows[marks == "r"].tolist(), 5)
    source_of = np.cumsum(marks == "s")[marks == "r"] - 1
    counted = [len(sources), *np.bincount(source_of, minlength=len(sources))]
    announced = [*parse_numbers(path, lines, non_blank[:1], 1)[0], *sources[:, 2]]
    for index, stated, found in zip(
        [non_blank[0], *rows[marks == "s"]], announced, counted, strict=True
    ):
        if stated != found:
            raise line_error(path, index, f"announces {stated:g}, but {found} follow.")
    _require_refractions(path, picks[:, 2], data)
    positions = {
        "source_x": sources[source_of, 0],
        "source_z": sources[source_of, 1],
        "receiver_x": picks[:, 0],
        "receiver_z": picks[:, 1],
    }
    columns = positions | {"phase": picks[:, 2], "time": picks[:, 3], "error": picks[:, 4]}
    units = dict.fromkeys(positions, "km") | {"time": "s", "error": "s"}
    return Rows(rows[marks == "r"] + 1, columns, units, "depth")
