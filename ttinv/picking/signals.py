"""Measures of where a wave sets in on each trace, taken one trace at a time.

Traces are the rows of an array. Periods and positions along a trace are counted in samples.
"""

import numpy as np
from scipy import fft, ndimage

from ttinv.base.arrays import Array

_LOW_CUT = 0.12  # times the dominant frequency
_FAINT = 0.03  # the share of an amplitude below which a precursor of it is ignored
_WEAKEST_SWING = 0.07  # as a share of the strongest swing that follows
_ABOVE_NOISE = 5.0  # standard deviations
_LONGEST_SWING = 0.33  # periods; a longer swing has run into a later wave
_AT_REST = 0.05  # the share of a swing up to which a trace has not yet left its level
_FLANK = 0.4, 0.8  # the shares of a swing between which its flank is taken as straight


def band_passed(traces: Array, period: float, high_cut: float) -> Array:
    """Return the traces without the frequencies far below and far above that of the `period`.

    `high_cut` is a multiple of that frequency. The low cut is causal, so that no energy comes
    before an onset.
    """
    count = traces.shape[1]
    size = fft.next_fast_len(count + int(8 * period), real=True)
    ratio = fft.rfftfreq(size) * period
    low = 1j * ratio / _LOW_CUT
    response = low**2 / (1 + np.sqrt(2) * low + low**2) * np.exp(-((ratio / high_cut) ** 2))
    level = traces[:, : max(int(period / 8), 1)].mean(axis=1, keepdims=True)
    return np.asarray(fft.irfft(fft.rfft(traces - level, size) * response, size)[:, :count])


def without_crosstalk(traces: Array, shot: int, soonest: int) -> Array:
    """Return the traces without a burst that the trigger puts on all channels at the sample `shot`.

    No wave can reach most traces within `soonest` samples, so their median is then the burst alone.
    The burst lasts until that median has died away, and it is scaled to fit each trace.
    """
    if len(traces) < 5 or soonest < 2 or not 0 <= shot < traces.shape[1]:
        return traces
    common = np.median(traces[:, shot : shot + 30 * soonest], axis=0)
    energy = mean_ahead(common**2, soonest)
    faded = int(np.argmax(energy < 0.02 * energy[0]))
    if not faded or energy[:faded].max() > 4 * energy[0]:
        return traces
    before = np.median(traces[:, max(shot - 10 * faded, 0) : shot], axis=0)
    if before.size and np.median(before**2) > 0.05 * energy[0]:
        return traces  # noise that all channels share, and which has nothing to do with the trigger
    burst, cleaned = common[: 2 * faded], traces.copy()
    burst = burst * np.linspace(2, 0, burst.size).clip(max=1)
    part = cleaned[:, shot : shot + burst.size]
    part -= np.outer((part @ burst / (burst @ burst)).clip(0, 2), burst)
    return cleaned


def dominant_period(traces: Array, noise: Array | None = None) -> float:
    """Return the period at which the traces, each scaled to the same power, are strongest.

    The power of the `noise` of each trace does not count, and neither does that of white noise.
    """
    size = fft.next_fast_len(4 * traces.shape[1], real=True)

    def spectra(rows: Array) -> Array:
        return np.asarray(np.abs(fft.rfft(rows - rows.mean(axis=1, keepdims=True), size)) ** 2)

    power = spectra(traces)
    scales = power.sum(axis=1, keepdims=True).clip(min=1e-300)
    total = np.sum(power / scales, axis=0)
    floor = (1 + 6 / np.sqrt(len(traces))) * np.median(total)  # above most of the chance peaks
    if noise is not None:
        floor = np.maximum(floor, np.sum(np.minimum(spectra(noise), power) / scales, axis=0))
    frequencies = fft.rfftfreq(size)
    weights = (np.maximum(total - floor, 1e-6 * total) * frequencies)[1:] ** 2
    return float(np.exp(-np.average(np.log(frequencies[1:]), weights=weights + 1e-300)))


def mean_ahead(values: Array, length: int) -> Array:
    """Return the mean of each sample and of those that follow it, `length` in all."""
    length = max(length, 1)
    return ndimage.uniform_filter1d(values, length, origin=-(length // 2)).clip(min=0)


def energy_ratios(traces: Array, period: float) -> Array:
    """Return the logarithm of the energy just after each sample over the energy before it.

    The energy before counts as at least a small part of what soon follows, as a faint precursor,
    such as the air wave, is no first arrival to the eye either.
    """
    energy = traces**2
    after = mean_ahead(energy, round(0.4 * period))
    before = max(round(2 * period), 1)
    quiet = np.quantile(mean_ahead(energy, round(period)), 0.1, axis=1, keepdims=True)
    sums = np.cumsum(np.hstack([np.repeat(quiet, before + 1, axis=1), energy]), axis=1)
    earlier = (sums[:, before:-1] - sums[:, : -before - 1]) / before
    reach = max(round(period), 1)
    floor = _FAINT**2 * ndimage.maximum_filter1d(energy, reach, origin=-(reach // 2))
    floor += 1e-12 * energy.max(axis=1, keepdims=True) + 1e-300
    return np.asarray(np.log((after + floor) / (earlier + floor)))


def windows(traces: Array, centres: Array, before: int, after: int) -> Array:
    """Return the part of each trace from `before` its centre to `after` it, interpolated."""
    whole, share = np.divmod(centres[:, None], 1)
    columns = whole.astype(int) + np.arange(-before, after + 1)
    samples = np.take_along_axis(traces, columns.clip(0, traces.shape[1] - 1), axis=1)
    return np.asarray(samples[:, :-1] + share * np.diff(samples, axis=1), traces.dtype)


def first_swings(traces: Array, guess: int, period: float) -> Array:
    """Return the peak of the first swing of each trace that stands out near the sample `guess`.

    The swing must exceed the noise before it, and a share of the swings after it.
    """
    samples = np.arange(traces.shape[1])
    start = max(guess - round(0.45 * period), 2)
    level = traces[:, max(start - round(0.3 * period), 0) : start].mean(axis=1)
    heights = traces - level[:, None]
    largest = np.abs(heights[:, start:]).max(axis=1)
    least = np.maximum(_ABOVE_NOISE * traces[:, :start].std(axis=1), _WEAKEST_SWING * largest)
    is_loud = (np.abs(heights) >= np.minimum(least, 0.5 * largest)[:, None]) & (samples >= start)
    first = np.argmax(is_loud, axis=1)[:, None]
    heights *= np.sign(np.take_along_axis(heights, first, 1))
    turns = (np.diff(heights, append=-np.inf) < 0) | (samples > first + _LONGEST_SWING * period)
    return np.asarray(np.argmax(turns & (samples >= first), axis=1))


def swing_onsets(traces: Array, peaks: Array, period: float) -> Array:
    """Return where the flank of each trace's swing to the sample `peaks` leaves the earlier level.

    The flank is continued back as a straight line. The level is taken well before the peak at
    first, and then just before the onset which that gives.
    """
    length = max(round(0.7 * period), 3)
    swings = windows(traces, peaks, length, 1)
    onsets = np.full(len(swings), 0.2 * period)
    for _ in range(2):
        swings -= windows(swings, onsets, max(round(0.15 * period), 1), 0).mean(axis=1)[:, None]
        swings /= np.where(swings[:, -1:] == 0, 1, swings[:, -1:])
        low, high = (_last_crossings(swings - share) for share in _FLANK)
        onsets = low - (high - low) * _FLANK[0] / (_FLANK[1] - _FLANK[0])
        onsets = np.maximum(onsets, _last_crossings(swings - _AT_REST))
    return np.asarray(peaks - length + onsets)


def _last_crossings(traces: Array) -> Array:
    """Return where each trace rises through 0 for the last time."""
    last = traces.shape[1] - 2 - np.argmax(traces[:, -2::-1] < 0, axis=1)
    below, above = (traces[np.arange(last.size), last + step] for step in (0, 1))
    return np.asarray(last + (below / np.minimum(below - above, -1e-9)).clip(0, 1))
