"""The traces of one shot, and the rough path of the first arrivals across them.

Dynamic programming finds the path that follows rises of energy, keeps clear of anything that has
arrived earlier, and has the shape of a travel-time curve. The weights of those aims are ttinv's
own, and were chosen on field records.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.picking import signals
from ttinv.picking.reading import Record

# Velocities of a first arrival in m/s: in the loosest soil, over a whole spread, and in any rock.
_SLOWEST = 80.0
_SLOWEST_FAR = 250.0
_FASTEST = 8000.0
_HIGH_CUT = 4.0  # times the dominant frequency; it takes out the air wave and most noise
_SAMPLES_PER_PERIOD = 40  # that are kept of the first arrivals
_STATES_PER_PERIOD = 8  # among which the path chooses on each trace
_MOST_STATES = 500


@dataclass(frozen=True)
class Gather:
    """The live traces of a `Record`, cut to the time in which first arrivals can come.

    Times are counted from the record's first sample. `start` is the time of the first of the
    `traces`' samples, `shot` the approximate time of the shot, and `period` that of the arrivals.
    `source` and `receivers` are positions in space.
    """

    traces: Array
    start: float
    interval: float
    shot: float
    period: float
    source: Array
    receivers: Array

    @cached_property
    def offsets(self) -> Array:
        return np.asarray(np.linalg.norm(self.receivers - self.source, axis=1))

    @property
    def times(self) -> Array:
        return self.start + self.interval * np.arange(self.traces.shape[1])

    @cached_property
    def filtered(self) -> Array:
        return signals.band_passed(self.traces, self.period / self.interval, _HIGH_CUT)

    @cached_property
    def stretches(self) -> Array:
        """A number for each trace, which changes where the cable jumps to another place."""
        gaps = np.linalg.norm(np.diff(self.receivers, axis=0), axis=1)
        return np.append(0, np.cumsum(gaps > 4.5 * np.median(gaps) if gaps.size else gaps))


class Guide(NamedTuple):
    """The time at which the first arrival is `expected` on each trace, and its `spread`."""

    expected: Array
    spread: Array


def gather_of(record: Record, live: Array) -> Gather:
    """Return the `live` traces of a record, cut and thinned to what their first arrivals need."""
    traces = record.samples[live].astype(float)
    traces -= np.median(traces, axis=1, keepdims=True)
    traces /= np.abs(traces).max(axis=1, keepdims=True)
    whole = Gather(traces, 0.0, record.interval, 0.0, 0.0, record.source, record.receivers[live])
    whole = replace(whole, shot=_shot_time(whole, record.delay))
    last = whole.shot + whole.offsets.max() / _SLOWEST_FAR + 0.05
    early = traces[:, (whole.times >= whole.shot) & (whole.times < last)]
    period = record.interval * signals.dominant_period(early if early.shape[1] > 8 else traces)
    for _ in range(2):  # the first arrivals are of higher frequency than the waves that follow
        gather = _cut(replace(whole, period=period), last)
        picks = best_path(gather, None)
        span = round(period / gather.interval)
        parts = signals.windows(
            gather.traces, (picks - gather.start) / gather.interval, 0, 2 * span
        )
        taper = np.cos(np.linspace(0, np.pi / 2, 2 * span)) ** 2
        period = gather.interval * signals.dominant_period((parts - parts[:, :1]) * taper)
        period = max(period, 4 * record.interval)
        last = 1.5 * (picks.max() - whole.shot) + whole.shot + 4 * period
    return _cut(replace(whole, period=period), last)


def _shot_time(whole: Gather, delay: float) -> float:
    """Return the time of the shot in the record, for traces of unit peak.

    That is the time which the recording `delay` gives, with either sign, if the onset on the
    nearest traces agrees. Otherwise the trigger has failed, and the onset gives an estimate.
    """
    nearest = np.argsort(whole.offsets, kind="stable")[:4]
    energy = np.mean(whole.traces[nearest] ** 2, axis=0)
    smooth = signals.mean_ahead(energy, round(0.02 / whole.interval))
    loudest = int(np.argmax(smooth > 0.7 * smooth.max()))
    quiet = np.flatnonzero(smooth[:loudest] < 0.1 * smooth.max())
    after = quiet[-1] if quiet.size else 0
    onset = whole.interval * (after + np.argmax(energy[after:] > 0.05 * smooth.max()))
    offset = whole.offsets[nearest].mean()
    for shot in (-delay, abs(delay)):
        if -0.005 < onset - shot < offset / _SLOWEST + 0.01:
            return shot
    return float(onset - offset / 200)


def _cut(whole: Gather, last: float) -> Gather:
    """Return the traces from a little before the shot until the time `last`, thinned by means."""
    step = max(int(whole.period / whole.interval / _SAMPLES_PER_PERIOD), 1)
    first = int(np.clip((whole.shot - 3 * whole.period) / whole.interval, 0, None))
    first = max(min(first, whole.traces.shape[1] - 8 * step), 0)
    kept = whole.traces[:, first : max(int(last / whole.interval), first + 8 * step)]
    count = kept.shape[1] // step
    traces = kept[:, : count * step].reshape(len(kept), count, step).mean(axis=2)
    start = (first + (step - 1) / 2) * whole.interval
    return replace(whole, traces=traces, start=start, interval=step * whole.interval)


def _onset_scores(gather: Gather, step: int) -> Array:
    """Return how well each block of `step` samples suits the first arrival of each trace.

    A block scores by its rise of energy, less any such rise that has come before.
    """
    period = gather.period / gather.interval
    rises = np.tanh(signals.energy_ratios(gather.filtered, period).clip(min=0) / 5)
    too_early = gather.times - gather.shot < gather.offsets[:, None] / _FASTEST - gather.period / 3
    rises[too_early] = 0
    lag = max(round(0.4 * period), 1)
    earlier = np.pad(np.maximum.accumulate(rises, axis=1), [(0, 0), (lag, 0)])[:, :-lag]
    scores = rises - (earlier - 0.3).clip(min=0) - 2 * too_early
    count = scores.shape[1] // step
    return np.asarray(scores[:, : count * step].reshape(len(scores), count, step).max(axis=2))


def _step_costs(times: Array, last_offset: float, offset: float) -> Array:
    """Return the cost of each of the `times` on a trace, by row, after each on the trace before.

    The times are in periods after the shot. From one trace to a farther one, time should rise, but
    no faster than in proportion to offset.
    """
    near, far = sorted([last_offset, offset])
    rise = times[:, None] - times
    most = times[:, None] * ((far - near) / max(far, 1e-9))
    costs = 3 * np.maximum(-rise, rise - most).clip(min=0) + 2 * np.abs(rise) / (1 + 4 * most)
    return np.asarray(costs if offset >= last_offset else costs.T)


def best_path(gather: Gather, guide: Guide | None) -> Array:
    """Return the time on each trace of the path with the best total score."""
    period = gather.period
    step = max(
        int(period / gather.interval / _STATES_PER_PERIOD),
        gather.traces.shape[1] // _MOST_STATES + 1,
    )
    scores = _onset_scores(gather, step)
    times = gather.start + gather.interval * (step * np.arange(scores.shape[1]) + (step - 1) / 2)
    if guide is not None:
        expected, spread = (each[:, None] for each in guide)
        scores -= 0.15 * np.log1p(((times - expected) / spread) ** 2)
    travel = ((times - gather.shot).clip(min=0) / period).astype(np.float32)
    total, choices = scores[0], []
    for trace in range(1, len(scores)):
        is_joined = gather.stretches[trace] == gather.stretches[trace - 1]
        cost = _step_costs(travel, *gather.offsets[trace - 1 : trace + 1].tolist())
        options = total - is_joined * cost
        choices.append(options.argmax(axis=1))
        total = scores[trace] + options.max(axis=1)
    path = [int(np.argmax(total))]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.asarray(times[path[::-1]])
