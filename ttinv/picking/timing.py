"""When each shot was fired: the sign of the recording delay, and faulty triggers.

A shot is shifted only on evidence that needs no model of the ground. Reciprocal times must be
equal, and the times of the nearest traces must run back to zero at the shot. Any doubt leaves the
times as they were recorded.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ttinv.base.arrays import Array
from ttinv.base.units import time_text
from ttinv.picking.positions import TOO_EARLY
from ttinv.picking.shots import Shot

_CLEAR = 4.0  # the least clarity of a pick that counts as evidence
_SLOWEST = 60.0  # m/s; no first arrival is slower, not even a shear wave in peat
# Errors of a trigger, in periods. The inversion allows for smaller ones.
_FAULTY = 0.3  # the least that reciprocal times can show
_GROSS = 0.5  # the least that the nearest traces alone can show


class Timing(NamedTuple):
    """The time of each shot in its record, which are shifted or in doubt, and the messages."""

    zeros: Array
    is_shifted: Array
    is_doubtful: Array
    notes: list[str]
    warnings: list[str]


class _Start(NamedTuple):
    """The `offset` and `time` of a shot's earliest clear pick, and the `intercept` at no offset."""

    offset: float
    time: float
    intercept: float


def shot_timing(shots: list[Shot], period: float) -> Timing:
    """Return the timing of the `shots`, from their first picks, which have the usual `period`."""
    receivers = np.unique(np.vstack([shot.gather.receivers for shot in shots]), axis=0)
    spacing = float(np.median(KDTree(receivers).query(receivers, [2])[0]))
    offsets, times, intercepts = np.array([_start_of(shot) for shot in shots]).T
    # The time of each shot cannot be before this, or no wave would be so slow.
    earliest = times - offsets / _SLOWEST - _GROSS * period
    delays = np.array([shot.delay for shot in shots])
    is_direct = offsets < 2.2 * spacing  # further out, an intercept may be that of a refractor
    is_direct |= [TOO_EARLY in shot.reasons for shot in shots]
    direct = np.where(is_direct, intercepts, np.nan)
    stated, notes, warnings = _stated_times(delays, direct, earliest, period)

    by_start = intercepts - stated
    by_reciprocity = _reciprocal_shifts(shots, stated, spacing, period)
    is_reciprocal = np.abs(by_reciprocity) > np.maximum(
        _FAULTY * period, 2 * np.abs(by_start - by_reciprocity)
    )
    is_gross = (offsets < spacing / 4) & (np.abs(by_start) > _GROSS * period)
    # A buried shot is late at the shot point too, but not far from it.
    is_gross &= np.abs(_excess(shots, stated, spacing) - by_start) < np.abs(by_start) / 2
    is_placed = np.array([not shot.misplaced for shot in shots])
    is_faulty = is_placed & (is_reciprocal | (is_gross & np.isnan(by_reciprocity)))
    is_shifted = is_faulty & [shot.may_shift for shot in shots] & (is_faulty.mean() < 0.5)
    shifts = np.where(is_reciprocal, by_reciprocity, by_start)
    for at in np.flatnonzero(is_shifted):
        evidence = "reciprocal times" if is_reciprocal[at] else "the trace at the shot point"
        warnings.append(
            f"{shots[at].name} triggered about {time_text(abs(shifts[at]), 's')} "
            f"{'early' if shifts[at] > 0 else 'late'}, to judge by {evidence}. Its picks are "
            "corrected by that time."
        )
    is_impossible = (stated < earliest) | (times < stated - _GROSS * period)
    is_doubtful = (is_faulty | is_impossible) & ~is_shifted
    return Timing(
        stated + np.where(is_shifted, shifts, 0), is_shifted, is_doubtful, notes, warnings
    )


def _is_clear(shot: Shot) -> Array:
    return np.asarray((shot.clarity > _CLEAR) & (shot.times > 0.1 * shot.gather.period))


def _start_of(shot: Shot) -> _Start:
    """Return the start of a shot's travel-time curve, or NaN if too few picks are clear.

    The intercept is that of the line through the earliest pick and one well beyond it.
    """
    offsets, times = shot.gather.offsets[_is_clear(shot)], shot.times[_is_clear(shot)]
    if not offsets.size:
        return _Start(np.nan, np.nan, np.nan)
    first = times.argmin()
    beyond = np.flatnonzero(offsets > 1.25 * offsets[first])
    if not beyond.size:
        return _Start(offsets[first], times[first], np.nan)
    second = beyond[offsets[beyond].argmin()]
    slowness = (times[second] - times[first]) / (offsets[second] - offsets[first])
    intercept = times[first] - slowness * offsets[first] if slowness > 0 else np.nan
    return _Start(offsets[first], times[first], intercept)


def _stated_times(
    delays: Array, intercepts: Array, earliest: Array, period: float
) -> tuple[Array, list[str], list[str]]:
    """Return the time of each shot in its record by the headers, with notes and warnings.

    By the standards, a positive delay means that recording began after the shot. Some recorders
    write the length of their pretrigger instead. The intercepts then lie at that time, and not as
    long before the record. Without `intercepts`, only an impossibly slow wave can tell.
    """
    if not (is_late := delays > 0).any():
        return -delays, [], []
    said = f"The headers say that recording began {time_text(delays.max(), 's')} after the shot"
    ratios = intercepts[is_late] / delays[is_late]
    ratio = np.nanmedian(ratios) if np.isfinite(ratios).any() else np.nan
    is_too_slow = np.mean((earliest > -delays)[is_late]) > 0.5
    if ratio < max(-0.5, 0.5 - 0.2 * period / delays.max()):
        return -delays, [f"{said}, and the traces agree."], []
    if abs(ratio - 1) < 0.5 or is_too_slow:
        note = f"{said}, but the traces show that this is the time recorded before the shot."
        return np.abs(delays), [note], []
    doubt = (
        f"{said}, which is assumed. The sign of that delay is in doubt: some recorders mean the "
        f"time before the shot, and all picks are then {time_text(2 * delays.max(), 's')} too late."
    )
    return -delays, [], [doubt]


def _excess(shots: list[Shot], zeros: Array, spacing: float) -> Array:
    """Return by how much each shot's times exceed the median of three or more at each offset."""
    picks = pd.concat(
        pd.DataFrame({"shot": at, "bin": shot.gather.offsets // spacing, "time": shot.times - zero})
        for at, (shot, zero) in enumerate(zip(shots, zeros, strict=True))
    )
    curves = picks.pivot_table("time", "shot", "bin", "median").dropna(axis=1, thresh=3)
    return np.asarray((curves - curves.median()).median(axis=1), float)


def _reciprocal_shifts(shots: list[Shot], zeros: Array, spacing: float, period: float) -> Array:
    """Return by how much each shot's times exceed their reciprocals, or NaN if that is unknown.

    At least two other shots must give the same figure, and be most of those that give any.
    """
    sources = np.array([shot.gather.source for shot in shots])
    times = np.array([_times_at(shot, sources, spacing) for shot in shots]) - zeros[:, None]
    shifts = np.full(len(shots), np.nan)
    for at, excess in enumerate(times - times.T):
        if (excess := excess[np.isfinite(excess)]).size:
            agree = np.abs(excess - np.median(excess)) < 0.5 * _FAULTY * period
            if agree.sum() >= 2 and agree.mean() > 0.5:
                shifts[at] = np.median(excess)
    return shifts


def _times_at(shot: Shot, points: Array, spacing: float) -> Array:
    """Return the shot's time at each point, from a line through the three nearest clear picks.

    The time is NaN where no geophone is close, and near the shot, where the curve bends sharply.
    """
    gather, clear = shot.gather, _is_clear(shot)
    if clear.sum() < 3:
        return np.full(len(points), np.nan)
    gaps, nearest = KDTree(gather.receivers[clear]).query(points, 3)
    distances = np.linalg.norm(points - gather.source, axis=1)
    x, t = gather.offsets[clear][nearest], shot.times[clear][nearest]
    centred = x - x.mean(axis=1, keepdims=True)
    slopes = np.sum(centred * t, axis=1) / (np.sum(centred**2, axis=1) + (0.01 * spacing) ** 2)
    is_known = (gaps[:, 2] < 3.2 * spacing) & (distances > 3.5 * spacing)
    return np.where(is_known, t.mean(axis=1) + slopes * (distances - x.mean(axis=1)), np.nan)
