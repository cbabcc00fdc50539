"""Positions that were taped along a slope, as horizontal distances."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import number_text
from ttinv.geometry.coordinates import downwards
from ttinv.geometry.surfaces import upper_envelope

_KEY = "data.distance"
_NEAR_END = 0.1  # of the spread; so near, the depth of a shot could pass for a slope


def horizontal(
    points: Array, ground: Array, coordinates: str, unit: str
) -> tuple[Array, Array, str]:
    """Return the sensors and further `ground` points with a horizontal x, and a note.

    `points` are the (2, picks, 3) sources and receivers. The tape runs straight from each receiver
    or point of the ground to the next, and on to any sources far beyond them. Other sources may be
    buried. The tape's zero keeps its x, or else the end of the line that is nearest to zero.
    """
    from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

    if coordinates not in ("depth", "elevation") or np.nan_to_num(points[..., 1]).any():
        raise InputError(f"{_KEY}: along_ground needs a line whose positions are x and a height.")
    sources, others = (
        each[np.isfinite(each).all(axis=1), ::2]
        for each in (points[0], np.vstack([points[1], ground]))
    )
    ends = others[:, 0].min(initial=np.inf), others[:, 0].max(initial=-np.inf)
    reach = _NEAR_END * (ends[1] - ends[0])
    is_far = (sources[:, 0] < ends[0] - reach) | (sources[:, 0] > ends[1] + reach)
    tape, heights = upper_envelope(np.vstack([others, sources[is_far]]), downwards(coordinates)).T
    if not np.ptp(heights):
        raise InputError(
            f"{_KEY}: along_ground needs the heights of the sensors, but these are all equal. Give "
            "the heights with the positions, or leave the key out."
        )
    steps, rises = np.diff(tape), np.abs(np.diff(heights))
    if (too_steep := rises >= steps).any():
        at = int(too_steep.argmax())
        raise InputError(
            f"{_KEY}: from x {tape[at]:g} to {tape[at + 1]:g} {unit} the height changes by "
            f"{rises[at]:g} {unit}, which is more than the tape allows. Check those heights."
        )
    x = np.append(0, np.cumsum(np.sqrt(steps**2 - rises**2)))
    level = make_interp_spline(tape, x, 1)  # which continues the slopes at the ends
    span = np.array([np.nanmin(points[..., 0]), np.nanmax(points[..., 0])])
    origin = np.clip(0, *span)
    points, ground = points.copy(), ground.copy()
    for each in (points, ground):
        each[..., 0] = level(each[..., 0]) - level(origin) + origin
    lengths = (f"{number_text(np.ptp(each), 4)} {unit}" for each in (span, level(span)))
    note = (
        "x was taped along the ground, so the line's {} become {} horizontally. Every x in the "
        "results and in other settings is horizontal."
    )
    return points, ground, note.format(*lengths)
