"""The second pass, which makes the picks of all shots agree with each other.

Once the time of each shot is settled, a surface through all first picks guides a second picking of
each gather. Picks that stay far from the surface are left out. Only one gather is in memory at a
time.
"""

import base64
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import RecordsError, first_few
from ttinv.picking import signals
from ttinv.picking.gather import Gather, Guide, cut
from ttinv.picking.layout_checks import layout_messages
from ttinv.picking.onsets import Onsets, pick_gather
from ttinv.picking.positions import TOO_EARLY
from ttinv.picking.reading import assumptions
from ttinv.picking.shots import Shot, stored_shots, stored_summary
from ttinv.picking.surface import Picks, fit_surface
from ttinv.picking.table import AutomaticPicks, trace_table
from ttinv.picking.timing import shot_timing

_LEAST_CLARITY = 2.0
_DOUBTFUL = 3.5  # spreads from the surface
# Times by which all picks of a shot differ from the surface, in periods.
_USUAL_TRIGGER = 0.05
_LARGE_TRIGGER = 0.3
_ODD_TRIGGER = 0.7
# In periods, how far careful people differ on where a clear arrival sets in.
_JUDGEMENT = 0.09
_PERIOD_RATIO = 1.3  # the most by which the period of a shot differs from that of the survey
_SHOWN_SAMPLES = 200  # of each trace in the review


def pick_survey(paths: list[Path]) -> AutomaticPicks:
    """Return the final automatic picks of the shots that `pick_records` stored in the `paths`."""
    problems, listings = stored_summary(paths)
    shots = [shot._replace(gather=_without_traces(shot.gather)) for shot in stored_shots(paths)]
    if not shots:
        raise no_usable_record(problems)
    if twice := [name for name, count in Counter(s.name for s in shots).items() if count > 1]:
        raise RecordsError(
            f"data.records: more than one record is called {first_few(twice)}. Rename those files, "
            "renumber the records in files of many shots, or give each file a run of its own."
        )
    period = float(np.median([shot.gather.period for shot in shots]))
    timing = shot_timing(shots, period)
    spreads = period * np.where(timing.is_doubtful, 10, _USUAL_TRIGGER)
    picks = _first_picks(shots, timing.zeros)
    first = fit_surface(picks, spreads)

    found, views, inside = [], [], []
    starts = np.searchsorted(picks.shots, np.arange(len(shots) + 1))
    for number, shot in enumerate(stored_shots(paths)):
        own, zero = slice(*starts[number : number + 2]), timing.zeros[number]
        own_period = np.clip(shot.gather.period, period / _PERIOD_RATIO, period * _PERIOD_RATIO)
        gather = replace(shot.gather, shot=zero, period=own_period)
        guide = Guide(zero + first.expected[own], first.spread[own])
        gather, onsets = _guided(gather, guide, first.triggers[number])
        found.append(onsets)
        inside.append((onsets.times >= gather.window[0]) & (onsets.times <= gather.window[1]))
        views.append(_view(gather, onsets.times, zero) | {"name": shot.name})
    times, errors, clarity = map(np.concatenate, zip(*found, strict=True))
    picks = picks._replace(times=times - timing.zeros[picks.shots], errors=errors)
    final = fit_surface(picks, spreads)

    spread = np.hypot(final.spread, _JUDGEMENT * period / 2)
    misses = np.abs(picks.times - final.triggers[picks.shots] - final.expected) / spread
    reasons = np.full(times.size, "", object)
    reasons[misses > _DOUBTFUL] = "doubtful: disagrees with the neighbouring traces and shots"
    reasons[~np.concatenate(inside)] = "too fast or too slow for a first arrival"
    reasons[clarity < _LEAST_CLARITY] = "noisy: no arrival stands out"
    reasons[times < 0.05 * period] = TOO_EARLY
    errors = np.hypot(np.hypot(errors, _JUDGEMENT * period), spread * (misses - 1).clip(min=0) / 2)
    table = _table(shots, picks._replace(errors=errors), reasons)
    if not table.time.count():
        advice = "Check the records, and any data.picking.velocity, which is in the study's units."
        raise RecordsError(f"data.records: {_summary(table)} {advice}")
    is_odd = np.abs(final.triggers - np.median(final.triggers)) > _ODD_TRIGGER * period
    notes, warnings = layout_messages(table, listings)
    notes = [_summary(table), *timing.notes, *assumptions({s.name: s.notes for s in shots}), *notes]
    warnings += [
        *timing.warnings,
        *_warnings(shots, timing.is_doubtful | (is_odd & ~timing.is_shifted)),
    ]
    return AutomaticPicks(table, views, notes, warnings, problems)


def _guided(gather: Gather, guide: Guide, trigger: float) -> tuple[Gather, Onsets]:
    """Return the part of the `gather` that the `guide` leads to, and its picks.

    The first picks were all later than the guide by `trigger`. A large figure means either a faulty
    trigger or picks of the wrong event. Both are tried, and the clearer picks are kept.
    """
    tries = []
    for shift in (trigger, 0.0)[: 1 + (abs(trigger) > _LARGE_TRIGGER * gather.period)]:
        expected = guide.expected + shift
        part = cut(replace(gather, shot=gather.shot + shift), expected.max())
        onsets = pick_gather(part, guide._replace(expected=expected))
        # Noise that all channels share can be clear too, but it has no moveout.
        moveout = min(np.std(onsets.times) / (np.std(expected) + 1e-30), 1.0)
        score = moveout**2 * np.log(onsets.clarity / _LEAST_CLARITY).clip(0).sum()
        tries.append((score, part, onsets))
    return max(tries, key=lambda each: each[0])[1:]


def no_usable_record(problems: list[str]) -> RecordsError:
    others = f" The other {len(problems) - 1:,} cannot be used either." * (len(problems) > 1)
    return RecordsError(problems[0] + others)


def _without_traces(gather: Gather) -> Gather:
    return replace(gather, traces=np.empty((len(gather.traces), 0)))


def _first_picks(shots: list[Shot], zeros: Array) -> Picks:
    """Return the picks of the first pass, as times after the `zeros` of their records."""
    gathers = [shot.gather for shot in shots]
    numbers = np.repeat(np.arange(len(shots)), [len(gather.traces) for gather in gathers])
    return Picks(
        numbers,
        np.array([gather.source for gather in gathers])[numbers],
        np.vstack([gather.receivers for gather in gathers]),
        np.concatenate([shot.times for shot in shots]) - zeros[numbers],
        np.concatenate([shot.errors for shot in shots]),
    )


def _table(shots: list[Shot], picks: Picks, reasons: Array) -> pd.DataFrame:
    """Return a row for each trace of the `shots`. `reasons` says why any of the picks is unused."""
    all_reasons = np.concatenate([shot.reasons for shot in shots]).astype(object)
    is_live = all_reasons == ""
    all_reasons[is_live] = reasons
    names = np.repeat([shot.name for shot in shots], [shot.channels.size for shot in shots])
    channels = np.concatenate([shot.channels for shot in shots])
    live = trace_table(names[is_live], channels[is_live], picks.sources, picks.receivers)
    live = live.assign(time=np.where(reasons == "", picks.times, np.nan), error=picks.errors)
    table = live.set_axis(np.flatnonzero(is_live)).reindex(range(is_live.size))
    return table.assign(record=names, channel=channels, reason=all_reasons)


def _view(gather: Gather, picks: Array, zero: float) -> dict[str, Any]:
    """Return the traces round the `picks` for the review, as bytes of equal strength in base64.

    Their times count from the time `zero` of the record.
    """
    first = max(gather.shot - 0.3 * gather.period, gather.start)
    last = min(picks.max() + 2 * gather.period, gather.times[-1])
    times, step = np.linspace(first, max(last, first + gather.period), _SHOWN_SAMPLES, retstep=True)
    traces = signals.band_passed(gather.traces, gather.period / gather.interval, 8)
    shown = np.array([np.interp(times, gather.times, trace) for trace in traces])
    early = np.abs(shown) * (times < np.maximum(picks, first)[:, None] + 0.8 * gather.period)
    levels = 100 * shown / (early.max(axis=1, keepdims=True) + 1e-30)
    text = base64.b64encode(levels.clip(-127, 127).round().astype(np.int8).tobytes()).decode()
    return {"start": first - zero, "step": float(step), "samples": _SHOWN_SAMPLES, "traces": text}


def _summary(table: pd.DataFrame) -> str:
    reasons = Counter(reason.partition(":")[0] for reason in table.reason if reason)
    left = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    return (
        f"Picked {table.time.count():,} of the {len(table):,} traces of {table.record.nunique():,} "
        f"records automatically. Left unpicked: {left or 'none'}."
    )


def _warnings(shots: list[Shot], is_doubtful: Array) -> list[str]:
    warnings = []
    if names := [shot.name for shot, doubt in zip(shots, is_doubtful, strict=True) if doubt]:
        warnings.append(
            f"The first arrivals of {first_few(names)} do not fit the stated time and place of the "
            "shot. Their times are left as recorded. Check the trigger, positions and picks."
        )
    if misplaced := [shot.name for shot in shots if shot.misplaced]:
        warnings.append(
            f"The strongest traces of {first_few(misplaced)} are far from the stated position of "
            "the shot. Check the positions."
        )
    return warnings
