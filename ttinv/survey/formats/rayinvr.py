"""The tx.in files of Zelt's rayinvr: three reals and an integer in each row, in km and s."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from ttinv.config.data import Data
from ttinv.survey.formats.strict import leading_numbers, line_error, non_blank_lines, parse_numbers
from ttinv.survey.picks import place
from ttinv.survey.rows import Rows

_FIELD = 10  # characters; full fields run into one another


def _with_blanks(line: str) -> str:
    """Return a row with blanks between its values, if it is written in four fixed fields.

    As in Fortran, a blank field is 0, and text after the last field is ignored.
    """
    fields = [line[i : i + _FIELD] for i in range(0, 4 * _FIELD, _FIELD)]
    rest = line[4 * _FIELD :]
    if len(line.split()) == 4 and not rest.strip():
        return line
    if not line.strip() or "#" in "".join(fields) or rest[:1].isdigit() or "\t" in line:
        return line
    cut_in_two = any(
        before[-1:].strip() and after[:1].strip() and len(after.strip()) < _FIELD
        for before, after in pairwise(fields)
    )
    if cut_in_two or any(len(field.split()) > 1 for field in fields):
        return line
    if rest.strip() and not fields[-1].strip().lstrip("+-").isdigit():
        return line
    return " ".join(field.strip() or "0" for field in fields)


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the file opens like a tx.in, with a shot and a pick in the next two rows."""
    rows = leading_numbers([_with_blanks(line) for line in lines[:60]], 3)
    if len(rows) < 3 or any(len(row) != 4 or row[3] % 1 for row in rows):
        return False
    return abs(rows[0][1]) == 1 and rows[0][2:] == [0, 0] and max(row[3] for row in rows) > 0


def _split_at_end(lines: list[str]) -> tuple[list[int], list[int]]:
    """Return the indices of the non-blank lines up to the first phase of -1, and those after it."""
    non_blank = non_blank_lines(lines)
    for count, index in enumerate(non_blank, 1):
        if lines[index].split()[3:4] == ["-1"]:
            return non_blank[:count], non_blank[count:]
    return non_blank, []


def _is_pick(line: str) -> bool:
    """Return whether a tx.in line is a pick: four numbers, the last of which is a phase above 0."""
    (values,) = leading_numbers([line], 1)
    return len(values) == 4 and values[3] > 0


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of a rayinvr tx.in file in km and s. The file gives no heights.

    A row is `x time error phase`. A phase of 0 starts a shot at x, with its side (1 or -1) in place
    of the time. A phase of -1 ends the file, and any later picks are marked to be set aside.
    """
    lines = [_with_blanks(line) for line in lines]
    before, after = _split_at_end(lines)
    non_blank = np.array(before + [index for index in after if _is_pick(lines[index])], int)
    x, times, errors, phases = parse_numbers(path, lines, non_blank.tolist(), 4).T
    shot = np.maximum.accumulate(np.where(phases == 0, np.arange(phases.size), -1))
    ended = np.cumsum(phases == -1) > (phases == -1)
    bad_phase = (phases % 1 != 0) | (phases < -1)
    faults = {
        "the last number must be a phase, 0 for a shot or -1 for the end.": bad_phase,
        "a pick before the first shot.": (shot < 0) & (phases > 0),
        "a shot's side must be 1 or -1.": (phases == 0) & (np.abs(times) != 1),
    }
    for problem, wrong in faults.items():
        if (wrong := wrong & ~ended).any():
            raise line_error(path, non_blank[np.argmax(wrong)], problem)
    picks = phases > 0
    columns = {
        "source_x": np.where(ended, np.nan, x[shot]),
        "receiver_x": x,
        "time": times,
        "error": errors,
        "phase": phases,
    }
    notes = []
    if after:
        notes.append(
            f"{place(path, np.array(after) + 1)}: not used, because rayinvr stops reading at the "
            f"-1 on line {before[-1] + 1}."
        )
    return Rows(
        non_blank[picks] + 1,
        {role: values[picks] for role, values in columns.items()},
        {"source_x": "km", "receiver_x": "km", "time": "s", "error": "s"},
        "elevation",
        reasons={"after the -1 that ends the file": ended[picks]},
        notes=tuple(notes),
    )
