"""A square matrix of the times between all sensors, as laboratories write it.

Row i and column j hold the time from sensor i to sensor j. The diagonal, and any pair that was not
measured, is blank or 0. The rows and columns may be labelled. The sensors are listed in the table
`data.sources`, or above the matrix in the same file.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, UnsettledError
from ttinv.base.units import SECONDS
from ttinv.config.data import Data, TableLayout
from ttinv.survey.formats.strict import line_error
from ttinv.survey.rows import ENDS, Rows
from ttinv.survey.tables.layout import BLANK, COMMENT, split
from ttinv.survey.tables.names import unit_named
from ttinv.survey.tables.numbers import MISSING, certain_decimal_marks, is_number, to_number
from ttinv.survey.tables.sensors import SensorList, read_sensors, sensor_list
from ttinv.survey.tables.table import label, parse_table, read_table

_LEAST_SENSORS = 5
_MOST_SENSORS = 2000
_LARGEST_LIST_BYTES = 200_000
_ZERO = re.compile(r"-?0*[.,]?0*|-?0*[.,]?0+[.,]?e[-+]?\d+", re.IGNORECASE)


class _Matrix(NamedTuple):
    """The text of the matrix's `cells`, the index of each row's line, and any row `labels`."""

    cells: list[list[str]]
    lines: list[int]
    labels: list[str] | None


def _is_empty(cell: str) -> bool:
    return cell.lower() in (*MISSING, "x") or bool(_ZERO.fullmatch(cell))


def _find_matrix(lines: list[str]) -> _Matrix | None:
    """Return the square block with an empty diagonal that ends the file, or None.

    Rows of bare delimiters at the end are sensors without picks, or else a spreadsheet's padding.
    The last row of an upper triangle is such a row.
    """
    used = [i for i, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
    bare = next((n for n, i in enumerate(used[::-1]) if lines[i].strip(" \t;|,")), 0)
    ends = dict.fromkeys(len(used) - min(max(dropped, 0), bare) for dropped in (0, bare, bare - 1))
    found = (_matrix_in(lines, used[:end][-_MOST_SENSORS - 1 :]) for end in ends)
    return next(filter(None, found), None)


def _matrix_in(lines: list[str], used: list[int]) -> _Matrix | None:
    for delimiter in ("\t", ";", "|", ",", BLANK):
        width = max((len(split(lines[index], delimiter)) for index in used[-3:]), default=0)
        if width < _LEAST_SENSORS:
            continue
        rows = [split(lines[index], delimiter) for index in used[-width:]]
        for size in range(width, max(width - 4, _LEAST_SENSORS - 1), -1):
            for first in (0, 1):  # the first column of times
                cells = [(row[first:] + [""] * size)[:size] for row in rows[-size:]]
                if len(cells) < size or any(any(row[first + size :]) for row in rows[-size:]):
                    continue
                labels = [row[0] for row in rows[-size:]] if first else None
                if _is_matrix(cells):
                    return _Matrix(cells, used[-size:], labels)
    return None


def _is_matrix(cells: list[list[str]]) -> bool:
    """Return whether square `cells` have an empty diagonal, and do not start with their labels."""
    if not all(_is_empty(row[number]) for number, row in enumerate(cells)):
        return False
    names = [row[0] for row in cells[1:]]
    if all(map(str.isdecimal, names)) and (np.diff(np.array(names, float)) == 1).all():
        return False
    is_labelled = not any(is_number(name) or _is_empty(name) for name in names)
    times = sum(is_number(cell) and not _is_empty(cell) for row in cells for cell in row)
    return not is_labelled and times >= max(len(cells) ** 2 / 5, len(cells))


def fits(path: Path, lines: list[str]) -> bool:
    return _find_matrix(lines) is not None


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return a pick for each time in the matrix, from the sensor of its row to that of its column.

    The unit of the times is taken from any text above the matrix, such as "Times (us)".
    """
    if (matrix := _find_matrix(lines)) is None:
        raise InputError(f"{path}: does not end in a square matrix whose diagonal is blank or 0.")
    sensors = _sensors(path, lines, matrix, data)
    labels = [label(row[0]) for row in matrix.cells[1:]]
    if matrix.labels is None and sorted(labels) == sorted(sensors.ids):  # they are not times
        matrix = _Matrix([row[1:] for row in matrix.cells[1:]], matrix.lines[1:], labels)
    order = _rows_of_sensors(path, matrix, sensors)
    times = _times(path, matrix, data)
    pairs = np.nonzero(~np.isnan(times))
    columns, units = {"time": times[pairs]}, {"time": _stated_unit(lines[: matrix.lines[0]])}
    for end, index in zip(ENDS, pairs, strict=True):
        for axis, values in sensors.positions.items():
            columns[f"{end}_{axis}"] = values[order[index]]
            units[f"{end}_{axis}"] = sensors.units[axis]
    note = f"{path}: a matrix of {pairs[0].size:,} times between {len(times)} sensors."
    line_numbers = np.array(matrix.lines)[pairs[0]] + 1
    return Rows(line_numbers, columns, units, sensors.coordinates, notes=(note, *sensors.notes))


def _times(path: Path, matrix: _Matrix, data: Data) -> Array:
    """Return the matrix as numbers, with NaN for the pairs that were not measured."""
    marks = certain_decimal_marks(cell for row in matrix.cells for cell in row)
    decimal = data.decimal or (marks.pop() if len(marks) == 1 else None)
    times = np.full((len(matrix.cells),) * 2, np.nan)
    for row, column in np.ndindex(times.shape):
        if _is_empty(cell := matrix.cells[row][column]):
            continue
        if not is_number(cell):
            raise line_error(path, matrix.lines[row], f"'{cell[:40]}' is not a time.")
        if (time := to_number(cell, decimal, data.decimal is not None)) is None:
            problem = f"{path}: '{cell}' could have a decimal mark or a thousands separator."
            raise UnsettledError(problem, "data.decimal", "," if "," in cell else ".")
        times[row, column] = time
    return times


def _stated_unit(lines: list[str]) -> str:
    """Return the last unit of time that the `lines` name in brackets or after "in", or else ""."""
    words = re.findall(r"(?:[(\[]|\bin +|_)([^\W\d_]+)", " ".join(lines))
    return next((unit for word in words[::-1] if (unit := unit_named(word)) in SECONDS), "")


def _sensors(path: Path, lines: list[str], matrix: _Matrix, data: Data) -> SensorList:
    """Return the sensors from the table that the config names, or from above the matrix.

    Failing both, an UnsettledError suggests a file beside the matrix that lists as many sensors.
    """
    if settings := data.sources or data.receivers:
        return read_sensors(settings, "data.sources" if data.sources else "data.receivers", True)
    count = len(matrix.cells)
    above = lines[: matrix.lines[0]]
    rows = [i for i, line in enumerate(above) if len(re.findall(r"\d[\d.]*", line)) >= 2]
    for last in rows[::-1][:3]:  # the list may be followed by a title and the columns' labels
        try:
            table = parse_table(path, above[: last + 1], None, TableLayout(), "data.sources", ())
            if table.width < _LEAST_SENSORS and len(table.lines) == count:
                return sensor_list(table, {}, numbered=True)
        except InputError:
            continue
    problem = f"{path}: holds a matrix of times between {count} sensors, but not their positions."
    for file in sorted(path.parent.iterdir())[:500]:
        try:
            if file != path and file.is_file() and file.stat().st_size < _LARGEST_LIST_BYTES:
                table = read_table(file, TableLayout(), "data.sources")
                listed = sensor_list(table, {}, numbered=True)
                if table.width < _LEAST_SENSORS and len(listed.ids) in (count, count - 1):
                    break
        except InputError:
            continue
    else:
        raise UnsettledError(problem, "data.sources.file", "sensors.csv", blind=True)
    raise UnsettledError(problem, "data.sources.file", file.as_posix())


def _rows_of_sensors(path: Path, matrix: _Matrix, sensors: SensorList) -> Array:
    """Return the index into `sensors` of each row: by its label, or else by its place."""
    labels = [label(each) for each in matrix.labels or []]
    if labels and sensors.has_ids:
        found = pd.Index(sensors.ids).get_indexer(pd.Index(labels))
        if (found < 0).any():
            row = int(np.argmin(found))
            problem = f"the sensor '{labels[row]}' is not in {sensors.path}."
            raise line_error(path, matrix.lines[row], problem)
        return found
    if len(sensors.ids) != len(matrix.cells):
        raise InputError(
            f"{path}: the matrix has {len(matrix.cells)} rows, but {sensors.path} lists "
            f"{len(sensors.ids)} sensors."
        )
    return np.arange(len(matrix.cells))
