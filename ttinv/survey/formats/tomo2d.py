"""Korenaga's tomo2d: a count, then `s x z n` and n times `r x z code time error`, in km and s."""

import re
from pathlib import Path

import numpy as np

from ttinv.arrays import Array
from ttinv.config.data import Data
from ttinv.errors import InputError
from ttinv.survey.formats.strict import filled_lines, numbers_on
from ttinv.survey.rows import Rows

_REFRACTION = 0
_REFLECTION = 1


def fits(path: Path, lines: list[str]) -> bool:
    first = "\n".join(lines[at] for at in filled_lines(lines[:50])[:2])
    return bool(re.fullmatch(r"\s*\d+\s*\n\s*s\s*[-+\d.]\S*\s+\S+\s+\d+\s*", first))


def _require_refractions(path: Path, codes: Array, data: Data) -> None:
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
    filled = filled_lines(lines)
    marks = np.array([lines[at].lstrip()[0] for at in filled[1:]])
    rows = np.array(filled[1:], int)
    if (wrong := ~np.isin(marks, ["s", "r"])).any() or marks[:1].tolist() != ["s"]:
        at = rows[np.argmax(wrong)] if rows.size else 0
        raise InputError(
            f"{path}, line {at + 1}: expected 's' for a source, and then 'r' for each pick."
        )
    bare = [line.lstrip()[1:] for line in lines]
    sources = numbers_on(path, bare, rows[marks == "s"].tolist(), 3)
    picks = numbers_on(path, bare, rows[marks == "r"].tolist(), 5)
    owner = np.cumsum(marks == "s")[marks == "r"] - 1
    counted = [len(sources), *np.bincount(owner, minlength=len(sources))]
    announced = [*numbers_on(path, lines, filled[:1], 1)[0], *sources[:, 2]]
    for at, said, found in zip([filled[0], *rows[marks == "s"]], announced, counted, strict=True):
        if said != found:
            raise InputError(f"{path}, line {at + 1}: announces {said:g}, but {found} follow.")
    _require_refractions(path, picks[:, 2], data)
    positions = {
        "source_x": sources[owner, 0],
        "source_z": sources[owner, 1],
        "receiver_x": picks[:, 0],
        "receiver_z": picks[:, 1],
    }
    columns = positions | {"phase": picks[:, 2], "time": picks[:, 3], "error": picks[:, 4]}
    units = dict.fromkeys(positions, "km") | {"time": "s", "error": "s"}
    return Rows(rows[marks == "r"] + 1, columns, units, "depth")
