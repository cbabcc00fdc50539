"""First breaks from SeisImager's Pickwin (.vs)."""

import re
from pathlib import Path

import numpy as np

from ttinv.config.data import Data
from ttinv.survey.formats.strict import line_error, non_blank_lines, parse_numbers
from ttinv.survey.rows import Rows


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether the file opens with the two header lines of a Pickwin .vs file."""
    return bool(re.match(r"\s*1996\s+\S+\s+\S+\s*\n\s*0\s", "\n".join(lines[:10])))


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the picks of a Pickwin .vs file in m and ms. The file gives no heights.

    The second line gives the number of shots. Each shot has a line with its x and its number of
    picks, and then rows of `x time flag`. The two kinds of line look alike, so only the counts tell
    them apart.
    """
    non_blank = non_blank_lines(lines)
    position = 2
    sources = []
    rows = []

    def value_and_count(index: int) -> tuple[float, int]:
        """Return the first value on the non-blank line `index`, and the count of rows beside it."""
        if index >= len(non_blank):
            raise line_error(path, len(lines) - 1, "ends before the last of its shots.")
        first, count, _ = parse_numbers(path, lines, [non_blank[index]], 3)[0]
        if not (0 <= count <= len(non_blank) - index - 1 and count == int(count)):
            problem = f"{count:g} is not the number of rows that follow."
            raise line_error(path, non_blank[index], problem)
        return first, int(count)

    for _ in range(value_and_count(1)[1]):
        shot, count = value_and_count(position)
        sources += [shot] * count
        rows += non_blank[position + 1 : position + 1 + count]
        position += count + 1
    for index in non_blank[position:]:
        if lines[index].strip("0. \t"):
            raise line_error(path, index, "more than the counts of shots and picks announce.")
    receivers, times, flags = parse_numbers(path, lines, rows, 3).T
    columns = {"source_x": np.array(sources), "receiver_x": receivers, "time": times}
    notes = []
    if flagged := np.sum(flags != 1):
        notes.append(f"{path}: {flagged} picks have a flag other than 1, but are still used.")
    units = {"source_x": "m", "receiver_x": "m", "time": "ms"}
    return Rows(np.array(rows, dtype=int) + 1, columns, units, "elevation", notes=tuple(notes))
