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

_FASTEST = 8000.0  # m/s, of sound in any rock
_LIGHT = 3e8  # m/s
_HIGH_CUT = 4.0  # times the dominant frequency; it takes out the air wave and most noise
_SAMPLES_PER_PERIOD = 40  # that are kept of the first arrivals
_STATES_PER_PERIOD = 8  # among which the path chooses on each trace
_MOST_STATES = 500
_LEAST_SAMPLES = 16


@dataclass(frozen=True)
class Gather:
    """The live traces of a `Record`, cut to the time in which first arrivals can come.

    Times are counted from the record's first sample. `start` is the time of the first of the
    `traces`' samples, `shot` the approximate time of the shot, and `period` that of the arrivals.
    `source` and `receivers` are positions in space. A first arrival has an apparent velocity from
    `slowest`, which may be 0, to `fastest`.
    """

    traces: Array
    start: float
    interval: float
    shot: float
    period: float
    source: Array
    receivers: Array
    slowest: float
    fastest: float

    @cached_property
    def offsets(self) -> Array:
        return np.asarray(np.linalg.norm(self.receivers - self.source, axis=1))

    @property
    def times(self) -> Array:
        return self.start + self.interval * np.arange(self.traces.shape[1])

    @cached_property
    def window(self) -> tuple[Array, Array]:
        """The earliest and the latest time of each first arrival, with room for a small jitter."""
        latest = self.offsets / self.slowest if self.slowest else self.offsets + np.inf
        soonest, room = self.offsets / self.fastest, self.period / 3
        return self.shot + np.minimum(soonest, 4 * soonest - room), self.shot + latest + room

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


def gather_of(record: Record, live: Array, slowest: float, fastest: float | None) -> Gather:
    """Return the `live` traces of a record, cut and thinned to what their first arrivals need.

    Without a `fastest` velocity, a record that ends before sound could arrive is one of radar.
    """
    traces = record.samples[live].astype(float)
    traces -= np.median(traces, axis=1, keepdims=True)
    offset = np.median(np.linalg.norm(record.receivers[live] - record.source, axis=1))
    duration = traces.shape[1] * record.interval + abs(record.delay)
    fastest = fastest or (_LIGHT if offset > 10 * _FASTEST * duration else _FASTEST)
    soonest = int(offset / fastest / record.interval)
    traces = signals.without_crosstalk(traces, round(-record.delay / record.interval), soonest)
    traces /= np.abs(traces).max(axis=1, keepdims=True) + 1e-300
    period = record.interval * signals.dominant_period(traces)
    places = record.source, record.receivers[live]
    whole = Gather(traces, 0.0, record.interval, 0.0, period, *places, slowest, fastest)
    whole = replace(whole, shot=_earliest_shot(whole, record.delay))
    # The first arrival on a trace is not after its peak.
    reached = peaks = float(np.quantile(whole.times[np.abs(traces).argmax(axis=1)], 0.75))
    for _ in range(3):  # the first arrivals are of higher frequency than the waves that follow
        gather = _thinned(cut(replace(whole, period=period), reached))
        picks = best_path(gather, None)
        period, reached = max(_period_at(gather, picks), 4 * record.interval), picks.max()
    return _thinned(cut(replace(whole, period=period), max(reached, peaks)))


def _period_at(gather: Gather, picks: Array) -> float:
    """Return the period of what arrives at the `picks`, and was not there before."""
    span = round(2 * gather.period / gather.interval)
    centres = (picks - gather.start) / gather.interval
    taper = np.cos(np.linspace(0, np.pi / 2, span)) ** 2
    taper *= np.linspace(0, 12, span).clip(max=1)
    after, before = (
        (part - np.average(part, axis=1, weights=taper)[:, None]) * taper
        for part in (signals.windows(gather.traces, centres - lead, 0, span) for lead in (0, span))
    )
    return gather.interval * signals.dominant_period(after, before)


def _earliest_shot(whole: Gather, delay: float) -> float:
    """Return a time in the record before which the shot cannot have been, for traces of unit peak.

    That is the time which the `delay` gives, unless the nearest traces are loud even earlier. A
    long positive delay during which they are quiet may be a pretrigger. The whole survey decides.
    """
    nearest = np.argsort(whole.offsets, kind="stable")[:4]
    loud = float(np.median(whole.times[np.argmax(np.abs(whole.traces[nearest]) > 0.5, axis=1)]))
    shot = delay if whole.period < delay < loud else -delay
    return shot if shot < loud else loud - whole.period


def cut(gather: Gather, reached: float) -> Gather:
    """Return the traces from a little before the shot until well after the time `reached`."""
    end = gather.shot + 1.5 * (reached - gather.shot) + 4 * gather.period
    first, last = np.searchsorted(gather.times, [gather.shot - 3 * gather.period, end])
    first = max(min(first, gather.times.size - _LEAST_SAMPLES), 0)
    traces = gather.traces[:, first : max(last, first + _LEAST_SAMPLES)]
    return replace(gather, traces=traces, start=float(gather.times[first]))


def _thinned(gather: Gather) -> Gather:
    """Return the traces as means of as many samples as their period allows."""
    length = gather.traces.shape[1]
    step = max(int(min(gather.period / gather.interval, length) / _SAMPLES_PER_PERIOD), 1)
    blocks = gather.traces[:, : length // step * step].reshape(len(gather.traces), -1, step)
    start = gather.start + (step - 1) / 2 * gather.interval
    return replace(gather, traces=blocks.mean(axis=2), start=start, interval=step * gather.interval)


def _onset_scores(gather: Gather, step: int) -> Array:
    """Return how well each block of `step` samples suits the first arrival of each trace.

    A block scores by its rise of energy, less any such rise that has come before.
    """
    period = gather.period / gather.interval
    rises = np.tanh(signals.energy_ratios(gather.filtered, period).clip(min=0) / 5)
    earliest, latest = gather.window
    outside = (gather.times < earliest[:, None]) | (gather.times > latest[:, None])
    rises[outside] = 0
    lag = max(round(0.4 * period), 1)
    earlier = np.pad(np.maximum.accumulate(rises, axis=1), [(0, 0), (lag, 0)])[:, :-lag]
    scores = rises - (earlier - 0.3).clip(min=0) - 2 * outside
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
