"""Surface-wave path velocities in DSurfTomo's format."""

import re
from pathlib import Path

import numpy as np

from ttinv.base.errors import UnsettledError, flow_text
from ttinv.config.data import Data
from ttinv.survey.formats.strict import line_error, parse_numbers
from ttinv.survey.rows import Rows

_BLOCK = re.compile(r"\s*#\s*[-+\d.eE]+\s+[-+\d.eE]+\s+\d+\s+[12]\s+[01](\s|$)")
_TYPES = {"wave": {"rayleigh": 2, "love": 1}, "velocity": {"phase": 0, "group": 1}}


def fits(path: Path, lines: list[str]) -> bool:
    """Return whether one of the first 20 lines is a source line in DSurfTomo's format."""
    return any(_BLOCK.match(line) for line in lines[:20])


def read(path: Path, lines: list[str], data: Data) -> Rows:
    """Return the path velocities of a DSurfTomo file in km/s, with geographic positions.

    A line `# lat lon period_index wave_type velocity_type` starts each source, and rows of `lat lon
    velocity` follow. `data.dsurftomo` turns the indices into periods and chooses the types.
    """
    settings = data.dsurftomo
    marks = [line.lstrip()[:1] for line in lines]
    heads = [i for i, mark in enumerate(marks) if mark == "#"]
    rows = [i for i, mark in enumerate(marks) if mark not in ("", "#")]
    if not (heads and rows and heads[0] < rows[0]):
        raise line_error(path, rows[0] if rows else 0, "expected '#' and a source first.")
    block_of_row = np.searchsorted(heads, rows) - 1
    unmarked = [line.replace("#", " ", 1) for line in lines]
    blocks = parse_numbers(path, unmarked, heads, 5, surplus=True)[block_of_row]
    latitude, longitude, velocity = parse_numbers(path, lines, rows, 3, surplus=True).T
    index = blocks[:, 2]
    listed = settings.periods
    last_index = len(listed) if listed else np.inf
    if (wrong := (index < 1) | (index % 1 != 0) | (index > last_index)).any():
        problem = f"there is no period for the index {index[wrong][0]:g}."
        raise line_error(path, heads[block_of_row[np.argmax(wrong)]], problem)
    periods = index
    notes = []
    if listed:
        periods = np.array(listed)[index.astype(int) - 1]
    elif settings.first_period and settings.period_step:
        periods = np.round(settings.first_period + settings.period_step * (index - 1), 9)
    else:
        notes.append(
            f"{path}: gives period indices, which stand in for the periods. "
            "Set data.dsurftomo.first_period and period_step to have seconds."
        )
    reasons = {}
    for (key, codes), column in zip(_TYPES.items(), blocks[:, 3:].T, strict=True):
        if (wrong := ~np.isin(column, list(codes.values()))).any():
            problem = f"{column[wrong][0]:g} is no {key} type. The types are {flow_text(codes)}."
            raise line_error(path, heads[block_of_row[np.argmax(wrong)]], problem)
        if chosen := getattr(settings, key):
            reasons[f"other {key} type"] = column != codes[chosen]
        elif np.ptp(column):
            problem = f"{path}: holds both {' and '.join(codes)}."
            raise UnsettledError(problem, f"data.dsurftomo.{key}", next(iter(codes)))
    columns = {
        "source_lat": blocks[:, 0],
        "source_lon": blocks[:, 1],
        "receiver_lat": latitude,
        "receiver_lon": longitude,
        "velocity": velocity,
        "period": periods,
    }
    return Rows(
        np.array(rows) + 1, columns, {"velocity": "km/s"}, "geographic", reasons, notes=tuple(notes)
    )
