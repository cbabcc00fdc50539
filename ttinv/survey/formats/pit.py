"""The .pit file of a sonic tomograph, which times taps on a ring of nails round a tree.

The file has sections of keys and values. [MPoints] gives x/y of each sensor in cm. [oLinkN] gives,
under the key of each other sensor, the times in microseconds of the taps at sensor N.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ttinv.base.errors import InputError
from ttinv.config.data import Data
from ttinv.survey.formats.strict import line_error
from ttinv.survey.rows import ENDS, Rows

_SECTION = re.compile(r"\s*\[(\w+)\]\s*")
_ENTRY = re.compile(r"\s*(\d{1,4})\s*=(.*)")
_TAPS = re.compile(r"olink(\d{1,4})")


def fits(path: Path, lines: list[str]) -> bool:
    names = {line.strip().lower() for line in lines if line.lstrip().startswith("[")}
    return "[mpoints]" in names and any(name.startswith("[olink") for name in names)


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return a pick for each sensor and each other one: the median of the taps that are not 0."""
    sections = _numbered_entries(lines)
    points = {}
    for sensor, index in sections["mpoints"].items():
        if len(point := _numbers(path, lines, index)) != 2:
            raise line_error(path, index, "expected the x/y of a sensor.")
        points[sensor] = point
    picks, taps = [], 0
    for name, entries in sections.items():
        if not (link := _TAPS.fullmatch(name)):
            continue
        source = int(link[1])
        for receiver, index in entries.items():  # the key 0 holds the number of taps
            if receiver and (times := list(filter(None, _numbers(path, lines, index)))):
                if unknown := {source, receiver} - set(points):
                    raise line_error(path, index, f"[MPoints] has no sensor {min(unknown)}.")
                picks.append([index + 1, *points[source], *points[receiver], np.median(times)])
                taps += len(times)
    if not picks:
        raise InputError(f"{path}: has no times in any section [oLink1], [oLink2] and so on.")
    numbers, *values = np.transpose(picks)
    units = {f"{end}_{axis}": "cm" for end in ENDS for axis in "xy"} | {"time": "us"}
    note = (
        f"{path}: {len(picks):,} times between the {len(points)} sensors of [MPoints], each the "
        f"median of its taps, of which there are {taps:,}. The other sections are not used."
    )
    columns = dict(zip(units, values, strict=True))
    return Rows(numbers.astype(int), columns, units, "map", notes=(note,), is_body=True)


def _numbered_entries(lines: list[str]) -> dict[str, dict[int, int]]:
    """Return, by section in lower case, the index of the line of each key that is a number."""
    sections: dict[str, dict[int, int]] = defaultdict(dict)
    name = ""
    for index, line in enumerate(lines):
        if section := _SECTION.fullmatch(line):
            name = section[1].lower()
        elif entry := _ENTRY.match(line):
            sections[name][int(entry[1])] = index
    return sections


def _numbers(path: Path, lines: list[str], index: int) -> list[float]:
    """Return the numbers between the slashes of the value on one line."""
    text = lines[index].partition("=")[2].strip()
    try:
        return [float(word.replace(",", ".")) for word in text.split("/") if word.strip()]
    except ValueError:
        raise line_error(path, index, f"'{text[:60]}' is not all numbers.") from None
