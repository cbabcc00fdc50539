"""From the position columns of a file to points in three dimensions."""

import numpy as np
import pandas as pd

from ttinv.arrays import Array
from ttinv.coordinates import downwards
from ttinv.errors import InputError
from ttinv.survey.rows import ENDS


def points_of(columns: dict[str, Array], coordinates: str, path: str) -> Array:
    """(2, picks, 3), for sources and receivers: the first axis, any third one, and the second."""
    axes = {
        axis: np.array([columns[f"{end}_{axis}"] for end in ENDS])
        for axis in ("x", "y", "z", "lon", "lat")
        if all(f"{end}_{axis}" in columns for end in ENDS)
    }
    options = {
        "geographic": ["lon lat", "x y"],
        "map": ["x y", "x z"],
    }.get(coordinates, ["x y z", "x z", "y z", "x y", "x"])
    chosen = next((names.split() for names in options if set(names.split()) <= set(axes)), None)
    if chosen is None:
        raise InputError(
            f"{path}: has the position columns {', '.join(axes) or 'of one end only'}, which do "
            f"not suit data.coordinates: {coordinates}."
        )
    first = axes[chosen[0]]
    zero = np.zeros_like(axes[chosen[0]])
    return np.stack(
        [
            first,
            axes["y"] if len(chosen) == 3 else zero,
            axes[chosen[-1]] if len(chosen) > 1 else zero,
        ],
        axis=-1,
    )


def with_heights(
    columns: dict[str, Array], coordinates: str, path: str
) -> tuple[dict[str, Array], Array, list[str]]:
    """The columns with one vertical for each end; the (n, 3) collars among them; and notes."""
    columns = dict(columns)
    collars = [np.empty((0, 3))]
    notes: list[str] = []
    if coordinates not in ("depth", "elevation"):
        return columns, collars[0], notes
    for end in ENDS:
        if (depth := columns.pop(f"{end}_depth", None)) is None:
            continue
        if (depth < 0).any():
            raise InputError(
                f"{path}: a {end}'s depth below its collar is negative. Make them positive."
            )
        zero = np.zeros(depth.size)
        collar = np.column_stack([columns.get(f"{end}_{axis}", zero) for axis in "xyz"])
        columns[f"{end}_z"] = collar[:, 2] + downwards(coordinates) * np.where(
            np.isnan(depth), 0, depth
        )
        collars.append(collar[np.isfinite(collar).all(axis=1)])
        notes.append(f"{path}: each {end} lies its depth below its collar.")
    for end, other in (ENDS, ENDS[::-1]):
        if f"{end}_z" in columns or f"{other}_z" not in columns or f"{end}_x" not in columns:
            continue
        columns[f"{end}_z"] = 0 * columns[f"{end}_x"]
        if coordinates == "elevation":
            known = pd.DataFrame({axis: columns[f"{other}_{axis}"] for axis in "xz"})
            known = (
                pd.DataFrame(collars[-1][:, ::2], columns=known.columns) if collars[1:] else known
            )
            tops = known.dropna().groupby("x").z.max()
            if tops.size > 1 or tops.max() > 0:
                columns[f"{end}_z"] = np.interp(columns[f"{end}_x"], tops.index, tops)
        notes.append(f"{path}: gives no heights for the {end}s, so they are put on the ground.")
    return columns, np.unique(np.vstack(collars), axis=0), notes
