"""Detection of a text table's layout: the delimiter, the header and the first row of data."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ttinv.survey.tables.names import column_meaning, unit_named
from ttinv.survey.tables.numbers import MISSING, is_number

BLANK = " "
_HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # a spreadsheet's #DIV/0! is a value
COMMENT = re.compile(rf"\s*\"?({_HASH}|%|//|!)")
_END_COMMENT = re.compile(rf'("[^"\n]*")|[ \t]{_HASH}.*')
_DELIMITERS = ("\t", ";", "|", ",", BLANK)
_LONGEST_TITLE = 500  # lines


@dataclass(frozen=True)
class TextLayout:
    """How a text table is laid out.

    `names` are the column names, if there is a header, and `start` is the index of the line at
    which the data begin. A typical row has `width` fields, of which `numbers` are numeric. `sample`
    holds the fields of rows from all parts of the file.
    """

    delimiter: str
    names: list[str]
    start: int
    width: int
    numbers: int
    sample: list[list[str]]


class _Row(NamedTuple):
    """The least that a row of data has."""

    numbers: int
    fields: int


_OF_NUMBERS = _Row(2, 2)
_OF_IDS = _Row(1, 3)  # a source, a receiver and a time
_OF_ONE_ID = _Row(1, 2)  # a sensor and its x


def without_end_comments(text: str) -> str:
    """Return the lines of `text` without what follows a blank and a #, outside quotation marks."""
    return _END_COMMENT.sub(r"\1", text) if "#" in text else text


def split(line: str, delimiter: str) -> list[str]:
    """Return the fields of a line, without quotation marks and without any trailing # comment."""
    line = without_end_comments(line)
    if delimiter == BLANK:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line or len(line) > 100_000:
        return [field.strip() for field in line.split(delimiter)]
    return [
        field.strip()
        for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _most_common(counts: list[int]) -> int:
    """Return the most frequent value, the largest such value in a tie, or 0 for an empty list."""
    return max(Counter(counts).items(), key=lambda item: item[::-1])[0] if counts else 0


def _count_numbers(fields: list[str]) -> int:
    return sum(map(is_number, fields))


def _numbers_in_row(fields: list[str], least: _Row) -> int:
    """Return how many of the fields are numbers, or 0 if the fields cannot be a row of data."""
    count = _count_numbers(fields)
    return count if count >= least.numbers and len(fields) >= least.fields else 0


def _detect_delimiter(sample: list[str], least: _Row) -> str:
    """Return the delimiter that splits the `sample` lines into the most numbers.

    Tabs that only align the columns, and so give rows of varying width, count as blanks.
    """
    lines = sample[:: len(sample) // 100 + 1]
    rows = {delimiter: [split(line, delimiter) for line in lines] for delimiter in _DELIMITERS}
    best = max(_DELIMITERS, key=lambda mark: sum(_numbers_in_row(row, least) for row in rows[mark]))
    widths = {
        mark: {len(row) for row in rows[mark] if _numbers_in_row(row, least)}
        for mark in ("\t", BLANK)
    }
    aligned_by_tabs = best == "\t" and len(widths["\t"]) > 1 and len(widths[BLANK]) == 1
    return BLANK if aligned_by_tabs else best


def find_layout(
    lines: list[str], delimiter: str | None, is_name: Callable[[str], bool]
) -> TextLayout | None:
    """Return the layout of the table in `lines`, or None if there are no rows of numbers.

    The `delimiter` is detected if it is None. `is_name` says whether a field is a known column
    name. Rows with a single number are accepted only if no table with two numbers a row is found.
    Rows of just an id and a number also need a header of known names.
    """
    find = partial(_find_layout, lines, delimiter, is_name)
    if layout := find(_OF_NUMBERS) or find(_OF_IDS):
        return layout
    layout = find(_OF_ONE_ID)
    return layout if layout and sum(map(is_name, layout.names)) == 2 else None


def _find_layout(
    lines: list[str], delimiter: str | None, is_name: Callable[[str], bool], least: _Row
) -> TextLayout | None:
    """Return the layout of a table whose rows have the `least` contents, or else None.

    A sample of lines gives the delimiter, the usual width and the numeric columns. The data start
    at the first line that matches those columns, and the header is sought above that line.
    `is_name` says whether a field is a known column name.
    """
    sampled = lines[:50] + lines[50 :: len(lines) // 1000 + 1]
    sampled = [line for line in sampled if line.strip() and not COMMENT.match(line)]
    delimiter = delimiter or _detect_delimiter(sampled, least)
    rows = [split(line, delimiter) for line in sampled]
    rows = [row for row in rows if _numbers_in_row(row, least) and sum(map(is_name, row)) < 2]
    if len(rows) * 5 < len(sampled) - 30 or not (
        number_count := _most_common([_count_numbers(row) for row in rows])
    ):
        return None
    sample = [row for row in rows if _count_numbers(row) >= number_count]
    width = _most_common([len(row) for row in sample])
    numeric_columns = [
        index
        for index in range(width)
        if 2 * sum(is_number(row[index]) for row in sample if index < len(row)) > len(sample)
    ]

    def is_row(line: str) -> bool:
        """Return whether the line has numbers in most numeric columns, and is not a header."""
        fields = split(line, delimiter)
        values = [fields[index] for index in numeric_columns if index < len(fields)]
        readable = sum(is_number(field) or field.lower() in MISSING for field in values)
        mostly_numeric = 2 * _count_numbers(values) >= len(numeric_columns) or readable == len(
            numeric_columns
        )
        return (
            mostly_numeric
            and _count_numbers(values) >= least.numbers
            and 3 * readable > 2 * len(numeric_columns)
            and sum(map(is_name, fields)) < 2
        )

    start = next(
        (index for index, line in enumerate(lines) if not COMMENT.match(line) and is_row(line)),
        None,
    )
    if start is None:
        return None
    names, header = _find_header(lines, start, delimiter, width, is_name)
    if header == start - 1 and delimiter != BLANK and not COMMENT.match(lines[start - 1]):
        mostly_numbers = 2 * _count_numbers(names) > len(names)
        if mostly_numbers and not any(map(is_name, names)):  # a damaged first row, and no header
            names, header, start = [], None, start - 1
    if (
        len(names) == width - 1
        and column_meaning(names[0]).role not in (None, "source")
        and _starts_with_row_numbers(lines[start:][:20], delimiter)
    ):
        names = ["", *names]  # R and pandas can write row numbers without a name
    return TextLayout(
        delimiter, names, start if header is None else header + 1, width, number_count, sample
    )


def _starts_with_row_numbers(lines: list[str], delimiter: str) -> bool:
    """Return whether the first fields of the lines count upwards from 0 or from 1."""
    first = [split(line, delimiter)[0] for line in lines if line.strip()]
    return any(first == [str(base + row) for row in range(len(first))] for base in (0, 1))


def _header_candidates(line: str, delimiter: str, width: int) -> list[list[str]]:
    """Return the possible ways to split a header line into `width` column names.

    A header may use another delimiter than the rows do, and a name between blanks can have several
    words, as in "source x (m)". If no split gives `width` names, the only candidate is a leading
    run of known names, or else an empty list.
    """
    line = re.sub(r"^\s*[#%/!]+ *(columns?\s*:)?", "", line, flags=re.IGNORECASE)
    if delimiter != BLANK and delimiter in line:
        return [split(line.replace("#", ""), delimiter)]
    joined: list[str] = []
    for word in split(line, BLANK):
        phrase = f"{joined[-1]} {word}" if joined else ""
        word_role = column_meaning(word).role
        role = column_meaning(phrase).role if joined and joined[-1][-1:] not in ")]" else None
        if joined and (word[:1] in "([" or (role and word_role in (None, role))):
            joined[-1] = phrase
        else:
            joined.append(word)
    others = [re.split(r"\s{2,}|\t", line.strip()), *(split(line, mark) for mark in ",;")]
    exact = [names for names in (split(line, BLANK), joined, *others) if len(names) == width]

    known_count = next(
        (index for index, name in enumerate(joined) if not column_meaning(name).role), len(joined)
    )
    placeable = known_count > 1 and not any(column_meaning(n).role for n in joined[known_count:])
    return exact or [joined if placeable else []]


def _find_header(
    lines: list[str], start: int, delimiter: str, width: int, is_name: Callable[[str], bool]
) -> tuple[list[str], int | None]:
    """Return the column names above line `start`, and the index of the header's last line.

    The header is the line with the most known names, as judged by `is_name`. If the next line lists
    units, each is appended to its name in brackets. Without a header the result is ([], None).
    """
    above = [
        index for index in range(max(start - _LONGEST_TITLE, 0), start) if lines[index].strip()
    ]
    options = [
        (names, index)
        for index in above
        for names in _header_candidates(lines[index], delimiter, width)
    ]
    scored = [
        (sum(map(is_name, names)), len(names) == width and all(names), index, names)
        for names, index in options
    ]
    known_count, complete, index, names = max(scored, default=(0, False, 0, []))
    if known_count < 2 and not complete:
        return [], None
    if index != above[-1]:
        below = above[above.index(index) + 1]
        units = split(lines[below].lstrip("#%/! "), delimiter)
        mostly_units = 2 * sum(bool(unit_named(unit)) for unit in units) >= len(units)
        if mostly_units and len(units) <= len(names):
            for column, unit in enumerate(units):
                names[column] += f" ({unit.strip('()[]')})" if unit.strip("()[]-") else ""
            index = below
    return names, index
