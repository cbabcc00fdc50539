"""Finding how a text table is laid out: its delimiter, its header and where its rows start."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ttinv.survey.tables.names import meaning, unit_named
from ttinv.survey.tables.numbers import MISSING, is_number

BLANK = " "
_HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # a spreadsheet's #DIV/0! is a value
COMMENT = re.compile(rf"\s*\"?({_HASH}|%|//|!)")
END_COMMENT = re.compile(rf"[ \t]{_HASH}.*")
_DELIMITERS = ("\t", ";", "|", ",", BLANK)
_LONGEST_TITLE = 500  # lines


@dataclass(frozen=True)
class Layout:
    """`start` is the index of the first line of rows; a usual row has `width` fields, of which
    `numbers` are numbers; `sample` holds the fields of some rows.
    """

    delimiter: str
    names: list[str]
    start: int
    width: int
    numbers: int
    sample: list[list[str]]


def split(line: str, delimiter: str) -> list[str]:
    line = END_COMMENT.sub("", line) if "#" in line else line
    if delimiter == BLANK:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line or len(line) > 100_000:
        return [field.strip() for field in line.split(delimiter)]
    return [
        field.strip()
        for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _usual(counts: list[int]) -> int:
    return max(Counter(counts).items(), key=lambda item: item[::-1])[0] if counts else 0


def _numbers(fields: list[str]) -> int:
    return sum(map(is_number, fields))


def _enough(fields: list[str], least: int) -> int:
    """The count of numbers, if these could be a row: one number will do only beside two ids."""
    count = _numbers(fields)
    return count if count >= least and len(fields) > 3 - least else 0


def _delimiter(sample: list[str], least: int) -> str:
    """The delimiter that yields the most numbers."""
    few = sample[:: len(sample) // 100 + 1]
    rows = {delimiter: [split(line, delimiter) for line in few] for delimiter in _DELIMITERS}
    best = max(_DELIMITERS, key=lambda mark: sum(_enough(row, least) for row in rows[mark]))
    widths = {
        mark: {len(row) for row in rows[mark] if _enough(row, least)} for mark in ("\t", BLANK)
    }
    aligned_by_tabs = best == "\t" and len(widths["\t"]) > 1 and len(widths[BLANK]) == 1
    return BLANK if aligned_by_tabs else best


def find_layout(
    lines: list[str], delimiter: str | None, known: Callable[[str], bool]
) -> Layout | None:
    """The layout, or None if there are no rows of numbers. `known` recognises a column's name."""
    return _find(lines, delimiter, known, 2) or _find(lines, delimiter, known, 1)


def _find(
    lines: list[str], delimiter: str | None, known: Callable[[str], bool], least: int
) -> Layout | None:
    spread = lines[:50] + lines[50 :: len(lines) // 1000 + 1]
    spread = [line for line in spread if line.strip() and not COMMENT.match(line)]
    delimiter = delimiter or _delimiter(spread, least)
    rows = [split(line, delimiter) for line in spread]
    rows = [row for row in rows if _enough(row, least) and sum(map(known, row)) < 2]
    if len(rows) * 5 < len(spread) - 30 or not (usual := _usual([_numbers(row) for row in rows])):
        return None
    sample = [row for row in rows if _numbers(row) >= usual]
    width = _usual([len(row) for row in sample])
    numeric = [
        at
        for at in range(width)
        if 2 * sum(is_number(row[at]) for row in sample if at < len(row)) > len(sample)
    ]

    def is_row(line: str) -> bool:
        fields = split(line, delimiter)
        found = [fields[at] for at in numeric if at < len(fields)]
        fitting = sum(is_number(field) or field.lower() in MISSING for field in found)
        mostly = 2 * _numbers(found) >= len(numeric) or fitting == len(numeric)
        return (
            mostly
            and _numbers(found) >= least
            and 3 * fitting > 2 * len(numeric)
            and sum(map(known, fields)) < 2
        )

    start = next(
        (at for at, line in enumerate(lines) if not COMMENT.match(line) and is_row(line)), None
    )
    if start is None:
        return None
    names, header = _header(lines, start, delimiter, width, known)
    if header == start - 1 and delimiter != BLANK and not COMMENT.match(lines[start - 1]):
        mostly_numbers = 2 * _numbers(names) > len(names)
        if mostly_numbers and not any(map(known, names)):  # a damaged first row, and no header
            names, header, start = [], None, start - 1
    if (
        len(names) == width - 1
        and meaning(names[0]).role not in (None, "source")
        and _counts_rows(lines[start:][:20], delimiter)
    ):
        names = ["", *names]  # R and pandas can write row numbers without a name
    return Layout(delimiter, names, start if header is None else header + 1, width, usual, sample)


def _counts_rows(lines: list[str], delimiter: str) -> bool:
    first = [split(line, delimiter)[0] for line in lines if line.strip()]
    return any(first == [str(base + row) for row in range(len(first))] for base in (0, 1))


def _spellings(line: str, delimiter: str, width: int) -> list[list[str]]:
    """Ways to cut a header into names. Between blanks a name can have several words."""
    line = re.sub(r"^\s*[#%/!]+ *(columns?\s*:)?", "", line, flags=re.IGNORECASE)
    if delimiter != BLANK and delimiter in line:
        return [split(line.replace("#", ""), delimiter)]
    joined: list[str] = []
    for word in split(line, BLANK):
        whole = f"{joined[-1]} {word}" if joined else ""
        alone = meaning(word).role
        role = meaning(whole).role if joined and joined[-1][-1:] not in ")]" else None
        if joined and (word[:1] in "([" or (role and alone in (None, role))):
            joined[-1] = whole
        else:
            joined.append(word)
    others = [re.split(r"\s{2,}|\t", line.strip()), *(split(line, mark) for mark in ",;")]
    exact = [names for names in (split(line, BLANK), joined, *others) if len(names) == width]
    # With too few or too many names, only a run of known ones from the left can be placed.
    unknown = next((at for at, name in enumerate(joined) if not meaning(name).role), len(joined))
    return exact or [
        joined if unknown > 1 and not any(meaning(n).role for n in joined[unknown:]) else []
    ]


def _header(
    lines: list[str], start: int, delimiter: str, width: int, known: Callable[[str], bool]
) -> tuple[list[str], int | None]:
    """The column names, with their units if those have a line of their own, and the last line."""
    above = [at for at in range(max(start - _LONGEST_TITLE, 0), start) if lines[at].strip()]
    options = [(names, at) for at in above for names in _spellings(lines[at], delimiter, width)]
    scored = [
        (sum(map(known, names)), len(names) == width and all(names), at, names)
        for names, at in options
    ]
    count, fits, at, names = max(scored, default=(0, False, 0, []))
    if count < 2 and not fits:
        return [], None
    if at != above[-1]:
        below = above[above.index(at) + 1]
        units = split(lines[below].lstrip("#%/! "), delimiter)
        if 2 * sum(bool(unit_named(unit)) for unit in units) >= len(units) and len(units) <= len(
            names
        ):
            for column, unit in enumerate(units):
                names[column] += f" ({unit.strip('()[]')})" if unit.strip("()[]-") else ""
            at = below
    return names, at
