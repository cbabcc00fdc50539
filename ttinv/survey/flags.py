"""Checks of the flag columns, and detection of the codes that stand for a missing value."""

from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.survey.rows import QUANTITIES, Rows

_HUGE = 1e20  # no measurement is this large: 1.E31 and the like mark a missing one
_NINES = (999, 9999, 99999, 999999, 9999999)
_DECIMAL_NINES = (999.25, 999.9, 999.99, 999.999, 9999.9, 9999.99, 9999.999)
_FAR_ABOVE = 3.0  # a run of nines is a code if it is over this times the largest other value


def normalise_flags(rows: Rows, path: str) -> Rows:
    """Return the rows with `valid` and `major_arc` as 0 or 1, and NaN for missing-value codes.

    An `orbit` column (1 or 2) becomes `major_arc`, and a `major_arc` column with a 2 and no 0 is
    read as an orbit. An empty flag means a valid pick on the minor arc. Any other value is an
    InputError.
    """
    columns = {
        role: np.where(_is_missing_code(role, values), np.nan, values)
        for role, values in rows.columns.items()
    }
    notes = rows.notes
    arcs = columns.get("major_arc", ())
    if 2 in arcs and 0 not in arcs:
        columns["orbit"] = columns.pop("major_arc")
        notes += (
            f"{path}: major_arc holds a 2, so it is the orbit: 1 is the minor arc and 2 the major.",
        )
    for role, allowed in {"valid": (1, 0), "major_arc": (0, 1), "orbit": (1, 2)}.items():
        if role in columns:
            columns[role] = values = np.where(np.isnan(columns[role]), allowed[0], columns[role])
            if (wrong := ~np.isin(values, allowed)).any():
                raise InputError(
                    f"{path}, line {rows.lines[np.argmax(wrong)]}: {role} is {values[wrong][0]:g}, "
                    f"but can only be {min(allowed)} or {max(allowed)}."
                )
    if "orbit" in columns:
        columns["major_arc"] = columns.pop("orbit") - 1
    elif "major_arc" in columns and columns["major_arc"].all():
        notes += (
            f"{path}: major_arc is 1 throughout, so every path goes the long way round. If 1 means "
            "the minor arc, give the column as orbit.",
        )
    return replace(rows, columns=columns, notes=notes)


def _is_missing_code(role: str, values: Array) -> Array:
    """Return a mask of the values in a column that are codes for "missing", such as 1e31 or 9999.

    A run of nines counts only in a column of times, velocities or slownesses, and only if it is far
    above all the other values.
    """
    huge = np.isfinite(values) & (np.abs(values) >= _HUGE)
    nines = np.isin(values, _NINES + _DECIMAL_NINES) & (role in QUANTITIES)
    others = values[np.isfinite(values) & ~huge & ~nines]
    return huge | (nines & (values > _FAR_ABOVE * (others.max() if others.size else np.inf)))
