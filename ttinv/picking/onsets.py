"""The exact onsets of a gather's first arrivals, from its best path.

Neighbouring traces are aligned by cross-correlation. Each trace is then blended with the stack of
its neighbours, the more so the noisier it is, and the pick is the onset of the blend's first swing.
"""

from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.picking import signals
from ttinv.picking.gather import Gather, Guide, best_path

_NEIGHBOURS = 3.0  # traces; the half width of a stack
_ALIKE = 0.5  # the least correlation at which a trace is aligned with its neighbours
_CLEAR = 10.0  # the clarity at which a trace counts as much as one clear neighbour
_SHARP_HIGH_CUT = 14.0  # times the dominant frequency; a lower cut would make onsets early
# Lengths of time, in periods.
_ARRIVAL = 0.8
_LARGEST_SHIFT = 0.2
_LEAST_ERROR = 0.03


class Onsets(NamedTuple):
    """The `times` of a gather's first arrivals, and their standard `errors`.

    `clarity` is the ratio of the amplitude after a pick to the amplitude before it.
    """

    times: Array
    errors: Array
    clarity: Array


def pick_gather(gather: Gather, guide: Guide | None = None) -> Onsets:
    """Return the first arrival on each trace of the `gather`."""
    period = gather.period / gather.interval
    neighbours = _neighbour_weights(gather)
    picks = (best_path(gather, guide) - gather.start) / gather.interval
    for _ in range(2):
        lags, likeness = _lags(gather.filtered, picks, neighbours, period)
        picks = picks + 0.7 * lags * (likeness > _ALIKE) * (neighbours.sum(axis=1) > 0.3)

    clarity = _clarity(gather.filtered, picks, period)
    weights = np.diag((clarity / _CLEAR).clip(max=10) ** 2)
    weights += (likeness > _ALIKE)[:, None] * neighbours * _reliability(clarity)
    before, after = round(2 * period), round(0.6 * period)
    sharp = signals.band_passed(gather.traces, period, _SHARP_HIGH_CUT)
    smooth_blend, sharp_blend = (
        weights @ _arrivals(traces, picks, before, after, period)
        for traces in (gather.filtered, sharp)
    )
    peaks = signals.first_swings(smooth_blend, before, period)
    picks = picks - before + signals.swing_onsets(sharp_blend, peaks, period)
    clarity = _clarity(gather.filtered, picks, period)
    errors = gather.period * np.hypot(_LEAST_ERROR, 0.3 / clarity)
    return Onsets(gather.start + gather.interval * picks, errors, clarity)


def _neighbour_weights(gather: Gather) -> Array:
    """Return the (traces, traces) weight of each other trace in the stack of a trace's neighbours.

    Waveforms change quickly near the shot, so neighbours must also have similar offsets.
    """
    numbers, logs = np.arange(len(gather.traces)), np.log(gather.offsets + 1e-6)
    steps, ratios = numbers[:, None] - numbers, logs[:, None] - logs
    weights = np.exp(-((steps / _NEIGHBOURS) ** 2) - (ratios / 0.4) ** 2)
    return np.asarray(weights * (steps != 0) * (gather.stretches[:, None] == gather.stretches))


def _level_and_strength(traces: Array, picks: Array, period: float) -> tuple[Array, Array]:
    """Return each trace's mean just before its pick, and its RMS about that mean after the pick."""
    level = signals.windows(traces, picks, round(period / 4) + 1, 0).mean(axis=1, keepdims=True)
    arrival = signals.windows(traces, picks, 0, round(_ARRIVAL * period)) - level
    return level, np.sqrt(np.mean(arrival**2, axis=1, keepdims=True)) + 1e-30


def _arrivals(traces: Array, picks: Array, before: int, after: int, period: float) -> Array:
    """Return each trace from `before` its pick to `after` it, at a level of 0 and strength of 1."""
    level, strength = _level_and_strength(traces, picks, period)
    return np.asarray((signals.windows(traces, picks, before, after) - level) / strength)


def _clarity(traces: Array, picks: Array, period: float) -> Array:
    """Return the strength at each pick over the same measure before it. Any noise gives 1."""
    own, *earlier = (
        _level_and_strength(traces, picks - lead * period, period)[1][:, 0]
        for lead in (0, 0.9, 1.4, 1.9)
    )
    return np.asarray((own / np.sqrt(np.mean(np.square(earlier), axis=0))).clip(0.1, 1e3))


def _reliability(clarity: Array) -> Array:
    """Return the weight of a trace in a stack, from 0 for noise to 1 for a clear arrival."""
    return 1 / (1 + (3 / clarity) ** 2)


def _lags(traces: Array, picks: Array, neighbours: Array, period: float) -> tuple[Array, Array]:
    """Return the shift at which each trace is most like its neighbours, and the correlation."""
    before, after = round(period / 4), round(_ARRIVAL * period)
    reach = max(round(_LARGEST_SHIFT * period), 1)
    weights = neighbours * _reliability(_clarity(traces, picks, period))
    stack = weights @ _arrivals(traces, picks, before, after, period)
    stack -= stack.mean(axis=1, keepdims=True)
    wide = signals.windows(traces, picks, before + reach, after + reach)
    shifted = np.lib.stride_tricks.sliding_window_view(wide, before + after, axis=1)
    shifted = shifted - shifted.mean(axis=2, keepdims=True)
    norms = np.linalg.norm(shifted, axis=2) * np.linalg.norm(stack, axis=1)[:, None]
    correlations = np.einsum("tsk,tk->ts", shifted, stack) / (norms + 1e-30)
    lags = np.arange(-reach, reach + 1)
    best = np.argmax(correlations - 0.1 * (lags / reach) ** 2, axis=1)
    return lags[best], correlations[np.arange(best.size), best]
