"""The unified data format (.sgt) of pyGIMLi and Refrapy."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array, unique_points
from ttinv.base.errors import InputError
from ttinv.base.files import write_text
from ttinv.base.units import METRES, SECONDS, Units
from ttinv.config.data import Data
from ttinv.geometry.coordinates import downwards
from ttinv.survey.formats.strict import line_error, non_blank_lines, parse_numbers
from ttinv.survey.picks import Survey
from ttinv.survey.rows import Rows
from ttinv.survey.tables.names import column_meaning

_COUNT = re.compile(r"\s*(\d{1,12})\s*(#.*)?$")
_GROUND = "# ground"  # after a point of the surface that is listed among the sensors
_HIGHEST_GROUND = 9000.0  # m: a larger y is a northing
_PICK_HEADER = re.compile(r"\s*#(?=.*\bs\b)(?=.*\bg\b)", re.IGNORECASE)


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the file opens with a count, and has a header of picks such as "#s g t"."""
    first = next((line for line in lines if line.strip() and line.lstrip()[0] != "#"), "")
    return bool(_COUNT.match(first)) and any(_PICK_HEADER.match(line) for line in lines)


@dataclass(frozen=True)
class _Block:
    """One section of a .sgt file: a count, a comment with the column `names`, and rows of `values`.

    `line` is the line number of the count, and `lines` are those of the rows, from 1. `surplus` is
    the number of further columns that have no name.
    """

    line: int
    names: list[str]
    lines: Array
    values: Array
    surplus: int


def _read_blocks(path: Path, lines: list[str]) -> Iterator[_Block]:
    """Yield the blocks of a .sgt file in order: the sensors, the picks and any topography.

    Each block starts at a line that holds only its count of rows. A block of points without a
    header has the columns x, y and z.
    """
    starts = [index for index, line in enumerate(lines) if _COUNT.match(line)]
    if early := non_blank_lines(lines[: starts[0] if starts else None]):
        raise line_error(path, early[0], "expected the number of sensors.")
    for number, (start, stop) in enumerate(pairwise([*starts, len(lines)])):
        is_picks = number == 1
        count = int(lines[start].partition("#")[0])
        rows = [start + 1 + index for index in non_blank_lines(lines[start + 1 : stop])]
        if len(rows) != count:
            end = stop if stop < len(lines) else (rows or [start])[-1]
            problem = f"line {start + 1} announces {count} rows, but there are {len(rows)}."
            raise line_error(path, rows[count] if len(rows) > count else end, problem)
        comments = [
            line.strip().lstrip("#").partition("#")[0].lower()  # a second # starts a comment
            for line in lines[start + 1 : rows[0] if rows else stop]
        ]
        headers = [re.sub(r"\s+(?=[(\[/])", "", line).split() for line in comments]
        known = [
            names
            for names in headers
            if sum(bool(column_meaning(n, not is_picks).role) for n in names) > 1
        ]
        if is_picks and not known:
            raise line_error(path, start + 1, "expected the picks' columns, such as '#s g t'.")
        width = len(lines[rows[0]].partition("#")[0].split()) if rows else 2
        exact = [names for names in known if len(names) == width]
        names = (exact or known)[-1] if known else ["x", "y", "z"][:width]
        values = parse_numbers(path, lines, rows, len(names), surplus=True)
        yield _Block(start + 1, names, np.array(rows, dtype=int) + 1, values, width - len(names))


def _positions_in_metres(block: _Block) -> dict[str, Array]:
    """Return the coordinate columns of a block of points by axis ("x", "y", "z"), in metres."""
    meanings = [column_meaning(name, True) for name in block.names]
    return {
        axis: column * Units("m", "s").factor(unit or "m")
        for (axis, unit, _), column in zip(meanings, block.values.T, strict=True)
        if axis in ("x", "y", "z")
    }


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of a .sgt file in metres and seconds, with elevation as the vertical.

    Each pick's sensor numbers are replaced by positions. The topography block, and any sensors that
    are marked "# ground", become further points of the surface.
    """
    blocks = list(_read_blocks(path, lines))
    if len(blocks) not in (2, 3):
        raise InputError(
            f"{path}: expected sensors, picks and perhaps topography, each after its count."
        )
    for block in blocks[::2]:
        for name in block.names:
            if (unit := column_meaning(name, True).unit) not in (None, *METRES):
                raise line_error(path, block.line, f"'{unit}' is not a unit of length.")
    sensors = _positions_in_metres(blocks[0])
    picks = blocks[1]
    if "x" not in sensors:
        raise line_error(path, blocks[0].line, "the sensors have no column x.")
    topography = _positions_in_metres(blocks[2]) if blocks[2:] else {}
    vertical = _vertical_axis(sensors, topography)
    positions = {"x": sensors["x"], "z": sensors.get(vertical, 0 * sensors["x"])}
    if vertical == "z" and "y" in sensors:
        positions["y"] = sensors["y"]
    columns: dict[str, Array] = {}
    units: dict[str, str] = {}
    for name, values in zip(picks.names, picks.values.T, strict=True):
        role, unit, _ = column_meaning(name)
        if role in ("source", "receiver"):
            count = positions["x"].size
            if (wrong := ~np.isin(values, np.arange(1, count + 1))).any():
                problem = (
                    f"{name} = {values[wrong][0]:g}, but the sensors are numbered 1 to {count}."
                )
                raise line_error(path, picks.lines[np.argmax(wrong)] - 1, problem)
            columns |= {
                f"{role}_{axis}": along[values.astype(int) - 1] for axis, along in positions.items()
            }
            units |= {f"{role}_{axis}": "m" for axis in positions}
        elif role in ("time", "error", "valid"):
            known = unit is None or unit in SECONDS
            columns[role] = values * SECONDS.get(unit or "s", 1)
            units[role] = "" if role == "valid" else "s" if known else str(unit)
    if not ({"source_x", "receiver_x"} <= set(columns) and ("time" in columns or data.synthetic)):
        raise line_error(path, picks.line, "the picks need the columns s, g and t.")
    marked = [lines[line - 1].rstrip().endswith(_GROUND) for line in blocks[0].lines]
    points = np.column_stack([positions.get(axis, 0 * positions["x"]) for axis in "xyz"])
    ground = points[np.array(marked, bool)]
    if "x" in topography:
        heights = topography.get(vertical, list(topography.values())[-1])
        has_northing = "y" in positions and {"y", "z"} <= set(topography)
        if has_northing or not np.any(positions.get("y", 0)):
            northing = topography["y"] if has_northing else 0 * heights
            ground = np.vstack([ground, np.column_stack([topography["x"], northing, heights])])
    notes = tuple(
        f"{path}, line {block.line + 1}: the columns past the {len(block.names)} that it names are "
        "not used."
        for block in blocks
        if block.surplus > 0
    )
    return Rows(picks.lines, columns, units, "elevation", ground=ground, notes=notes)


def _vertical_axis(sensors: dict[str, Array], ground: dict[str, Array]) -> str:
    """Return which column of the sensors is the vertical, "y" or "z".

    It is z if there is such a column, except that pyGIMLi saves a section as x, y and a z of 0. So
    y is the vertical if z is 0 for all `sensors` and `ground` points, and y is too small to be a
    northing.
    """
    if "z" not in sensors or "y" not in sensors:
        return "z" if "z" in sensors else "y"
    y, z = (
        np.append(sensors[axis], ground.get(axis, []) if "z" in ground else []) for axis in "yz"
    )
    return "z" if z.any() or np.abs(y).max(initial=0) > _HIGHEST_GROUND else "y"


def write_sgt(survey: Survey, path: str | os.PathLike[str]) -> None:
    """Write a survey in the unified data format: metres and seconds, with the vertical up.

    pyGIMLi and Refrapy both read it.

    Parameters
    ----------
    survey : Survey
        A section or a plane map.
    path : str or path
        The file, which is written whole or not at all.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.write_sgt(ttinv.read_survey(config), "demo.sgt")
    >>> ttinv.read_survey({"data": {"picks": "demo.sgt"}}).coordinates
    'elevation'
    """
    if survey.spherical:
        raise InputError("The unified data format holds no geographic coordinates.")
    if survey.epoch_labels:
        raise InputError("A .sgt file holds one epoch. Write a subset of the survey for each.")
    metres, seconds = map(Units("m", "s").factor, (survey.units.length, survey.units.time))
    scale = metres * np.array([1, -downwards(survey.coordinates)])
    sensors, index = unique_points(np.vstack([survey.sources, survey.receivers]))
    picks = [*(index.reshape(2, -1) + 1), survey.times * seconds]
    picks += [] if survey.errors is None else [survey.errors * seconds]

    def formatted(rows: Array, end: str = "") -> list[str]:
        """Return each row of numbers as a tab-separated line, with `end` appended."""
        return ["\t".join(f"{value:.15g}" for value in row) + end for row in rows.tolist()]

    # pyGIMLi takes the first header. Refrapy seeks "#s g t", and reads picks from there to the end.
    lines = [
        str(len(sensors) + len(survey.ground)),
        "#x y",
        *formatted(sensors * scale + 0.0),
        *formatted(survey.ground * scale + 0.0, f"\t{_GROUND}"),
        str(survey.size),
        *([] if survey.errors is None else ["#s g t err"]),
        "#s g t",
        *formatted(np.column_stack(picks)),
    ]
    write_text(Path(path), "\n".join(lines) + "\n")
