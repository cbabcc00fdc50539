"""Conversion of a file's position columns to points in three dimensions."""

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.geometry.coordinates import downwards
from ttinv.survey.rows import ENDS


def sensor_points(columns: dict[str, Array], coordinates: str, path: str) -> Array:
    """Return the sources and receivers as a (2, picks, 3) array, from the position `columns`.

    Along the last axis, index 0 is the survey's first coordinate (x or longitude) and index 2 is
    its second (z, y on a map, or latitude). Index 1 is the northing of a section that is given in
    x, y and z, and is otherwise 0. If a file gives only x, the vertical is 0 too.
    """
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
    zero = np.zeros_like(axes[chosen[0]])
    northing = axes["y"] if len(chosen) == 3 else zero
    second = axes[chosen[-1]] if len(chosen) > 1 else zero
    return np.stack([axes[chosen[0]], northing, second], axis=-1)


def resolve_heights(
    columns: dict[str, Array], coordinates: str, path: str
) -> tuple[dict[str, Array], Array, list[str]]:
    """Return the columns with a z for both ends, the (n, 3) borehole collars, and notes.

    A depth below a collar is combined with the collar's z. If only the sources or only the
    receivers have a z, the others are put on the ground, which is at a depth of 0 or follows the
    highest known elevations. The columns of a map or a sphere are returned unchanged.
    """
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
        below_collar = np.where(np.isnan(depth), 0, depth)
        columns[f"{end}_z"] = collar[:, 2] + downwards(coordinates) * below_collar
        collars.append(collar[np.isfinite(collar).all(axis=1)])
        notes.append(f"{path}: each {end} is placed at its stated depth below its collar.")
    for end, other in (ENDS, ENDS[::-1]):
        if f"{end}_z" in columns or f"{other}_z" not in columns or f"{end}_x" not in columns:
            continue
        columns[f"{end}_z"] = 0 * columns[f"{end}_x"]
        if coordinates == "elevation":
            known = pd.DataFrame({axis: columns[f"{other}_{axis}"] for axis in "xz"})
            if len(collars) > 1:
                known = pd.DataFrame(collars[-1][:, ::2], columns=known.columns)
            tops = known.dropna().groupby("x").z.max()
            if tops.size > 1 or tops.max() > 0:
                columns[f"{end}_z"] = np.interp(columns[f"{end}_x"], tops.index, tops)
        notes.append(f"{path}: gives no heights for the {end}s, so they are put on the ground.")
    return columns, np.unique(np.vstack(collars), axis=0), notes
