"""The second pass, which makes the picks of all shots agree with each other.

A surface through all first picks shows each shot's trigger error, and guides a second picking of
each gather. Picks that stay far from the surface are left out. Only one gather is in memory at a
time.
"""

import base64
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import RecordsError, first_few
from ttinv.base.units import time_text
from ttinv.picking import signals
from ttinv.picking.gather import Gather, Guide
from ttinv.picking.onsets import pick_gather
from ttinv.picking.shots import Shot, stored_problems, stored_shots
from ttinv.picking.surface import Picks, Surface, fit_surface
from ttinv.picking.table import AutomaticPicks, trace_table

_LEAST_CLARITY = 1.5
_DOUBTFUL = 3.5  # spreads from the surface
# Trigger errors, in periods: the usual one, and the least that is corrected. The inversion allows
# for smaller ones.
_USUAL_TRIGGER = 0.05
_FAULTY_TRIGGER = 0.3
_SHOWN_SAMPLES = 200  # of each trace in the review


class _Survey(NamedTuple):
    """The first `picks` of all shots, with times from each shot's estimated time `zeros`.

    `stated` is the time of each shot in its record by the headers, and `period` the usual one.
    """

    picks: Picks
    zeros: Array
    stated: Array
    period: float

    def surface(self, picks: Picks) -> Surface:
        is_trusted = self.zeros == self.stated
        return fit_surface(picks, self.period * np.where(is_trusted, _USUAL_TRIGGER, 10))


def pick_survey(paths: list[Path]) -> AutomaticPicks:
    """Return the final automatic picks of the shots that `pick_files` stored in the `paths`."""
    problems = [problem for path in paths for problem in stored_problems(path)]
    shots = [shot._replace(gather=_without_traces(shot.gather)) for shot in stored_shots(paths)]
    if not shots:
        raise no_usable_record(problems)
    survey = _survey_of(shots)
    first = survey.surface(survey.picks)
    starts = np.searchsorted(survey.picks.shots, np.arange(len(shots) + 1))
    found, views = [], []
    for number, shot in enumerate(stored_shots(paths)):
        own, zero = (
            slice(*starts[number : number + 2]),
            survey.zeros[number] + first.triggers[number],
        )
        gather = replace(shot.gather, shot=zero)
        onsets = pick_gather(gather, Guide(zero + first.expected[own], first.spread[own]))
        found.append(onsets)
        views.append(_view(gather, onsets.times))
    times, errors, clarity = map(np.concatenate, zip(*found, strict=True))
    picks = survey.picks._replace(times=times - survey.zeros[survey.picks.shots], errors=errors)
    final = survey.surface(picks)
    triggers = survey.zeros + final.triggers - survey.stated
    triggers[np.abs(triggers) < _FAULTY_TRIGGER * survey.period] = 0
    zeros = survey.stated + triggers

    misses = np.abs(picks.times - final.triggers[picks.shots] - final.expected) / final.spread
    reasons = np.full(times.size, "", object)
    reasons[misses > _DOUBTFUL] = "doubtful: disagrees with the neighbouring traces and shots"
    reasons[clarity < _LEAST_CLARITY] = "noisy: no arrival stands out"
    reasons[times < 0.05 * survey.period] = "arrives before the record begins"
    errors = np.hypot(errors, final.spread * (misses - 1).clip(min=0) / 2)
    table = _table(shots, picks._replace(times=times - zeros[picks.shots], errors=errors), reasons)
    for view, shot, zero in zip(views, shots, zeros, strict=True):
        view |= {"name": shot.name, "start": view["start"] - zero}
    notes, warnings = _notes(shots, survey, table), _warnings(shots, triggers)
    return AutomaticPicks(table, views, notes, warnings, problems)


def no_usable_record(problems: list[str]) -> RecordsError:
    others = f" The other {len(problems) - 1:,} cannot be used either." * (len(problems) > 1)
    return RecordsError(problems[0] + others)


def _without_traces(gather: Gather) -> Gather:
    return replace(gather, traces=np.empty((len(gather.traces), 0)))


def _survey_of(shots: list[Shot]) -> _Survey:
    """Return the first picks of the `shots`, and settle the sign of their recording delays.

    By the standards, a positive delay means that recording began after the shot. Some recorders
    write the length of their pretrigger instead, as most of their records then show.
    """
    names = [shot.name for shot in shots]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise RecordsError(f"data.records: more than one record is called {first_few(twice)}.")
    gathers = [shot.gather for shot in shots]
    zeros, delays = np.array([(shot.gather.shot, shot.delay) for shot in shots]).T
    is_pretrigger = np.sum(np.sign(zeros[delays > 0])) > 0
    stated = np.abs(delays) if is_pretrigger else -delays
    numbers = np.repeat(np.arange(len(shots)), [len(gather.traces) for gather in gathers])
    picks = Picks(
        numbers,
        np.array([gather.source for gather in gathers])[numbers],
        np.vstack([gather.receivers for gather in gathers]),
        np.concatenate([shot.times for shot in shots]) - zeros[numbers],
        np.concatenate([shot.errors for shot in shots]),
    )
    return _Survey(picks, zeros, stated, float(np.median([each.period for each in gathers])))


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


def _view(gather: Gather, picks: Array) -> dict[str, Any]:
    """Return the traces round the `picks` for the review, as bytes of equal strength in base64."""
    first = max(gather.shot - 0.3 * gather.period, gather.start)
    last = min(picks.max() + 2 * gather.period, gather.times[-1])
    times, step = np.linspace(first, max(last, first + gather.period), _SHOWN_SAMPLES, retstep=True)
    traces = signals.band_passed(gather.traces, gather.period / gather.interval, 8)
    shown = np.array([np.interp(times, gather.times, trace) for trace in traces])
    early = np.abs(shown) * (times < np.maximum(picks, first)[:, None] + 0.8 * gather.period)
    levels = 100 * shown / (early.max(axis=1, keepdims=True) + 1e-30)
    text = base64.b64encode(levels.clip(-127, 127).round().astype(np.int8).tobytes()).decode()
    return {"start": first, "step": float(step), "samples": _SHOWN_SAMPLES, "traces": text}


def _notes(shots: list[Shot], survey: _Survey, table: pd.DataFrame) -> list[str]:
    reasons = Counter(reason.partition(":")[0] for reason in table.reason if reason)
    left = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    notes = [
        f"Picked {table.time.count():,} of the {len(table):,} traces of {len(shots):,} records "
        f"automatically. Left unpicked: {left or 'none'}."
    ]
    flipped = [
        each.delay for each, at in zip(shots, survey.stated, strict=True) if at == each.delay
    ]
    if any(flipped):
        notes.append(
            f"The headers say that recording began {time_text(max(flipped), 's')} after the shot, "
            "but the traces show that this is the time recorded before the shot."
        )
    return notes


def _warnings(shots: list[Shot], triggers: Array) -> list[str]:
    warnings = [
        f"{shot.name} triggered about {time_text(abs(float(f'{trigger:.3g}')), 's')} "
        f"{'early' if trigger > 0 else 'late'}, to judge by the other shots and its nearest "
        "traces. Its picks are corrected by that time."
        for shot, trigger in zip(shots, triggers, strict=True)
        if trigger
    ]
    if misplaced := [shot.name for shot in shots if shot.misplaced]:
        warnings.append(
            f"The strongest traces of {first_few(misplaced)} are far from the stated position of "
            "the shot. Check the positions."
        )
    return warnings
