"""The unified data format (.sgt) of pyGIMLi and Refrapy."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ttinv.arrays import Array, unique_points
from ttinv.config.data import Data
from ttinv.coordinates import downwards
from ttinv.errors import InputError
from ttinv.files import write_text
from ttinv.survey.formats.strict import numbers_on
from ttinv.survey.picks import Survey
from ttinv.survey.rows import Rows
from ttinv.survey.tables.names import column_meaning
from ttinv.units import METRES, SECONDS, Units

_COUNT = re.compile(r"\s*(\d{1,12})\s*(#.*)?$")
_GROUND = "# ground"  # after a point of the surface that is listed among the sensors
_HIGHEST_GROUND = 9000.0  # m: a larger y is a northing
_PICK_HEADER = re.compile(r"\s*#(?=.*\bs\b)(?=.*\bg\b)", re.IGNORECASE)


def fits(path: Path, lines: list[str]) -> bool:
    first = next((line for line in lines if line.strip() and line.lstrip()[0] != "#"), "")
    return bool(_COUNT.match(first)) and any(_PICK_HEADER.match(line) for line in lines)


@dataclass(frozen=True)
class _Block:
    """A count, a line of names, and rows, which may have `surplus` columns without a name."""

    line: int
    names: list[str]
    lines: Array
    values: Array
    surplus: int


def _blocks(path: Path, lines: list[str]) -> Iterator[_Block]:
    starts = [at for at, line in enumerate(lines) if _COUNT.match(line)]
    for at, line in enumerate(lines[: starts[0] if starts else None]):
        if line.partition("#")[0].strip():
            raise InputError(f"{path}, line {at + 1}: expected the number of sensors.")
    for index, (start, stop) in enumerate(pairwise([*starts, len(lines)])):
        count = int(lines[start].partition("#")[0])
        rows = [at for at in range(start + 1, stop) if lines[at].partition("#")[0].strip()]
        if len(rows) != count:
            at = (
                rows[count]
                if len(rows) > count
                else stop
                if stop < len(lines)
                else (rows or [start])[-1]
            )
            raise InputError(
                f"{path}, line {at + 1}: line {start + 1} announces {count} rows, but there are "
                f"{len(rows)}."
            )
        comments = [
            line.strip().lstrip("#").partition("#")[0].lower()  # a second # starts a comment
            for line in lines[start + 1 : rows[0] if rows else stop]
        ]
        headers = [re.sub(r"\s+(?=[(\[/])", "", line).split() for line in comments]
        known = [
            names
            for names in headers
            if sum(bool(column_meaning(n, index != 1).role) for n in names) > 1
        ]
        if index == 1 and not known:
            raise InputError(
                f"{path}, line {start + 2}: expected the picks' columns, such as '#s g t'."
            )
        width = len(lines[rows[0]].partition("#")[0].split()) if rows else 2
        exact = [names for names in known if len(names) == width]
        names = (exact or known)[-1] if known else ["x", "y", "z"][:width]
        yield _Block(
            start + 1,
            names,
            np.array(rows, dtype=int) + 1,
            numbers_on(path, lines, rows, len(names), surplus=True),
            width - len(names),
        )


def _positions(block: _Block) -> dict[str, Array]:
    """The block's coordinates in metres, by axis."""
    meanings = [column_meaning(name, True) for name in block.names]
    return {
        axis: column * Units("m", "s").factor(unit or "m")
        for (axis, unit, _), column in zip(meanings, block.values.T, strict=True)
        if axis in ("x", "y", "z")
    }


def read(path: Path, lines: list[str], data: Data) -> Rows:
    blocks = list(_blocks(path, lines))
    if len(blocks) not in (2, 3):
        raise InputError(
            f"{path}: expected sensors, picks and perhaps topography, each after its count."
        )
    for block in blocks[::2]:
        for name in block.names:
            if (unit := column_meaning(name, True).unit) not in (None, *METRES):
                raise InputError(
                    f"{path}, line {block.line + 1}: '{unit}' is not a unit of length."
                )
    sensors = _positions(blocks[0])
    picks = blocks[1]
    if "x" not in sensors:
        raise InputError(f"{path}, line {blocks[0].line + 1}: the sensors have no column x.")
    extra = _positions(blocks[2]) if blocks[2:] else {}
    vertical = _vertical(sensors, extra)
    plane = {"x": sensors["x"], "z": sensors.get(vertical, 0 * sensors["x"])}
    if vertical == "z" and "y" in sensors:
        plane["y"] = sensors["y"]
    columns: dict[str, Array] = {}
    units: dict[str, str] = {}
    for name, values in zip(picks.names, picks.values.T, strict=True):
        role, unit, _ = column_meaning(name)
        if role in ("source", "receiver"):
            if (wrong := ~np.isin(values, np.arange(1, plane["x"].size + 1))).any():
                raise InputError(
                    f"{path}, line {picks.lines[np.argmax(wrong)]}: {name} = "
                    f"{values[wrong][0]:g}, but "
                    f"the sensors are numbered 1 to {plane['x'].size}."
                )
            columns |= {
                f"{role}_{axis}": along[values.astype(int) - 1] for axis, along in plane.items()
            }
            units |= {f"{role}_{axis}": "m" for axis in plane}
        elif role in ("time", "error", "valid"):
            known = unit is None or unit in SECONDS
            columns[role] = values * SECONDS.get(unit or "s", 1)
            units[role] = "" if role == "valid" else "s" if known else str(unit)
    if not {"source_x", "receiver_x", "time"} <= set(columns):
        raise InputError(f"{path}, line {picks.line + 1}: the picks need the columns s, g and t.")
    marked = np.array(
        [lines[line - 1].rstrip().endswith(_GROUND) for line in blocks[0].lines], bool
    )
    ground = [np.column_stack([plane.get(axis, 0 * plane["x"]) for axis in "xyz"])[marked]]
    if "x" in extra:
        heights = extra.get(vertical, list(extra.values())[-1])
        if "y" not in plane or {"y", "z"} <= set(extra):
            ground.append(
                np.column_stack([extra["x"], extra["y"] if "y" in plane else 0 * heights, heights])
            )
        elif not plane["y"].any():
            ground.append(np.column_stack([extra["x"], 0 * heights, heights]))
    notes = tuple(
        f"{path}, line {block.line + 1}: the columns past the {len(block.names)} that it names are "
        "not used."
        for block in blocks
        if block.surplus > 0
    )
    return Rows(picks.lines, columns, units, "elevation", ground=np.vstack(ground), notes=notes)


def _vertical(sensors: dict[str, Array], ground: dict[str, Array]) -> str:
    """pyGIMLi saves a section as x, y and a z of 0. Otherwise z is the vertical, if it is there."""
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
    metres, seconds = (
        Units("m", "s").factor(unit) for unit in (survey.units.length, survey.units.time)
    )
    scale = metres * np.array([1, -downwards(survey.coordinates)])
    sensors, index = unique_points(np.vstack([survey.sources, survey.receivers]))
    picks = [*(index.reshape(2, -1) + 1), survey.times * seconds]
    picks += [] if survey.errors is None else [survey.errors * seconds]

    def text(rows: Array, end: str = "") -> list[str]:
        return ["\t".join(f"{value:.15g}" for value in row) + end for row in rows.tolist()]

    # pyGIMLi takes the first header. Refrapy seeks "#s g t", and reads picks from there to the end.
    lines = [
        str(len(sensors) + len(survey.ground)),
        "#x y",
        *text(sensors * scale + 0.0),
        *text(survey.ground * scale + 0.0, f"\t{_GROUND}"),
        str(survey.size),
        *["#s g t err"] * (survey.errors is not None),
        "#s g t",
        *text(np.column_stack(picks)),
    ]
    write_text(Path(path), "\n".join(lines) + "\n")
